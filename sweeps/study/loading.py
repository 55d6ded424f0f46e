"""From what the user names to a checked study."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fmcore.errors import InputError, suggestion
from sweeps.paths import local_path
from sweeps.study import bundled
from sweeps.study.feasibility import require_feasible
from sweeps.study.model import Study, about
from sweeps.study.tables import read_toml
from sweeps.study.values import as_typed, without_duplicates

StudySource = str | os.PathLike[str] | Mapping[str, Any]


def load_study(source: StudySource) -> tuple[str, Study]:
    """The name and the study, from a TOML file, a bundled name, or a mapping with a file's tables."""
    if isinstance(source, Mapping):
        name, origin, table = "study", "study", as_typed(source)
    else:
        path = _locate(local_path(source))
        name, origin, table = path.stem, str(source), read_toml(path)
    study = Study.checked(table, origin)
    axes = {name: without_duplicates(values) for name, values in study.axes.items()}
    if shorter := {name: values for name, values in axes.items() if len(values) < len(study.axes[name])}:
        study = study.with_values(shorter)
    with about(origin):
        require_feasible(study)
    return name, study


def store_path(title: str, out: str | os.PathLike[str] | None) -> Path:
    """Where the user asked, or else named after the study."""
    return local_path(f"{title}.zarr" if out is None else out)


def _locate(path: Path) -> Path:
    if path.is_file():
        return path
    names = bundled.studies()
    if str(path) in names:
        return bundled.FOLDER / f"{path}.toml"
    raise InputError(f"{path} is neither a file nor a bundled study; {suggestion(str(path), names)}")
