"""The paper's matrix B, applied where it is diagonal: on Fourier modes."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from fmcore.arrays import Complex, Integers, Real
from fmcore.geometry.grid import Grid
from fmcore.physics.probing import Probe
from fmcore.waves import orders


@dataclass(frozen=True, eq=False)
class Modes:
    """Orthonormal vectors e^{imθ_j}/√L for the orders m, and the eigenvalue of B on each."""

    L: int
    orders: Integers
    weights: Real

    @property
    def quadrature_weight(self) -> float:
        return 2 * np.pi / self.L

    def test_functions(self, k: float, grid: Grid, repeated: bool = False) -> Probe:
        return Probe(k, grid, self.L, self.orders, self.weights, repeated)

    @cached_property
    def _weights_on_both_sides(self) -> Real:
        return np.outer(self.weights, self.weights)

    def project(self, matrix: Complex) -> Complex:
        """B · matrix · B on these modes, from the matrix (L, J) on angles. For J = L the two have equal norms."""
        columns = fft.ifft(matrix, axis=1).take(self.orders, axis=1)
        projected = fft.fft(columns, axis=0, overwrite_x=True)[self.orders]
        projected *= self._weights_on_both_sides
        return projected


@lru_cache(maxsize=32)
def paper_modes(shape: tuple[int, ...], M: int) -> Modes:
    """The min(L, J, 2M + 1) lowest modes, for matrices of the shape (L, J).

    B is that of the smaller count. Its weights (1 + m²)^(−1/4) add up where they alias.
    """
    m, count = orders(M), min(shape)
    eigenvalues = np.bincount(m % count, (1 + m**2) ** -0.25, minlength=count)
    kept = m if count > 2 * M else np.arange(count) - count // 2
    return Modes(shape[0], kept, eigenvalues[kept].astype(float))
