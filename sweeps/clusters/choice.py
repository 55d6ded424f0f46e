"""Where a run takes place."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from distributed import Client

from fmcore.errors import InputError
from sweeps.clusters import local, remote
from sweeps.clusters.profile import load_profile


@dataclass(frozen=True)
class WorkerSource:
    """`connect` gives a client, and afterwards stops whatever it started. `capacity` is the most workers."""

    connect: Callable[[], AbstractContextManager[Client]]
    capacity: int = 1
    waiting_hint: str = ""
    owns_scheduler: bool = False


def choose_workers(
    workers: int | None = None,
    scheduler: str | os.PathLike[str] | None = None,
    cluster: str | os.PathLike[str] | None = None,
    client: Client | None = None,
) -> WorkerSource:
    """Check the user's choice, without starting anything."""
    choices = {"workers": workers, "scheduler": scheduler, "cluster": cluster, "client": client}
    if len(given := [name for name, value in choices.items() if value is not None]) > 1:
        raise InputError(f"{' and '.join(given)} each say where to run; give only one")
    if client is not None:
        return WorkerSource(lambda: nullcontext(client))
    if scheduler is not None:
        address = remote.scheduler_address(os.fspath(scheduler))
        return WorkerSource(
            partial(remote.connected_client, address), waiting_hint=f"Start one with: dask worker {address}"
        )
    if cluster is not None:
        profile = load_profile(Path(cluster).expanduser())
        remote.require_queue(profile)
        hint = f"If the job has left the queue, see its log in {profile.job.log_directory}."
        if profile.network.is_loopback:
            hint += " The scheduler is on loopback: for other nodes to reach it, set network.interface."
        return WorkerSource(
            partial(remote.queue_client, profile),
            profile.scaling.max_jobs * profile.job.cores,
            hint,
            owns_scheduler=True,
        )
    return WorkerSource(partial(local.local_client, local.worker_count(workers)), owns_scheduler=True)
