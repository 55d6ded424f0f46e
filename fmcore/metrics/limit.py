"""The paper's theorem itself: the error of Ñ for L → ∞ and no noise, and the L that sees it."""

import math

import numpy as np
from scipy import fft, special

from fmcore.arrays import Complex, Integers, Real
from fmcore.forward.solution import Solution
from fmcore.imaging.approximate import far_field_scale, paper_phase
from fmcore.imaging.factorization import sharp
from fmcore.imaging.modes import integral_operator
from fmcore.metrics.operators import spectral_norm
from fmcore.waves import bandwidth, circulant, orders

MAX_EVANESCENT_ORDERS = 1000


def resolving_L(k: Real | float, R: Real | float, reach: Real | float, M: int) -> Integers:
    """The least L at which the twin term exp(2ikR x̂·d) does not alias: 2kR + M + 2ka.

    `reach` is a, the radius of the circle about the origin that holds the scatterer.
    """
    return np.ceil(np.asarray(2 * k * (R + reach) + M - 1e-9)).astype(np.int64)


class Limit:
    """The operators Ñ and F̃ = BFB on L² of the circle, for one solution and one M."""

    def __init__(self, solution: Solution, M: int = 100) -> None:
        self._solution, self._M = solution, M
        self._order = bandwidth(solution.k * solution.scene.reach, digits=10)
        self._exact = integral_operator(solution.far_field(M + max(M, self._order) + 1), M)
        self._exact_sharp = sharp(self._exact)
        self.norm = spectral_norm(self._exact)

    def errors(self, R: float) -> tuple[float, float]:
        """‖Ñ − F̃/√(8πkR)‖, and the same with # on both, at a cost that does not grow with R.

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
        operator, scale = paper_phase(k, R) * integral_operator(data, M), far_field_scale(k, R)
        return (
            spectral_norm(operator - self._exact / scale),
            spectral_norm(sharp(operator) - self._exact_sharp / scale),
        )


def _cut_exponential(argument: float, order: int, L: int) -> Complex:
    """exp(i argument cos(θ_i − θ_j)) (L, L), with its Jacobi–Anger series cut at `order`."""
    p = np.arange(order + 1)
    series = np.zeros(L, complex)
    terms = np.array([1, 1j, -1, -1j])[p % 4] * special.jv(p, argument)
    np.add.at(series, orders(order) % L, terms[np.abs(orders(order))])
    return circulant(fft.ifft(series, norm="forward"))
