"""The paper's theorem itself: the error of Ñ and its image, for L → ∞ and no noise."""

import math
from typing import Protocol

import numpy as np
from scipy import fft, special

from fmcore.arrays import Complex, Real
from fmcore.forward.solution import Solution
from fmcore.forward.surfaces.solver import SurfaceSolution
from fmcore.geometry.grid import Grid
from fmcore.methods.factorization.basis import TestFunctions, integral_operator
from fmcore.methods.factorization.indicator import CUTOFF, indicator, sharp
from fmcore.metrics.operators import spectral_norm
from fmcore.physics.probing import Probe
from fmcore.space import space_of
from fmcore.theorem.sphere_limit import SphereIntegrals
from fmcore.waves import bandwidth, circulant, orders

MAX_EVANESCENT_ORDERS = 1000


class Integrals(Protocol):
    """Operators on L² of the circle or the sphere, on the modes that B keeps."""

    def far_field(self) -> Complex:
        """F̃ = BFB."""

    def intensities(self, R: float) -> Complex:
        """BNB, at a cost that does not grow with R.

        N = u^s + conj(u^s) e^{2ikR x̂·d} + |u^s|² e^{ikR x̂·d}. With u^s of the order n, the exponentials' orders
        beyond M + 2n cannot reach the modes that B keeps. So their series are cut there, and a fixed rule
        integrates what is left exactly.
        """

    def test_functions(self, grid: Grid) -> TestFunctions: ...


class Limit:
    """The operators Ñ and F̃, for one solution and one M. Ñ tends to F̃ over √(8πkR), or in 3D over 4πR."""

    def __init__(self, solution: Solution, M: int = 100) -> None:
        self._solution, self._space = solution, space_of(solution.scene.dimension)
        self._integrals: Integrals = (
            SphereIntegrals(solution, M)
            if isinstance(solution, SurfaceSolution)
            else CircleIntegrals(solution, M)
        )
        self._exact = self._integrals.far_field()
        self._exact_sharp = sharp(self._exact)
        self.norm = spectral_norm(self._exact)

    def errors(self, R: float) -> tuple[float, float]:
        """The norm of Ñ less its limit, and the same with # on both."""
        return self._errors(R, *self._operators(R))

    def errors_and_image(self, R: float, grid: Grid) -> tuple[float, float, Real]:
        """The `errors`, and the paper's W."""
        operator, its_sharp = self._operators(R)
        return *self._errors(R, operator, its_sharp), indicator(
            its_sharp, self._integrals.test_functions(grid)
        )

    def phased_image(self, grid: Grid, cutoff: float = CUTOFF) -> Real:
        """W∞, from the exact far field with its phase. W tends to it as Ñ does to F̃."""
        return indicator(self._exact_sharp, self._integrals.test_functions(grid), cutoff)

    def _errors(self, R: float, operator: Complex, its_sharp: Complex) -> tuple[float, float]:
        scale = self._space.far_field_scale(self._solution.k, R)
        return spectral_norm(operator - self._exact / scale), spectral_norm(
            its_sharp - self._exact_sharp / scale
        )

    def _operators(self, R: float) -> tuple[Complex, Complex]:
        """Ñ and Ñ#."""
        self._solution.scene.require_inside(R)
        operator = self._space.paper_phase(self._solution.k, R) * self._integrals.intensities(R)
        return operator, sharp(operator)


class CircleIntegrals:
    def __init__(self, solution: Solution, M: int) -> None:
        self._solution, self._M = solution, M
        self._order = bandwidth(solution.k * solution.scene.reach, digits=10)

    def far_field(self) -> Complex:
        return integral_operator(self._solution.far_field(self._M + max(self._M, self._order) + 1), self._M)

    def intensities(self, R: float) -> Complex:
        k, M, N = self._solution.k, self._M, self._order
        evanescent = min(math.log(1e6) / math.log(R / self._solution.scene.reach), MAX_EVANESCENT_ORDERS)
        L = fft.next_fast_len(2 * M + 2 * N + 2 * max(N, math.ceil(evanescent)) + 1)
        scattered = self._solution.scattered_field(R, L)
        data = scattered + scattered.conj() * _cut_exponential(2 * k * R, M + 2 * N, L)
        data += (scattered.real**2 + scattered.imag**2) * _cut_exponential(k * R, M + 2 * N, L)
        return integral_operator(data, M)

    def test_functions(self, grid: Grid) -> TestFunctions:
        """On so many angles that nothing aliases, and scaled to suit operators on L²."""
        k, m = self._solution.k, orders(self._M)
        count = 2 * (self._M + bandwidth(k * grid.reach))
        return Probe(k, grid, count, m, (1 + m**2) ** -0.25 * np.sqrt(2 * np.pi / count))


def _cut_exponential(argument: float, order: int, L: int) -> Complex:
    """exp(i argument cos(θ_i − θ_j)) (L, L), with its Jacobi–Anger series cut at `order`."""
    p = np.arange(order + 1)
    series = np.zeros(L, complex)
    terms = np.array([1, 1j, -1, -1j])[p % 4] * special.jv(p, argument)
    np.add.at(series, orders(order) % L, terms[np.abs(orders(order))])
    return circulant(fft.ifft(series, norm="forward"))
