"""Closed curves as a fit keeps them: anticlockwise, and with a parameter that follows arc length."""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.spatial import ConvexHull

from fmcore.arrays import Complex, Mask, Real, as_pairs, dot
from fmcore.geometry.curve import Curve
from fmcore.waves import angles, harmonics, orders


def in_arc_length(points: Complex, order: int) -> Curve:
    """The curve through samples that are even in some parameter. It starts at the first."""
    rough = Curve(fft.fft(points, norm="forward")[orders((len(points) - 1) // 2)])
    count, dense = fft.next_fast_len(2 * order + 12), 8 * len(points)
    spectrum = np.zeros(dense, complex)
    spectrum[orders(rough.order)] = 1j * orders(rough.order) * rough.coefficients
    speed = np.abs(fft.ifft(spectrum, norm="forward"))
    length = np.concatenate([[0], np.cumsum(speed + np.roll(speed, -1))])
    t = np.interp(angles(count), 2 * np.pi * length / length[-1], np.append(angles(dense), 2 * np.pi))
    even = harmonics(np.exp(1j * t), rough.order) @ rough.coefficients
    return Curve(fft.fft(even, norm="forward")[orders(order)])


def from_polygon(corners: Complex, order: int) -> Curve:
    """A smooth curve of this order along a closed polygon that runs either way round."""
    ring = np.append(corners, corners[0])
    if np.sum((ring[:-1].conj() * ring[1:]).imag) < 0:
        ring = ring[::-1]
    length = np.concatenate([[0], np.cumsum(np.abs(np.diff(ring)))])
    samples = np.interp(angles(256), 2 * np.pi * length / length[-1], ring)
    damping = np.exp(-((orders(order) / (order + 0.5)) ** 4))
    smooth = Curve(fft.fft(samples, norm="forward")[orders(order)] * damping)
    return in_arc_length(smooth(angles(8 * order + 32)), 2 * order + 4)


def sampled(curve: Curve, count: int, derivative: int = 0) -> Complex:
    """`curve(angles(count), derivative)`, by an FFT."""
    spectrum, m = np.zeros(count, complex), orders(curve.order)
    np.add.at(spectrum, m % count, (1j * m) ** derivative * curve.coefficients)
    return fft.ifft(spectrum, norm="forward")


def fourier_basis(t: Real, order: int) -> Real:
    """1, √2 cos t, ..., √2 cos(order t), √2 sin t, ..., [point, function]. Each has the mean square 1."""
    waves = np.sqrt(2) * np.vander(np.exp(1j * t), order + 1, increasing=True)[:, 1:]
    return np.hstack([np.ones((len(t), 1)), waves.real, waves.imag])


@lru_cache(maxsize=64)
def even_basis(count: int, order: int) -> Real:
    """`fourier_basis` at `angles(count)`, read-only."""
    basis = fourier_basis(angles(count), order)
    basis.flags.writeable = False
    return basis


def is_simple(ring: Complex) -> bool:
    """Whether a polygon goes once anticlockwise round one region."""
    edge = np.roll(ring, -1) - ring
    turning = np.angle(np.roll(edge, -1) * edge.conj())
    if abs(turning.sum() - 2 * np.pi) > 1 or np.abs(turning).max() > 2:
        return False
    side = dot(1j * edge[:, None], ring - ring[:, None])
    straddles = side * np.roll(side, -1, axis=1) < 0
    crossing = np.triu(straddles & straddles.T, 2)
    crossing[0, -1] = False
    return not crossing.any()


def encloses(ring: Complex, points: Complex) -> Mask:
    """By the winding number of a polygon about each point."""
    offset = ring - points[:, None]
    return np.abs(np.angle(np.roll(offset, -1, axis=1) * offset.conj()).sum(axis=1)) > np.pi


def gap_between(first: Complex, second: Complex) -> float:
    """The distance between the corners of two polygons; 0 if they overlap."""
    distance = np.abs(first[:, None] - second)
    i, j = np.unravel_index(distance.argmin(), distance.shape)
    near, other = first[distance.min(axis=1) < 4 * distance[i, j] + abs(first[1] - first[0])], second[[j]]
    return 0.0 if encloses(second, near).any() or encloses(first, other).any() else float(distance[i, j])


def narrowest(ring: Complex) -> float:
    """The width of a thin arm or slit: the least chord of an even polygon that is far shorter than the way round."""
    steps = np.abs(np.arange(len(ring))[:, None] - np.arange(len(ring)))
    chord = np.abs(ring - ring[:, None])
    return float(chord[4 * chord < np.minimum(steps, len(ring) - steps) * chord[0, 1]].min(initial=np.inf))


def neck(curve: Curve) -> tuple[float, list[Complex]]:
    """How thin the curve's narrowest waist is, as its width over the shorter way round; and the two halves."""
    ring, inward = sampled(curve, 96), 1j * sampled(curve, 96, 1)
    steps = np.abs(np.arange(96)[:, None] - np.arange(96))
    chord, around = ring - ring[:, None], np.minimum(steps, 96 - steps) * abs(ring[1] - ring[0])
    is_inside = (
        (dot(chord, inward[:, None]) > 0) & (dot(chord, inward) < 0) & (np.minimum(steps, 96 - steps) >= 12)
    )
    ratio = np.where(is_inside, np.abs(chord) / np.maximum(around, 1e-300), np.inf)
    i, j = sorted(np.unravel_index(ratio.argmin(), ratio.shape))
    trim = 3  # so that the halves do not touch
    return float(ratio[i, j]), [
        ring[i + trim : j - trim + 1],
        np.roll(ring, -j)[trim : 96 - j + i - trim + 1],
    ]


def hull(points: Complex, bulge: float = 0) -> Complex:
    """The convex hull, anticlockwise. Each edge bulges by this share of its length, which shows on the long ones."""
    corners = points[ConvexHull(as_pairs(points)).vertices]
    edge, s = (np.roll(corners, -1) - corners)[:, None], np.arange(8) / 8
    return (corners[:, None] + edge * (s - 4j * bulge * s * (1 - s))).ravel()


def deepest_dent(ring: Complex, least: float = 0) -> Mask:
    """The corners in the deepest pocket under the convex hull, without its rim, which may be a thin wall's end."""
    convex = ConvexHull(as_pairs(ring))
    depth = -(as_pairs(ring) @ convex.equations[:, :2].T + convex.equations[:, 2]).max(axis=1)
    dents = np.cumsum(np.isin(np.arange(len(ring)), convex.vertices)) % len(convex.vertices)
    return (dents == dents[depth.argmax()]) & (
        depth > max(0.25 * depth.max(), abs(ring[1] - ring[0]) / 2, least)
    )
