"""Scattering by the unit disc, by separation of variables."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import h1vp, hankel1, jv, jvp


def _orders(k, count=None):
    return np.arange(count or int(k + 12 * k ** (1 / 3) + 12))


def _matched(k, m, value, derivative):
    """The coefficients of H_m that give the total field the ratio value : derivative at r = 1."""
    return -(k * jvp(m, k) * value - jv(m, k) * derivative) / (
        k * h1vp(m, k) * value - hankel1(m, k) * derivative
    )


def soft(k, orders=None):
    return _matched(k, _orders(k, orders), 0, 1)


def impedance(k, rho, orders=None):
    return _matched(k, _orders(k, orders), 1, -rho)


def penetrable(k, index, orders=None):
    m, inner = _orders(k, orders), k * np.sqrt(complex(index))
    return _matched(k, m, jv(m, inner), inner * jvp(m, inner))


def radial_medium(k, index):
    """For an index n(r), by integrating v″ + (2m + 1) v′/r + k²n v = 0, where u = r^m v."""
    m, start = _orders(k), 1e-5

    def slope(r, state):
        v, dv = state.reshape(2, -1)
        return np.concatenate([dv, -(2 * m + 1) / r * dv - k**2 * index(r) * v])

    initial = np.concatenate([np.ones(len(m)), -(k**2) * index(0) * start / (2 * m + 2)]).astype(complex)
    v, dv = solve_ivp(slope, (start, 1), initial, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1].reshape(2, -1)
    return _matched(k, m, v, m * v + dv)


def _sum_over_orders(terms, L):
    theta = 2 * np.pi * np.arange(L) / L
    m = np.arange(len(terms))
    return np.cos((theta[:, None] - theta)[..., None] * m) @ (np.where(m, 2, 1) * terms)


def far_field(coefficients, L):
    return _sum_over_orders(-4j * coefficients, L)


def total_field(coefficients, k, R, L):
    m, theta = np.arange(len(coefficients)), 2 * np.pi * np.arange(L) / L
    scattered = _sum_over_orders(1j**m * coefficients * hankel1(m, k * R), L)
    return np.exp(1j * k * R * np.cos(theta[:, None] - theta)) + scattered


def line_source_field(coefficients, k, R, source_radius, L, J):
    """The total field [receiver, source], for sources opposite the angles 2πj/J that are 1 at the origin."""
    m = np.arange(len(coefficients))
    turn = 2 * np.pi * (np.arange(L)[:, None] / L - np.arange(J) / J) - np.pi
    terms = np.where(m, 2, 1) * coefficients * hankel1(m, k * R) * hankel1(m, k * source_radius)
    direct = hankel1(0, k * np.abs(R * np.exp(1j * turn) - source_radius))
    return (direct + np.cos(turn[..., None] * m) @ terms) / hankel1(0, k * source_radius)
