"""The paper's theorem itself: the error of Ñ and its image, for L → ∞ and no noise."""

from fmcore.arrays import Complex, Real
from fmcore.forward.solution import Solution
from fmcore.geometry.grid import Grid
from fmcore.methods.factorization.indicator import CUTOFF, indicator, sharp
from fmcore.metrics.operators import spectral_norm
from fmcore.theorem import THEOREMS


class Limit:
    """The operators Ñ and F̃, for one solution and one M. Ñ tends to F̃ over √(8πkR), or in 3D over 4πR."""

    def __init__(self, solution: Solution, M: int = 100) -> None:
        self._solution, self._physics = solution, solution.physics
        self._integrals = THEOREMS[solution.physics].integrals(solution, M)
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
        scale = self._physics.far_field_scale(self._solution.k, R)
        return spectral_norm(operator - self._exact / scale), spectral_norm(
            its_sharp - self._exact_sharp / scale
        )

    def _operators(self, R: float) -> tuple[Complex, Complex]:
        """Ñ and Ñ#."""
        self._solution.scene.require_inside(R)
        operator = self._physics.far_field_phase(self._solution.k, R) * self._integrals.intensities(R)
        return operator, sharp(operator)
