"""The paper's theorem itself: the error of Ñ and its image, for L → ∞ and no noise."""

import math

import numpy as np
from scipy import fft, special

from fmcore.arrays import Complex, Real
from fmcore.forward.solution import Solution
from fmcore.grid import Grid
from fmcore.methods.factorization.approximate import far_field_scale, paper_phase
from fmcore.methods.factorization.indicator import CUTOFF, indicator, sharp
from fmcore.methods.factorization.modes import Modes, integral_operator
from fmcore.methods.probing import Probe
from fmcore.metrics.operators import spectral_norm
from fmcore.waves import bandwidth, circulant, orders

MAX_EVANESCENT_ORDERS = 1000


class Limit:
    """The operators Ñ and F̃ = BFB on L² of the circle, for one solution and one M."""

    def __init__(self, solution: Solution, M: int = 100) -> None:
        self._solution, self._M = solution, M
        self._order = bandwidth(solution.k * solution.scene.reach, digits=10)
        self._exact = integral_operator(solution.far_field(M + max(M, self._order) + 1), M)
        self._exact_sharp = sharp(self._exact)
        self.norm = spectral_norm(self._exact)

    def errors(self, R: float) -> tuple[float, float]:
        """‖Ñ − F̃/√(8πkR)‖, and the same with # on both."""
        return self._errors(R, *self._operators(R))

    def errors_and_image(self, R: float, grid: Grid) -> tuple[float, float, Real]:
        """The `errors`, and the paper's W [y, x]."""
        operator, its_sharp = self._operators(R)
        return *self._errors(R, operator, its_sharp), indicator(its_sharp, self._probe(grid))

    def phased_image(self, grid: Grid, cutoff: float = CUTOFF) -> Real:
        """W∞ [y, x], from the exact far field with its phase. √(8πkR) W tends to it as R grows."""
        return indicator(self._exact_sharp, self._probe(grid), cutoff)

    def _probe(self, grid: Grid) -> Probe:
        """On so many angles that nothing aliases, and scaled to suit operators on L²."""
        k, m = self._solution.k, orders(self._M)
        count = 2 * (self._M + bandwidth(k * grid.reach))
        return Probe(k, grid, Modes(count, m, (1 + m**2) ** -0.25 * np.sqrt(2 * np.pi / count)))

    def _errors(self, R: float, operator: Complex, its_sharp: Complex) -> tuple[float, float]:
        scale = far_field_scale(self._solution.k, R)
        return spectral_norm(operator - self._exact / scale), spectral_norm(
            its_sharp - self._exact_sharp / scale
        )

    def _operators(self, R: float) -> tuple[Complex, Complex]:
        """Ñ and Ñ#, at a cost that does not grow with R.

        N = u^s + conj(u^s) e^{2ikR cos ψ} + |u^s|² e^{ikR cos ψ} with ψ = θ − θ_d. Orders of the
        exponentials beyond M + 2N cannot reach the modes that B keeps, so their series are cut there,
        and a fixed grid integrates what is left exactly.
        """
        k, M, N = self._solution.k, self._M, self._order
        self._solution.scene.require_inside(R)
        evanescent = min(math.log(1e6) / math.log(R / self._solution.scene.reach), MAX_EVANESCENT_ORDERS)
        L = fft.next_fast_len(2 * M + 2 * N + 2 * max(N, math.ceil(evanescent)) + 1)
        scattered = self._solution.scattered_field(R, L)
        data = scattered + scattered.conj() * _cut_exponential(2 * k * R, M + 2 * N, L)
        data += (scattered.real**2 + scattered.imag**2) * _cut_exponential(k * R, M + 2 * N, L)
        operator = paper_phase(k, R) * integral_operator(data, M)
        return operator, sharp(operator)


def _cut_exponential(argument: float, order: int, L: int) -> Complex:
    """exp(i argument cos(θ_i − θ_j)) (L, L), with its Jacobi–Anger series cut at `order`."""
    p = np.arange(order + 1)
    series = np.zeros(L, complex)
    terms = np.array([1, 1j, -1, -1j])[p % 4] * special.jv(p, argument)
    np.add.at(series, orders(order) % L, terms[np.abs(orders(order))])
    return circulant(fft.ifft(series, norm="forward"))
