"""What a user should hear before a run."""

import math
import shutil
from collections.abc import Iterator
from itertools import groupby

import numpy as np
from dask.utils import format_bytes

from fmcore.experiment.layouts import SEVERAL_FREQUENCIES
from fmcore.methods.registry import PAPER, WITH_TWIN
from fmcore.waves import MAX_L
from sweeps.execution.costs import disk_bytes
from sweeps.execution.plan import Plan
from sweeps.execution.request import Request
from sweeps.study import aliasing
from sweeps.study.feasibility import placed_experiments
from sweeps.study.methods import built_in
from sweeps.study.model import Study

# The share of the field beyond M that goes without a note. The error for L → ∞ reaches it near R = 20,000.
HELD_TAIL = 1e-4


def opening_notes(request: Request, plan: Plan) -> Iterator[str]:
    study, out = request.study, request.out
    yield from _aliasing(study, plan)
    yield from _too_few_modes(study)
    yield from _beyond_image(study)
    yield from _beyond_receivers(study)
    yield from _redraws(study)
    for name in study.parameters:
        is_used = name in study.setup.uses or any(name in study.uses(scene) for scene in study.scene)
        if len(study.axes[name]) > 1 and not is_used:
            yield f"no scene of this study uses the parameter {name}, so its cells are all alike along it"
    for name in request.plugins.functions["methods"].keys() - study.axes["method"]:
        yield f"your method {name!r} is not used; to run it, list it under method in [sweep]"
    yield from _about_methods(request, plan)
    for name in plan.layout.metrics:
        if plan.missing and name not in request.plugins.functions["metrics"]:
            yield f"the metric {name!r} stays NaN in the new cells until a run is given its function"
    if plan.rescoring:
        yield f"{plan.rescoring:,} finished cells gain the metrics that they lack, and keep all that they have"
    size = disk_bytes(plan.manifest) * plan.missing // math.prod(plan.manifest.study.shape)
    free = shutil.disk_usage(next(folder for folder in (out, *out.resolve().parents) if folder.exists())).free
    if size > free:
        yield (
            f"this needs about {format_bytes(size)} of disk, and {format_bytes(free)} is free; "
            "moduli = false or images = false in [store] needs less"
        )


def skipping_notes(study: Study, plan: Plan) -> Iterator[str]:
    """For a dry run. A real one hears it from the workers."""
    # Fewer angles, a narrower aperture and nearer sources depart the most from the paper's experiment.
    extremes = {name: min(study.along(name)) for name in ("L", "directions", "aperture", "source_radius")}
    ends = [
        study.fixed | {name: values[end] for name, values in study.axes.items()} | extremes for end in (0, -1)
    ]
    bands = [SEVERAL_FREQUENCIES] if max(study.swept("band")) > 1 else []
    for name in study.axes["method"]:
        method = plan.methods[name]
        layouts = [
            layout for values in ends for layout in study.setup.experiment(values, method.data).layouts
        ]
        if refusal := method.refusal(study.physics, layouts + bands):
            yield f"{refusal}, so some of its cells will be skipped"


def _about_methods(request: Request, plan: Plan) -> Iterator[str]:
    for name in plan.manifest.plugins["methods"].keys() & request.study.axes["method"]:
        if built_in(name):
            yield f"{name!r} means your own method here, and not fmsweep's of that name"
    for name, output in plan.layout.output_variables.items():
        if output.name != name:
            yield f"the output {name!r} is stored as {output.name!r}, since one of your names is the same"
    if count := plan.count_without_outputs():
        yield (
            f"{count:,} cells come from a release that did not store their method's outputs, such as fitted curves; "
            "to have those, compute the cells again in a new store"
        )


def _aliasing(study: Study, plan: Plan) -> Iterator[str]:
    if not set(WITH_TWIN) & set(study.axes["method"]):
        return
    if not study.setup.is_usual:
        yield "aliasing is not marked, and there are no limit_ variables: those hold for even plane waves and receivers"
        return
    has_sources = study.spread("source_radius") < math.inf
    if has_sources.any():
        sources = f"{study.physics.source_name}s"
        yield f"'resolved' and the limit_ variables hold for plane waves, so aliasing is not marked for {sources}"
    if has_sources.all() or not (aliased := ~aliasing.resolved(study)).any():
        return
    remedy = f"No L up to the limit of {MAX_L:,} avoids aliasing, but the limit_ variables cover every R"
    if counts := study.theorem.cheapest_counts(*aliasing.sizes(study)):
        remedy = f"To avoid aliasing, use L = {counts[0]} receivers and {counts[1]} directions"
        if counts[0] != counts[1] and (square := study.theorem.square_count(*aliasing.sizes(study))) <= MAX_L:
            remedy += f", or {square} of each"
    yield (
        f"in {aliased.sum():,} of {aliased.size:,} settings the angles are too coarse for the twin term, the mirror "
        f"image that intensities hold beside the scattered wave, so the paper's error need not fall with R. {remedy}"
    )


def _too_few_modes(study: Study) -> Iterator[str]:
    needed = study.physics.holding_mode(float(np.nanmax(study.spread("k") * study.reach)), HELD_TAIL)
    if PAPER in study.axes["method"] and (M := min(study.along("M"))) < needed:
        yield (
            f"M = {M} does not hold the field of the largest scene, so the paper's error stops falling with R; "
            + (f"use M = {needed} or more" if needed <= study.physics.max_M else "lower k")
        )


def _redraws(study: Study) -> Iterator[str]:
    used = {name for scene in study.scene for name in study.scenes.variables_of(scene)}
    for name in (name for name in study.random if name not in used):
        yield f"no scene of this study uses the random variable {name}"
    for scene, forms in groupby((values for _, values in study.forms()), lambda values: values["scene"]):
        drawn = [study.sampled(each) for values in forms for each in study.samples(values)]
        if refusals := [refusal for each in drawn for refusal in each.refusals]:
            yield (
                f"about {len(refusals) / (len(refusals) + len(drawn)):.0%} of the attempts at scene.{scene} are drawn "
                f"again, which changes its distributions. In one of them, {refusals[0].partition(';')[0]}"
            )


def _beyond_receivers(study: Study) -> Iterator[str]:
    for values, experiment in () if study.setup.is_usual else placed_experiments(study):
        reach = max(curve.reach for curve in study.curves_at(values))
        if reach >= experiment.clear_radius:
            yield (
                f"{study.name_of(values)} reaches {reach:.3g} from the origin, and a receiver or a source comes within "
                f"{experiment.clear_radius:.3g} of it; fmsweep's methods assume that the scene lies nearer than those"
            )
            return


def _beyond_image(study: Study) -> Iterator[str]:
    for _, values in study.forms():
        points = np.vstack([curve.samples for curve in study.curves_at(values)])
        if (extent := np.abs(points - study.grid.center).max()) > study.grid.extent:
            yield f"{study.name_of(values)} reaches beyond the image; an extent of {extent:.3g} would show it all"
            return
