"""The factorization method's basis for Maxwell's equations: the tangential harmonics, on which B is diagonal."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, cg

from fmcore import tangential
from fmcore.arrays import Complex, Real
from fmcore.errors import InputError
from fmcore.geometry.grid import Grid
from fmcore.physics.basis import Basis
from fmcore.physics.harmonics import sampled_harmonics
from fmcore.physics.polarization import field_vectors, jones_vectors
from fmcore.physics.volume_probing import VolumeProbe
from fmcore.spherical import real_product, sphere_lattice, spherical_harmonics
from fmcore.tangential import TangentialHarmonics, tangential_harmonics

# The least squares for the operator are solved to this relative residual. Lattices take under a hundred steps.
RESIDUAL, MAX_STEPS = 1e-9, 2000


def weights_of_B(degree: int) -> Real:
    """(1 + l(l + 1))^(−1/4), for each tangential harmonic."""
    l = tangential.degrees(degree)
    return (1 + l * (l + 1)) ** -0.25


class DipoleProbe:
    """The far fields of three orthogonal electric dipoles at z, times `weights` on the `modes`. Forms add up over them.

    That of the dipole along q is the tangential part of q exp(−ik x̂·z), so its coefficients are sums of scalar ones.
    """

    def __init__(self, k: float, grid: Grid, modes: TangentialHarmonics, weights: Real) -> None:
        self._parts = (modes.matrix.toarray() * weights).reshape(3, -1, len(modes))
        self._scalar = VolumeProbe(k, grid, np.ones(self._parts.shape[1]))

    def form(self, matrix: Complex) -> tuple[Real, float]:
        return self._scalar.form(np.sum(self._parts @ matrix @ self._parts.mT, axis=0))

    def squares(self, rows: Complex) -> Real:
        return self._scalar.squares(np.concatenate(rows @ self._parts.mT))


class ComponentFit:
    """The least squares that give the far-field operator F from the components conj(p)·E∞(x̂; d, p).

    Args:
        modes: The harmonics V, with E∞ = Σ V_a(x̂) F_ab V_b(d)·p.
        gram: The inner products of the scalar harmonics, over the receivers.
        heading: The waves' directions d, (J, 3).
        vectors: Their amplitudes p, (J, P, 3).
        weights: Those of the directions, (J,).
    """

    def __init__(
        self, modes: TangentialHarmonics, gram: Real, heading: Real, vectors: Complex, weights: Real
    ) -> None:
        self._modes, self._gram = modes, gram
        driven = driven_modes(modes, heading, vectors)
        # [(component, mode), wave]
        by_wave = (vectors.reshape(-1, 3).conj()[:, :, None] * driven[:, None]).reshape(len(driven), -1).T
        self._adjoint = (by_wave.conj() * np.repeat(weights, vectors.shape[1])).T
        self._wave_gram = by_wave @ self._adjoint

    def operator(self, moments: Complex) -> Complex:
        """F, from the components' inner products with the scalar harmonics [harmonic, (direction, polarization)]."""
        size, count = len(self._modes), len(self._gram)

        def on_modes(sums: Complex) -> Complex:
            return self._modes.of_moments(sums.reshape(count, 3, size).swapaxes(0, 1)).ravel()

        def normal_equations(F: Complex) -> Complex:
            by_harmonic = (self._modes.matrix @ F.reshape(size, size)).reshape(3, count, size).swapaxes(0, 1)
            return on_modes(real_product(self._gram, by_harmonic.reshape(count, -1)) @ self._wave_gram)

        matrix = LinearOperator((size**2,) * 2, normal_equations, dtype=complex)
        F, failed = cg(matrix, on_modes(moments @ self._adjoint), rtol=RESIDUAL, maxiter=MAX_STEPS)
        if failed:
            raise InputError(
                "these directions do not determine the far-field operator; use more, or a lower M"
            )
        return np.reshape(F, (size, size))


def driven_modes(modes: TangentialHarmonics, heading: Real, vectors: Complex) -> Complex:
    """V(d)·p, [(direction, polarization), mode]."""
    return (vectors @ modes.at(heading).reshape(3, len(heading), -1).swapaxes(0, 1)).reshape(-1, len(modes))


@dataclass(frozen=True, eq=False)
class VectorHarmonics(Basis):
    """Up to `degree`, for far fields [receiver, incident, polarization, component]. `vectors` are the waves' p."""

    degree: int
    outward: Real
    heading: Real
    vectors: Complex
    quadrature_weight: float = 1

    def project(self, matrix: Complex) -> Complex:
        left, right = self._inverses
        rows = np.moveaxis(np.asarray(matrix, complex), -1, 0).reshape(left.shape[1], -1)
        return real_product(left, rows) @ right.T

    def completed(self, components: Complex) -> Complex:
        F = self._fit.operator(real_product(self._scalar, components.reshape(len(components), -1)))
        left, right = self._sides
        return np.moveaxis(real_product(left, F @ right.T).reshape(3, *components.shape), 0, -1)

    def test_functions(self, k: float, grid: Grid, repeated: bool = False) -> DipoleProbe:
        return DipoleProbe(k, grid, self._modes, weights_of_B(self.degree))

    @property
    def _modes(self) -> TangentialHarmonics:
        return tangential_harmonics(self.degree)

    @cached_property
    def _sides(self) -> tuple[Real, Complex]:
        return self._modes.at(self.outward), driven_modes(self._modes, self.heading, self.vectors)

    @cached_property
    def _inverses(self) -> list[Complex]:
        """From values on each side to B times their coefficients."""
        factors = (linalg.qr(side, mode="economic") for side in self._sides)
        return [
            weights_of_B(self.degree)[:, None] * linalg.solve_triangular(R, Q.conj().T) for Q, R in factors
        ]

    @cached_property
    def _scalar(self) -> Real:
        return spherical_harmonics(self.outward, self._modes.scalar_degree)

    @cached_property
    def _fit(self) -> ComponentFit:
        gram, weights = self._scalar @ self._scalar.T, np.ones(len(self.heading))
        return ComponentFit(self._modes, gram, self.heading, self.vectors, weights)


@lru_cache(maxsize=2)
def sampled_vector_harmonics(
    counts: tuple[int, ...], M: int, polarizations: tuple[str, ...], *directions: bytes | None
) -> VectorHarmonics:
    """Up to the degree M, or the highest that so many receivers and directions determine."""
    if not (degree := math.isqrt(len(sampled_harmonics(counts, M, *directions).left)) - 1):
        raise InputError(
            "Maxwell's equations need at least six receivers and six directions, all round the sphere"
        )
    outward, heading = (
        sphere_lattice(count) if given is None else np.frombuffer(given).reshape(-1, 3)
        for count, given in zip(counts, directions, strict=True)
    )
    return VectorHarmonics(degree, outward, heading, field_vectors(jones_vectors(polarizations), heading))
