"""An analysis of the paper's method, apart from any data: its limit for L → ∞, and when its angles alias."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

from fmcore.arrays import Complex, Integers, Mask
from fmcore.forward.solution import Solution
from fmcore.geometry.grid import Grid
from fmcore.physics import MAXWELL, SCALAR_2D, SCALAR_3D
from fmcore.physics.basis import TestFunctions
from fmcore.physics.physics import Physics
from fmcore.theorem import circle_aliasing, circle_limit, maxwell_limit, sphere_aliasing, sphere_limit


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


@dataclass(frozen=True)
class Theorem:
    """The relative operator error goes as R to the power `order`, and the absolute one to twice that.

    The functions about aliasing take k, R, the scene's reach and M, which broadcast; `is_resolved` first takes L and J.
    `square_count` resolves them all with as many directions as receivers, and `cheapest_counts` with the fewest data.
    A limit takes `seconds`(ka, M, grid) for each R, and `memory`(ka, M) bytes.
    """

    order: float
    is_proved: bool
    integrals: Callable[[Solution, int], Integrals]
    resolving_count: Callable[..., Integers]
    is_resolved: Callable[..., Mask]
    square_count: Callable[..., int]
    cheapest_counts: Callable[..., tuple[int, int] | None]
    seconds: Callable[[float, int, Grid], float]
    memory: Callable[[float, int], float] = lambda ka, M: 0


THEOREMS: dict[Physics, Theorem] = {
    SCALAR_2D: Theorem(
        -0.5,
        True,
        circle_limit.CircleIntegrals,
        circle_aliasing.resolving_L,
        circle_aliasing.is_resolved,
        circle_aliasing.square_count,
        circle_aliasing.cheapest_counts,
        circle_limit.limit_seconds,
    ),
    SCALAR_3D: Theorem(
        -1,
        False,
        sphere_limit.SphereIntegrals,
        sphere_aliasing.resolving_count,
        sphere_aliasing.is_resolved,
        sphere_aliasing.square_count,
        sphere_aliasing.cheapest_counts,
        sphere_limit.limit_seconds,
        sphere_limit.limit_bytes,
    ),
}
THEOREMS[MAXWELL] = replace(
    THEOREMS[SCALAR_3D],
    integrals=maxwell_limit.MaxwellIntegrals,
    seconds=maxwell_limit.limit_seconds,
    memory=maxwell_limit.limit_bytes,
)
