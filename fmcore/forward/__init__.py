"""The forward problem: from a scene to its scattered field."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fmcore.errors import AccuracyWarning, InputError, require_real
from fmcore.forward import costs
from fmcore.forward.boundary import needed_nodes, solve_boundary
from fmcore.forward.pixels import grid_steps, solve_pixels
from fmcore.forward.solution import Solution
from fmcore.forward.surfaces.solver import degree_ladder, solve_surfaces
from fmcore.forward.volume import coarsest_grid, solve_volume
from fmcore.geometry.scene import Scene
from fmcore.geometry.space import SPACE

MIN_KA, MAX_KA = 1e-6, 1000
USELESS_ERROR = 0.1


@dataclass(frozen=True)
class Solver:
    """It `takes` some scenes, up to `max_ka` for k times their `radius`.

    `plan` finds its first resolutions, and raises if they are too large. `obstacle` says why it may miss a tolerance.
    """

    takes: Callable[[Scene], bool]
    plan: Callable[[Scene, float], object]
    solve: Callable[[Scene, float, float], Solution]
    cost: Callable[[Scene, float, float], costs.SolveCost]
    obstacle: Callable[[Scene], str]
    radius: Callable[[Scene], float] = lambda scene: scene.radius
    max_ka: float = MAX_KA


def _obstacle_on_curves(scene: Scene) -> str:
    if scene.gaps.min() < 0.05 * scene.radius:
        return f"two boundaries nearly touch (gap {scene.gaps.min():.2g}); move them apart"
    if any(scene.density_ratio(number).real < 0 for number in range(len(scene.bodies))):
        return "a negative density is close to a value at which the problem is not well posed; add absorption"
    if scene.has_corners:
        return "the corners are too many or too sharp, or a polygon too thin, for the limit on unknowns"
    return "a curve or an impedance is not smooth enough, or rounding swamps so faint a field or so fine a tolerance"


# A scene goes to the first that takes it.
SOLVERS = (
    Solver(
        lambda scene: scene.space is SPACE,
        degree_ladder,
        solve_surfaces,
        costs.of_surfaces,
        lambda _: (
            "a surface is too large, too detailed or too near another for the highest degree; raise the tolerance"
        ),
        radius=lambda scene: scene.reach,
        max_ka=32,
    ),
    Solver(
        lambda scene: scene.is_pixel_map,
        grid_steps,
        solve_pixels,
        costs.of_pixels,
        lambda _: (
            "the grid converges only slowly where the index jumps; a tolerance of 0.001 suits a pixel map"
        ),
    ),
    Solver(
        lambda scene: scene.has_varying_medium,
        coarsest_grid,
        solve_volume,
        costs.of_medium,
        lambda _: (
            "the grid converges slowly where the index or one of its derivatives jumps, as at the boundary"
        ),
    ),
    Solver(lambda _: True, needed_nodes, solve_boundary, costs.of_boundaries, _obstacle_on_curves),
)


def solver_for(scene: Scene) -> Solver:
    return next(solver for solver in SOLVERS if solver.takes(scene))


def solve(scene: Scene, k: float, tolerance: float = 1e-10) -> Solution:
    """Solve the scattering problem for all incident waves, with the time factor exp(−iωt).

    Args:
        scene: The bodies.
        k: The wavenumber outside them, in the reciprocal of the scene's unit of length.
        tolerance: The relative error to reach. If the solver cannot, it gives an `AccuracyWarning`, and
            `Solution.error` says what it has reached.
    """
    solution, shortfall = solve_quietly(scene, k, tolerance)
    if shortfall:
        warnings.warn(shortfall, AccuracyWarning, stacklevel=2)
    return solution


def solve_quietly(scene: Scene, k: float, tolerance: float) -> tuple[Solution, str]:
    """The solution, and why it misses the tolerance ("" if it does not)."""
    require_solvable(scene, k)
    if not 0 < tolerance < 1:
        raise InputError(f"the tolerance must lie between 0 and 1, not {tolerance}")
    solver = solver_for(scene)
    solution = solver.solve(scene, k, tolerance)
    if solution.error <= tolerance:
        return solution, ""
    shortfall = (
        f"the forward solver reached {solution.error:.1e}, not {tolerance:g}: {solver.obstacle(scene)}"
    )
    if not solution.error < USELESS_ERROR:
        raise InputError(shortfall)
    return solution, shortfall


def require_solvable(scene: Scene, k: float) -> None:
    """Refuse a problem beyond the solvers' limits, before anything large is allocated."""
    if not isinstance(scene, Scene):
        raise InputError("this needs a Scene; wrap a body as Scene([body])")
    require_real(k=k)
    if not 0 < k < np.inf:
        raise InputError(f"k must be positive and finite, not {k}")
    solver = solver_for(scene)
    if not MIN_KA <= (ka := k * solver.radius(scene)) <= solver.max_ka:
        raise InputError(
            f"k times the scene's radius is {ka:.3g}, outside the limits {MIN_KA:g} to {solver.max_ka}; "
            "check that k and the lengths use the same unit"
        )
    solver.plan(scene, k)
