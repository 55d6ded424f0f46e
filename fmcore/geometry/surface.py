"""Closed surfaces that are smooth images of the unit sphere."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from fmcore.arrays import Mask, Real
from fmcore.errors import InputError
from fmcore.spherical import lengths, sphere_lattice, tangents

SAMPLES = 8000


class Form(Protocol):
    """A smooth one-to-one map of the unit ball. All arrays of points are (..., 3)."""

    def at(self, unit: Real) -> tuple[Real, Real]:
        """The images of unit vectors, and there the outward normal times the surface's area over the sphere's."""

    def derivative(self, unit: Real) -> Real:
        """At unit vectors, the matrices (..., 3, 3) that take tangents of the sphere to those of the surface."""

    def gauge(self, points: Real) -> Real:
        """The length of each point's preimage: below 1 inside, and above 1 outside."""


@dataclass(frozen=True, eq=False)
class Surface:
    """A `form` that is scaled, turned by the matrix `turn`, and then moved to `center`."""

    form: Form
    center: Real = field(default_factory=lambda: np.zeros(3))
    scale: float = 1.0
    turn: Real = field(default_factory=lambda: np.eye(3))

    def placed(self, center: ArrayLike = (0, 0, 0), scale: float = 1, rotation: ArrayLike = 0) -> "Surface":
        """Scaled and turned about the origin, and then moved by `center` (x, y, z).

        The `rotation` is in degrees: one number about the z axis, or three about the x, y and z axes in turn.
        """
        shift, angles = np.asarray(center, float), np.asarray(rotation, float)
        if (
            shift.shape != (3,)
            or angles.shape not in ((), (3,))
            or not np.isfinite([*shift, *angles.flat]).all()
        ):
            raise InputError("a surface's center needs three finite numbers, and its rotation one or three")
        if not 0 < scale < math.inf:
            raise InputError(f"the scale must be positive and finite, not {scale}")
        turn = Rotation.from_euler(
            "xyz", angles if angles.ndim else [0, 0, float(angles)], degrees=True
        ).as_matrix()
        return replace(
            self, center=shift + scale * turn @ self.center, scale=scale * self.scale, turn=turn @ self.turn
        )

    def __call__(self, unit: Real) -> Real:
        """The points (..., 3) of the surface that belong to unit vectors (..., 3)."""
        return self.at(np.asarray(unit, float))[0]

    def at(self, unit: Real) -> tuple[Real, Real]:
        """As for a `Form`."""
        points, area = self.form.at(unit)
        return self.center + points @ (self.scale * self.turn.T), area @ (self.scale**2 * self.turn.T)

    def derivative(self, unit: Real) -> Real:
        return self.scale * self.turn @ self.form.derivative(unit)

    def gauge(self, points: Real) -> Real:
        return self.form.gauge((points - self.center) @ (self.turn / self.scale))

    def contains(self, points: Real) -> Mask:
        """For points (..., 3)."""
        return self.gauge(np.asarray(points, float)) < 1

    def lies_beyond(self, points: Real, margin: float) -> Mask:
        beyond = lengths(points - self.center) > self.radius + margin
        doubtful = ~beyond & ~self.contains(points)
        beyond[doubtful] = np.isinf(self._tree.query(points[doubtful], distance_upper_bound=margin)[0])
        return beyond

    def distance(self, points: Real) -> Real:
        """To the nearest of the `samples`, which lie about a thirtieth of the radius apart."""
        return self._tree.query(points)[0]

    @cached_property
    def samples(self) -> Real:
        return self(sphere_lattice(SAMPLES))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.samples, leafsize=32, compact_nodes=False, balanced_tree=False)

    @cached_property
    def reach(self) -> float:
        """The greatest distance from the origin."""
        return -self.minimum(lambda points: -lengths(points))

    @cached_property
    def radius(self) -> float:
        """The greatest distance from the `center`."""
        return float(lengths(self.samples - self.center).max())

    @property
    def mean_radius(self) -> float:
        """That of the sphere with the same area."""
        return math.sqrt(self._stretches.prod(axis=1).mean())

    @property
    def stretch(self) -> float:
        """The most by which the map lengthens an arc of the unit sphere."""
        return float(self._stretches.max())

    @property
    def distortion(self) -> float:
        """The greatest ratio of the axes of the ellipse that a small circle becomes."""
        return float(np.max(self._stretches[:, 0] / self._stretches[:, 1]))

    @cached_property
    def _stretches(self) -> Real:
        unit, step = sphere_lattice(400), 1e-4
        arcs = (self(math.cos(step) * unit + math.sin(step) * along) - self(unit) for along in tangents(unit))
        return np.linalg.svd(np.stack([*arcs], axis=-1), compute_uv=False) / step

    def minimum(self, function: Callable[[Real], Any]) -> float:
        """Of a smooth function of points, over the surface: from the best sample, on ever smaller patches."""
        best = sphere_lattice(SAMPLES)[np.argmin(function(self.samples))]
        offsets = np.stack(np.meshgrid(*[np.linspace(-1, 1, 9)] * 2), axis=-1).reshape(-1, 2)
        for width in 0.06 / 4.0 ** np.arange(7):
            patch = best + width * offsets @ np.array(tangents(best))
            values = function(self(patch := patch / lengths(patch)[:, None]))
            best = patch[np.argmin(values)]
        return float(values.min())

    def gap_to(self, other: "Surface") -> float:
        """About the least distance between the two; 0 if they meet, or one holds the other."""
        between_balls = float(lengths(self.center - other.center)) - self.radius - other.radius
        if between_balls > 0.5 * max(self.radius, other.radius):
            return between_balls
        if min(self.minimum(other.gauge), other.minimum(self.gauge)) <= 1:
            return 0
        return float(other.distance(self.samples).min())
