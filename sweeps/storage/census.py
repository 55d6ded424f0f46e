"""How far a store has come."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from sweeps.storage import layout, verification
from sweeps.storage.access import store_errors
from sweeps.storage.manifest import Manifest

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
        states = stored_values(path, layout.STATUS, manifest)
        failed = np.flatnonzero(states == layout.FAILED)
        first = np.unravel_index(failed[:MAX_FAILURES_LISTED], states.shape)
        errors: Any = _open(path / layout.ERROR_PATH).vindex[first] if len(failed) else []
    done = int(np.count_nonzero(states == layout.DONE))
    return {
        "total": states.size,
        "done": done,
        "failed": len(failed),
        "pending": states.size - done - len(failed),
        "failures": [
            layout.cell_label(manifest.study.axes, index) | {"error": str(error)}
            for *index, error in zip(*first, np.asarray(errors), strict=True)
        ],
    } | damaged


def stored_values(path: Path, variable: layout.Variable, manifest: Manifest) -> np.ndarray:
    """A small array at the manifest's shape, even if it has yet to be created or resized."""
    shape = tuple(len(manifest.study.axes[dim]) for dim in variable.dims)
    values = np.full(shape, variable.fill, variable.dtype)
    if manifest.settled or (path / variable.name / "zarr.json").exists():
        array = _open(path / variable.name)
        shared = tuple(slice(min(sizes)) for sizes in zip(shape, array.shape, strict=True))
        values[shared] = array[shared]
    return values


def _open(path: Path) -> zarr.Array:
    return zarr.open_array(path, mode="r", zarr_format=3)
