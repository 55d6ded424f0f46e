"""What the factorization method needs of the circle or the sphere. The rest of it is the same on both."""

from collections.abc import Hashable
from typing import Protocol

from fmcore.arrays import Complex, Points, Real
from fmcore.geometry.grid import Grid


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


def as_key(directions: Points | None) -> bytes | None:
    """So that the basis for these directions can be remembered."""
    return None if directions is None else directions.tobytes()


def integral_operator(kernel: Complex, basis: Basis) -> Complex:
    """B · kernel · B as an operator on L² of the circle or the sphere."""
    return basis.quadrature_weight * basis.project(kernel)
