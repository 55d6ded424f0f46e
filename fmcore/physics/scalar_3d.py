"""Scalar waves in space, with the scale u^s ~ e^(ikr) u∞ / 4πr. M is the highest degree of the harmonics."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from fmcore.arrays import Complex, Points
from fmcore.errors import InputError
from fmcore.geometry.space import SPACE
from fmcore.physics.basis import Basis, as_key
from fmcore.physics.harmonics import OVERSAMPLING, sampled_harmonics
from fmcore.physics.multipoles import SphericalWaves
from fmcore.physics.physics import Physics
from fmcore.spherical import SphereRule, real_product, sphere_lattice, spherical_harmonics
from fmcore.waves import phase_factor


class Scalar3D(Physics):
    space, source_name, scale_name = SPACE, "point source", "4πR"
    in_words = "in three dimensions"
    multipoles: SphericalWaves = SphericalWaves()
    default_M, max_M, pair_seconds = 15, 40, 5e-6

    def plane_waves(self, k: float, points: Points, heading: Points) -> Complex:
        return phase_factor(k * points @ heading.T)

    @staticmethod
    @lru_cache(maxsize=1)  # every seed needs the same
    def even_plane_waves(k: float, R: float, L: int, J: int) -> Complex:
        field = phase_factor(k * R * sphere_lattice(L) @ sphere_lattice(J).T)
        field.flags.writeable = False
        return field

    def sources(self, k: float, points: Points, positions: Points) -> Complex:
        distance = cdist(points, positions)
        distance[distance <= 1e-9 * np.linalg.norm(positions, axis=1)] = np.nan
        return phase_factor(k * distance) * (1 / (4 * np.pi * distance))

    def unit_strength(self, k: float, distance: Any) -> Any:
        return 4 * np.pi * distance * np.exp(-1j * k * distance)

    def far_field_scale(self, k: Any, r: Any) -> Any:
        return 4 * np.pi * r

    def far_field_phase(self, k: float, r: Any) -> Any:
        return np.exp(-1j * k * r)

    def basis(
        self,
        shape: tuple[int, ...],
        M: int | None,
        outward: Points | None = None,
        heading: Points | None = None,
        polarizations: tuple[str, ...] = (),
    ) -> Basis:
        return sampled_harmonics(shape, self.highest_mode(M), as_key(outward), as_key(heading))

    def highest_mode(self, M: int | None) -> int:
        if M is not None and not 1 <= M <= self.max_M:
            raise InputError(f"{self.in_words} M must lie between 1 and {self.max_M}, not {M}")
        return super().highest_mode(M)

    def count_modes(self, directions: int, M: int) -> int:
        return min(int(directions / OVERSAMPLING), (M + 1) ** 2)

    def resolved_order(self, shape: tuple[int, ...]) -> float:
        """n directions determine the degrees up to about √n."""
        return float(np.clip(0.7 * min(shape) ** 0.5, 3, 0.7 * self.default_M))

    def on_fewest(self, matrix: Complex, unit: Points, order: int) -> tuple[Complex, Points]:
        rule = SphereRule(order)
        if len(unit) <= len(rule.nodes):
            return matrix, unit
        on_nodes = rule.synthesize(real_product(spherical_harmonics(unit, order), matrix.T))
        return (rule.weights[:, None] * on_nodes).T, rule.nodes

    def form_seconds(self, modes: int) -> float:
        return 1.5e-9 * modes
