"""The checks that span a study's tables. They refuse, before any work, a cell that could not be computed."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from fmcore import Experiment, InputError
from fmcore.forward import MAX_KA, require_solvable
from fmcore.forward.solution import MAX_VALUES
from fmcore.methods.phase_retrieval.retrieved import require_usable
from fmcore.waves import MAX_KR
from sweeps.study.axes import describe
from sweeps.study.bodies import PixelTable
from sweeps.study.model import SAMPLED_DRAWS, Study
from sweeps.study.named import MAX_SCENES
from sweeps.study.simulator import WHOLE
from sweeps.study.tables import about

MAX_CELLS = 20_000_000
MAX_FORMS = 20_000
MAX_ATTEMPTS_PER_DRAW = 20
# Where a study places the receivers or the waves: the layouts to check in all its scenes, and their points.
MAX_LAYOUTS, MAX_PLACED_POINTS = 50_000, 50_000_000
MAX_VALUES_OF_L, MAX_GROUPS = 200, 1000


def require_within_limits(study: Study) -> None:
    forms = sum(math.prod(len(study.axes[name]) for name in study.uses(scene)) for scene in study.scene)
    forms *= SAMPLED_DRAWS if study.has_draws else 1
    along = _layout_axes(study)
    layouts = sum(
        math.prod(len(study.axes[name]) for name in {*study.uses(scene), *along})
        for scene in study.scene
        if along
    )
    for key, count, what, limit in [
        ("sweep", math.prod(study.shape), "cells", MAX_CELLS),
        ("sweep.L", len(study.axes["L"]), "values", MAX_VALUES_OF_L),
        (
            "sweep.directions",
            len(study.axes["L"]) * len(study.along("directions")),
            "pairs with L",
            MAX_GROUPS,
        ),
        ("sweep", _largest_field(study), "values in one field", MAX_VALUES),
        ("scene", len(study.scene), "values", MAX_SCENES),
        ("parameters", forms, "different scenes", MAX_FORMS),
        ("experiment", layouts, "layouts in all scenes", MAX_LAYOUTS),
        ("experiment", layouts * max(study.axes["L"]), "receivers in all layouts", MAX_PLACED_POINTS),
    ]:
        if count > limit:
            raise InputError(f"{key}: {count:,} {what}, and a store's limit is {limit:,}; split the study")


def _largest_field(study: Study) -> int:
    L = max(study.axes["L"])
    waves = max(each or L for each in study.along("directions"))
    return L * waves * math.prod(map(len, study.vector_labels.values()))


def require_feasible(study: Study) -> None:
    require_within_limits(study)
    k = study.axes["k"]
    lowest, highest = min(k), max(k)
    circles = {name: [r for r in study.along(name) if r < math.inf] for name in ("R", "source_radius")}
    if "receivers" in study.setup.rows:
        del circles["R"]
    elif any(errors := study.swept("radius_error")):
        circles["R + radius_error"] = [end(circles["R"]) + end(errors) for end in (min, max)]
    nearest = {name: min(radii) for name, radii in circles.items() if radii}
    for name in nearest:
        if (phase := highest * max(circles[name])) > MAX_KR:
            product = "kR" if name == "R" else f"k times {name}"
            raise InputError(
                f"sweep.{name}: {product} reaches {phase:g}, past the limit {MAX_KR:g}; lower {name}"
            )
    for values in (each for _, form in study.forms() for each in _checked_samples(study, form)):
        scene, scene_name = study.sampled(values).scene, study.name_of(values)
        for name, radius in nearest.items():
            with about(f"sweep.{name} and {scene_name}"):
                scene.require_inside(radius, name)
        with about(f"sweep.k and {scene_name}"):
            for wavenumber in {values.get("k", lowest), values.get("k", highest)}:
                for share in study.shares if "k" in values else (WHOLE, study.shares[-1]):
                    require_solvable(
                        scene if share == WHOLE else study.scene_at(values, share), wavenumber * float(share)
                    )
                if wavenumber * scene.reach > MAX_KA:
                    raise InputError(f"the scene lies beyond {MAX_KA}/k from the origin; move it closer")
    with about("image.extent"):
        study.grid.require_within_limit(highest)
    clear_radius = _require_placed(study) if _layout_axes(study) else min(nearest.values())
    with about("retrieval.discs"):
        require_usable(study.discs, highest, clear_radius, study.physics)
    if study.setup.is_usual:
        _require_receivers(study)


def _checked_samples(study: Study, form: dict[str, Any]) -> list[dict[str, Any]]:
    samples, refusals = study.samples(form), Counter[str]()
    for table in (table for table in study.scene[form["scene"]] if isinstance(table, PixelTable)):
        with about(f"scene.{form['scene']}"):
            table.index.at(max(study.swept("draw")))
    for number, values in enumerate(samples, 1):
        refusals.update(study.sampled(values).refusals)
        if refusals.total() > MAX_ATTEMPTS_PER_DRAW * len(samples):
            raise InputError(
                f"scene.{form['scene']}: only {number} of {refusals.total() + number} random scenes were possible, and "
                f"one in {MAX_ATTEMPTS_PER_DRAW} must be. Most often, {refusals.most_common(1)[0][0]}"
            )
    return samples


def placed_experiments(study: Study) -> Iterator[tuple[dict[str, Any], Experiment]]:
    """Each layout in each scene, with its values; at the highest k and the narrowest aperture."""
    extremes = {"k": max(study.axes["k"]), "aperture": min(study.along("aperture"))}
    for _, values in study.forms(_layout_axes(study)):
        values = study.fixed | extremes | values
        yield values, study.setup.experiment(values)


def _layout_axes(study: Study) -> list[str]:
    """Those along which the receivers or the waves move, in a study that places them."""
    moving = {"L", "directions", "R", "source_radius", *study.setup.uses}
    return [] if study.setup.is_usual else [name for name in study.axes if name in moving]


def _require_placed(study: Study) -> float:
    """Returns the least distance of a receiver or a source from the origin."""
    setup, clear_radius = study.setup, math.inf
    is_R_unused = "receivers" in setup.rows and "R" not in setup.uses
    if is_R_unused and len(study.axes["R"]) > 1:
        raise InputError(
            "sweep.R has several values, and no formula in [experiment] uses R; use it, or remove it"
        )
    scene_at = lru_cache(maxsize=1)(lambda form: study.sampled(study.samples(dict(form))[0]).scene)
    for values, experiment in placed_experiments(study):
        receivers, clear_radius = experiment.receivers, min(clear_radius, experiment.clear_radius)
        scene = scene_at(tuple((name, values[name]) for name in ("scene", *study.uses(values["scene"]))))
        at = describe({name: values[name] for name in _layout_axes(study) if len(study.axes[name]) > 1})
        place = f"{study.name_of(values)}, with {at}" if at else study.name_of(values)
        for error in study.swept("radius_error") if "receivers" in setup.rows else ():
            with about(f"experiment.receivers and {place}" + (f", moved by {error:g}" if error else "")):
                scene.require_outside((receivers.moved(error) if error else receivers).points, "receiver")
        for sources in experiment.waves.from_sources:
            with about(f"experiment.sources and {place}"):
                scene.require_outside(sources.positions, "source")
        nearest, farthest = np.min(receivers.distances), np.max(receivers.distances)
        if is_R_unused and not setup.uses and not 0.99 * nearest <= values["R"] <= 1.01 * farthest:
            raise InputError(
                f"sweep.R is {values['R']:g}, and experiment.receivers lie {nearest:.4g} to {farthest:.4g} from the "
                "origin; remove sweep.R"
            )
        if experiment.recorded is not None and not experiment.recorded.any():
            raise InputError(
                f"sweep.aperture: {values['aperture']:g} degrees hold none of the receivers; widen it"
            )
    return clear_radius


def _require_receivers(study: Study) -> None:
    aperture = min(study.along("aperture"))
    for L in study.axes["L"]:
        # An aperture of twice the receivers' spacing cannot miss them all.
        if aperture < min(720 / L ** (1 / (study.dimension - 1)), 360):
            for J in study.along("directions"):
                at = {
                    "k": 1,
                    "R": 1,
                    "L": L,
                    "directions": J,
                    "source_radius": math.inf,
                    "aperture": aperture,
                }
                if not np.any(study.setup.experiment(at).recorded):
                    raise InputError(
                        f"sweep.aperture: {aperture:g} degrees hold none of {L} receivers; widen it"
                    )
