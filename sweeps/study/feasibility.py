"""The checks that span a study's tables. They refuse, before any work, a cell that could not be computed."""

import math

import numpy as np

from fmcore import InputError
from fmcore.forward import MAX_KA, require_solvable
from fmcore.methods.phase_retrieval.retrieved import require_usable
from fmcore.waves import MAX_KR
from sweeps.study.model import MAX_SCENES, Study, about

MAX_CELLS = 20_000_000
MAX_FORMS = 20_000
MAX_VALUES_OF_L, MAX_GROUPS = 200, 1000


def require_within_limits(study: Study) -> None:
    forms = sum(math.prod(len(study.axes[name]) for name in study.uses(scene)) for scene in study.scene)
    for key, count, what, limit in [
        ("sweep", math.prod(study.shape), "cells", MAX_CELLS),
        ("sweep.L", len(study.axes["L"]), "values", MAX_VALUES_OF_L),
        (
            "sweep.directions",
            len(study.axes["L"]) * len(study.along("directions")),
            "pairs with L",
            MAX_GROUPS,
        ),
        ("scene", len(study.scene), "values", MAX_SCENES),
        ("parameters", forms, "different scenes", MAX_FORMS),
    ]:
        if count > limit:
            raise InputError(f"{key}: {count:,} {what}, and a store's limit is {limit:,}; split the study")


def require_feasible(study: Study) -> None:
    require_within_limits(study)
    k = study.axes["k"]
    lowest, highest = min(k), max(k)
    circles = {name: [r for r in study.along(name) if r < math.inf] for name in ("R", "source_radius")}
    errors = study.swept("radius_error")
    if any(errors):
        circles["R + radius_error"] = [end(circles["R"]) + end(errors) for end in (min, max)]
    nearest = {name: min(radii) for name, radii in circles.items() if radii}
    for name in nearest:
        if (phase := highest * max(circles[name])) > MAX_KR:
            product = "kR" if name == "R" else f"k times {name}"
            raise InputError(
                f"sweep.{name}: {product} reaches {phase:g}, past the limit {MAX_KR:g}; lower {name}"
            )
    for _, values in study.forms():
        scene, scene_name = study.scene_at(values), study.name_of(values)
        for name, radius in nearest.items():
            with about(f"sweep.{name} and {scene_name}"):
                scene.require_inside(radius, name)
        with about(f"sweep.k and {scene_name}"):
            for wavenumber in {values.get("k", lowest), values.get("k", highest)}:
                require_solvable(scene, wavenumber)
                if wavenumber * scene.reach > MAX_KA:
                    raise InputError(f"the scene lies beyond {MAX_KA}/k from the origin; move it closer")
    with about("image.extent"):
        study.grid.require_within_limit(highest)
    with about("retrieval.discs"):
        require_usable(study.discs, highest, min(nearest.values()))
    _require_receivers(study)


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
