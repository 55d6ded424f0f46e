"""Where the field is measured."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fmcore.arrays import Points, Real
from fmcore.geometry.space import Space, require_count, space_holding, space_of


@dataclass(frozen=True, eq=False)
class Receivers:
    """L `points` at or about the distance `radius` from the origin, in the directions `outward`.

    A far field is measured in those directions, at infinity.
    """

    outward: Points
    radius: float
    points: Points

    @staticmethod
    def even(R: float, L: int, dimension: int = 2) -> "Receivers":
        """`L` receivers at the distance `R`, at the angles 2πi/L or on `sphere_lattice(L)`."""
        outward = space_of(dimension).directions(require_count("L", L))
        return Receivers(outward, R, R * outward)

    def __len__(self) -> int:
        return len(self.outward)

    @property
    def space(self) -> Space:
        return space_holding(self.outward)

    @cached_property
    def is_even(self) -> bool:
        return self.space.is_even(self.outward)

    @cached_property
    def distances(self) -> Real | float:
        return self.space.distances(self.points, self.radius)

    @property
    def weights(self) -> Real:
        """Of the quadrature over the circle or the sphere: equal shares of it."""
        return np.full(len(self), self.space.area / len(self))

    def moved(self, length: float) -> "Receivers":
        """Each so much farther from the origin."""
        points = self.space.scaled(self.distances + length, self.outward)
        return Receivers(self.outward, self.radius + length, points)
