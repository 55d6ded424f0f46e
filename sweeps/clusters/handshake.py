"""Checking that a cluster's workers can take part."""

from collections.abc import Callable

from distributed import Client

from fmcore.errors import InputError
from sweeps.tasks.context import Context


def check_workers(client: Client, context: Context) -> None:
    """Refuse if any worker runs another fmsweep or cannot write to the store."""
    probe = _probe(context.build, str(context.lease.staging), str(context.lease.root))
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
