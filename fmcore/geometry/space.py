"""The plane and space, for code that is written once for both.

Points are complex numbers x + iy in the plane, and rows (x, y, z) in space.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from fmcore import spherical, waves
from fmcore.arrays import Points, Real, as_pairs
from fmcore.errors import InputError

# Unit vectors that were saved with few digits may be this far from the length 1.
ROUNDING = 0.02
# On a sphere, directions leave a gap if some place lies this many mean spacings, or radians, from the nearest.
GAP_SPACINGS, GAP_ANGLE = 2.5, 1.4


class Space(ABC):
    """`axes` are the dimensions of an image, and `area` is that of the unit circle or sphere, the `shell`.

    An image has `default_points` along each side, at most `max_points`, and lies within `max_k_reach`/k of the origin.
    """

    dimension: int
    in_words: str
    axes: tuple[str, ...]
    shell: str
    area: float
    default_points: int
    max_points: int
    max_k_reach: int

    def __reduce__(self) -> str:
        """There is one of each, also after pickling."""
        return type(self).__name__.strip("_").upper()

    @abstractmethod
    def directions(self, count: int) -> Points:
        """So many evenly spread unit vectors."""

    @abstractmethod
    def rows(self, points: Points) -> Real:
        """The coordinates (..., dimension)."""

    @abstractmethod
    def points(self, rows: Real) -> Points:
        """The inverse of `rows`."""

    @abstractmethod
    def lengths(self, points: Points) -> Real: ...

    @abstractmethod
    def scaled(self, factors: ArrayLike, points: Points) -> Points:
        """Each point times its factor."""

    def distances(self, points: Points, radius: float) -> Real | float:
        """From the origin. They are the one number `radius` if the points lie on that circle or sphere."""
        lengths = self.lengths(points)
        return radius if np.abs(lengths / radius - 1).max() <= 1e-12 else lengths

    def is_even(self, unit: Points) -> bool:
        """Whether these unit vectors are the `directions`, in their order."""
        return bool(np.abs(unit - self.directions(len(unit))).max() <= 1e-9)


class _Plane(Space):
    dimension, in_words, axes, shell, area = 2, "two dimensions", ("y", "x"), "circle", 2 * np.pi
    default_points, max_points, max_k_reach = 201, 2001, 2000

    def directions(self, count: int) -> Points:
        return waves.directions(count)

    def rows(self, points: Points) -> Real:
        return as_pairs(points)

    def points(self, rows: Real) -> Points:
        return rows[..., 0] + 1j * rows[..., 1]

    def lengths(self, points: Points) -> Real:
        return np.abs(points)

    def scaled(self, factors: ArrayLike, points: Points) -> Points:
        return np.multiply(factors, points)


class _Space(Space):
    dimension, in_words, axes, shell, area = 3, "three dimensions", ("z", "y", "x"), "sphere", 4 * np.pi
    default_points, max_points, max_k_reach = 49, 129, 100

    def directions(self, count: int) -> Points:
        return spherical.sphere_lattice(count)

    def rows(self, points: Points) -> Real:
        return points

    def points(self, rows: Real) -> Points:
        return rows

    def lengths(self, points: Points) -> Real:
        return spherical.lengths(points)

    def scaled(self, factors: ArrayLike, points: Points) -> Points:
        return np.expand_dims(factors, -1) * points


PLANE, SPACE = _Plane(), _Space()


def space_of(dimension: int) -> Space:
    if dimension not in (2, 3):
        raise InputError(f"the dimension must be 2 or 3, not {dimension!r}")
    return PLANE if dimension == 2 else SPACE


def space_holding(points: Points) -> Space:
    return PLANE if np.iscomplexobj(points) else SPACE


def require_count(name: str, count: float) -> int:
    """Of receivers or of incident waves."""
    if not 1 <= count <= waves.MAX_L or count % 1:
        raise InputError(f"{name} must be a whole number from 1 to {waves.MAX_L}, not {count}")
    return int(count)


def checked_directions(name: str, given: ArrayLike, count: int) -> Real:
    """Unit vectors in space."""
    vectors = np.asarray(given)
    if vectors.shape != (count, 3) or vectors.dtype.kind not in "fiu":
        raise InputError(
            f"{name} must be real, with the shape {(count, 3)} that the moduli need, not {vectors.shape}"
        )
    if not (np.abs((sizes := spherical.lengths(vectors.astype(float))) - 1) <= ROUNDING).all():
        raise InputError(f"{name} must be finite unit vectors; divide each by its length")
    return vectors / sizes[:, None]


def leave_a_gap(unit: Real) -> bool:
    """Whether they fail to cover the sphere, as those of one hemisphere do."""
    widest = KDTree(unit).query(spherical.sphere_lattice(2000))[0].max()
    return bool(widest > min(GAP_SPACINGS * np.sqrt(4 * np.pi / len(unit)), 2 * np.sin(GAP_ANGLE / 2)))
