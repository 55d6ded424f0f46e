"""The operators for L → ∞ in two dimensions."""

import math

import numpy as np
from scipy import fft, special

from fmcore.arrays import Complex
from fmcore.forward.solution import Solution
from fmcore.geometry.grid import Grid
from fmcore.physics.basis import TestFunctions, integral_operator
from fmcore.physics.modes import paper_modes, unaliased_probe
from fmcore.waves import bandwidth, circulant, orders

MAX_EVANESCENT_ORDERS = 1000


class CircleIntegrals:
    def __init__(self, solution: Solution, M: int) -> None:
        self._solution, self._M = solution, M
        self._order = bandwidth(solution.k * solution.scene.reach, digits=10)

    def far_field(self) -> Complex:
        far_field = self._solution.far_field(self._M + max(self._M, self._order) + 1)
        return integral_operator(far_field, paper_modes(far_field.shape, self._M))

    def intensities(self, R: float) -> Complex:
        k, M, N = self._solution.k, self._M, self._order
        evanescent = min(math.log(1e6) / math.log(R / self._solution.scene.reach), MAX_EVANESCENT_ORDERS)
        L = fft.next_fast_len(2 * M + 2 * N + 2 * max(N, math.ceil(evanescent)) + 1)
        scattered = self._solution.scattered_field(R, L)
        data = scattered + scattered.conj() * _cut_exponential(2 * k * R, M + 2 * N, L)
        data += (scattered.real**2 + scattered.imag**2) * _cut_exponential(k * R, M + 2 * N, L)
        return integral_operator(data, paper_modes(data.shape, M))

    def test_functions(self, grid: Grid) -> TestFunctions:
        return unaliased_probe(self._solution.k, grid, self._M, 2 * np.pi)


def limit_seconds(ka: float, M: int, grid: Grid) -> float:
    return 5e-3 + 7e-9 * (2 * M + 1) ** 3 + 1e-7 * grid.size


def _cut_exponential(argument: float, order: int, L: int) -> Complex:
    """exp(i argument cos(θ_i − θ_j)) (L, L), with its Jacobi–Anger series cut at `order`."""
    p = np.arange(order + 1)
    series = np.zeros(L, complex)
    terms = np.array([1, 1j, -1, -1j])[p % 4] * special.jv(p, argument)
    np.add.at(series, orders(order) % L, terms[np.abs(orders(order))])
    return circulant(fft.ifft(series, norm="forward"))
