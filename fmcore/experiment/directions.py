"""The directions of receivers and of incident waves in three dimensions."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from fmcore.arrays import Real
from fmcore.errors import InputError
from fmcore.spherical import lengths, sphere_lattice

# Unit vectors that were saved with few digits may be this far from the length 1.
ROUNDING = 0.02
# Directions leave a gap if some place lies this many mean spacings, or this many radians, from the nearest.
GAP_SPACINGS, GAP_ANGLE = 2.5, 1.4


def checked_directions(name: str, given: ArrayLike, count: int) -> Real:
    vectors = np.asarray(given)
    if vectors.shape != (count, 3) or vectors.dtype.kind not in "fiu":
        raise InputError(
            f"{name} must be real, with the shape {(count, 3)} that the moduli need, not {vectors.shape}"
        )
    if not (np.abs((sizes := lengths(vectors.astype(float))) - 1) <= ROUNDING).all():
        raise InputError(f"{name} must be finite unit vectors; divide each by its length")
    return vectors / sizes[:, None]


def leave_a_gap(unit: Real) -> bool:
    """Whether they fail to cover the sphere, as those of one hemisphere do."""
    widest = KDTree(unit).query(sphere_lattice(2000))[0].max()
    return bool(widest > min(GAP_SPACINGS * np.sqrt(4 * np.pi / len(unit)), 2 * np.sin(GAP_ANGLE / 2)))
