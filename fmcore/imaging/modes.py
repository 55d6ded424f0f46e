"""The paper's matrix B, applied where it is diagonal: on Fourier modes."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from fmcore.arrays import Complex, Integers, Real
from fmcore.waves import orders


@dataclass(frozen=True, eq=False)
class Modes:
    """Orthonormal vectors e^{imθ_j}/√L for the orders m, and the eigenvalue of B on each."""

    L: int
    orders: Integers
    weights: Real

    def project(self, matrix: Complex) -> Complex:
        """B · matrix · B on these modes, from the matrix (L, L) on angles. The two have equal norms."""
        columns = fft.ifft(matrix, axis=1)[:, self.orders]
        projected = fft.fft(columns, axis=0, overwrite_x=True)[self.orders]
        projected *= np.outer(self.weights, self.weights)
        return projected


@lru_cache(maxsize=32)
def paper_modes(L: int, M: int) -> Modes:
    """The min(L, 2M + 1) modes on which B is not zero. Weights (1 + m²)^(−1/4) that alias add up."""
    m = orders(M)
    eigenvalues = np.bincount(m % L, (1 + m**2) ** -0.25, minlength=L)
    kept = m if L > 2 * M else np.arange(L) - L // 2
    return Modes(L, kept, eigenvalues[kept].astype(float))


def integral_operator(kernel: Complex, M: int) -> Complex:
    """B · kernel · B on `paper_modes`, with the quadrature weight 2π/L: the operator on L² of the circle."""
    return 2 * np.pi / len(kernel) * paper_modes(len(kernel), M).project(kernel)
