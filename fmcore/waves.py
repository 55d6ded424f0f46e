"""Plane and cylindrical waves, with time factor exp(−iωt).

Far fields have the paper's scaling, u^s ~ γ e^{ikr} r^{-1/2} u∞ with γ = e^{iπ/4}/√(8πk),
in which the line source Φ = (i/4) H₀(k|x|) has the far field 1.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from fmcore.arrays import Complex, Integers, Real, dot

MAX_KR = 1e9
MAX_L = 8192


def angles(count: int) -> Real:
    """θ_j = 2πj/count."""
    return 2 * np.pi * np.arange(count) / count


def directions(count: int) -> Complex:
    """The unit vectors at `angles(count)`."""
    return np.exp(1j * angles(count))


def orders(N: int) -> Integers:
    """−N, ..., N."""
    return np.arange(-N, N + 1)


def harmonics(unit: Complex, N: int) -> Complex:
    """e^{imθ} for unit vectors e^{iθ}, [vector, m = −N..N]; by products, which are far cheaper than `exp`."""
    powers = np.vander(unit, N + 1, increasing=True)
    return np.hstack([powers[:, :0:-1].conj(), powers])


def bandwidth(ka: float, digits: float = 13) -> int:
    """The order beyond which |J_m(ka)| < 10^−digits: how many modes a wave has in a disc of radius a."""
    return math.ceil(ka + 1.8 * digits ** (2 / 3) * ka ** (1 / 3)) + 4


def hankel(order: int, argument: Real | Complex) -> Complex:
    """H⁽¹⁾ of order 0 or 1. Real arguments take routines several times faster than `hankel1`."""
    if np.iscomplexobj(argument):
        return special.hankel1(order, argument)
    first, second = (special.j1, special.y1) if order else (special.j0, special.y0)
    values = np.empty(argument.shape, complex)
    values.real, values.imag = first(argument), second(argument)
    return values


def plane_waves(k: float, points: Complex, heading: Complex) -> Complex:
    """exp(ik x·d), [point, direction]."""
    return np.exp(1j * k * dot(points[:, None], heading))


def circulant(column: Complex) -> Complex:
    """The matrix column[(i − j) mod L], as a read-only view that takes no L × L memory."""
    return sliding_window_view(np.concatenate([column[::-1], column[:0:-1]]), len(column))[::-1]


def outgoing_waves(k: float, points: Complex, center: complex, N: int) -> Complex:
    """ψ_m = (i/4) i^m H_m(kρ) e^{imφ} in polar coordinates about `center`, [point, m = −N..N]."""
    offset = points - center
    argument = k * np.abs(offset)
    radial = np.empty((N + 2, len(points)), complex)
    radial[0], radial[1] = hankel(0, argument), 1j * hankel(1, argument)
    for m in range(1, N):  # upward recurrence is stable for Hankel functions
        radial[m + 1] = 2j * m / argument * radial[m] + radial[m - 1]
    return 0.25j * radial[np.abs(orders(N))].T * harmonics(offset / np.abs(offset), N)


def outgoing_patterns(k: float, heading: Complex, center: complex, N: int) -> Complex:
    """The far fields e^{imθ} e^{−ik c·x̂} of `outgoing_waves`, [direction, m = −N..N]."""
    return harmonics(heading, N) * np.exp(-1j * k * dot(heading, center))[:, None]


def phase_factor(phase: Real) -> Complex:
    """exp(i phase), about twice as fast as by way of a complex argument."""
    factor = np.empty(np.shape(phase), complex)
    factor.real, factor.imag = np.cos(phase), np.sin(phase)
    return factor


def turned(phase: Real) -> Complex:
    """exp(i phase). Once whole turns are taken off, single precision is enough, and several times faster."""
    rest = (phase - 2 * np.pi * np.rint(phase / (2 * np.pi))).astype(np.float32)
    turned = np.empty(phase.shape, np.complex64)
    turned.real, turned.imag = np.cos(rest), np.sin(rest)
    return turned
