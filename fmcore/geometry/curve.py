"""Closed curves: what all of them can do, and the smooth one, which is a Fourier series with exact derivatives."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from fmcore.arrays import Complex, Mask, Real, as_pairs, dot
from fmcore.errors import InputError
from fmcore.waves import angles, orders


@dataclass(frozen=True, eq=False)
class Nodes:
    """A curve at the parameters `t`. Every array is (n,), and `normal` is the outward unit normal."""

    t: Real
    points: Complex
    normal: Complex
    speed: Real
    curvature: Real

    def __len__(self) -> int:
        return len(self.t)

    @property
    def weights(self) -> Real:
        """The trapezoidal rule in arc length, for nodes that are evenly spaced in the parameter of `speed`."""
        return self.speed * (2 * np.pi / len(self))


class ClosedCurve(ABC):
    """The boundary of one region, with a parameter t in [0, 2π) that runs either way round."""

    @abstractmethod
    def __call__(self, t: Real, derivative: int = 0) -> Complex:
        """The points at `t`, or a derivative of them."""

    @abstractmethod
    def _moved(self, factor: complex, shift: complex) -> Self:
        """The image under z ↦ factor · z + shift."""

    @abstractmethod
    def nearest(self, points: Complex) -> tuple[Real, Real]:
        """For each point (n,), the parameter of the closest point and the distance, negative inside."""

    @cached_property
    @abstractmethod
    def signed_area(self) -> float:
        """Negative for a clockwise curve."""

    @cached_property
    @abstractmethod
    def outline(self) -> Nodes:
        """Enough nodes to draw the curve and to start searches on it."""

    @property
    def samples(self) -> Real:
        """The outline as rows (x, y)."""
        return as_pairs(self.outline.points)

    @cached_property
    def middle(self) -> complex:
        return complex(self.outline.points.mean())

    @property
    def mean_radius(self) -> float:
        """That of the circle with the same length."""
        return float(self.outline.speed.mean())

    def placed(self, center: tuple[float, float] = (0, 0), scale: float = 1, rotation: float = 0) -> Self:
        """Scaled and turned (degrees, anticlockwise) about the origin, then moved by `center`."""
        if not (scale > 0 and len(center) == 2 and np.isfinite([*center, scale, rotation]).all()):
            raise InputError("a curve needs a finite center (x, y), a finite rotation and a positive scale")
        return self._moved(scale * np.exp(1j * np.radians(rotation)), complex(*center))

    def nodes(self, t: Real) -> Nodes:
        velocity = self(t, 1)
        speed = np.abs(velocity)
        normal = -1j * np.sign(self.signed_area) * velocity / speed
        return Nodes(t, self(t), normal, speed, -dot(normal, self(t, 2)) / speed**2)

    def minimum(self, function: Callable[[Complex], Real]) -> float:
        """The least value on the curve of a continuous function of position."""
        t = self.outline.t
        for _ in range(4):
            values = function(self(t))
            t = t[np.argmin(values)] + np.diff(t).max() * np.linspace(-1, 1, 65)
        return float(values.min())

    @cached_property
    def reach(self) -> float:
        """The radius of the smallest circle about the origin that holds the curve."""
        return -self.minimum(lambda points: -np.abs(points))

    def contains(self, points: Complex) -> Mask:
        """Whether each point, of an array of any shape, lies strictly inside."""
        points, middle = np.atleast_1d(points), self.middle
        radius = np.abs(self.outline.points - middle).max()
        inside = np.abs(points - middle) < 1.01 * radius
        inside[inside] = self.nearest(points[inside])[1] < -1e-12 * radius
        return inside

    def lies_beyond(self, points: Complex, margin: float) -> Mask:
        """Whether each point, of an array of any shape, lies more than `margin` outside."""
        middle = self.middle
        beyond = np.abs(points - middle) > 1.01 * np.abs(self.outline.points - middle).max() + margin
        beyond[~beyond] = self.nearest(points[~beyond])[1] > margin
        return beyond


@dataclass(frozen=True, eq=False)
class Curve(ClosedCurve):
    """x(t) + i y(t) = Σ c_m e^{imt} for m = −K..K and t in [0, 2π), running either way round."""

    coefficients: Complex

    @property
    def order(self) -> int:
        return len(self.coefficients) // 2

    def __call__(self, t: Real, derivative: int = 0) -> Complex:
        t = np.asarray(t)
        series = self.coefficients * (1j * orders(self.order)) ** derivative
        return np.polyval(series[::-1], np.exp(1j * t)) * np.exp(-1j * self.order * t)

    def _moved(self, factor: complex, shift: complex) -> Self:
        coefficients = self.coefficients * factor
        coefficients[self.order] += shift
        return type(self)(coefficients)

    @cached_property
    def signed_area(self) -> float:
        return float(np.pi * np.sum(orders(self.order) * np.abs(self.coefficients) ** 2))

    @cached_property
    def outline(self) -> Nodes:
        return self.nodes(angles(max(512, 4 * self.order)))

    def nearest(self, points: Complex) -> tuple[Real, Real]:
        outline = self.outline
        distance, index = KDTree(as_pairs(outline.points)).query(as_pairs(points))
        t = outline.t[index]
        distance *= np.sign(dot(points - outline.points[index], outline.normal[index]))

        close = np.abs(distance) < 8 * outline.weights.max()
        targets, refined, spacing = points[close], t[close], outline.t[1]
        for _ in range(5):  # Newton's method on (x(t) − p)·x′(t) = 0, damped past a centre of curvature
            offset, velocity = self(refined) - targets, self(refined, 1)
            squared_speed = np.abs(velocity) ** 2
            slope = np.maximum(squared_speed + dot(offset, self(refined, 2)), 0.2 * squared_speed)
            refined = refined - np.clip(dot(offset, velocity) / slope, -spacing, spacing)
        foot = self.nodes(refined)
        t[close], distance[close] = refined, dot(targets - foot.points, foot.normal)
        return t, distance
