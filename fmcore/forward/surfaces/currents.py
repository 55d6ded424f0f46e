"""One body's layer potentials for Maxwell's equations, after Ganesh and Hawkins.

With the currents m = ν × E and j = ν × H of the total field, and the single layer S, the body scatters
E = curl S m + (i/k) curl curl S j and H = curl S j − (i/k) curl curl S m. A perfect conductor has m = 0.
A current times the area element is the map's derivative times a series in the tangential harmonics (Piola's map).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fmcore.arrays import Complex, Real
from fmcore.forward.surfaces.potentials import PolarRules, Potentials, Traces, in_groups
from fmcore.geometry.bodies import Dielectric
from fmcore.spherical import SphereRule, lengths
from fmcore.tangential import (
    COMPONENT_SIGNS,
    DETERMINANTS,
    TangentialHarmonics,
    crossed,
    parities,
    polar_frame,
    tangential_harmonics,
)
from fmcore.waves import phase_factor

# The entries of a kernel that is a 3 × 3 matrix.
ENTRIES = 9


@dataclass(frozen=True, eq=False)
class _Radial:
    """The factors in curl Φa = `slope` r × a and curl curl Φa = `across` a + `along` r (r·a), with r = x − y."""

    slope: Complex
    across: Complex
    along: Complex

    @classmethod
    def at(cls, k: complex, distance: Real) -> "_Radial":
        single = np.exp(1j * k * distance) / (4 * np.pi * distance)
        slope = single * (1j * k - 1 / distance) / distance
        return cls(slope, k**2 * single + slope, -(k**2 * single + 3 * slope) / distance**2)

    @classmethod
    def at_infinity(cls, k: float, phases: Complex) -> "_Radial":
        """There r is the direction."""
        return cls(1j * k * phases, k**2 * phases, -(k**2) * phases)


class CurrentPotentials(Potentials):
    """The unknowns are j, or for a dielectric m and j. `Traces` are E and then H, [point, 6, column]."""

    @property
    def unknowns(self) -> int:
        return 2 * self.degree * (self.degree + 2) * (2 if self._is_dielectric else 1)

    def at_points(self, points: Real) -> Complex:
        return self._fields(self.rule_for(points), self._near, points, with_H=False)

    def at_infinity(self, outward: Real) -> Complex:
        def far(nodes: Real, some: Real) -> tuple[Real, _Radial]:
            return some[None], _Radial.at_infinity(self.k, phase_factor(-self.k * nodes @ some.T))

        return self._fields(self.rule_for(None), far, outward, with_H=False)

    def traces(self, points: Real) -> Complex:
        return self._fields(self.rule_for(points), self._near, points, with_H=True)

    def incident_traces(self, origins: Real, are_sources: bool, points: Real) -> Complex:
        """For the part of each unit vector that is normal to the direction of travel."""
        E = np.eye(3)[:, :, None] - origins.T[:, None] * origins.T
        amplitudes = np.concatenate([E, np.cross(origins.T[:, None], E, axis=0)])
        return (phase_factor(self.k * points @ origins.T)[:, None, None] * amplitudes).reshape(
            len(points), 6, -1
        )

    def own_block(self) -> Complex:
        """The magnetic-field equation; or Müller's system, in which the hypersingular parts cancel."""
        values, originals, reflections = self.on_targets(self._on_ring)
        signs = COMPONENT_SIGNS[:, :, None] * parities(self.degree)[:, None]
        mirrored_curl = DETERMINANTS[:, None, None] * signs

        def operator(number: int, signs: Real) -> Complex:
            return self._crossed(self.targets, values[originals, number] * signs[reflections])

        identity = np.eye(len(self._modes)) / self.surface.radius
        if not isinstance(self.body, Dielectric):
            return identity / 2 - operator(0, mirrored_curl)
        mean, coupling = (1 + self.body.index_samples[0]) / 2, 1j / self.k * operator(2, signs)
        return np.block(
            [
                [mean * identity - operator(1, mirrored_curl), -coupling],
                [coupling, identity - operator(0, mirrored_curl)],
            ]
        )

    def tested(self, field: Traces, rule: SphereRule) -> Complex:
        E, H = np.split(field(self.surface(rule.nodes)), 2, axis=1)
        pull_back = self.surface.derivative(rule.nodes).mT
        return np.vstack(
            [self._crossed(rule, pull_back @ each) for each in ((E, H) if self._is_dielectric else (H,))]
        )

    @property
    def _is_dielectric(self) -> bool:
        return isinstance(self.body, Dielectric)

    @cached_property
    def _modes(self) -> TangentialHarmonics:
        return tangential_harmonics(self.degree)

    def _crossed(self, rule: SphereRule, pulled_back: Complex) -> Complex:
        """The series of the current ν × V, from V times the map's derivative. Over the radius, it is in V's unit."""
        return crossed(self._modes.analyze(rule, pulled_back)) / self.surface.radius

    def _near(self, nodes: Real, some: Real) -> tuple[Real, _Radial]:
        offset = some - nodes[:, None]
        return offset, _Radial.at(self.k, lengths(offset))

    def _fields(
        self,
        rule: SphereRule,
        kernels: Callable[[Real, Real], tuple[Real, _Radial]],
        places: Real,
        with_H: bool,
    ) -> Complex:
        """[place, component, unknown]. `kernels` gives r [node, place, 3] and its factors."""
        nodes, columns, blocks = self.surface(rule.nodes), self.surface.derivative(rule.nodes).mT, []

        def integrated(kernel: Complex) -> Complex:
            """From [node, component of the harmonic, place, component of the field]."""
            return self._modes.analyze(rule, kernel).T.reshape(-1, 3, len(self._modes))

        for some in in_groups(places, ENTRIES * len(nodes)):
            offset, radial = kernels(nodes, some)
            along = (radial.along[:, None] * (columns @ offset.mT))[..., None] * offset[:, None]
            twice = 1j / self.k * integrated(along + radial.across[:, None, :, None] * columns[:, :, None])
            by_current = [[twice]]
            if with_H or self._is_dielectric:
                once = integrated(
                    radial.slope[:, None, :, None] * np.cross(offset[:, None], columns[:, :, None])
                )
                by_current = [[once, twice], [-twice, once]] if self._is_dielectric else [[twice], [once]]
            blocks.append(np.block(by_current if with_H else by_current[:1]))
        return np.concatenate(blocks)

    def _on_ring(self, rules: PolarRules) -> Complex:
        """[target, operator, component, mode], pulled back to the sphere. The body's place does not matter.

        The operators are curl S; or the outer curl S less the inner one, and less ε times that, and the same
        difference of curl curl S.
        """
        body, scale, form, frame = (
            self.body,
            self.surface.scale,
            self.surface.form,
            polar_frame(rules.targets),
        )
        offset = scale * (form.at(rules.targets)[0][:, None] - form.at(rules.nodes)[0])
        tangents = scale * (frame @ form.derivative(rules.targets).mT)[:, None]
        derivative, distance = scale * form.derivative(rules.nodes), lengths(offset)

        def entries(matrices: Real) -> Real:
            """[tangent at the target, component of the harmonic, target, node]."""
            return np.ascontiguousarray(np.moveaxis(matrices, (2, 3), (0, 1)))

        curl, outer = (
            entries(np.cross(tangents, offset[:, :, None]) @ derivative),
            _Radial.at(self.k, distance),
        )
        kernels = [outer.slope * curl]
        if isinstance(body, Dielectric):
            inner = _Radial.at(body.wavenumber(self.k), distance)
            along = entries((tangents @ offset[..., None]) * (offset[:, :, None] @ derivative))
            kernels = [
                (outer.slope - inner.slope) * curl,
                (outer.slope - body.index_samples[0] * inner.slope) * curl,
                (outer.across - inner.across) * entries(tangents @ derivative)
                + (outer.along - inner.along) * along,
            ]
        moments = rules.moments(np.reshape(kernels, (-1, *distance.shape)), self._modes.scalar_degree)
        by_tangent = moments.reshape(-1, self._modes.matrix.shape[0]) @ self._modes.matrix
        return frame.mT[:, None] @ by_tangent.reshape(len(frame), len(kernels), 2, -1)
