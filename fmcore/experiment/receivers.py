"""Where the field is measured."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fmcore.arrays import Points, Real
from fmcore.errors import InputError
from fmcore.geometry.space import Space, about_origin, require_count, space_holding, space_of


@dataclass(frozen=True, eq=False)
class Receivers:
    """L `points` at or about the distance `radius` from the origin, in the directions `outward`.

    Make them with `Receivers.even` or `Receivers.at`. A far field is measured in those directions, at infinity.
    """

    outward: Points
    radius: float
    points: Points

    @staticmethod
    def even(R: float, L: int, dimension: int = 2) -> "Receivers":
        """`L` receivers at the distance `R`, at the angles 2πi/L or on `sphere_lattice(L)`."""
        outward = space_of(dimension).directions(require_count("L", L))
        return Receivers(outward, R, R * outward)

    @staticmethod
    def at(points: ArrayLike) -> "Receivers":
        """At any `points`: numbers x + iy, or rows (x, y) or (x, y, z). The `radius` is their mean distance."""
        points, distances, outward = about_origin("receiver", points)
        return Receivers(outward, float(distances.mean()), points)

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
        if np.min(self.distances) + length <= 0:
            raise InputError(f"a radius_error of {length:g} moves receivers past the origin; make it smaller")
        points = self.space.scaled(self.distances + length, self.outward)
        return Receivers(self.outward, self.radius + length, points)
