"""What the factorization method needs of the circle or the sphere. The rest of it is the same on both."""

from typing import Protocol

from fmcore.arrays import Complex, Points, Real
from fmcore.geometry.grid import Grid


class TestFunctions(Protocol):
    """p_z = B φ_z on a basis, for every point z of a grid."""

    def form(self, matrix: Complex) -> tuple[Real, float]:
        """The image p_z* · matrix · p_z for a Hermitian matrix, and a bound on its absolute error."""

    def squares(self, rows: Complex) -> Real:
        """The image ‖rows · p_z‖². It is slower than `form`, but nothing cancels."""


class Basis(Protocol):
    """Orthonormal functions on which B is diagonal, as some receivers and incident waves sample them."""

    def __hash__(self) -> int:
        """It is the key of its test functions."""
        return id(self)

    @property
    def quadrature_weight(self) -> float:
        """The factor that makes a projected matrix the operator on L²."""

    def project(self, matrix: Complex) -> Complex:
        """B · matrix · B on the basis, from a matrix [receiver, incident]."""

    def completed(self, components: Complex) -> Complex:
        """The far field, from its components along the incident field. For scalar waves they are all of it."""
        return components

    def test_functions(self, k: float, grid: Grid, repeated: bool = False) -> TestFunctions:
        """They are `repeated` if many images will follow."""


def as_key(directions: Points | None) -> bytes | None:
    """So that the basis for these directions can be remembered."""
    return None if directions is None else directions.tobytes()


def integral_operator(kernel: Complex, basis: Basis) -> Complex:
    """B · kernel · B as an operator on L² of the circle or the sphere."""
    return basis.quadrature_weight * basis.project(kernel)
