"""What a user should hear before a run."""

import math
import shutil
from collections.abc import Iterator

import numpy as np
from dask.utils import format_bytes

from fmcore.experiment.layouts import LINE_SOURCES
from fmcore.methods.registry import WITH_TWIN
from fmcore.waves import MAX_L
from sweeps.execution.costs import disk_bytes
from sweeps.execution.plan import Plan
from sweeps.execution.request import Request
from sweeps.study import aliasing
from sweeps.study.methods import built_in, layouts_of_cells
from sweeps.study.model import Study


def opening_notes(request: Request, plan: Plan) -> Iterator[str]:
    study, out = request.study, request.out
    yield from _aliasing(study, plan)
    yield from _beyond_image(study)
    for name in study.parameters:
        if len(study.axes[name]) > 1 and not any(name in study.uses(scene) for scene in study.scene):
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
    layouts = [layout for layout, cells in layouts_of_cells(study).items() if cells.any()]
    for name in study.axes["method"]:
        if refusal := plan.methods[name].refusal(study.space, layouts):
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
    has_sources = layouts_of_cells(study)[LINE_SOURCES]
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


def _beyond_image(study: Study) -> Iterator[str]:
    for _, values in study.forms():
        points = np.vstack([table.body.curve.samples for table in study.tables_at(values)])
        if (extent := np.abs(points - study.grid.center).max()) > study.grid.extent:
            yield f"{study.name_of(values)} reaches beyond the image; an extent of {extent:.3g} would show it all"
            return
