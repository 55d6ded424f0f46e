"""What a store would hold after a further study, and the changes that it cannot take."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fmcore.arrays import Mask
from fmcore.errors import InputError
from fmcore.methods.declaration import Method
from sweeps.storage.access import WORK, is_unclaimed
from sweeps.storage.contents import stored_values
from sweeps.storage.files import is_zipped
from sweeps.storage.manifest import FORMAT, Manifest, root_attributes, variable_names
from sweeps.storage.matching import stays_inside
from sweeps.storage.members import members
from sweeps.study import variables
from sweeps.study.feasibility import require_within_limits
from sweeps.study.fingerprint import is_same_source
from sweeps.study.methods import declared_outputs, method_named
from sweeps.study.model import Study
from sweeps.study.names import require_distinct
from sweeps.study.plugins import Records
from sweeps.study.tables import about
from sweeps.study.values import positions_in

MAX_METRICS = 60
NEW_STORE = "Run it into a new --out, with --reuse to take over the finished cells"


def stored_manifest(path: Path) -> Manifest | None:
    """That of the store at `path`; None if there is none yet."""
    if is_unclaimed(path):
        return None
    if is_zipped(path):
        raise InputError(
            f"{path} is zipped, and can only be read; unpack it, or give it to --reuse with another --out"
        )
    if (attributes := root_attributes(path)).get("format") != FORMAT and (
        attributes or not (path / WORK).exists()
    ):
        raise InputError(f"{path} holds something other than an fmsweep sweep; use another --out")
    return Manifest.read(path)


def extended(
    path: Path, stored: Manifest | None, title: str, study: Study, given: Records, reusable: Records
) -> Manifest:
    """With the study's new values appended to each axis; raises if it would change what cells mean.

    `given` are the run's own plugins, and `reusable` those of the stores that it reuses. Nothing is written.
    """
    manifest = _with_study(stored.upgraded(), study) if stored else Manifest.new(title, study)
    if stored:
        _require_same_draws(path, stored, manifest.study)
    plugins = {kind: dict(records) for kind, records in manifest.plugins.items()}
    built_in = {name for name in stored.methods if name not in plugins["methods"]} if stored else set()
    for kind, records in plugins.items():
        taken = built_in if kind == "methods" else set()
        adopted = {name: record for name, record in reusable[kind].items() if name not in taken}
        for name, record in (adopted | records | given[kind]).items():
            if kind == "metrics" or name in manifest.study.axes["method"]:
                if stored and (name in taken or not is_same_source(records.get(name, record), record)):
                    _require_unused(path, stored, kind, name)
                records[name] = record
    with about("sweep.method"):
        for name in study.axes["method"]:
            method_named(name, {own: Method(own) for own in plugins["methods"] | given["methods"]})
    if len(plugins["metrics"]) > MAX_METRICS:
        raise InputError(f"there are {len(plugins['metrics'])} metrics, and a store's limit is {MAX_METRICS}")
    manifest = replace(manifest, plugins=plugins)
    manifest = replace(manifest, outputs=declared_outputs(manifest.methods.values()))
    require_distinct([member.path for member in members(manifest)])
    keeps_arrays = stored and _arrays(manifest) == _arrays(stored)
    return manifest if keeps_arrays else replace(manifest, settled=False)


def _arrays(manifest: Manifest) -> tuple[Any, ...]:
    """What the arrays depend on, apart from the format."""
    return manifest.study.shape, manifest.layout.metrics, manifest.outputs, manifest.layout.random


def _with_study(manifest: Manifest, study: Study) -> Manifest:
    old = manifest.study
    if old.physics.name != study.physics.name:
        raise InputError(
            f'the store has experiment.physics = "{old.physics.name}", and the study "{study.physics.name}"; '
            "use another --out"
        )
    if old.dimension != study.dimension:
        raise InputError(
            f"the store has experiment.dimension = {old.dimension}, and the study {study.dimension}; use another --out"
        )
    if added := [
        name
        for name in study.axes
        if name not in old.axes
        or (name in study.options, name in study.parameters) != (name in old.options, name in old.parameters)
    ]:
        raise InputError(f"the study has the axis {added[0]!r}, and a store cannot gain one. {NEW_STORE}")
    if lacking := [name for name in old.axes if name not in study.axes]:
        raise InputError(
            f"the store has the axis {lacking[0]!r}, and the study lacks it; give it values. Or else: {NEW_STORE}"
        )
    for axis, key in old.spellings.items() ^ study.spellings.items():
        raise InputError(
            f"one of the store and the study has sweep.{key}, and the other sweep.{axis}. {NEW_STORE}"
        )
    if study.shapes_follow_k and not old.shapes_follow_k:
        raise InputError(
            f"the study has a shape that depends on k, and the store has no room for one. {NEW_STORE}"
        )
    for words, differs in (
        ("sweep.method = []", old.is_data_only != study.is_data_only),
        ("sweep.draw", old.has_draws != study.has_draws),
    ):
        if differs:
            raise InputError(f"only one of the store and the study has {words}; use another --out")
    stored, asked = old.as_table(), study.as_table()
    random = stored.pop("random", {})
    stored["random"] = {name: each for name, each in random.items() if name in study.random}
    random |= asked.pop("random", {})
    kept = {name: bodies for name, bodies in asked["scene"].items() if name in stored["scene"]}
    comparable = (
        asked
        | {key: stored[key] for key in ("sweep", "parameters", "options") if key in stored}
        | {"scene": stored["scene"] | kept, "random": {name: random[name] for name in stored["random"]}}
    )
    if differences := list(_differences(stored, comparable, "")):
        raise InputError(
            "the study differs from the one in the store in ways that change what its cells mean:\n  "
            + "\n  ".join(differences[:10])
            + "\nUndo the change, give a changed scene a new name, or use another --out, with --reuse to take over "
            "the cells that still mean the same."
        )
    axes = {
        name: old.given[name]
        + [study.given[name][n] for n in np.flatnonzero(positions_in(values, study.axes[name]) < 0)]
        for name, values in old.axes.items()
        if name != "scene"
    }
    union = old.with_values(axes, scene=stored["scene"] | asked["scene"], random=random)
    require_within_limits(union)
    if variables.TRUE_INDEX.name in manifest.names and union.scenes_follow_k != old.scenes_follow_k:
        raise InputError(
            f"the study has an index that depends on k, and the store has no room for one. {NEW_STORE}"
        )
    if variable_names(union) != manifest.names:
        raise InputError(
            f"the study has a pixel map, and the store has no room for its true_index. {NEW_STORE}"
        )
    # A study that names every scene decides their order.
    order = (
        study.scene
        if len(study.scene) == len(union.scene)
        else dict.fromkeys([*manifest.scene_order, *study.scene])
    )
    return replace(manifest, study=union, scene_order=list(order))


def _require_same_draws(path: Path, stored: Manifest, union: Study) -> None:
    """A random scene is drawn again until it lies inside the receivers, so a smaller R could change it."""
    if union.scenes.radius < stored.study.scenes.radius:
        reach = stored_values(path, variables.REACH, stored)[
            list(map(stored.study.scenes.is_random, stored.study.scene))
        ]
        if not stays_inside(largest := np.nanmax(reach, initial=0), union):
            raise InputError(
                f"the store's random scenes reach {largest:.4g} from the origin, and would be drawn otherwise for "
                f"receivers at {union.scenes.radius:g}. {NEW_STORE}"
            )


def _require_unused(path: Path, stored: Manifest, kind: str, name: str) -> None:
    """A function that has left no result, as when it always failed, may be corrected under its name."""
    if count := made_by(path, stored, kind, name).sum():
        raise changed_function(path, kind, name, count, "its code has changed, or a value that it refers to")


def made_by(path: Path, stored: Manifest, kind: str, name: str) -> Mask:
    """The cells that hold a result of this method or metric."""
    status = stored_values(path, variables.STATUS, stored)
    if kind == "methods":
        used = variables.is_finished(status) & (stored.study.spread("method") == name)
    else:
        bit = stored.layout.bit(variables.Variable(name, ""))
        used = (status == variables.DONE) & (stored_values(path, variables.SCORED, stored) & bit > 0)
    return used


def changed_function(path: Path, kind: str, name: str, count: int, how: str) -> InputError:
    return InputError(
        f"the {kind[:-1]} {name!r} differs from the one that made {count:,} cells of {path}: {how}. "
        f"Undo the change, or give it a new name. Or else: {NEW_STORE} that it did not make"
    )


def _differences(stored: Any, asked: Any, key: str) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(asked, dict):
        is_known_by_digest = "digest" in stored and "digest" in asked  # a file may have moved
        for name in ["digest"] if is_known_by_digest else stored | asked:
            yield from _differences(stored.get(name), asked.get(name), f"{key}.{name}".lstrip("."))
    elif _are_tables(stored) and _are_tables(asked):
        if len(stored) != len(asked):
            yield f"{key}: {len(stored)} entries in the store, {len(asked)} in the study"
        for number, pair in enumerate(zip(stored, asked, strict=False), 1):
            yield from _differences(*pair, f"{key}[{number}]")
    elif stored != asked and key.endswith(".digest"):
        yield f"{key.removesuffix('.digest')}: its pixels or its function have changed"
    elif stored != asked:
        yield f"{key}: {json.dumps(stored)[:80]} in the store, {json.dumps(asked)[:80]} in the study"


def _are_tables(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(entry, dict) for entry in value)
