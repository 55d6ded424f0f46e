"""The operators for L → ∞ in three dimensions."""

import math

import numpy as np
from numpy.polynomial.legendre import legval
from scipy import special

from fmcore.arrays import Complex, Real
from fmcore.forward.solution import Solution
from fmcore.geometry.grid import Grid
from fmcore.physics.harmonics import weights_of_B
from fmcore.physics.incident import PlaneWaves
from fmcore.physics.volume_probing import VolumeProbe
from fmcore.spherical import SphereRule, indices
from fmcore.waves import bandwidth

# The series of u^s is cut where it has fallen to this share, and that of |u^s|² likewise.
TAIL = 1e-7
# Near the scatterer, u^s has evanescent waves of high degrees. They are followed up to this many more.
MAX_EVANESCENT = 30


class SphereIntegrals:
    def __init__(self, solution: Solution, M: int) -> None:
        self._solution, self._M, self._weights = solution, M, weights_of_B(M)
        self._degree = bandwidth(solution.k * solution.scene.reach, digits=5)

    def far_field(self) -> Complex:
        return self._weighted(self._series(None, self._degree))

    def intensities(self, R: float) -> Complex:
        k, M = self._solution.k, self._M
        series = self._series(R, near_degree(self._degree, self._solution.scene.reach / R))
        # [u^s or its square, side]. An exponential joins the two sides, so the smoother one limits its degree.
        degrees = np.array(
            [[n * degree_of(series, TAIL ** (1 / n), axis) for axis in (1, 0)] for n in (1, 2)]
        )
        kept, cuts = series[: (degrees[0, 0] + 1) ** 2, : (degrees[0, 1] + 1) ** 2], M + degrees.min(axis=1)
        rule = SphereRule(int(M + degrees.max() + cuts.max()) // 2)
        return self._weighted(series) + self._weighted(self._nonlinear(kept, rule, k * R, cuts.tolist()))

    def test_functions(self, grid: Grid) -> VolumeProbe:
        return VolumeProbe(self._solution.k, grid, self._weights)

    def _series(self, R: float | None, degree: int) -> Complex:
        """The coefficients [receiver's harmonic, wave's harmonic] of u^s at R, or of u∞."""
        left, right = SphereRule(max(degree, self._M)), SphereRule(max(self._degree, self._M))
        solution, waves = self._solution, PlaneWaves(right.nodes)
        values = (
            solution.at_infinity(left.nodes, waves)
            if R is None
            else solution.scattered(R * left.nodes, waves)
        )
        return right.analyze(left.analyze(values, left.degree).T, right.degree).T

    def _nonlinear(self, series: Complex, rule: SphereRule, kR: float, cuts: list[int]) -> Complex:
        """The coefficients of the twin and of the quadratic term; one ring of incident waves at a time."""
        (rings, count), nodes = rule.shape, rule.nodes.reshape(*rule.shape, 3)
        apart = (np.arange(count)[:, None] - np.arange(count)) % count
        by_wave, sums = rule.synthesize(np.ascontiguousarray(series.T)).reshape(rings, count, -1), []
        for ring, coefficients in zip(nodes, by_wave, strict=True):
            field, cosines = rule.synthesize(coefficients.T).reshape(rings, count, count), nodes @ ring[0]
            twin, square = (
                cut_exponential(factor * kR, cut, cosines)[:, apart]
                for factor, cut in zip((2, 1), cuts, strict=True)
            )
            square *= field
            square += twin
            square *= np.conjugate(field, out=field)
            sums.append(rule.analyze(square.reshape(-1, count), self._M).T)
        return rule.analyze(np.vstack(sums), self._M).T

    def _weighted(self, series: Complex) -> Complex:
        count = len(self._weights)
        return self._weights[:, None] * series[:count, :count] * self._weights


def near_degree(far_degree: int, nearness: float) -> int:
    """That of the scattered field, where the scene reaches this share of the way to the receivers."""
    return min(max(far_degree, math.ceil(math.log(TAIL) / math.log(nearness))), far_degree + MAX_EVANESCENT)


def limit_seconds(ka: float, M: int, grid: Grid) -> float:
    modes = (M + 1) ** 2
    return 3e-8 * count_nodes(ka, M) ** 2 + 7e-9 * modes**3 + (5e-7 + 3e-9 * modes) * grid.size


def limit_bytes(ka: float, M: int) -> float:
    """The remembered test functions, the eigenproblems, and the series."""
    return 260e6 + 200 * (M + 1) ** 4 + 10 * count_nodes(ka, M) ** 2


def count_nodes(ka: float, M: int) -> float:
    """About those of the rule for the nonlinear terms."""
    return 2 * (M + 2 * ka + 14) ** 2


def degree_of(series: Complex, tail: float, summed: int) -> int:
    """The highest degree along the other axis that has more than the share `tail` of the norm."""
    powers = np.sum(np.abs(series) ** 2, axis=summed)
    by_degree = np.bincount(indices(math.isqrt(len(powers)) - 1)[0], powers)
    return int(np.flatnonzero(by_degree >= tail**2 * by_degree.sum()).max())


def cut_exponential(argument: float, degree: int, cosines: Real) -> Complex:
    """exp(i argument cosines), with its series in Legendre's polynomials cut at `degree`."""
    l = np.arange(degree + 1)
    return np.asarray(legval(cosines, 1j ** (l % 4) * (2 * l + 1) * special.spherical_jn(l, argument)))
