"""How far a store has come."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from fmcore import Verdict
from sweeps.paths import local_path
from sweeps.storage import verification
from sweeps.storage.access import store_errors
from sweeps.storage.contents import stored_values
from sweeps.storage.damage import Inspector, damaged_files
from sweeps.storage.files import open_array
from sweeps.storage.manifest import Manifest
from sweeps.study import variables
from sweeps.study.values import positions_in

MAX_FAILURES_LISTED = 100


def status(store: str | os.PathLike[str], *, verify: bool = False) -> dict[str, Any]:
    """Counts of the cells of a `store` ("total", "done", "failed", "skipped", "pending"), and the first "failures".

    Each failure has its error. "untrusted" counts the done cells whose fit should not be trusted.
    "without_limits" counts the finished cells whose limits for L → ∞ are still to come, if there are any.

    Files that are missing or empty are listed under "damaged". This works while a run is writing. `verify` does
    not: it also reads every chunk, and has the next run recompute the bad ones, unless the store is read-only.
    """
    path = local_path(store)
    damaged = verification.verify(path) if verify else []
    with store_errors(path):
        manifest = Manifest.read(path)
        states = stored_values(path, variables.STATUS, manifest)
        if manifest.settled and not verify:
            damaged = damaged_files(path, manifest, thorough=False)
        found = {"untrusted": count_untrusted(path, manifest, states)}
        if manifest.layout.has(variables.LIMIT_DRAWN) and manifest.settled:
            lacking = variables.is_finished(states) & ~Inspector(path, manifest).has_limits
            found |= {"without_limits": int(lacking.sum())} if lacking.any() else {}
        failed = [
            manifest.coordinates(n)
            for n in np.flatnonzero(states == variables.FAILED)[:MAX_FAILURES_LISTED].tolist()
        ]
        failures = [
            cell | {"error": error} for cell, error in zip(failed, errors_at(path, failed), strict=True)
        ]
    return (
        counts(states) | found | {"failures": failures} | ({"damaged": damaged} if verify or damaged else {})
    )


def counts(states: np.ndarray) -> dict[str, Any]:
    found = {name: int(np.count_nonzero(states == code)) for code, name in variables.STATES.items()}
    return {"total": sum(found.values())} | found


def errors_at(path: Path, cells: list[dict[str, Any]]) -> list[str]:
    """Why the cells with these coordinates failed."""
    if not cells:
        return []
    manifest = Manifest.read(path)
    index: Any = tuple(
        positions_in(values, [cell[dim] for cell in cells]) for dim, values in manifest.study.axes.items()
    )
    return [
        str(error)
        for error in np.asarray(open_array(path / manifest.layout.path(variables.ERROR)).vindex[index])
    ]


def count_untrusted(path: Path, manifest: Manifest, states: np.ndarray) -> int:
    verdicts = stored_values(path, variables.VERDICT, manifest)
    return int(np.count_nonzero((states == variables.DONE) & (verdicts > Verdict.TRUSTED)))


def caution(untrusted: int) -> str:
    return f"do not trust {untrusted:,} of the fitted images; the report and the variable 'verdict' say why"
