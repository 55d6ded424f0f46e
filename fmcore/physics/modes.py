"""The paper's matrix B, applied where it is diagonal: on Fourier modes."""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft, linalg

from fmcore.arrays import Complex, Integers, Real
from fmcore.geometry.grid import Grid
from fmcore.physics.basis import Basis
from fmcore.physics.probing import Probe
from fmcore.waves import bandwidth, directions, harmonics, orders

# Least squares on uneven angles keeps the modes up to the order at which it would amplify errors this many times.
MAX_CONDITION = 10


@dataclass(frozen=True, eq=False)
class Modes(Basis):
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


@dataclass(frozen=True, eq=False)
class FittedModes(Basis):
    """The same on uneven angles. `left` and `right` [mode, angle] take values to B times their coefficients."""

    left: Complex
    right: Complex

    @property
    def quadrature_weight(self) -> float:
        return 2 * np.pi / self.left.shape[1]

    def test_functions(self, k: float, grid: Grid, repeated: bool = False) -> Probe:
        return unaliased_probe(k, grid, len(self.left) // 2, self.left.shape[1], repeated)

    def project(self, matrix: Complex) -> Complex:
        return self.left @ matrix @ self.right.conj().T


def unaliased_probe(k: float, grid: Grid, M: int, measure: float, repeated: bool = False) -> Probe:
    """The test functions on so many angles that nothing aliases, scaled for a circle of this `measure`."""
    m, count = orders(M), 2 * (M + bandwidth(k * grid.reach))
    return Probe(k, grid, count, m, (1 + m**2) ** -0.25 * np.sqrt(measure / count), repeated)


@lru_cache(maxsize=4)
def fitted_modes(shape: tuple[int, ...], M: int, *given: bytes | None) -> FittedModes:
    """By least squares on each side, up to M or the highest order that the angles determine."""
    M = min(M, (min(shape) - 1) // 2)
    units = (
        directions(n) if each is None else np.frombuffer(each, complex)
        for n, each in zip(shape, given, strict=True)
    )
    samples = [harmonics(unit, M) for unit in units]
    grams = [each.conj().T @ each for each in samples]

    def kept(order: int) -> slice:
        return slice(M - order, M + order + 1)

    def is_undetermined(order: int) -> bool:
        spectra = (linalg.eigvalsh(gram[kept(order), kept(order)]) for gram in grams)
        return any(values[-1] > MAX_CONDITION**2 * values[0] for values in spectra)

    order = bisect_left(range(M + 1), True, key=is_undetermined) - 1
    weights = (1 + orders(order)[:, None] ** 2) ** -0.25
    left, right = (
        weights * linalg.solve(gram[kept(order), kept(order)], each[:, kept(order)].conj().T, assume_a="pos")
        for gram, each in zip(grams, samples, strict=True)
    )
    return FittedModes(shape[0] * left, right)


@lru_cache(maxsize=32)
def paper_modes(shape: tuple[int, ...], M: int) -> Modes:
    """The min(L, J, 2M + 1) lowest modes, for matrices of the shape (L, J).

    B is that of the smaller count. Its weights (1 + m²)^(−1/4) add up where they alias.
    """
    m, count = orders(M), min(shape)
    eigenvalues = np.bincount(m % count, (1 + m**2) ** -0.25, minlength=count)
    kept = m if count > 2 * M else np.arange(count) - count // 2
    return Modes(shape[0], kept, eigenvalues[kept].astype(float))
