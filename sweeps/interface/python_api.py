"""Running a study from Python."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import xarray as xr
from distributed import Client

from fmcore import AccuracyWarning
from sweeps.clusters.choice import choose_workers
from sweeps.execution.dry_run import estimate
from sweeps.execution.events import Observer
from sweeps.execution.execute import execute
from sweeps.execution.request import Request
from sweeps.interface.console import ConsoleObserver
from sweeps.interface.notebook import NotebookObserver, in_notebook
from sweeps.paths import Location, local_path
from sweeps.plotting.overview import write_overview
from sweeps.storage.reading import open_store
from sweeps.storage.status import caution
from sweeps.study.loading import StudySource, load_study, store_path
from sweeps.study.plugins import Functions, Plugins


def run(
    study: StudySource,
    out: Location | None = None,
    *,
    workers: int | None = None,
    scheduler: Location | None = None,
    cluster: Location | None = None,
    client: Client | None = None,
    progress: bool = True,
    methods: Functions | None = None,
    metrics: Functions | None = None,
    reuse: Location | Iterable[Location] = (),
    skip_recheck: str | Iterable[str] = (),
    token: bool = False,
) -> xr.Dataset:
    """Compute the cells of a study that a store lacks, draw an overview, and return all that the store holds.

    Cells that fail give a `RuntimeWarning`, and `status` lists their errors. Fits that should not be trusted give an
    `AccuracyWarning`.

    Args:
        study: A TOML file, a bundled study's name, or a mapping with a file's tables.
        out: The Zarr store; by default the study's name with ".zarr".
        workers: The number of local processes; by default one for each core.
        scheduler: The address or the scheduler file of a running Dask scheduler, to work there instead.
        cluster: The profile of a Slurm or PBS queue, likewise.
        client: Your own `distributed.Client`, likewise.
        progress: Whether to print notes and the progress.
        methods: Your own imaging methods by name; see `fmcore.method`.
        metrics: Your own metrics by name. Each is `g(reconstruction, scene, grid)`, and gives a number.
        reuse: Other stores, whose finished cells are copied where they mean the same.
        skip_recheck: The names of methods and metrics that are random or slow, and that you know to be unchanged.
            For the others, a few finished cells are computed again before any are kept or reused.
        token: Whether the dashboard needs a random token, which its link holds. Without it, the machine's other
            users can look at the page.
    """
    request = replace(_request(study, out, methods, metrics, reuse, skip_recheck), has_token=token)
    source = choose_workers(workers, scheduler, cluster, client)
    observer = (NotebookObserver if in_notebook() else ConsoleObserver) if progress else Observer
    outcome = execute(request, source, observer())
    write_overview(request.out, request.study)
    if outcome.untrusted:
        warnings.warn(caution(outcome.untrusted), AccuracyWarning, stacklevel=2)
    if outcome.failed:
        message = f"{outcome.failed:,} of {outcome.total:,} cells failed; sweeps.status lists their errors"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return open_store(request.out)


def dry_run(
    study: StudySource,
    out: Location | None = None,
    *,
    methods: Functions | None = None,
    metrics: Functions | None = None,
    reuse: Location | Iterable[Location] = (),
    skip_recheck: str | Iterable[str] = (),
) -> dict[str, Any]:
    """What `run` would do with the same `study`, `out`, `methods`, `metrics`, `reuse` and `skip_recheck`.

    Nothing is written.

    The keys are "cells", "missing", "reused", "tasks", "notes", and the estimates "disk_bytes", "worker_bytes" and
    "core_seconds".
    """
    return estimate(_request(study, out, methods, metrics, reuse, skip_recheck))


def _request(
    study: StudySource,
    out: Location | None,
    methods: Functions | None,
    metrics: Functions | None,
    reuse: Location | Iterable[Location],
    skip_recheck: str | Iterable[str],
) -> Request:
    title, checked = load_study(study)
    stores = [reuse] if isinstance(reuse, str | os.PathLike) else reuse or ()
    return Request(
        title,
        checked,
        store_path(title, out),
        Plugins(methods, metrics),
        tuple(map(local_path, stores)),
        (skip_recheck,) if isinstance(skip_recheck, str) else tuple(skip_recheck),
    )
