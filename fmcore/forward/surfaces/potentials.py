"""One body's layer potentials, with its densities as series in spherical harmonics.

With u the total field and σ its normal derivative outside, the body scatters D u − S σ, where D and S are the
double and the single layer. The unknowns are u, and σ times the area element, which is smoother than σ.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from fmcore.arrays import Complex, Integers, Real
from fmcore.forward.surfaces.kernels import FarKernels, Kernels
from fmcore.geometry.bodies import Body, Impedance, Penetrable, SoundSoft
from fmcore.geometry.surface import Surface
from fmcore.spherical import (
    SIGNS,
    SphereRule,
    indices,
    lengths,
    polar_angles,
    real_product,
    sphere_lattice,
    spherical_harmonics,
    symmetry_classes,
    unit_vectors,
)
from fmcore.waves import angles

# The finest rule for a point near the surface, and the most kernel values that are held at once.
MAX_RULE, MAX_VALUES = 200, 1_500_000
# The degrees by which the rules exceed the densities', for the kernels' own variation.
SPARE = 4


@dataclass(frozen=True, eq=False)
class Potentials:
    """For densities up to `degree`, and to the relative `accuracy` at points near the surface."""

    body: Body
    k: float
    degree: int
    accuracy: float

    @property
    def surface(self) -> Surface:
        return self.body.curve

    @property
    def unknowns(self) -> int:
        return unknowns_of(self.body, self.degree)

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

    def at_points(self, points: Real) -> Complex:
        """The scattered field [point, unknown] off the surface."""

        def kernels(nodes: Real, area: Real, some: Real) -> Kernels:
            return Kernels(
                self.k, cdist(nodes, some), lambda: area @ some.T - np.sum(area * nodes, axis=1)[:, None]
            )

        return self._integrated(self.rule_for(points), kernels, points)

    def at_infinity(self, outward: Real) -> Complex:
        """The far field [direction, unknown]."""

        def kernels(nodes: Real, area: Real, some: Real) -> FarKernels:
            return FarKernels(self.k, -nodes @ some.T, lambda: area @ some.T)

        return self._integrated(self.rule_for(None), kernels, outward)

    def _integrated(self, rule: SphereRule, kernels: Callable[..., Kernels], places: Real) -> Complex:
        (nodes, area), blocks = self.surface.at(rule.nodes), []
        for some in np.array_split(places, min(len(places), 1 + len(places) * len(nodes) // MAX_VALUES)):
            combined = self._by_unknown(kernels(nodes, area, some), rule.nodes[:, None], area[:, None])
            blocks.append(np.vstack([rule.analyze(each, self.degree) for each in combined]))
        return np.hstack(blocks).T

    def _by_unknown(self, kernels: Kernels, unit: Real, area: Real) -> list[Complex]:
        """The kernels of D u − S σ, for each density that the condition leaves unknown."""
        if isinstance(self.body, SoundSoft):
            return [-kernels.single]
        if isinstance(self.body, Penetrable):
            return [kernels.double, -kernels.single]
        if isinstance(self.body, Impedance):
            return [
                kernels.double + self.body.impedance_at(*polar_angles(unit)) * lengths(area) * kernels.single
            ]
        return [kernels.double]

    def own_block(self) -> Complex:
        """Green's formula on the surface, u/2 − D u + S σ; and for a penetrable body the same from inside."""
        body, (rings, azimuths, reflections) = self.body, _originals(self.targets, _mirror_planes(self.body))
        computed, places = np.unique(azimuths, return_inverse=True)
        rows = np.array([self._on_ring(ring, computed) for ring in range(rings.max() + 1)])
        signs = np.tile(SIGNS[:, symmetry_classes(self.degree)], rows.shape[-1] // (self.degree + 1) ** 2)
        rows = (rows[rings[:, None], places] * signs[reflections]).reshape(-1, rows.shape[-1])
        tested = -self.targets.analyze(rows, self.degree)
        blocks = np.hsplit(tested, tested.shape[1] // len(tested))
        for block in () if isinstance(body, SoundSoft) else blocks[::2]:
            block[np.diag_indices(len(block))] += 0.5
        return np.block([blocks[:2], blocks[2:]]) if isinstance(body, Penetrable) else blocks[0]

    def _on_ring(self, ring: int, chosen: Integers) -> Complex:
        """The potentials [target, kernel and harmonic] at some targets of one ring. The body's place does not matter.

        Each target has a polar rule about itself, in which the singularity cancels (Wienert; Ganesh and Graham).
        The targets of one ring share the harmonics at those nodes, up to a turn about z.
        """
        body, scale, form, (l, m) = self.body, self.surface.scale, self.surface.form, indices(self.degree)
        polar, weights = _polar_rule(self.degree + SPARE, round(self.surface.distortion, 2))
        tilted = polar @ _turn(math.acos(self.targets.heights[ring]), 2, 0).T
        azimuths = angles(self.targets.shape[1])[chosen]
        nodes, area = form.at(unit := tilted @ np.array([_turn(angle, 0, 1).T for angle in azimuths]))
        offset = scale * (
            form.at(self.targets.nodes[ring * self.targets.shape[1] + chosen])[0][:, None] - nodes
        )
        outer = Kernels(
            self.k, lengths(offset), cache(partial(np.einsum, "tni,tni->tn", offset, area := scale**2 * area))
        )
        kernels = self._by_unknown(outer, unit, area)
        if isinstance(body, Penetrable):
            inner = replace(outer, k=body.wavenumber(self.k))
            kernels += [-inner.double, body.density * inner.single]
        sums = real_product(spherical_harmonics(tilted, self.degree), (np.vstack(kernels) * weights).T)
        sums, phases = sums.reshape(len(m), len(kernels), -1).swapaxes(0, 1), np.outer(m, azimuths)
        return (sums * np.cos(phases) - sums[:, l * (l + 1) - m] * np.sin(phases)).reshape(-1, len(chosen)).T


def unknowns_of(body: Body, degree: int) -> int:
    return (degree + 1) ** 2 * (2 if isinstance(body, Penetrable) else 1)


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
