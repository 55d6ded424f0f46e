"""The operators for L → ∞ for Maxwell's equations, with the six named polarisations weighted equally."""

import math

import numpy as np

from fmcore.arrays import Complex
from fmcore.forward.solution import Solution
from fmcore.geometry.grid import Grid
from fmcore.physics.incident import PlaneWaves
from fmcore.physics.polarization import field_vectors
from fmcore.physics.vector_harmonics import ComponentFit, DipoleProbe, weights_of_B
from fmcore.spherical import SphereRule
from fmcore.tangential import polar_frame, tangential_harmonics
from fmcore.theorem.sphere_limit import TAIL, count_nodes, cut_exponential, degree_of, near_degree
from fmcore.waves import bandwidth

# A regular tetrahedron on Poincaré's sphere. Every integrand is of at most second degree in the Stokes parameters,
# so its mean over these four is that over the six.
TETRAHEDRON = np.array([[1, 0], *([3**-0.5, (2 / 3) ** 0.5 * np.exp(2j * np.pi * n / 3)] for n in range(3))])


class MaxwellIntegrals:
    def __init__(self, solution: Solution, M: int) -> None:
        self._solution, self._modes, self._weights = solution, tangential_harmonics(M), weights_of_B(M)
        self._degree = bandwidth(solution.k * solution.scene.reach, digits=5)

    def far_field(self) -> Complex:
        modes = self._modes
        count = (modes.scalar_degree + 1) ** 2
        series = self._series(None, self._degree)[:count, :, :count].transpose(1, 0, 3, 2)
        return self._weighted(modes.of_moments(series) @ modes.matrix)

    def intensities(self, R: float) -> Complex:
        """N = conj(p)·E^s + p·conj(E^s) e^{2ikR x̂·d} + |E^s|² e^{ikR x̂·d}, as an operator by least squares."""
        kept = self._modes.scalar_degree
        series = self._series(R, near_degree(self._degree, self._solution.scene.reach / R))
        sizes = np.sqrt(np.sum(np.abs(series) ** 2, axis=(1, 3)))
        # As for scalar waves: [E^s or its square, side]. The mean over p adds up to two degrees on the waves' side.
        degrees = np.array([[n * degree_of(sizes, TAIL ** (1 / n), axis) for axis in (1, 0)] for n in (1, 2)])
        series = series[: (degrees[0, 0] + 1) ** 2, :, : (degrees[0, 1] + 1) ** 2]
        degrees[:, 1] += 2
        cuts = kept + degrees.min(axis=1)
        rule = SphereRule(int(kept + degrees.max() + cuts.max()) // 2)
        vectors = field_vectors(TETRAHEDRON, rule.nodes)
        fit = ComponentFit(self._modes, np.eye((kept + 1) ** 2), rule.nodes, vectors, rule.weights)
        return self._weighted(
            fit.operator(self._moments(series, rule, vectors, self._solution.k * R, cuts.tolist()))
        )

    def test_functions(self, grid: Grid) -> DipoleProbe:
        return DipoleProbe(self._solution.k, grid, self._modes, self._weights)

    def _series(self, R: float | None, degree: int) -> Complex:
        """The coefficients of E^s at R, or of E∞: [receiver's harmonic, its component, wave's harmonic, that of p]."""
        solution, least = self._solution, self._modes.scalar_degree
        left, right = SphereRule(max(degree, least)), SphereRule(max(self._degree, least))
        waves = PlaneWaves(right.nodes).polarized(("theta", "phi"))
        values = (
            solution.at_infinity(left.nodes, waves)
            if R is None
            else solution.scattered(R * left.nodes, waves)
        )
        by_wave = left.analyze(values.reshape(len(values), -1), left.degree).reshape(-1, *values.shape[1:])
        dyadic = np.einsum("hjac,jaq->jqhc", by_wave, polar_frame(right.nodes))
        series = right.analyze(dyadic.reshape(len(dyadic), -1), right.degree).reshape(-1, *dyadic.shape[1:])
        return series.transpose(2, 3, 0, 1)

    def _moments(
        self, series: Complex, rule: SphereRule, vectors: Complex, kR: float, cuts: list[int]
    ) -> Complex:
        """The integrals of N with the receivers' harmonics, [harmonic, wave]; one ring of incident waves at a time."""
        (rings, count), nodes, size = rule.shape, rule.nodes.reshape(*rule.shape, 3), len(series)
        apart = (np.arange(count)[:, None] - np.arange(count)) % count
        by_wave = rule.synthesize(series.transpose(2, 3, 0, 1).reshape(series.shape[2], -1))
        by_wave, sums = by_wave.reshape(rings, count, 3, -1), []
        for ring, coefficients, p in zip(nodes, by_wave, vectors.reshape(rings, count, -1, 3), strict=True):
            # The components along p, across it, and along the direction of travel.
            frame = np.stack([p.conj(), np.cross(ring[:, None], p), np.broadcast_to(ring[:, None], p.shape)])
            turned = np.einsum("ajpc,jphc->hajp", frame, (p @ coefficients).reshape(count, -1, size, 3))
            field = rule.synthesize(turned.reshape(size, -1)).reshape(rings, count, 3, count, -1)
            twin, square = (
                cut_exponential(factor * kR, cut, nodes @ ring[0])[:, apart, None]
                for factor, cut in zip((2, 1), cuts, strict=True)
            )
            along, power = field[:, :, 0], np.sum(field.real**2 + field.imag**2, axis=2)
            N = along + along.conj() * twin + power * square
            sums.append(rule.analyze(N.reshape(rings * count, -1), self._modes.scalar_degree))
        return np.hstack(sums)

    def _weighted(self, operator: Complex) -> Complex:
        return self._weights[:, None] * operator * self._weights


def limit_seconds(ka: float, M: int, grid: Grid) -> float:
    modes = 2 * M * (M + 2)
    return 4e-7 * count_nodes(ka, M) ** 2 + 1e-7 * modes**3 + (5e-7 + 3e-9 * modes) * grid.size


def limit_bytes(ka: float, M: int) -> float:
    """The remembered test functions, the least squares, and the field of one ring."""
    nodes = count_nodes(ka, M)
    return 130e6 + 1200 * M * (M + 2) * nodes + 900 * nodes * math.sqrt(nodes)
