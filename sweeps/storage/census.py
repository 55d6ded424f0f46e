"""How far a store has come."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from sweeps.storage import verification
from sweeps.storage.access import store_errors
from sweeps.storage.manifest import Manifest
from sweeps.study import variables

MAX_FAILURES_LISTED = 100


def status(store: str | os.PathLike[str], *, verify: bool = False) -> dict[str, Any]:
    """Counts of the cells ("total", "done", "failed", "pending"), and the first "failures" with their errors.

    This works while a run is writing. `verify` does not: it reads every chunk, lists the bad ones under
    "damaged", and has the next run recompute them.
    """
    path = Path(store).expanduser()
    damaged = {"damaged": verification.verify(path)} if verify else {}
    with store_errors(path):
        manifest = Manifest.read(path)
        states = stored_values(path, variables.STATUS, manifest)
        failed = np.flatnonzero(states == variables.FAILED)
        first = np.unravel_index(failed[:MAX_FAILURES_LISTED], states.shape)
        errors: Any = _open(path / manifest.layout.path(variables.ERROR)).vindex[first] if len(failed) else []
    done = int(np.count_nonzero(states == variables.DONE))
    return {
        "total": states.size,
        "done": done,
        "failed": len(failed),
        "pending": states.size - done - len(failed),
        "failures": [
            manifest.coordinates(cell) | {"error": str(error)}
            for cell, error in zip(failed.tolist(), np.asarray(errors), strict=False)
        ],
    } | damaged


def stored_values(path: Path, variable: variables.Variable, manifest: Manifest) -> np.ndarray:
    """A small array at the manifest's shape, even if it has yet to be created or resized."""
    shape = manifest.sizes(manifest.layout.dims_of(variable))
    values = np.full(shape, variable.fill, variable.dtype)
    folder = path / manifest.layout.path(variable)
    if manifest.settled or (folder / "zarr.json").exists():
        array = _open(folder)
        shared = tuple(slice(min(sizes)) for sizes in zip(shape, array.shape, strict=True))
        values[shared] = array[shared]
    return values


def stored_files(path: Path, variable: variables.Variable, manifest: Manifest) -> np.ndarray:
    """For an array that has a file for each image, which of them are there."""
    present = np.zeros(manifest.sizes(manifest.layout.dims_of(variable)), bool)
    for file in (path / variable.name).glob("c.*"):
        index = tuple(int(part) for part in file.name.split(".")[1:] if part.isdecimal())[: present.ndim]
        if len(index) == present.ndim and all(np.less(index, present.shape)):
            present[index] = True
    return present


def _open(path: Path) -> zarr.Array:
    return zarr.open_array(path, mode="r", zarr_format=3)
