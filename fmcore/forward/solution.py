"""The answer to a forward problem, from which every experiment follows by small products."""

from abc import ABC, abstractmethod

import numpy as np

from fmcore.arrays import Complex, Points, Real
from fmcore.geometry.scene import Scene
from fmcore.geometry.space import require_count
from fmcore.physics import SCALAR
from fmcore.physics.incident import Waves


class Solution(ABC):
    """The field that one scene scatters at one wavenumber, for every incident wave.

    `error` is the solver's estimate of its relative error. Matrices are [receiver, incident], for L receivers
    and as many incident waves, or else `directions` of them. Each set lies at the angles 2πj/count.
    With a finite `source_radius` ρ, the wave that travels along d is H₀(k|x + ρd|) / H₀(kρ), from a line source.
    In three dimensions each set is a `sphere_lattice`, and that wave comes from a point source.
    """

    def __init__(self, scene: Scene, k: float, error: float) -> None:
        self.scene, self.k, self.error, self.physics = scene, k, error, SCALAR[scene.space]

    @abstractmethod
    def scattered(self, points: Points, waves: Waves) -> Complex:
        """u^s [point, wave]. The caller has seen to it that the points and any sources lie outside the bodies."""

    @abstractmethod
    def at_infinity(self, outward: Points, waves: Waves) -> Complex:
        """u∞ [direction, wave], likewise."""

    def far_field(self, L: int, directions: int | None = None, source_radius: float = np.inf) -> Complex:
        """u∞ (L, directions), in the paper's scale u^s ~ e^(iπ/4) (8πkr)^(−1/2) e^(ikr) u∞; in 3D, e^(ikr) u∞ / 4πr."""
        return self.at_infinity(*self._even(L, directions, source_radius))

    def scattered_field(
        self, R: float, L: int, directions: int | None = None, source_radius: float = np.inf
    ) -> Complex:
        """u^s (L, directions) on the circle or the sphere of radius R about the origin."""
        self.scene.require_inside(R)
        outward, waves = self._even(L, directions, source_radius)
        return self.scattered(R * outward, waves)

    def total_field(
        self, R: float, L: int, directions: int | None = None, source_radius: float = np.inf
    ) -> Complex:
        """u^i + u^s there; NaN at a receiver that lies on a source."""
        field = self.scattered_field(R, L, directions, source_radius)
        outward, waves = self._even(L, directions, source_radius)
        return field + waves.at(self.k, R * outward, R)

    def modulus(self, R: float, L: int, directions: int | None = None, source_radius: float = np.inf) -> Real:
        """|u|: the phaseless data, without noise."""
        return np.abs(self.total_field(R, L, directions, source_radius))

    def _even(self, L: int, directions: int | None, source_radius: float) -> tuple[Points, Waves]:
        outward = self.scene.space.directions(require_count("L", L))
        if source_radius != np.inf:
            self.scene.require_inside(source_radius, "source_radius")
        return outward, Waves.even(
            L if directions is None else directions, source_radius, self.scene.dimension
        )
