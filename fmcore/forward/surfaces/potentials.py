"""The quadrature that all layer potentials on one body share. Their densities are series in spherical harmonics."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from fmcore.arrays import Complex, Integers, Real
from fmcore.geometry.bodies import Body, Impedance
from fmcore.geometry.surface import Surface
from fmcore.spherical import (
    SphereRule,
    indices,
    lengths,
    polar_angles,
    real_product,
    sphere_lattice,
    spherical_harmonics,
    unit_vectors,
)
from fmcore.waves import angles

# The finest rule for a point near the surface, and the most kernel values that are held at once.
MAX_RULE, MAX_VALUES = 200, 1_500_000
# The degrees by which the rules exceed the densities', for the kernels' own variation.
SPARE = 4

# From points to all that the equations need of a field there, [point, ..., column].
Traces = Callable[[Real], Complex]


@dataclass(frozen=True, eq=False)
class PolarRules:
    """For some `targets` (t, 3) on one ring of the unit sphere, each with a rule about itself at the `nodes` (t, n, 3).

    In such a rule a weak singularity cancels (Wienert; Ganesh and Graham). The targets of one ring share the
    harmonics at their nodes, up to a turn about z by their `azimuths`.
    """

    targets: Real
    nodes: Real
    weights: Real
    azimuths: Real
    unturned: Real

    def moments(self, kernels: Complex, degree: int) -> Complex:
        """The integrals [target, kernel, harmonic] of the harmonics times the `kernels` [kernel, target, node]."""
        (l, m), columns = indices(degree), (kernels * self.weights).reshape(-1, len(self.weights)).T
        sums = real_product(spherical_harmonics(self.unturned, degree), columns)
        sums, phases = sums.reshape(len(m), len(kernels), -1).swapaxes(0, 1), np.outer(m, self.azimuths)
        return np.moveaxis(sums * np.cos(phases) - sums[:, l * (l + 1) - m] * np.sin(phases), -1, 0)


@dataclass(frozen=True, eq=False)
class Potentials(ABC):
    """For densities up to `degree`, and to the relative `accuracy` at points near the surface."""

    body: Body
    k: float
    degree: int
    accuracy: float

    @property
    @abstractmethod
    def unknowns(self) -> int: ...

    @abstractmethod
    def at_points(self, points: Real) -> Complex:
        """The scattered field [point, ..., unknown] off the surface."""

    @abstractmethod
    def at_infinity(self, outward: Real) -> Complex:
        """The far field [direction, ..., unknown]."""

    @abstractmethod
    def traces(self, points: Real) -> Complex:
        """The `Traces` of the scattered field, with a column for each unknown."""

    @abstractmethod
    def incident_traces(self, origins: Real, are_sources: bool, points: Real) -> Complex:
        """Those of the waves from some directions or sources, with the columns that `Waves.response` takes."""

    @abstractmethod
    def own_block(self) -> Complex:
        """The body's equations [equation, unknown]. They equal the `tested` field that comes from elsewhere."""

    @abstractmethod
    def tested(self, field: Traces, rule: SphereRule) -> Complex:
        """[equation, column]."""

    @property
    def surface(self) -> Surface:
        return self.body.curve

    @cached_property
    def targets(self) -> SphereRule:
        """Where the equations are tested."""
        return SphereRule(self.degree + 1)

    def rule_for(self, points: Real | None) -> SphereRule:
        """For a kernel that is singular at these points, or nowhere."""
        if points is None:
            return SphereRule(self.degree + SPARE)
        surface = self.surface
        clear = float(lengths(points - surface.center).min()) - surface.radius
        return self.rule_at(clear if clear > surface.radius else float(surface.distance(points).min()))

    def rule_at(self, distance: float) -> SphereRule:
        """For a kernel that is singular so far from the surface. Its error falls geometrically in the degree."""
        needed = (self.degree - math.log(self.accuracy) / math.log1p(distance / self.surface.stretch)) / 2
        return SphereRule(max(self.degree + SPARE, min(math.ceil(needed), MAX_RULE)))

    def on_targets(self, on_ring: Callable[[PolarRules], Complex]) -> tuple[Complex, Integers, Integers]:
        """Potentials on the surface, which are computed only where a target is no mirror image of another.

        Returns:
            The values [original, ...]; for each target the number of its original; and the reflection between them.
        """
        rings, azimuths, reflections = _originals(self.targets, _mirror_planes(self.body))
        computed, places = np.unique(azimuths, return_inverse=True)
        values = np.concatenate(
            [on_ring(self._polar_rules(ring, computed)) for ring in range(rings.max() + 1)]
        )
        return values, (len(computed) * rings[:, None] + places).ravel(), reflections.ravel()

    def _polar_rules(self, ring: int, chosen: Integers) -> PolarRules:
        polar, weights = _polar_rule(self.degree + SPARE, round(self.surface.distortion, 2))
        tilted = polar @ _turn(math.acos(self.targets.heights[ring]), 2, 0).T
        azimuths = angles(self.targets.shape[1])[chosen]
        nodes = tilted @ np.array([_turn(angle, 0, 1).T for angle in azimuths])
        targets = self.targets.nodes[ring * self.targets.shape[1] + chosen]
        return PolarRules(targets, nodes, weights, azimuths, tilted)


def in_groups(places: Real, values_each: int) -> Iterator[Real]:
    """So few at a time that their kernels have about `MAX_VALUES` values."""
    yield from np.array_split(places, min(len(places), 1 + len(places) * values_each // MAX_VALUES))


def _mirror_planes(body: Body) -> int:
    """Whether the body, before it is placed, is its own mirror image in x, in y and in z; as the bits 1, 2 and 4."""
    unit, form, planes = sphere_lattice(200), body.curve.form, 0
    for axis, mirror in enumerate(1 - 2 * np.eye(3)):
        pairs = [(form.at(unit)[0] * mirror, form.at(unit * mirror)[0])]
        if isinstance(body, Impedance):
            pairs.append(
                (body.impedance_at(*polar_angles(unit)), body.impedance_at(*polar_angles(unit * mirror)))
            )
        planes |= (
            all(np.abs(first - second).max() <= 1e-14 * np.abs(first).max() for first, second in pairs)
            << axis
        )
    return planes


def _originals(targets: SphereRule, planes: int) -> tuple[Integers, Integers, Integers]:
    """The rings and the azimuths of which the targets' are mirror images, and by which reflections [ring, azimuth]."""
    ring, azimuth = map(np.arange, targets.shape)
    rings, half = np.minimum(ring, ring[::-1]) if planes & 4 else ring, len(azimuth) // 2
    images = np.array([azimuth, half - azimuth, -azimuth, half + azimuth]) % len(azimuth)
    images[[bool(reflection & ~planes) for reflection in range(4)]] = len(azimuth)
    return rings, images.min(axis=0), images.argmin(axis=0) + 4 * (rings != ring)[:, None]


@lru_cache(maxsize=8)
def _polar_rule(degree: int, distortion: float) -> tuple[Real, Real]:
    """Gauss's rule in θ itself, about the north pole: there the kernels are smooth once they are times sin θ.

    The more the map distorts the sphere, the more a kernel varies round the pole. The counts are found by trial.
    """
    theta, weights = special.roots_legendre(math.ceil(np.clip(1 + 0.15 * distortion, 1.25, 2) * degree))
    theta = np.pi / 2 * (theta + 1)
    azimuths = angles(2 * math.ceil(np.clip(0.55 * distortion, 0.8, 2.5) * degree))
    nodes = unit_vectors(np.cos(theta)[:, None], azimuths).reshape(-1, 3)
    return nodes, np.repeat(np.pi**2 / len(azimuths) * weights * np.sin(theta), len(azimuths))


def _turn(angle: float, first: int, second: int) -> Real:
    """The rotation that turns the axis number `first` towards the axis number `second`."""
    matrix, (cos, sin) = np.eye(3), (math.cos(angle), math.sin(angle))
    matrix[np.ix_([first, second], [first, second])] = [[cos, -sin], [sin, cos]]
    return matrix
