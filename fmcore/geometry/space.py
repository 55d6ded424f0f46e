"""The plane and space, for code that is written once for both.

Points are complex numbers x + iy in the plane, and rows (x, y, z) in space.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from fmcore import spherical, waves
from fmcore.arrays import Integers, Points, Real, as_pairs
from fmcore.errors import InputError

# Unit vectors that were saved with few digits may be this far from the length 1.
ROUNDING = 0.02
# On a sphere, directions leave a gap if some place lies this many mean spacings, or radians, from the nearest.
GAP_SPACINGS, GAP_ANGLE = 2.5, 1.4
# On a circle, the widest step of a few hundred random angles is below this many mean ones. That is no gap unless it
# passes the first angle, and no step below the second is one.
RANDOM_STEPS, WIDE_STEP, NARROW_STEP = 8, np.radians(45), np.radians(10)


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

    @abstractmethod
    def towards(self, *degrees: ArrayLike) -> Points:
        """The unit vectors at the angles from +x; in space, at θ from +z and φ from +x."""

    @abstractmethod
    def leave_a_gap(self, unit: Points) -> bool:
        """Whether these directions fail to go all round, as those of an arc or a hemisphere do."""

    @abstractmethod
    def tour(self, unit: Points) -> Integers:
        """An order of these directions in which each lies near the next."""

    def label(self, point: Points) -> str:
        """To six digits of its distance from the origin."""
        row = self.rows(np.asarray(point))
        row = np.where(np.abs(row) < 1e-6 * np.abs(row).max(), 0, row)
        return f"({', '.join(f'{each:.6g}' for each in row)})"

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

    def towards(self, *degrees: ArrayLike) -> Points:
        return np.exp(1j * np.radians(degrees[0]))

    def leave_a_gap(self, unit: Points) -> bool:
        angles, mean = np.sort(np.angle(unit)), 2 * np.pi / len(unit)
        widest = np.diff(angles, append=angles[0] + 2 * np.pi).max()
        allowed = max(2 * mean, np.clip(RANDOM_STEPS * mean, NARROW_STEP, WIDE_STEP))
        return bool(widest >= min(allowed, np.pi))

    def tour(self, unit: Points) -> Integers:
        return np.argsort(np.angle(unit) % (2 * np.pi), kind="stable")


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

    def towards(self, *degrees: ArrayLike) -> Points:
        theta, phi = np.broadcast_arrays(*map(np.radians, degrees))
        return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)

    def leave_a_gap(self, unit: Points) -> bool:
        widest = KDTree(unit).query(spherical.sphere_lattice(2000))[0].max()
        return bool(widest > min(GAP_SPACINGS * np.sqrt(4 * np.pi / len(unit)), 2 * np.sin(GAP_ANGLE / 2)))

    def tour(self, unit: Points) -> Integers:
        """Round one band of latitude after another, each a mean spacing wide."""
        theta, phi = spherical.polar_angles(unit)
        return np.lexsort([phi, theta // np.sqrt(self.area / len(unit))])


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


def as_points(name: str, given: ArrayLike) -> Points:
    """From complex numbers x + iy, or from real rows (x, y) or (x, y, z); in an array of any shape."""
    points = np.asarray(given)
    if points.dtype.kind in "fiu" and points.ndim > 1 and points.shape[-1] in (2, 3):
        points = space_of(points.shape[-1]).points(points.astype(float))
    elif points.dtype.kind == "c":
        points = np.atleast_1d(points).astype(complex)
    else:
        raise InputError(
            f"{name} must be complex numbers, as in [5 + 0j], or rows [[x, y], ...] or [[x, y, z], ...]"
        )
    if not np.isfinite(points).all():
        raise InputError(f"{name} must be finite")
    return points


def about_origin(noun: str, given: ArrayLike) -> tuple[Points, Real, Points]:
    """A list of points, their distances from the origin, and their directions. `noun` names one of them."""
    points = as_points(f"the {noun}s", given)
    space = space_holding(points)
    if (distances := space.lengths(points)).ndim != 1:
        raise InputError(f"the {noun}s must be a list, not an array of the shape {distances.shape}")
    require_count(f"the number of {noun}s", len(points))
    if not distances.all():
        raise InputError(
            f"{noun} {distances.argmin() + 1} lies at the origin, which the scene should be near; move it"
        )
    return points, distances, space.scaled(1 / distances, points)


def checked_directions(name: str, given: ArrayLike, count: int, space: Space) -> Points:
    vectors, expected = np.asarray(given), space.directions(count)
    if vectors.shape != expected.shape or not np.can_cast(vectors.dtype, expected.dtype, "same_kind"):
        raise InputError(
            f"{name} must be {'complex' if np.iscomplexobj(expected) else 'real'}, with the shape {expected.shape} "
            f"that the moduli need, not {vectors.shape}"
        )
    if not (np.abs((sizes := space.lengths(vectors.astype(expected.dtype))) - 1) <= ROUNDING).all():
        raise InputError(f"{name} must be finite unit vectors; divide each by its length")
    return space.scaled(1 / sizes, vectors.astype(expected.dtype))
