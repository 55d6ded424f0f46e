"""Checking that the cluster is there, and that its workers can take part."""

import time
from collections.abc import Callable
from itertools import count

from distributed import Client

from fmcore.errors import InputError
from sweeps.errors import RunError
from sweeps.tasks.context import Context

PATIENCE_SECONDS = 5


def check_workers(
    client: Client, context: Context, note: Callable[[str], None], waiting_hint: str = ""
) -> None:
    """Wait for a first worker, and refuse if any runs another fmsweep or cannot write to the store."""
    probe = _probe(context.build, str(context.lease.staging), str(context.lease.root))
    if not count_threads(client):
        demand = client.submit(probe, pure=False)  # a task makes an adaptive cluster grow
        for second in count():
            time.sleep(1)
            if count_threads(client):
                break
            if second == PATIENCE_SECONDS:
                note(f"waiting for a first worker. {waiting_hint}".strip())
        demand.cancel()
    for worker, problem in client.run(probe, on_error="ignore").items():
        if problem:
            raise InputError(f"the worker {worker} {problem}")


def count_threads(client: Client) -> dict[str, int]:
    """The threads of each worker; raises if the scheduler has gone, or its jobs cannot start."""
    if trouble := getattr(client.cluster, "trouble", ""):
        raise RunError(trouble)
    try:
        return client.nthreads()
    except Exception as error:  # a client that has lost its scheduler fails in several ways
        raise disconnected(error) from None


def disconnected(error: BaseException) -> RunError:
    return RunError(
        f"lost the Dask scheduler ({type(error).__name__}). Finished cells are kept; run the same command again"
    )


def _probe(build: str, staging: str, root: str) -> Callable[[], str]:
    # A nested function is sent by value, so it also runs where fmsweep is absent.
    def check() -> str:
        import os

        try:
            from sweeps import provenance

            found = provenance.build()
        except Exception as error:
            return f"cannot import fmsweep ({error}); install the driver's version, {build}, for the workers"
        if found != build:
            return f"runs fmsweep {found}, and the driver {build}; install the same version for both"
        if not os.access(staging, os.W_OK):
            return f"cannot see or write the store {root}; put --out on a file system that they share"
        return ""

    return check
