"""Where a run takes place."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial

from distributed import Client

from fmcore.errors import InputError
from sweeps.clusters import jobs, local, remote
from sweeps.clusters.pool import Pool
from sweeps.clusters.profile import Profile, load_profile


@dataclass(frozen=True)
class WorkerSource:
    """`connect` takes a function for notes. It gives a pool, and afterwards stops whatever it started.

    `profile` is that of a queue's jobs.
    """

    connect: Callable[[Callable[[str], None]], AbstractContextManager[Pool]]
    profile: Profile | None = None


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
        return WorkerSource(lambda note: nullcontext(Pool(client)))
    if scheduler is not None:
        address = remote.scheduler_address(os.fspath(scheduler))
        return WorkerSource(lambda note: remote.connected_pool(address))
    if cluster is not None:
        profile = load_profile(cluster)
        jobs.require_queue(profile)
        return WorkerSource(partial(jobs.job_pool, profile), profile)
    count = local.worker_count(workers)
    return WorkerSource(lambda note: local.local_pool(count))
