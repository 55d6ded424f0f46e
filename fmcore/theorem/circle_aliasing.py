"""Which angles are fine enough for the paper's method.

Intensities hold the scattered wave and also its mirror image, the twin conj(u^s) exp(2ikR x̂·d). The twin lies
along the Fourier modes (p, p) with |p| ≤ 2kR, widened by 2ka, where a is the scene's `reach` from the origin.
L receivers and J directions shift it by (αL, βJ) for all whole α and β. With b = M + 2ka, a shift reaches the
modes that B keeps if |αL − βJ| < 2b and max(αL, βJ) < 2kR + b.

The twin does not end sharply at 2kR: like a Bessel function, it fades over a few (2kR)^(1/3) further orders.
That tail matters only where ka and M are small, and there it is allowed for.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from fmcore.arrays import Integers, Mask, Real
from fmcore.waves import MAX_L

ROUNDING = 1e-9
TAIL = 3.4


def resolving_L(k: ArrayLike, R: ArrayLike, reach: ArrayLike, M: ArrayLike) -> Integers:
    """2kR + M + 2ka: with as many directions as receivers, a smaller L cannot resolve the twin."""
    return np.ceil(2 * np.multiply(k, np.add(R, reach)) + M - ROUNDING).astype(np.int64)


def is_resolved(
    L: ArrayLike, J: ArrayLike, k: ArrayLike, R: ArrayLike, reach: ArrayLike, M: ArrayLike
) -> Mask:
    """The arguments broadcast."""
    ka = np.multiply(k, reach)
    by_the_rule = _first_alias(L, J, 2 * ka + M) >= resolving_L(k, R, reach, M)
    # The tail reaches only the shifts that pass within the scattered wave's own orders: ka, or a dipole's.
    return by_the_rule & (
        _first_alias(L, J, np.maximum(ka, 1) + 1 + M) >= clearance(k, R, reach, M, np.equal(L, J))
    )


def square_count(k: ArrayLike, R: ArrayLike, reach: ArrayLike, M: ArrayLike) -> int:
    return int(clearance(k, np.max(R), reach, M, is_square=True).max())


def cheapest_counts(k: ArrayLike, R: ArrayLike, reach: ArrayLike, M: ArrayLike) -> tuple[int, int] | None:
    """The L ≥ J that resolve the twin with the fewest data LJ; None if it needs more than the limit on L."""
    k, R, reach, M = np.max(k), np.max(R), np.max(np.multiply(k, reach)) / np.max(k), np.max(M)
    width, square = 2 * k * reach + M, square_count(k, R, reach, M)
    best = (square, square) if square <= MAX_L else None
    # By Minkowski's theorem, the shifts cannot miss the twin with fewer data than this.
    least = (2 * int(resolving_L(k, R, reach, M)) - width) * width
    J = np.arange(min(math.ceil(2 * width), MAX_L + 1), min(square, MAX_L + 1))
    L = np.maximum(J, np.ceil(np.minimum(least / J, MAX_L + 1)).astype(int))
    while (hopeful := (L <= MAX_L) & ((math.prod(best) if best else np.inf) > L * J)).any():
        L, J = L[hopeful], J[hopeful]
        data = np.where(is_resolved(L, J, k, R, reach, M), L * J, np.inf)
        if np.isfinite(data[cheapest := np.argmin(data)]):
            best = int(L[cheapest]), int(J[cheapest])
        L = L + 1
    return best


def clearance(k: ArrayLike, R: ArrayLike, reach: ArrayLike, M: ArrayLike, is_square: ArrayLike) -> Integers:
    """2kR + b, and more where the tail outlasts the slack in b and B's damping of the modes near M.

    With equal counts the tail lands near M on both sides, and is damped twice.
    """
    damping = np.multiply(M, np.where(is_square, 3 / 4, 1 / 4))
    tail = TAIL * np.cbrt(2 * np.multiply(k, R)) - np.multiply(k, reach) - damping
    return resolving_L(k, R, reach, M) + np.ceil(np.maximum(tail, 0)).astype(np.int64)


def _first_alias(L: ArrayLike, J: ArrayLike, width: Real | float) -> Integers:
    """The least max(αL, βJ) with |αL − βJ| < 2 · width. Euclid's algorithm meets the closest pairs in turn."""
    larger, smaller, _ = np.broadcast_arrays(np.maximum(L, J), np.minimum(L, J), width)
    nothing = np.zeros_like(larger)
    # Each of these is the distance |αL − βJ|, and the two shifts.
    before, last = np.stack([larger, larger, nothing]), np.stack([smaller, nothing, smaller])
    while (apart := last[0] >= 2 * width).any():
        following = before + before[0] // np.maximum(last[0], 1) * last
        following[0] = before[0] % np.maximum(last[0], 1)
        before, last = np.where(apart, last, before), np.where(apart, following, last)
    return np.maximum(last[1], last[2])
