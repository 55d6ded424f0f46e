"""From what the user names to a checked study."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fmcore import Scene
from fmcore.errors import InputError, suggestion
from sweeps.paths import local_path
from sweeps.study import bundled, functions, stacks
from sweeps.study.feasibility import require_feasible
from sweeps.study.model import Study
from sweeps.study.rows import read_points
from sweeps.study.tables import about, letters, read_toml
from sweeps.study.units import UnitsTable
from sweeps.study.values import as_typed, without_duplicates

StudySource = str | os.PathLike[str] | Mapping[str, Any]


def load_study(source: StudySource) -> tuple[str, Study]:
    """The name and the study, from a TOML file, a bundled name, or a mapping with a file's tables."""
    if isinstance(source, Mapping):
        name, origin, table, folder = "study", "study", dict(source), Path()
    else:
        path = _locate(local_path(source))
        name, origin, table, folder = path.stem, str(source), read_toml(path), path.parent
    with about(origin):
        if isinstance(table.get("scene"), Mapping):
            table["scene"] = {key: _registered(key, scene, folder) for key, scene in table["scene"].items()}
        table = as_typed(table) if isinstance(source, Mapping) else table
        _read_point_files(table, folder)
    study = Study.checked(table, origin)
    axes = {name: without_duplicates(values) for name, values in study.given.items()}
    if shorter := {name: values for name, values in axes.items() if len(values) < len(study.axes[name])}:
        study = study.with_values(shorter)
    with about(origin):
        require_feasible(study)
    return name, study


def store_path(title: str, out: str | os.PathLike[str] | None) -> Path:
    """Where the user asked, or else named after the study."""
    return local_path(f"{title}.zarr" if out is None else out)


def _registered(name: str, scene: Any, folder: Path) -> Any:
    """With digests in the place of a family, a function, a `Scene` or pixel maps."""
    if isinstance(scene, Scene) or callable(scene):
        with about(f"scene.{name}"):
            return [functions.registered(scene)]
    if isinstance(scene, list | tuple):
        return [_registered(name, body, folder) if isinstance(body, Mapping) else body for body in scene]
    if isinstance(scene, Mapping) and "family" in scene:
        with about(f"scene.{name}"):
            return functions.of_family(scene)
    if isinstance(scene, Mapping) and letters(str(scene.get("shape"))) == "pixels" and "index" in scene:
        with about(f"scene.{name}.index"):
            return {**scene, "shape": "pixels", "index": stacks.registered(scene["index"], folder)}
    return scene


def _read_point_files(table: dict[str, Any], folder: Path) -> None:
    """Put the points in the place of their file, so that the store keeps them and notices a change."""
    experiment, units = (
        part if isinstance(part := table.get(key), dict) else {} for key in ("experiment", "units")
    )
    for key in ("receivers", "sources"):
        if isinstance(given := experiment.get(key), dict) and given.keys() == {"file"}:
            with about("units"):
                unit = UnitsTable.checked(units).length if units else None
            with about(f"experiment.{key}"):
                experiment[key] = read_points(folder / local_path(str(given["file"])), unit)


def _locate(path: Path) -> Path:
    if path.is_file():
        return path
    names = bundled.studies()
    if str(path) in names:
        return bundled.FOLDER / f"{path}.toml"
    raise InputError(f"{path} is neither a file nor a bundled study; {suggestion(str(path), names)}")
