"""Incident waves. They hold no wavenumber, so the same ones serve at every frequency."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fmcore.arrays import Complex, Points, Real
from fmcore.geometry.space import Space, require_count, space_holding, space_of
from fmcore.physics import SCALAR
from fmcore.physics.physics import Physics

# Something linear in the incident wave, [..., wave], from the waves' directions or from their sources' positions.
Response = Callable[[Points], Complex]


class Waves(ABC):
    """The J incident waves of an experiment. `heading` (J,) has the unit vectors along which they pass the origin."""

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

    def __len__(self) -> int:
        return len(self.heading)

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

    def at(self, k: float, points: Points, radius: float | None = None) -> Complex:
        """Their field [point, wave], which may be read-only; NaN at a source.

        It is found sooner if the waves are even, and the points too at this `radius`.
        """
        physics, even = self.physics, self.space.directions

        def plane_waves(heading: Points) -> Complex:
            L, J = len(points), len(heading)
            if radius and np.array_equal(points, radius * even(L)) and np.array_equal(heading, even(J)):
                return physics.even_plane_waves(k, radius, L, J)
            return physics.plane_waves(k, points, heading)

        return self.response(k, plane_waves, lambda positions: physics.sources(k, points, positions))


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

    def strength_at(self, k: float) -> Complex:
        if self.strength is not None:
            return self.strength
        return np.full(len(self), self.physics.unit_strength(k, self.distances))

    def response(self, k: float, to_plane_waves: Response, to_sources: Response) -> Complex:
        return to_sources(self.positions) * self.strength_at(k)
