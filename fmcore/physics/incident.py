"""Incident waves. They hold no wavenumber, so the same ones serve at every frequency."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import factorized

from fmcore.arrays import Complex, Points, Real
from fmcore.errors import InputError
from fmcore.geometry.space import (
    SPACE,
    Space,
    about_origin,
    as_points,
    require_count,
    space_holding,
    space_of,
)
from fmcore.physics import MAXWELL, SCALAR
from fmcore.physics.physics import Physics
from fmcore.physics.polarization import (
    DEFAULT_POLARIZATIONS,
    checked_polarizations,
    field_vectors,
    jones_vectors,
)

ONLY_PLANE_WAVES = "Maxwell's equations take single plane waves of amplitude 1, in three dimensions"
# A mixing's Gram matrix is singular if the sums do not determine their parts, so this share of its diagonal is added.
RIDGE = 1e-6

# Something linear in the incident wave, [..., wave], from the waves' directions or from their sources' positions.
# For Maxwell's equations it is [..., (component, wave)], for an amplitude along x, along y and along z.
Response = Callable[[Points], Complex]


class Waves(ABC):
    """The J incident waves of an experiment. Make them with `Waves.even`, `Waves.plane` or `Waves.sources`.

    `a + b` adds them wave by wave, or adds a single wave to each of the others. `heading` (J,) has the unit vectors
    along which they pass the origin; for a sum, that of its first term.
    """

    heading: Points

    @staticmethod
    def even(count: int, source_radius: float = np.inf, dimension: int = 2) -> "Waves":
        """So many waves, at the angles 2πj/count or along `sphere_lattice(count)`.

        With a finite `source_radius`, they come from sources at that distance, and are 1 at the origin.
        """
        heading = space_of(dimension).directions(require_count("directions", count))
        if source_radius == np.inf:
            return PlaneWaves(heading)
        return Sources(heading, source_radius, -source_radius * heading)

    @staticmethod
    def plane(directions: ArrayLike) -> "Waves":
        """exp(ik x·d), for d along each of the `directions`: numbers x + iy, or rows (x, y) or (x, y, z)."""
        return PlaneWaves(about_origin("direction", directions)[2])

    @staticmethod
    def sources(points: ArrayLike) -> "Waves":
        """From line sources at these `points`, or in three dimensions point sources. Each is 1 at the origin."""
        points, distances, outward = about_origin("source", points)
        return Sources(-outward, float(distances.mean()), points)

    def polarized(self, polarizations: Iterable[str] = DEFAULT_POLARIZATIONS) -> "Waves":
        """For Maxwell's equations: each of these plane waves in space, in each of the `polarizations`.

        Those are "theta" and "phi", along the unit vectors of these angles at the direction of travel; "diagonal" and
        "antidiagonal", (1, ±1)/√2 in those two; and "left" and "right", (1, ±i)/√2. With none, the waves stay scalar.
        """
        if not (names := checked_polarizations(polarizations)):
            return self
        if not (isinstance(self, PlaneWaves) and self.space is SPACE and self.strength is None):
            raise InputError(ONLY_PLANE_WAVES)
        return Polarized(self.heading, field_vectors(jones_vectors(names), self.heading), names, self)

    def __add__(self, other: "Waves") -> "Waves":
        if not isinstance(other, Waves):
            return NotImplemented
        count = max(len(self), len(other))
        if other.space is not self.space or {len(self), len(other)} - {1, count}:
            raise InputError(
                f"{len(self)} waves in {self.space.in_words} and {len(other)} in {other.space.in_words} cannot be "
                "added; make them as many, or one of the two a single wave"
            )
        terms = [
            sparse.identity(count) if len(each) == count else np.ones((1, count)) for each in (self, other)
        ]
        heading = (self if len(self) == count else other).heading
        return Superposition(
            heading, (self, other), sparse.vstack([sparse.csr_array(each) for each in terms])
        )

    def pairs(self) -> "Waves":
        """J² waves, of which number a·J + b is the sum of the waves a and b."""
        count = require_count("the number of pairs of waves", len(self) ** 2)
        first, second = np.divmod(np.arange(count), len(self))
        identity = sparse.identity(len(self), format="csc")
        return Superposition(self.heading[first], (self,), identity[:, first] + identity[:, second])

    def mixed(self, matrix: ArrayLike) -> "Waves":
        """The sums Σ_n matrix[n, j] times wave n. The largest term of each counts as its first."""
        mixing = np.asarray(matrix)
        if mixing.ndim != 2 or len(mixing) != len(self) or not np.isfinite(mixing).all():
            raise InputError(f"the matrix must be finite, with a row for each of the {len(self)} waves")
        require_count("the number of its columns", mixing.shape[1])
        return Superposition(self.heading[np.abs(mixing).argmax(axis=0)], (self,), sparse.csr_array(mixing))

    @property
    def leading(self) -> "Waves":
        """Those that give the `heading`, each once."""
        return self

    @property
    def from_sources(self) -> list["Sources"]:
        """Those of its terms that are not plane."""
        return []

    def __len__(self) -> int:
        return len(self.heading)

    @property
    def shape(self) -> tuple[int, ...]:
        """(J,), or with P polarisations (J, P)."""
        return (len(self),)

    @property
    def polarizations(self) -> tuple[str, ...]:
        return ()

    @property
    def scalar(self) -> "Waves":
        """Without their polarisation."""
        return self

    @property
    def listed(self) -> "Waves":
        """With each polarisation of a direction as a wave of its own."""
        return self

    def as_plane_waves(self) -> "Waves":
        """Single plane waves of amplitude 1 along the same `heading`."""
        return PlaneWaves(self.heading)

    def along(self, field: Complex) -> Complex:
        """The component along each wave's polarisation, of a field [component, receiver, wave]."""
        return field

    def unmixed(self, weights: Complex) -> Complex:
        """`weights` [wave, column], changed so that a part which many sums share counts only once."""
        return weights

    def orthonormal(self, field: Complex) -> Complex:
        """A `field` [receiver, ...] as a matrix whose columns belong to orthonormal waves.

        For Maxwell's equations its rows are (receiver, component), and its columns (direction, θ or φ).
        """
        return field

    @property
    def space(self) -> Space:
        return space_holding(self.heading)

    @property
    def physics(self) -> Physics:
        return SCALAR[self.space]

    @cached_property
    def is_even(self) -> bool:
        return self.space.is_even(self.heading)

    @property
    def weights(self) -> Real:
        """Of the quadrature over the circle or the sphere: equal shares of it."""
        return np.full(len(self), self.space.area / len(self))

    @abstractmethod
    def response(self, k: float, to_plane_waves: Response, to_sources: Response) -> Complex:
        """Anything that is linear in the waves, [..., J], from what it is for exp(ik x·d) and for Φ(·, y)."""

    def at(self, k: float, points: ArrayLike, radius: float | None = None) -> Complex:
        """Their field [..., wave] at `points` as for `Solution.field`. It may be read-only, and is NaN at a source.

        It is found sooner if the waves are even, and the points too at this `radius`.
        """
        physics, space, even = self.physics, self.space, self.space.directions
        if space_holding(given := as_points("the points", points)) is not space:
            raise InputError(f"the waves are in {space.in_words}, and the points are not")
        listed = space.points(space.rows(given).reshape(-1, space.dimension))

        def plane_waves(heading: Points) -> Complex:
            L, J = len(listed), len(heading)
            if radius and np.array_equal(listed, radius * even(L)) and np.array_equal(heading, even(J)):
                return physics.even_plane_waves(k, radius, L, J)
            return physics.plane_waves(k, listed, heading)

        field = self.response(k, plane_waves, lambda positions: physics.sources(k, listed, positions))
        return field.reshape(*space.lengths(given).shape, len(self))


@dataclass(frozen=True, eq=False)
class PlaneWaves(Waves):
    """exp(ik x·d), each times its `strength` if there are any."""

    heading: Points
    strength: Complex | None = None

    def response(self, k: float, to_plane_waves: Response, to_sources: Response) -> Complex:
        response = to_plane_waves(self.heading)
        return response if self.strength is None else response * self.strength


@dataclass(frozen=True, eq=False)
class Sources(Waves):
    """Φ from `positions` at or about the distance `radius`, each times its `strength`, or else 1 at the origin."""

    heading: Points
    radius: float
    positions: Points
    strength: Complex | None = None

    @cached_property
    def distances(self) -> Real | float:
        return self.space.distances(self.positions, self.radius)

    @property
    def from_sources(self) -> list["Sources"]:
        return [self]

    def strength_at(self, k: float) -> Complex:
        if self.strength is not None:
            return self.strength
        return np.full(len(self), self.physics.unit_strength(k, self.distances))

    def response(self, k: float, to_plane_waves: Response, to_sources: Response) -> Complex:
        return to_sources(self.positions) * self.strength_at(k)


@dataclass(frozen=True, eq=False)
class Superposition(Waves):
    """The waves of the `parts`, one after another, times the `mixing` [their wave, incident wave].

    That is sparse, so that the NaN at one source spoils only the sums that it enters.
    """

    heading: Points
    parts: tuple[Waves, ...]
    mixing: sparse.sparray

    def __post_init__(self) -> None:
        if any(part.polarizations for part in self.parts):
            raise InputError(ONLY_PLANE_WAVES)

    @property
    def leading(self) -> Waves:
        return max(self.parts, key=len).leading

    @property
    def from_sources(self) -> list[Sources]:
        return [sources for part in self.parts for sources in part.from_sources]

    def response(self, k: float, to_plane_waves: Response, to_sources: Response) -> Complex:
        terms = np.concatenate([part.response(k, to_plane_waves, to_sources) for part in self.parts], axis=-1)
        sums = np.ascontiguousarray(terms.reshape(-1, terms.shape[-1]) @ self.mixing)
        return sums.reshape(*terms.shape[:-1], -1)

    def unmixed(self, weights: Complex) -> Complex:
        gram = self.mixing.conj() @ self.mixing.T
        ridge = RIDGE * gram.diagonal().real.mean() * sparse.eye_array(gram.shape[0])
        solve = factorized(sparse.csc_array(gram + ridge, dtype=complex))
        return self.mixing.T @ solve(solve(self.mixing.conj() @ weights))


@dataclass(frozen=True, eq=False)
class Polarized(Waves):
    """E = p exp(ik x·d), with the amplitudes p as `vectors` (J, P, 3), or `listed` (J·P, 3).

    Those are the polarisations with these `names`, along each of the distinct `directions`.
    """

    heading: Points
    vectors: Complex
    names: tuple[str, ...]
    directions: PlaneWaves

    @property
    def physics(self) -> Physics:
        return MAXWELL

    @property
    def shape(self) -> tuple[int, ...]:
        return self.vectors.shape[:-1]

    @property
    def polarizations(self) -> tuple[str, ...]:
        return self.names

    @property
    def leading(self) -> Waves:
        return self.directions

    @property
    def scalar(self) -> Waves:
        return PlaneWaves(self.heading)

    @property
    def listed(self) -> Waves:
        heading = np.repeat(self.directions.heading, len(self.names), axis=0)
        return Polarized(heading, self.vectors.reshape(-1, 3), self.names, self.directions)

    def as_plane_waves(self) -> Waves:
        return self

    def along(self, field: Complex) -> Complex:
        return np.einsum("ciw,wc->iw", field, self.vectors.reshape(-1, 3).conj())

    def orthonormal(self, field: Complex) -> Complex:
        by_axis = np.einsum("ijpc,ap->icja", field, np.linalg.pinv(jones_vectors(self.names)))
        return by_axis.reshape(3 * len(field), -1)

    def response(self, k: float, to_plane_waves: Response, to_sources: Response) -> Complex:
        response, vectors = (
            to_plane_waves(self.directions.heading),
            self.vectors.reshape(-1, len(self.names), 3),
        )
        by_component = response.reshape(*response.shape[:-1], 3, len(vectors))
        return np.einsum("...cj,jpc->...jp", by_component, vectors).reshape(*response.shape[:-1], -1)

    def at(self, k: float, points: ArrayLike, radius: float | None = None) -> Complex:
        phases = self.scalar.at(k, points, radius)
        return phases.reshape(*phases.shape, *[1] * len(self.shape)) * self.vectors
