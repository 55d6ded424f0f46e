"""Checking, before any work, that workers can take part."""

from collections.abc import Callable

from distributed import Client, wait

from fmcore.errors import InputError
from sweeps.execution.events import Observer
from sweeps.execution.job import Job

PATIENCE_SECONDS = 5


def check_workers(client: Client, job: Job, observer: Observer, waiting_hint: str = "") -> None:
    """Wait for a first worker, and refuse if any runs another fmsweep or cannot write to the store."""
    probe = _probe(job.build, str(job.lease.staging), str(job.lease.root))
    if not client.nthreads():
        first = client.submit(probe, pure=False)  # a task also makes an adaptive cluster grow
        try:
            wait(first, timeout=PATIENCE_SECONDS)
        except TimeoutError:
            observer.note(f"waiting for a first worker. {waiting_hint}".strip())
            wait(first)
    for worker, problem in client.run(probe, on_error="ignore").items():
        if problem:
            raise InputError(f"the worker {worker} {problem}")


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
