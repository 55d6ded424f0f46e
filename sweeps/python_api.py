"""Running a study from Python."""

import os
import warnings
from typing import Any

import xarray as xr
from distributed import Client

from sweeps.clusters.choice import choose_workers
from sweeps.console import ConsoleObserver
from sweeps.execution.events import Observer
from sweeps.execution.execute import execute
from sweeps.execution.forecast import forecast
from sweeps.plotting.overview import write_overview
from sweeps.storage.reading import open_store
from sweeps.study.loading import StudySource, load_study, store_path

Location = str | os.PathLike[str]


def run(
    study: StudySource,
    out: Location | None = None,
    *,
    workers: int | None = None,
    scheduler: Location | None = None,
    cluster: Location | None = None,
    client: Client | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Compute the cells of `study` that the store `out` lacks, draw an overview, and return all that it holds.

    `study` is a TOML file, a bundled name, or a mapping with a file's tables. `out` defaults to the study's
    name with ".zarr". The work runs on local processes, unless `scheduler`, `cluster` or `client` says
    otherwise. Cells that fail give a `RuntimeWarning`, and `status` lists their errors.
    """
    title, checked = load_study(study)
    path = store_path(title, out)
    source = choose_workers(workers, scheduler, cluster, client)
    outcome = execute(title, checked, path, source, ConsoleObserver() if progress else Observer())
    write_overview(path, checked)
    if outcome.failed:
        message = f"{outcome.failed:,} of {outcome.total:,} cells failed; sweeps.status lists their errors"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return open_store(path)


def dry_run(study: StudySource, out: Location | None = None) -> dict[str, Any]:
    """What `run` would do, without writing anything.

    The keys are "cells", "missing", "tasks", "notes", and the estimates "disk_bytes", "worker_bytes" and
    "core_seconds".
    """
    title, checked = load_study(study)
    return forecast(title, checked, store_path(title, out))
