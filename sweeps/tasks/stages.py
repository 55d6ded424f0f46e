"""The tasks that many cells share. The dashboard shows them under these names."""

from dataclasses import dataclass

import numpy as np

from fmcore import Scene, Solution, factorize
from fmcore.forward import solve_quietly
from fmcore.imaging.factorization import CUTOFF
from fmcore.metrics.images import TrueShape
from fmcore.metrics.limit import Limit
from fmcore.metrics.operators import TrueFarField
from sweeps.storage import layout
from sweeps.storage.access import store_errors
from sweeps.storage.recorder import SharedValues
from sweeps.tasks.batches import Place
from sweeps.tasks.context import Context

# Below this, the solver's estimate of its error is a loose bound, and the usual cut-off serves.
NEGLIGIBLE_ERROR = 1e-10


@dataclass(frozen=True)
class Solved:
    solution: Solution
    shortfall: str


@dataclass(frozen=True)
class Reference:
    far_field: TrueFarField
    shared: SharedValues


def truth(context: Context, scene: Scene, index: int, store: bool) -> TrueShape:
    grid = context.settings.grid
    mask = scene.contains(grid.z)
    if store:
        with store_errors(context.lease.root):
            context.array(layout.TRUTH.name)[index] = mask
    return TrueShape(mask, grid.step)


def forward(context: Context, scene: Scene, k: float) -> Solved:
    return Solved(*solve_quietly(scene, k, context.tolerance))


def reference(
    context: Context, solved: Solved, index: tuple[int, int, int], L: int, store: bool
) -> Reference:
    """The exact far field at one L, and the classical method's image of it. `index` is (scene, k, L)."""
    solution, settings = solved.solution, context.settings
    far_field = TrueFarField(solution.far_field(L), settings.M)
    if not store:
        return Reference(far_field, {})
    if context.store_images:
        cutoff = solution.error if solution.error > NEGLIGIBLE_ERROR else CUTOFF
        image = factorize(far_field.values, solution.k, settings.grid, settings.M, cutoff)
    with store_errors(context.lease.root):
        context.array(f"{layout.group_of(L)}/{layout.FAR_FIELD.name}")[index[:2]] = far_field.values
        if context.store_images:
            context.array(layout.REFERENCE.name)[index] = image
    norm = 2 * np.pi / L * far_field.operator_norm
    return Reference(
        far_field, {("forward_error", index[:2]): solution.error, ("operator_norm", index): norm}
    )


def limit(context: Context, solved: Solved, index: tuple[int, int], radii: tuple[Place, ...]) -> SharedValues:
    """The errors for L → ∞ at some radii. `index` is (scene, k)."""
    theorem = Limit(solved.solution, context.settings.M)
    shared: SharedValues = {("limit_norm", index): theorem.norm}
    for R in radii:
        at_R = (*index, R.position)
        shared["limit_error", at_R], shared["limit_sharp_error", at_R] = theorem.errors(R.value)
    return shared
