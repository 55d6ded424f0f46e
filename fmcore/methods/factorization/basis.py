"""What the factorization method needs of the circle or the sphere. The rest of it is the same on both."""

from collections.abc import Hashable
from typing import Protocol

import numpy as np

from fmcore.arrays import Complex, Real
from fmcore.geometry.grid import Grid
from fmcore.methods.reconstruction import highest_mode
from fmcore.physics.harmonics import sampled_harmonics
from fmcore.physics.modes import paper_modes


class TestFunctions(Protocol):
    """p_z = B φ_z on a basis, for every point z of a grid."""

    def form(self, matrix: Complex) -> tuple[Real, float]:
        """The image p_z* · matrix · p_z for a Hermitian matrix, and a bound on its absolute error."""

    def squares(self, rows: Complex) -> Real:
        """The image ‖rows · p_z‖². It is slower than `form`, but nothing cancels."""


class Basis(Hashable, Protocol):
    """Orthonormal functions on which B is diagonal, as some receivers and incident waves sample them."""

    @property
    def quadrature_weight(self) -> float:
        """The factor that makes a projected matrix the operator on L²."""

    def project(self, matrix: Complex) -> Complex:
        """B · matrix · B on the basis, from a matrix [receiver, incident]."""

    def test_functions(self, k: float, grid: Grid, repeated: bool = False) -> TestFunctions:
        """They are `repeated` if many images will follow."""


def basis_for(
    shape: tuple[int, ...], M: int, dimension: int, outward: Real | None = None, heading: Real | None = None
) -> Basis:
    """For matrices of this shape. In three dimensions the directions may be given, and are otherwise the lattice's."""
    M = highest_mode(M, dimension)
    if dimension == 2:
        return paper_modes(shape, M)
    # As bytes, so that the basis can be remembered.
    return sampled_harmonics(
        shape,
        M,
        *(None if each is None else np.asarray(each, float).tobytes() for each in (outward, heading)),
    )


def integral_operator(kernel: Complex, M: int, dimension: int = 2) -> Complex:
    """B · kernel · B as an operator on L² of the circle or the sphere, from a matrix on the usual directions."""
    basis = basis_for(kernel.shape, M, dimension)
    return basis.quadrature_weight * basis.project(kernel)
