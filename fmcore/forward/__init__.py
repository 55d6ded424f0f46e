"""The forward problem: from a scene to its scattered field."""

import warnings

import numpy as np

from fmcore.errors import AccuracyWarning, InputError, require_real
from fmcore.forward.boundary import needed_nodes, solve_boundary
from fmcore.forward.solution import Solution
from fmcore.forward.surfaces.solver import degree_ladder, solve_surfaces
from fmcore.forward.volume import coarsest_grid, solve_volume
from fmcore.geometry.scene import Scene

MIN_KA, MAX_KA = 1e-6, 1000
# In three dimensions the radius is that about the origin.
MAX_KA_3D = 32
USELESS_ERROR = 0.1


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
    solver = (
        solve_surfaces
        if scene.dimension == 3
        else solve_volume
        if scene.has_varying_medium
        else solve_boundary
    )
    solution = solver(scene, k, tolerance)
    if solution.error <= tolerance:
        return solution, ""
    shortfall = f"the forward solver reached {solution.error:.1e}, not {tolerance:g}: {_likely_cause(scene)}"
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
    radius, most = (scene.reach, MAX_KA_3D) if scene.dimension == 3 else (scene.radius, MAX_KA)
    if not MIN_KA <= k * radius <= most:
        raise InputError(
            f"k times the scene's radius is {k * radius:.3g}, outside the limits {MIN_KA:g} to "
            f"{most}; check that k and the lengths use the same unit"
        )
    (degree_ladder if scene.dimension == 3 else coarsest_grid if scene.has_varying_medium else needed_nodes)(
        scene, k
    )


def _likely_cause(scene: Scene) -> str:
    if scene.dimension == 3:
        return "a surface is too large, too bent or too near another for the limits on the degree; raise the tolerance"
    if scene.has_varying_medium:
        return "the grid converges slowly where the index or one of its derivatives jumps, as at the boundary"
    if scene.gaps.min() < 0.05 * scene.radius:
        return f"two boundaries nearly touch (gap {scene.gaps.min():.2g}); move them apart"
    if any(scene.density_ratio(number).real < 0 for number in range(len(scene.bodies))):
        return "a negative density is close to a value at which the problem is not well posed; add absorption"
    if scene.has_corners:
        return "the corners are too many or too sharp, or a polygon too thin, for the limit on unknowns"
    return "a curve or an impedance is not smooth enough, or the tolerance is at the level of rounding"
