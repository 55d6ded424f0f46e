"""Scalar waves in the plane, with the paper's scale u^s ~ e^(iπ/4) (8πkr)^(−1/2) e^(ikr) u∞."""

from functools import lru_cache
from typing import Any

import numpy as np

from fmcore import waves
from fmcore.arrays import Complex, Points
from fmcore.geometry.space import PLANE
from fmcore.physics.basis import Basis, as_key
from fmcore.physics.modes import fitted_modes, paper_modes
from fmcore.physics.multipoles import CylindricalWaves
from fmcore.physics.physics import Physics


class Scalar2D(Physics):
    space, source_name, scale_name = PLANE, "line source", "√(8πkR)"
    in_words = "in two dimensions"
    multipoles = CylindricalWaves()
    default_M, max_M, pair_seconds = 100, 1000, 5e-7

    def plane_waves(self, k: float, points: Points, heading: Points) -> Complex:
        return waves.plane_waves(k, points, heading)

    @staticmethod
    @lru_cache(maxsize=1)  # every seed needs the same
    def even_plane_waves(k: float, R: float, L: int, J: int) -> Complex:
        if L == J:
            return waves.circulant(np.exp(1j * k * R * np.cos(waves.angles(L))))
        field = np.exp(1j * k * R * np.cos(waves.angles(L)[:, None] - waves.angles(J)))
        field.flags.writeable = False
        return field

    def sources(self, k: float, points: Points, positions: Points) -> Complex:
        distance = np.abs(points[:, None] - positions)
        return 0.25j * waves.hankel(0, k * np.where(distance > 1e-9 * np.abs(positions), distance, np.nan))

    def unit_strength(self, k: float, distance: Any) -> Any:
        return 1 / (0.25j * waves.hankel(0, np.asarray(k * distance, float)))

    def far_field_scale(self, k: Any, r: Any) -> Any:
        return np.sqrt(8 * np.pi * k * r)

    def far_field_phase(self, k: float, r: Any) -> Any:
        return np.exp(-1j * k * r) * np.exp(-0.25j * np.pi)  # the sum of the angles would round at large kr

    def basis(
        self,
        shape: tuple[int, ...],
        M: int | None,
        outward: Points | None = None,
        heading: Points | None = None,
        polarizations: tuple[str, ...] = (),
    ) -> Basis:
        if outward is None and heading is None:
            return paper_modes(shape, self.highest_mode(M))
        return fitted_modes(shape, self.highest_mode(M), as_key(outward), as_key(heading))

    def count_modes(self, directions: int, M: int) -> int:
        return min(directions, 2 * M + 1)

    def resolved_order(self, shape: tuple[int, ...]) -> float:
        return min(np.sqrt(shape[0] * shape[1]) / 2, self.max_M)

    def on_fewest(self, matrix: Complex, unit: Points, order: int) -> tuple[Complex, Points]:
        if len(unit) <= 2 * order + 1:
            return matrix, unit
        few = waves.directions(2 * order + 1)
        interpolation = (waves.harmonics(unit, order) @ waves.harmonics(few, order).conj().T).real / len(few)
        return matrix @ interpolation, few

    def form_seconds(self, modes: int) -> float:
        return 5e-8
