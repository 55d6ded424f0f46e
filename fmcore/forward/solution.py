"""The answer to a forward problem, from which every L and R follows by small products."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from fmcore.arrays import Complex, Real, dot
from fmcore.errors import InputError
from fmcore.forward.sources import Sources
from fmcore.scatterers import Scene
from fmcore.waves import (
    MAX_L,
    bandwidth,
    directions,
    incident_field,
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


class Solution:
    """The field that one scene scatters at one wavenumber, for every incident plane wave.

    `error` is the solver's estimate of its relative error. Matrices are [receiver, incident].
    """

    def __init__(self, scene: Scene, k: float, sources: Sequence[Sources], error: float) -> None:
        self.scene, self.k, self.error = scene, k, error
        self._sources = sources
        self._order = bandwidth(k * scene.radius)
        heading = directions(fft.next_fast_len(2 * self._order + 1))
        patterns = sum(part.far_field(heading) for part in sources)
        centred = patterns * np.exp(1j * k * dot(heading, scene.center))[:, None]
        self._outgoing = fft.fft(centred, axis=0, norm="forward")[orders(self._order)]

    def far_field(self, L: int) -> Complex:
        """u∞ (L, L), for the angles 2πj/L."""
        heading = _directions(L)
        patterns = outgoing_patterns(self.k, heading, self.scene.center, self._order)
        return patterns @ self._outgoing @ self._plane_waves(heading)

    def scattered_field(self, R: float, L: int) -> Complex:
        """u^s (L, L) on the circle of radius R about the origin."""
        self.scene.require_inside(R)
        heading = _directions(L)
        return self._responses(R * heading) @ self._plane_waves(heading)

    def total_field(self, R: float, L: int) -> Complex:
        """u^i + u^s (L, L) on the circle of radius R about the origin."""
        field = self.scattered_field(R, L)
        field += incident_field(self.k, R, L)
        return field

    def modulus(self, R: float, L: int) -> Real:
        """|u| (L, L): the phaseless data, without noise."""
        return np.abs(self.total_field(R, L))

    def _plane_waves(self, heading: Complex) -> Complex:
        """The plane waves as sums of `incident_modes`, [n, direction]."""
        return outgoing_patterns(-self.k, heading, self.scene.center, self._order).T

    def _responses(self, points: Complex) -> Complex:
        """u^s for each of `incident_modes`, [point, n]."""
        # Closer in, the highest outgoing waves are huge and would amplify rounding.
        far = self.k * np.abs(points - self.scene.center) > self._order
        responses = np.empty((len(points), 2 * self._order + 1), complex)
        responses[far] = outgoing_waves(self.k, points[far], self.scene.center, self._order) @ self._outgoing
        if not far.all():
            responses[~far] = sum(part.field(points[~far]) for part in self._sources)
        return responses


def _directions(L: int) -> Complex:
    if not 1 <= L <= MAX_L or L % 1:
        raise InputError(f"L must be a whole number from 1 to {MAX_L}, not {L}")
    return directions(int(L))
