"""Which lattices are fine enough for the paper's method in three dimensions.

A lattice of L points has the spacing √(4π/L), so it takes a function of about the degree √(πL) for a constant. The
twin, times a harmonic that B keeps, has degrees up to 2kR + M + 2ka on each side. It is enough that one side resolves
that: the sum over it leaves a function of the other direction with a degree near 2M + 2ka.
"""

import numpy as np
from numpy.typing import ArrayLike

from fmcore.arrays import Integers, Mask
from fmcore.physics.harmonics import OVERSAMPLING
from fmcore.waves import MAX_L


def resolving_count(k: ArrayLike, R: ArrayLike, reach: ArrayLike, M: ArrayLike) -> Integers:
    """The least size of the larger lattice, for a scene with this `reach` from the origin."""
    return np.maximum(_count_for(2 * np.multiply(k, np.add(R, reach)) + M), least_count(k, reach, M))


def least_count(k: ArrayLike, reach: ArrayLike, M: ArrayLike) -> Integers:
    """That of the smaller one."""
    for_the_modes = np.ceil(OVERSAMPLING * np.add(M, 1) ** 2).astype(np.int64)
    return np.maximum(_count_for(2 * np.add(np.multiply(k, reach), M)), for_the_modes)


def is_resolved(
    L: ArrayLike, J: ArrayLike, k: ArrayLike, R: ArrayLike, reach: ArrayLike, M: ArrayLike
) -> Mask:
    """The arguments broadcast."""
    return (np.maximum(L, J) >= resolving_count(k, R, reach, M)) & (
        np.minimum(L, J) >= least_count(k, reach, M)
    )


def square_count(k: ArrayLike, R: ArrayLike, reach: ArrayLike, M: ArrayLike) -> int:
    return int(resolving_count(k, R, reach, M).max())


def cheapest_counts(k: ArrayLike, R: ArrayLike, reach: ArrayLike, M: ArrayLike) -> tuple[int, int] | None:
    L = square_count(k, R, reach, M)
    return (L, int(least_count(k, reach, M).max())) if L <= MAX_L else None


def _count_for(degree: ArrayLike) -> Integers:
    return np.ceil(np.square(degree) / np.pi).astype(np.int64)
