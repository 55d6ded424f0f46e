"""A solution in the plane, as the answer to each Fourier mode of the incident wave."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft

from fmcore.arrays import Complex, Mask, dot
from fmcore.forward.solution import Solution
from fmcore.forward.sources import Sources
from fmcore.geometry.scene import Scene
from fmcore.physics.incident import Waves
from fmcore.waves import (
    bandwidth,
    directions,
    orders,
    outgoing_patterns,
    outgoing_waves,
    plane_waves,
)


def incident_modes(scene: Scene, k: float, points: Complex, *normals: Complex) -> Complex:
    """The waves a_n that the solvers answer, then their derivatives along any `normals`; [·, point, n = −N..N].

    On the scene, a plane wave is exp(ik x·d) = exp(ik c·d) Σ_n a_n(x) e^{inθ_d} to rounding.
    """
    N = bandwidth(k * scene.radius)
    heading = directions(fft.next_fast_len(2 * N + 1))
    waves = plane_waves(k, points - scene.center, heading)
    derivatives = [1j * k * dot(normal[:, None], heading) * waves for normal in normals]
    return fft.fft(np.stack([waves, *derivatives]), norm="forward", overwrite_x=True)[..., orders(N)]


class ModalSolution(Solution):
    """The `sources` radiate the answers to the `incident_modes`. Line sources near the scene need the solver again."""

    def __init__(
        self,
        scene: Scene,
        k: float,
        sources: Sequence[Sources],
        error: float,
        line_source_field: Callable[[Complex, Complex], Complex],
    ) -> None:
        super().__init__(scene, k, error)
        self._sources, self._line_source_field = sources, line_source_field
        self._order = bandwidth(k * scene.radius)
        heading = directions(fft.next_fast_len(2 * self._order + 1))
        patterns = sum(part.far_field(heading) for part in sources)
        centred = patterns * np.exp(1j * k * dot(heading, scene.center))[:, None]
        self._outgoing = fft.fft(centred, axis=0, norm="forward")[orders(self._order)]

    def scattered(self, points: Complex, waves: Waves) -> Complex:
        return waves.response(
            self.k,
            lambda heading: self._responses(points) @ self._plane_waves(heading),
            lambda sources: self._from_line_sources(points, sources),
        )

    def at_infinity(self, outward: Complex, waves: Waves) -> Complex:
        patterns = outgoing_patterns(self.k, outward, self.scene.center, self._order)
        return waves.response(
            self.k,
            lambda heading: patterns @ self._outgoing @ self._plane_waves(heading),
            # By reciprocity, the field at the source of the plane wave along −x̂.
            lambda sources: (self._responses(sources) @ self._plane_waves(-outward)).T,
        )

    def _from_line_sources(self, points: Complex, sources: Complex) -> Complex:
        """u^s [point, source] for Φ(·, source). By reciprocity, it is enough that either of the two is far."""
        far_points, far_sources = self._is_far(points), self._is_far(sources)
        field = np.empty((len(points), len(sources)), complex)
        if far_sources.any():
            field[:, far_sources] = self._responses(points) @ self._line_sources(sources[far_sources])
        if not far_sources.all():
            near = ~far_sources
            if far_points.any():
                swapped = self._responses(sources[near]) @ self._line_sources(points[far_points])
                field[np.ix_(far_points, near)] = swapped.T
            if not far_points.all():
                field[np.ix_(~far_points, near)] = self._line_source_field(points[~far_points], sources[near])
        return field

    def _is_far(self, points: Complex) -> Mask:
        """Closer in, the highest outgoing waves are huge and would amplify rounding."""
        return self.k * np.abs(points - self.scene.center) > self._order

    def _line_sources(self, far_sources: Complex) -> Complex:
        """Φ(·, source) as sums of `incident_modes`, [n, source], by Graf's addition theorem."""
        waves = outgoing_waves(self.k, far_sources, self.scene.center, self._order)
        return (waves * (-1.0) ** orders(self._order)).T

    def _plane_waves(self, heading: Complex) -> Complex:
        """The plane waves as sums of `incident_modes`, [n, direction]."""
        return outgoing_patterns(-self.k, heading, self.scene.center, self._order).T

    def _responses(self, points: Complex) -> Complex:
        """u^s for each of `incident_modes`, [point, n]."""
        far = self._is_far(points)
        responses = np.empty((len(points), 2 * self._order + 1), complex)
        responses[far] = outgoing_waves(self.k, points[far], self.scene.center, self._order) @ self._outgoing
        if not far.all():
            responses[~far] = sum(part.field(points[~far]) for part in self._sources)
        return responses
