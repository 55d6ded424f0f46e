"""Electromagnetic scattering by one sphere or several, as series. It shares nothing with the solver.

The multipoles are Jackson's: M = z_l(kr) X_lm with X = L Y/√(l(l + 1)), and N = curl M / k.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special


@dataclass
class Ball:
    center: tuple
    radius: float
    permittivity: complex | None = None  # a perfect conductor


def _radial(l, x, outgoing):
    """z_l(x), and (x z_l)′/x."""
    value, slope = (
        special.spherical_jn(l, x, derivative)
        + (1j * special.spherical_yn(l, x, derivative) if outgoing else 0)
        for derivative in (False, True)
    )
    return value, slope + value / x


def mie_coefficients(ball, k, l):
    """Bohren and Huffman's a and b."""
    x = k * ball.radius
    (j, dj), (h, dh) = _radial(l, x, False), _radial(l, x, True)
    if ball.permittivity is None:
        return dj / dh, j / h
    n = np.sqrt(complex(ball.permittivity))
    inner, d_inner = _radial(l, n * x, False)
    return (
        (n * inner * dj - j * d_inner) / (n * inner * dh - h * d_inner),
        (inner * dj - n * j * d_inner) / (inner * dh - n * h * d_inner),
    )


class Series:
    def __init__(self, balls, k, degree):
        self.balls, self.k = balls, k
        self.l, self.m = np.array([(l, m) for l in range(1, degree + 1) for m in range(-l, l + 1)]).T
        heights, weights = special.roots_legendre(degree + 6)
        phi = np.pi * np.arange(2 * len(heights)) / len(heights)
        ring = np.sqrt(1 - heights**2)[:, None] * np.exp(1j * phi)
        self.nodes = np.stack([ring.real, ring.imag, heights[:, None] + 0 * phi], axis=-1).reshape(-1, 3)
        self.weights = np.repeat(weights, len(phi)) * 2 * np.pi / len(phi)

    def _angular(self, unit):
        """Y r̂, X and r̂ × X, each [point, component, mode]."""
        l, m = self.l, self.m
        theta, phi = np.arccos(np.clip(unit[:, 2:], -1, 1)), np.arctan2(unit[:, 1:2], unit[:, :1])
        down, Y, up = (special.sph_harm_y(l, m + step, theta, phi) for step in (-1, 0, 1))
        up, down = np.sqrt((l - m) * (l + m + 1)) * up, np.sqrt((l + m) * (l - m + 1)) * down
        X = np.stack([(up + down) / 2, (up - down) / 2j, m * Y], axis=1) / np.sqrt(l * (l + 1))
        return Y[:, None] * unit[:, :, None], X, np.cross(unit[:, :, None], X, axis=1)

    def _outgoing(self, ball, points):
        """E and H of the waves M and then N, each [point, component, mode]."""
        distance = np.linalg.norm(offset := points - ball.center, axis=1, keepdims=True)
        radial, X, across = self._angular(offset / distance)
        x = self.k * distance[:, None]
        h, dh = _radial(self.l, x, True)
        M, N = h * X, 1j * np.sqrt(self.l * (self.l + 1)) * h / x * radial + dh * across
        return np.concatenate([M, N], axis=-1), -1j * np.concatenate([N, M], axis=-1)

    def _response(self, ball, field):
        """The coefficients that a ball scatters, for a `field` from points to E and H [point, component, column]."""
        _, X, across = self._angular(self.nodes)
        E, H = field(ball.center + ball.radius * self.nodes)

        def inner(harmonics, values):
            return np.tensordot(harmonics.conj() * self.weights[:, None, None], values, ([0, 1], [0, 1]))

        j, dj = _radial(self.l[:, None], self.k * ball.radius, False)
        a, b = mie_coefficients(ball, self.k, self.l[:, None])
        of_M = (j * inner(X, E) + 1j * dj * inner(across, H)) / (j**2 + dj**2)
        of_N = (dj * inner(across, E) + 1j * j * inner(X, H)) / (j**2 + dj**2)
        return -np.vstack([b * of_M, a * of_N])

    def _coefficients(self, heading, amplitudes):
        """For each ball [mode, wave], for plane waves with the rows of `heading` and `amplitudes`."""

        def incident(points):
            phases = np.exp(1j * self.k * points @ heading.T)[:, None]
            return phases * amplitudes.T, phases * np.cross(heading, amplitudes).T

        size = 2 * len(self.l)
        blocks = [
            [
                np.eye(size)
                if other is ball
                else -self._response(ball, lambda x, b=other: self._outgoing(b, x))
                for other in self.balls
            ]
            for ball in self.balls
        ]
        wanted = np.vstack([self._response(ball, incident) for ball in self.balls])
        return np.split(np.linalg.solve(np.block(blocks), wanted), len(self.balls))

    def scattered(self, points, heading, amplitudes):
        """E^s [point, wave, component]."""
        parts = zip(self.balls, self._coefficients(heading, amplitudes), strict=True)
        return sum(self._outgoing(ball, points)[0] @ each for ball, each in parts).swapaxes(1, 2)

    def far_field(self, outward, heading, amplitudes):
        """E∞ likewise, with E^s ~ e^(ikr) E∞ / 4πr."""
        _, X, across = self._angular(outward)
        patterns = (
            4
            * np.pi
            / self.k
            * np.concatenate([(-1j) ** (self.l + 1) * X, (-1j) ** self.l * across], axis=-1)
        )
        parts = zip(self.balls, self._coefficients(heading, amplitudes), strict=True)
        return sum(
            np.exp(-1j * self.k * outward @ ball.center)[:, None, None] * (patterns @ each)
            for ball, each in parts
        ).swapaxes(1, 2)
