"""The answer to a forward problem, from which every L and R follows by small products."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft

from fmcore.arrays import Complex, Mask, Real, dot
from fmcore.errors import InputError
from fmcore.forward.sources import Sources
from fmcore.geometry.scene import Scene
from fmcore.space import PLANE, Space, space_of
from fmcore.waves import (
    MAX_L,
    bandwidth,
    directions,
    orders,
    outgoing_patterns,
    outgoing_waves,
    plane_waves,
    unit_strength,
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


class Solution:
    """The field that one scene scatters at one wavenumber, for every incident plane wave and line source.

    `error` is the solver's estimate of its relative error. Matrices are [receiver, incident], for L receivers
    and as many incident waves, or else `directions` of them. Each set lies at the angles 2πj/count.
    With a finite `source_radius` ρ, the wave that travels along d is H₀(k|x + ρd|) / H₀(kρ), from a line source.
    In three dimensions each set is a `sphere_lattice`, and that wave comes from a point source.
    """

    def __init__(
        self,
        scene: Scene,
        k: float,
        sources: Sequence[Sources],
        error: float,
        line_source_field: Callable[[Complex, Complex], Complex],
    ) -> None:
        self.scene, self.k, self.error = scene, k, error
        self._sources, self._line_source_field = sources, line_source_field
        self._order = bandwidth(k * scene.radius)
        heading = directions(fft.next_fast_len(2 * self._order + 1))
        patterns = sum(part.far_field(heading) for part in sources)
        centred = patterns * np.exp(1j * k * dot(heading, scene.center))[:, None]
        self._outgoing = fft.fft(centred, axis=0, norm="forward")[orders(self._order)]

    def far_field(self, L: int, directions: int | None = None, source_radius: float = np.inf) -> Complex:
        """u∞ (L, directions), in the paper's scale: u^s ~ e^(iπ/4) (8πkr)^(−1/2) e^(ikr) u∞."""
        outward, heading = unit_vectors_for(PLANE, L, directions)
        if source_radius != np.inf:  # by reciprocity, the field at the source of the plane wave along −x̂
            self.scene.require_inside(source_radius, "source_radius")
            at_sources = self._responses(-source_radius * heading) @ self._plane_waves(-outward)
            return at_sources.T * unit_strength(self.k, source_radius)
        patterns = outgoing_patterns(self.k, outward, self.scene.center, self._order)
        return patterns @ self._outgoing @ self._plane_waves(heading)

    def scattered_field(
        self, R: float, L: int, directions: int | None = None, source_radius: float = np.inf
    ) -> Complex:
        """u^s (L, directions) on the circle of radius R about the origin."""
        self.scene.require_inside(R)
        outward, heading = unit_vectors_for(PLANE, L, directions)
        if source_radius == np.inf:
            return self._responses(R * outward) @ self._plane_waves(heading)
        self.scene.require_inside(source_radius, "source_radius")
        return self._from_line_sources(R * outward, -source_radius * heading) * unit_strength(
            self.k, source_radius
        )

    def total_field(
        self, R: float, L: int, directions: int | None = None, source_radius: float = np.inf
    ) -> Complex:
        """u^i + u^s on that circle; NaN at a receiver that lies on a source."""
        field, space = self.scattered_field(R, L, directions, source_radius), space_of(self.scene.dimension)
        if source_radius == np.inf:
            field += space.incident_field(self.k, R, *field.shape)
        else:
            outward, heading = unit_vectors_for(space, L, directions)
            waves = space.sources(self.k, R * outward, -source_radius * heading)
            field += waves * space.unit_strength(self.k, source_radius)
        return field

    def modulus(self, R: float, L: int, directions: int | None = None, source_radius: float = np.inf) -> Real:
        """|u|: the phaseless data, without noise."""
        return np.abs(self.total_field(R, L, directions, source_radius))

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


def unit_vectors_for(space: Space, L: int, J: int | None) -> tuple[Complex, Complex]:
    """Towards the receivers, and along the incident waves."""
    J = L if J is None else J
    for name, count in (("L", L), ("directions", J)):
        if not 1 <= count <= MAX_L or count % 1:
            raise InputError(f"{name} must be a whole number from 1 to {MAX_L}, not {count}")
    return space.directions(int(L)), space.directions(int(J))
