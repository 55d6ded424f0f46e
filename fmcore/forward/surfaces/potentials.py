"""One body's layer potentials, with its densities as series in spherical harmonics.

With u the total field and σ its normal derivative outside, the body scatters D u − S σ, where D and S are the
double and the single layer. The unknowns are u, and σ times the area element, which is smoother than σ.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from fmcore.arrays import Complex, Real
from fmcore.geometry.bodies import Body, Impedance, Penetrable, SoundSoft
from fmcore.geometry.surface import Surface
from fmcore.space import phase_factor
from fmcore.spherical import (
    SphereRule,
    indices,
    lengths,
    polar_angles,
    real_product,
    spherical_harmonics,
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
        return (self.degree + 1) ** 2 * (1 + isinstance(self.body, Penetrable))

    @cached_property
    def targets(self) -> SphereRule:
        """Where the equations are tested."""
        return SphereRule(self.degree + 1)

    def rule_for(self, points: Real | None) -> SphereRule:
        """For a kernel that is singular at these points, or nowhere. Its error falls geometrically in the degree."""
        surface, least = self.surface, self.degree + SPARE
        if points is None:
            return SphereRule(least)
        clear = float(lengths(points - surface.center).min()) - surface.radius
        distance = clear if clear > surface.radius else float(surface.distance(points).min())
        needed = (self.degree - math.log(self.accuracy) / math.log1p(distance / surface.stretch)) / 2
        return SphereRule(max(least, min(math.ceil(needed), MAX_RULE)))

    def at_points(self, points: Real) -> Complex:
        """The scattered field [point, unknown] off the surface."""

        def kernels(nodes: Real, area: Real, some: Real) -> tuple[Complex, Complex]:
            facing = area @ some.T - np.sum(area * nodes, axis=1)[:, None]
            return _kernels(self.k, cdist(nodes, some), facing)

        return self._integrated(self.rule_for(points), kernels, points)

    def at_infinity(self, outward: Real) -> Complex:
        """The far field [direction, unknown]."""

        def kernels(nodes: Real, area: Real, some: Real) -> tuple[Complex, Complex]:
            single = phase_factor(-self.k * nodes @ some.T)
            return single, -1j * self.k * (area @ some.T) * single

        return self._integrated(self.rule_for(None), kernels, outward)

    def _integrated(
        self, rule: SphereRule, kernels: Callable[..., tuple[Complex, Complex]], places: Real
    ) -> Complex:
        (nodes, area), blocks = self.surface.at(rule.nodes), []
        for some in np.array_split(places, min(len(places), 1 + len(places) * len(nodes) // MAX_VALUES)):
            combined = self._by_unknown(*kernels(nodes, area, some), rule.nodes[:, None], area[:, None])
            blocks.append(np.vstack([rule.analyze(each, self.degree) for each in combined]))
        return np.hstack(blocks).T

    def _by_unknown(self, single: Complex, double: Complex, unit: Real, area: Real) -> list[Complex]:
        """The kernels of D u − S σ, for each density that the condition leaves unknown."""
        if isinstance(self.body, SoundSoft):
            return [-single]
        if isinstance(self.body, Penetrable):
            return [double, -single]
        if isinstance(self.body, Impedance):
            return [double + self.body.impedance_at(*polar_angles(unit)) * lengths(area) * single]
        return [double]

    def own_block(self) -> Complex:
        """Green's formula on the surface, u/2 − D u + S σ; and for a penetrable body the same from inside.

        Each target has a polar rule about itself, in which the singularity cancels (Wienert; Ganesh and Graham).
        The targets of one ring share the harmonics at those nodes, up to a turn about z.
        """
        body, count, (l, m) = self.body, (self.degree + 1) ** 2, indices(self.degree)
        (polar, weights), azimuths = _polar_rule(self.degree + SPARE), angles(self.targets.shape[1])
        cosines, sines, mirrored = (
            np.cos(np.outer(m, azimuths)),
            np.sin(np.outer(m, azimuths)),
            l * (l + 1) - m,
        )
        spins, rings = np.array([_turn(angle, 0, 1).T for angle in azimuths]), []
        # The block does not depend on where the body lies.
        scale, form = self.surface.scale, self.surface.form
        targets = scale * form.at(self.targets.nodes)[0].reshape(*self.targets.shape, 1, 3)
        for height, ring in zip(self.targets.heights, targets, strict=True):
            tilted = polar @ _turn(math.acos(height), 2, 0).T
            nodes, area = form.at(unit := tilted @ spins)
            offset, area = ring - scale * nodes, scale**2 * area
            distance, facing = lengths(offset), np.einsum("tni,tni->tn", offset, area)
            kernels = self._by_unknown(*_kernels(self.k, distance, facing), unit, area)
            if isinstance(body, Penetrable):
                single, double = _kernels(body.wavenumber(self.k), distance, facing)
                kernels += [-double, body.density * single]
            sums = real_product(spherical_harmonics(tilted, self.degree), (np.vstack(kernels) * weights).T)
            sums = sums.reshape(count, len(kernels), -1).swapaxes(0, 1)
            rings.append((sums * cosines - sums[:, mirrored] * sines).reshape(-1, len(azimuths)).T)
        blocks = np.hsplit(-self.targets.analyze(np.vstack(rings), self.degree), len(kernels))
        for block in () if isinstance(body, SoundSoft) else blocks[::2]:
            block[np.diag_indices(count)] += 0.5
        return np.block([blocks[:2], blocks[2:]]) if isinstance(body, Penetrable) else blocks[0]


def _kernels(k: complex, distance: Real, facing: Real) -> tuple[Complex, Complex]:
    """Φ, and its derivative along the source's area vector, whose product with x − y is `facing`."""
    inverse = 1 / distance
    single = phase_factor(k.real * distance) * (inverse / (4 * np.pi))
    if k.imag:
        single *= np.exp(-k.imag * distance)
    return single, single * ((inverse - 1j * k) * (facing * inverse))


@lru_cache(maxsize=8)
def _polar_rule(degree: int) -> tuple[Real, Real]:
    """Gauss's rule in θ itself, about the north pole: there the kernels are smooth once they are times sin θ."""
    theta, weights = special.roots_legendre(math.ceil(1.25 * degree))
    theta, azimuths = np.pi / 2 * (theta + 1), angles(2 * math.ceil(0.8 * degree))
    nodes = unit_vectors(np.cos(theta)[:, None], azimuths).reshape(-1, 3)
    return nodes, np.repeat(np.pi**2 / len(azimuths) * weights * np.sin(theta), len(azimuths))


def _turn(angle: float, first: int, second: int) -> Real:
    """The rotation that turns the axis number `first` towards the axis number `second`."""
    matrix, (cos, sin) = np.eye(3), (math.cos(angle), math.sin(angle))
    matrix[np.ix_([first, second], [first, second])] = [[cos, -sin], [sin, cos]]
    return matrix
