"""Which cells of an older store mean the same as those of a new one."""

from functools import reduce
from typing import Any

import numpy as np

from fmcore.arrays import Integers, Mask
from fmcore.experiment.layouts import SEVERAL_FREQUENCIES
from fmcore.geometry.scene import ROOM
from fmcore.geometry.space import SPACE
from sweeps.storage.manifest import Manifest
from sweeps.study import variables
from sweeps.study.axes import AXES, LATER_AXES, Stage
from sweeps.study.fingerprint import is_same_source
from sweeps.study.methods import per_method
from sweeps.study.model import Study
from sweeps.study.values import positions_in


def mismatch(old: Manifest, new: Manifest) -> str:
    """Why no cell of `old` can serve; "" if some may."""
    for key, value in old.study.experiment.model_dump().items():
        if key != "aperture_center" and value != getattr(new.study.experiment, key):
            return f"its experiment.{key} differs"
    for key in ("extent", "center", "points"):
        if getattr(old.study.image, key) != getattr(new.study.image, key):
            return f"its image.{key} differs"
    for name in LATER_AXES:
        for first, second in ((old.study, new.study), (new.study, old.study)):
            if name in first.axes.keys() - first.setup.swept and name in second.setup.swept:
                return f"{name} is a parameter or an option in one study, and in [sweep] in the other"
    if old.study.has_draws != new.study.has_draws:
        return "only one of the two has draws, each of which has its own noise"
    if lacking := [name for name in new.names if name in variables.OPTIONAL and name not in old.names]:
        return f"it keeps no {lacking[0]}, and this study does"
    if old.study.solver != new.study.solver:
        return "its solver.tolerance differs"
    for key in ("images", "moduli"):
        if getattr(new.study.store, key) and not getattr(old.study.store, key):
            return f"it keeps no {key}, and this study does"
    return ""


def stays_inside(reach: Any, study: Study) -> Any:
    """Whether a scene of this `reach` is sure to lie inside the study's receivers, with any room that it needs."""
    return reach * (1 + (2 * ROOM if study.space is SPACE else 1e-6)) < study.scenes.radius


def counterparts(old: Manifest, new: Manifest, finished: Mask) -> tuple[dict[str, Integers], Mask]:
    """For each cell of `new`, the position along each dimension of `old`, and whether there is such a cell.

    The arrays broadcast against the new cells. `finished` marks the old cells, to choose among equal scenes.
    """
    positions = _problems(old, new, finished) | _samplings(old, new)
    for name in {*old.study.setup.swept, *new.study.setup.swept, "noise_model", "M"}:
        if AXES[name].stage >= Stage.EXPERIMENT:
            found = positions_in(old.study.along(name), new.study.along(name))
            positions[name] = found.reshape(new.study.spread(name).shape)

    # Without noise, the model makes no difference.
    positions["noise_model"] = np.maximum(
        positions["noise_model"], np.where(new.study.spread("noise"), -1, 0)
    )
    methods = [_is_same_method(old, new, name) for name in new.study.axes["method"]]
    conditions = [np.reshape(methods, positions["method"].shape), *(each >= 0 for each in positions.values())]
    if old.study.experiment.aperture_center != new.study.experiment.aperture_center:
        conditions.append(new.study.spread("aperture") == 360)
    for option in {*old.study.options, *new.study.options}:
        conditions.append((found := _option_positions(old, new, option)) >= 0)
        positions |= {option: found} if option in old.study.options else {}
    index = {dim: positions[dim] for dim in old.layout.dims}
    return _at_finished_copies(old, index, finished), reduce(np.logical_and, conditions)


def _option_positions(old: Manifest, new: Manifest, option: str) -> Integers:
    """Where a study does not name an option, a method has its default. Any value serves a method without it."""
    study = new.study
    shape = study.spread(option).shape if option in study.options else ()
    rows = []
    for method in new.methods.values():
        default = [method.options.get(option)]
        found = positions_in(old.study.options.get(option, default), study.options.get(option, default))
        rows.append(
            (found if option in method.options else np.zeros_like(found)).reshape(
                shape or (1,) * len(study.axes)
            )
        )
    return np.concatenate(rows, axis=new.layout.dims.index("method"))


def _at_finished_copies(old: Manifest, index: dict[str, Integers], finished: Mask) -> dict[str, Integers]:
    """Along an option that its method does not take, a cell's copies are equal, so any finished one serves."""
    dims = old.layout.dims
    for option in old.layout.options:
        others = old.layout.options[old.layout.options.index(option) + 1 :]
        is_free = {
            name: per_method(old.study, [name not in m.options for m in old.methods.values()])
            for name in (option, *others)
        }
        exists = finished
        for name in others:
            exists = np.where(is_free[name], exists.any(dims.index(name), keepdims=True), exists)
        first, at = exists.argmax(dims.index(option), keepdims=True), tuple(index.values())
        chosen, is_chosen = (np.broadcast_to(each, finished.shape)[at] for each in (first, is_free[option]))
        index = index | {option: np.where(is_chosen, chosen, index[option])}
    return index


def _is_same_method(old: Manifest, new: Manifest, name: str) -> bool:
    """Whether it is the same function, and is told the same about the scene."""
    if name not in old.methods:
        return False
    method, is_own = new.methods[name], any(name in each.plugins["methods"] for each in (old, new))
    is_told_the_same = method.arguments(old.study.assumptions) == method.arguments(new.study.assumptions)
    if is_own and method.takes(SEVERAL_FREQUENCIES):  # with a band it gets a list, even of one
        is_told_the_same &= ("band" in old.study.setup.swept) == ("band" in new.study.setup.swept)
    return is_told_the_same and (not is_own or is_same_plugin(old, new, "methods", name))


def is_same_plugin(old: Manifest, new: Manifest, kind: str, name: str) -> bool:
    first, second = (each.plugins[kind].get(name) for each in (old, new))
    return (
        first is not None
        and second is not None
        and not first.get("is_stale")
        and is_same_source(first, second)
    )


def _problems(old: Manifest, new: Manifest, finished: Mask) -> dict[str, Integers]:
    """Scenes are matched by their bodies, whatever their names, and whether a number is written or a parameter.

    The parameters that place the receivers or the waves must agree too.
    """
    numbers: dict[Any, int] = {}

    def codes(manifest: Manifest, k: Integers) -> Integers:
        study, placing = manifest.study, sorted(manifest.study.setup.uses - {"R"})

        def code(values: dict[str, Any]) -> int:
            bodies = study.scenes.meaning(values)
            return numbers.setdefault((*bodies, *(f"{values[name]:.12g}" for name in placing)), len(numbers))

        scene = study.for_each_form(code, -1, placing)
        k = k.reshape(manifest.study.spread("k").shape)
        code_with_k = np.where((scene >= 0) & (k >= 0), scene * len(old.study.axes["k"]) + k, -1)
        if not study.has_draws:
            return code_with_k
        draw = positions_in(old.study.axes["draw"], study.axes["draw"]).reshape(study.spread("draw").shape)
        return np.where(
            (code_with_k >= 0) & (draw >= 0), code_with_k * len(old.study.axes["draw"]) + draw, -1
        )

    dims = old.layout.dims_at(Stage.SCENE, Stage.FORWARD)
    sizes, ks = old.sizes(dims), old.study.axes["k"]
    known = codes(old, np.arange(len(ks)))
    known = np.broadcast_to(known.reshape(known.shape[: len(dims)]), sizes).ravel()
    order = np.lexsort([-finished.reshape(len(known), -1).sum(axis=1), known])
    wanted = codes(new, positions_in(ks, new.study.axes["k"]))
    found = order[np.minimum(np.searchsorted(known[order], wanted), len(known) - 1)]
    is_there = (known[found] == wanted) & (wanted >= 0)
    return {
        dim: np.where(is_there, part, -1)
        for dim, part in zip(dims, np.unravel_index(found, sizes), strict=True)
    }


def _samplings(old: Manifest, new: Manifest) -> dict[str, Integers]:
    """A study that does not name `directions` has as many as receivers."""
    old_dims, new_dims = old.layout.size_dims, new.layout.size_dims
    known = {
        (place["L"], place["directions"] or place["L"]): place.positions for place in old.places(old_dims)
    }
    found = [known.get((place["L"], place["directions"] or place["L"]), {}) for place in new.places(new_dims)]
    return {dim: np.reshape([each.get(dim, -1) for each in found], new.spread(new_dims)) for dim in old_dims}
