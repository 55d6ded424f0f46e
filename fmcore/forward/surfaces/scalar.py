"""One body's layer potentials for scalar waves.

With u the total field and σ its normal derivative outside, the body scatters D u − S σ, where D and S are the
double and the single layer. The unknowns are u, and σ times the area element, which is smoother than σ.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.spatial.distance import cdist

from fmcore.arrays import Complex, Real
from fmcore.forward.surfaces.kernels import FarKernels, Kernels
from fmcore.forward.surfaces.potentials import PolarRules, Potentials, Traces, in_groups
from fmcore.geometry.bodies import Impedance, Penetrable, SoundSoft
from fmcore.physics import SCALAR_3D
from fmcore.spherical import SIGNS, SphereRule, lengths, polar_angles, symmetry_classes


class ScalarPotentials(Potentials):
    @property
    def unknowns(self) -> int:
        return (self.degree + 1) ** 2 * (2 if isinstance(self.body, Penetrable) else 1)

    def at_points(self, points: Real) -> Complex:
        def kernels(nodes: Real, area: Real, some: Real) -> Kernels:
            return Kernels(
                self.k, cdist(nodes, some), lambda: area @ some.T - np.sum(area * nodes, axis=1)[:, None]
            )

        return self._integrated(self.rule_for(points), kernels, points)

    def at_infinity(self, outward: Real) -> Complex:
        def kernels(nodes: Real, area: Real, some: Real) -> FarKernels:
            return FarKernels(self.k, -nodes @ some.T, lambda: area @ some.T)

        return self._integrated(self.rule_for(None), kernels, outward)

    def traces(self, points: Real) -> Complex:
        return self.at_points(points)

    def incident_traces(self, origins: Real, are_sources: bool, points: Real) -> Complex:
        return (SCALAR_3D.sources if are_sources else SCALAR_3D.plane_waves)(self.k, points, origins)

    def own_block(self) -> Complex:
        """Green's formula on the surface, u/2 − D u + S σ; and for a penetrable body the same from inside."""
        values, originals, reflections = self.on_targets(self._on_ring)
        rows = values[originals] * SIGNS[:, symmetry_classes(self.degree)][reflections, None]
        tested = -self.targets.analyze(rows.reshape(len(rows), -1), self.degree)
        blocks = np.hsplit(tested, tested.shape[1] // len(tested))
        for block in () if isinstance(self.body, SoundSoft) else blocks[::2]:
            block[np.diag_indices(len(block))] += 0.5
        return np.block([blocks[:2], blocks[2:]]) if isinstance(self.body, Penetrable) else blocks[0]

    def tested(self, field: Traces, rule: SphereRule) -> Complex:
        outside = rule.analyze(field(self.surface(rule.nodes)), self.degree)
        return np.pad(outside, [(0, self.unknowns - len(outside)), (0, 0)])

    def _integrated(self, rule: SphereRule, kernels: Callable[..., Kernels], places: Real) -> Complex:
        (nodes, area), blocks = self.surface.at(rule.nodes), []
        for some in in_groups(places, len(nodes)):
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

    def _on_ring(self, rules: PolarRules) -> Complex:
        """[target, kernel, harmonic]. The body's place does not matter."""
        body, scale, form = self.body, self.surface.scale, self.surface.form
        nodes, area = form.at(rules.nodes)
        offset, area = scale * (form.at(rules.targets)[0][:, None] - nodes), scale**2 * area
        outer = Kernels(self.k, lengths(offset), cache(partial(np.einsum, "tni,tni->tn", offset, area)))
        kernels = self._by_unknown(outer, rules.nodes, area)
        if isinstance(body, Penetrable):
            inner = replace(outer, k=body.wavenumber(self.k))
            kernels += [-inner.double, body.density * inner.single]
        return rules.moments(np.array(kernels), self.degree)
