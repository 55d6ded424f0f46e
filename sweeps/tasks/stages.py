"""The tasks that many cells share. The dashboard shows them under these names."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from distributed import Reschedule

from fmcore import InputError, Solution, factorize
from fmcore.arrays import Mask
from fmcore.forward import solve_quietly
from fmcore.methods.factorization.indicator import CUTOFF
from fmcore.metrics.images import Scorer, TrueShape, far_outside
from fmcore.metrics.operators import TrueFarField, spectral_norm
from fmcore.theorem.limit import Limit
from sweeps.storage.layout import Place
from sweeps.storage.recorder import Results, SharedValues
from sweeps.study import variables
from sweeps.study.scenes import Drawn, Scenes
from sweeps.tasks.activity import relayed
from sweeps.tasks.batches import Limits, Reply
from sweeps.tasks.context import Context
from sweeps.tasks.lifetime import Retiring, before_retirement, too_long
from sweeps.tasks.plugins import remember_all

# Below this, the solver's estimate of its error is a loose bound, and the usual cut-off serves.
NEGLIGIBLE_ERROR = 1e-10


@dataclass(frozen=True)
class Solved:
    solution: Solution
    shortfall: str


@dataclass(frozen=True)
class Truth:
    """The scatterer's `mask` on the image's points, and the numbers of its draw."""

    mask: Mask
    shared: SharedValues


@dataclass(frozen=True)
class Reference:
    """The exact far field, prepared for each M."""

    far_fields: dict[int, TrueFarField]
    shared: SharedValues


@dataclass(frozen=True)
class ImageReference:
    """What images are measured against, at one M."""

    theorem: Limit
    scorer: Scorer


def given(context: Context, value: Any) -> Any:
    """A task, so that the user's functions and scenes travel once to each worker."""
    return value


def draw(context: Context, scenes: Scenes, sources: bytes, place: Place, share: Fraction) -> Drawn:
    """`sources` are what the digests of the scenes' functions and pixel maps stand for."""
    remember_all(sources)
    return scenes.drawn(place.values, share)


def truth(context: Context, drawn: Drawn, place: Place, store: bool) -> Truth:
    scene, points = drawn.scene, context.grid.coordinates
    mask, layout = scene.truth_in(innermost := scene.innermost(points)), context.layout
    if not store:
        return Truth(mask, {})
    context.store(variables.TRUTH, place, mask)
    if layout.has(variables.TRUE_INDEX):
        context.store(variables.TRUE_INDEX, place, scene.index_in(innermost, points).astype(np.complex64))
    of_draw = {"reach": scene.reach, "redraws": len(drawn.refusals), **drawn.variables}
    return Truth(mask, _shared(context, place, **of_draw) if layout.draws_per_file else {})


def forward(context: Context, drawn: Drawn, k: float) -> Solved:
    scene = drawn.scene
    try:
        with relayed(context):
            return Solved(*before_retirement(lambda: solve_quietly(scene, k, context.tolerance)))
    except Retiring as end:
        raise (InputError(too_long("its forward solve")) if end.is_hopeless else Reschedule()) from None


def phased(
    context: Context, solved: Solved, true: Truth, place: Place, store: bool
) -> dict[int, ImageReference]:
    """The image that the paper's method tends to, for each M."""
    solution, image_references = solved.solution, dict[int, ImageReference]()
    if not context.orders:
        return image_references
    truth = TrueShape.of(solution.scene, context.grid, solution.k, true.mask)
    outside = far_outside(solution.scene, context.grid, solution.k)
    for order in context.orders:
        theorem = Limit(solution, order["M"])
        image = theorem.phased_image(context.grid, _cutoff(solution)).astype(np.float32)
        if store:
            context.store(variables.PHASED, place | order, image)
        image_references[order["M"]] = ImageReference(theorem, Scorer(truth, outside, image[truth.mask]))
    return image_references


def reference(context: Context, solved: Solved, place: Place, store: bool) -> Reference:
    """The exact far field in a cell's directions; and on as many even ones, its norm and its image."""
    solution, setup = solved.solution, context.setup
    if not context.orders:  # only the data are wanted
        if not store:
            return Reference({}, {})
        far = setup.at_infinity(place.values)
        exact = solution.at_infinity(far.receivers.outward, far.waves.as_plane_waves())
        context.store(variables.FAR_FIELD, place, exact)
        return Reference({}, _shared(context, place, forward_error=solution.error))
    far_fields = TrueFarField.of(
        solution, setup.at_infinity(place.values), [order["M"] for order in context.orders]
    )
    if not store:
        return Reference(far_fields, {})
    exact = far_fields[context.orders[0]["M"]].values
    context.store(variables.FAR_FIELD, place, exact)
    is_usual = setup.is_usual and setup.polarizations == solution.physics.polarizations
    even = exact if is_usual else solution.far_field(place["L"], place["directions"])
    shared = _shared(context, place, forward_error=solution.error)
    for order in context.orders:
        if context.layout.has(variables.REFERENCE):
            image = factorize(
                even,
                solution.k,
                context.grid,
                order["M"],
                _cutoff(solution),
                polarizations=solution.physics.polarizations,
            )
            context.store(variables.REFERENCE, place | order, image)
        basis = solution.physics.basis(even.shape, order["M"])
        norm = basis.quadrature_weight * spectral_norm(basis.project(even))
        shared |= _shared(context, place | order, operator_norm=norm)
    return Reference(far_fields, shared)


def limit(context: Context, batch: Limits, image_references: dict[int, ImageReference]) -> Reply:
    """The errors and the images for L → ∞ at some radii."""
    results, place = Results.blank(context.layout, batch.cells()), batch.place
    shared = results.shared
    for order in context.orders:
        image_reference = image_references[order["M"]]
        shared |= _shared(context, place | order, limit_norm=image_reference.theorem.norm)
        for at in (place | radius | order for radius in batch.radii):
            error, sharp_error, image = image_reference.theorem.errors_and_image(at["R"], context.grid)
            context.store(variables.LIMIT_INDICATOR, at, image := image.astype(np.float32))
            scores = image_reference.scorer(image)
            values = {variable.name: scores[name] for name, variable in variables.LIMIT_METRICS.items()}
            shared |= _shared(
                context, at, limit_error=error, limit_sharp_error=sharp_error, limit_drawn=1, **values
            )
    return Reply(results, np.empty(0))


def _cutoff(solution: Solution) -> float:
    return solution.error if solution.error > NEGLIGIBLE_ERROR else CUTOFF


def _shared(context: Context, place: Place, /, **values: float) -> SharedValues:
    layout = context.layout
    return {(name, layout.index(layout.shared_values[name], place)): value for name, value in values.items()}
