"""The surfaces that can be named, and those given by their radius."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fmcore.arrays import Real
from fmcore.errors import InputError, suggestion
from fmcore.geometry.surface import Form, Surface
from fmcore.spherical import SphereRule, indices, lengths, polar_angles, tangents

# The step of the differences that give a radius's gradient. Their error and their rounding are then both near 1e-12.
STEP = 1e-3
# A radius is smooth enough if its series in harmonics has fallen to this share by this degree.
TAIL, MAX_DEGREE = 1e-6, 64
MAX_ASPECT = 20


@dataclass(frozen=True)
class Bent:
    """(ax − bend z², by, cz), for the `semi_axes` a, b and c."""

    semi_axes: tuple[float, float, float]
    bend: float = 0

    def at(self, unit: Real) -> tuple[Real, Real]:
        (a, b, c), x, z = self.semi_axes, unit[..., 0], unit[..., 2]
        points, area = unit * [a, b, c], unit * [b * c, a * c, a * b]
        if self.bend:
            points[..., 0] -= self.bend * z**2
            area[..., 2] += 2 * self.bend * b * x * z
        return points, area

    def derivative(self, unit: Real) -> Real:
        matrices = np.tile(np.diag(np.array(self.semi_axes, float)), (*unit.shape[:-1], 1, 1))
        matrices[..., 0, 2] = -2 * self.bend * unit[..., 2]
        return matrices

    def gauge(self, points: Real) -> Real:
        preimage = points / self.semi_axes
        preimage[..., 0] += self.bend / self.semi_axes[0] * preimage[..., 2] ** 2
        return lengths(preimage)


class Radial:
    """A form that has one point in each direction from the origin."""

    def radius(self, unit: Real) -> Real:
        raise NotImplementedError

    def gradient(self, unit: Real) -> Real:
        """Of the radius, along the sphere; by differences of fourth order."""
        gradient = np.zeros_like(unit)
        for along in tangents(unit):
            for count, weight in ((1, 2 / 3), (-1, -2 / 3), (2, -1 / 12), (-2, 1 / 12)):
                moved = math.cos(count * STEP) * unit + math.sin(count * STEP) * along
                gradient += (weight / STEP * self.radius(moved))[..., None] * along
        return gradient

    def at(self, unit: Real) -> tuple[Real, Real]:
        r = self.radius(unit)[..., None]
        return r * unit, r * (r * unit - self.gradient(unit))

    def derivative(self, unit: Real) -> Real:
        return (
            self.radius(unit)[..., None, None] * np.eye(3)
            + unit[..., None] * self.gradient(unit)[..., None, :]
        )

    def gauge(self, points: Real) -> Real:
        size = lengths(points)
        return size / self.radius(
            np.where(size[..., None] > 0, points, [0.0, 0, 1]) / np.where(size, size, 1)[..., None]
        )


class Peanut(Radial):
    def radius(self, unit: Real) -> Real:
        return np.sqrt(0.25 + 0.75 * unit[..., 2] ** 2)

    def gradient(self, unit: Real) -> Real:
        z = unit[..., 2:]
        return 0.75 * z / self.radius(unit)[..., None] * ([0, 0, 1] - z * unit)


@dataclass(frozen=True)
class RadialFunction(Radial):
    function: Callable[[Real, Real], ArrayLike]

    def radius(self, unit: Real) -> Real:
        return np.broadcast_to(np.real(self.function(*polar_angles(unit))), unit.shape[:-1])


SURFACES: dict[str, Form] = {"sphere": Bent((1, 1, 1)), "peanut": Peanut(), "kite": Bent((1, 1, 1.5), 1.3)}


def surface(name: str) -> Surface:
    """The surface with this `name`, in three dimensions.

    "sphere" has the radius 1, and "peanut" has r = √(cos²θ + 0.25 sin²θ) with θ from +z. "kite" is
    (x − 1.3z², y, 1.5z) for (x, y, z) on the unit sphere.
    """
    if name not in SURFACES:
        raise InputError(f"unknown surface {name!r}; {suggestion(str(name), SURFACES)}")
    return Surface(SURFACES[name])


def ellipsoid(a: float, b: float, c: float) -> Surface:
    """The surface with the semi-axes `a` along x, `b` along y and `c` along z."""
    if not (all(0 < each < math.inf for each in (a, b, c)) and max(a, b, c) <= MAX_ASPECT * min(a, b, c)):
        raise InputError(
            f"the semi-axes must be positive, and within a factor of {MAX_ASPECT} of one another"
        )
    return Surface(Bent((a, b, c)))


def radial(r: Callable[[Real, Real], ArrayLike]) -> Surface:
    """The surface at the distance `r` from the origin, a function of arrays of θ from +z and of φ from +x."""
    rule = SphereRule(MAX_DEGREE + 8)
    values = np.broadcast_to(r(*polar_angles(rule.nodes)), len(rule.nodes))
    if not (np.isfinite(values).all() and not np.imag(values).any() and np.real(values).min() > 0):
        raise InputError("r must be real, finite and positive for every theta and phi")
    series = np.abs(rule.analyze(np.real(values)[:, None].astype(float), rule.degree)[:, 0])
    if series[indices(rule.degree)[0] > MAX_DEGREE].max() > TAIL * series[0]:
        raise InputError(
            "r is not smooth on the sphere, or has too fine a detail. At the poles, cos(m*phi) and sin(m*phi) "
            "need the factor sin(theta)**m"
        )
    return Surface(RadialFunction(r))
