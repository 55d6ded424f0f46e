"""How worker processes are born. This module imports nothing heavy, so that it can act first."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker

# With Dask's own setting, glibc would hand each freed array back to the system, and workers would spend
# much of their time faulting the pages in again.
WORKER_ENVIRONMENT = {
    "MALLOC_TRIM_THRESHOLD_": str(2**28),
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TOP_PAD_": str(2**26),
    # Huge pages spare a cell a twentieth of its time in a virtual machine, where finding a page is slow.
    "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1",
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
}

start_method = "spawn"


@contextmanager
def warmed_up() -> Iterator[None]:
    """Import the workers' modules on another core while the driver imports its own; workers then fork from there.

    Only the command line does this, since it takes over the process's one fork server.
    """
    global start_method
    if sys.platform != "linux":  # elsewhere, forking after such imports is not safe
        yield
        return
    from multiprocessing import forkserver

    multiprocessing.set_forkserver_preload(["sweeps.clusters.preload"])
    with environment_restored(), main_module_hidden(), interrupts_blocked():
        os.environ.update(WORKER_ENVIRONMENT)
        forkserver.ensure_running()
    start_method = "forkserver"
    try:
        yield
    finally:
        # After a refusal it would go on importing, and keep a pipe's reader waiting. There is no public way to end it.
        start_method, server = "spawn", vars(forkserver)["_forkserver"]
        with suppress(AttributeError, OSError):
            os.kill(server._forkserver_pid, signal.SIGKILL)
            server._stop()


@contextmanager
def environment_restored() -> Iterator[None]:
    """Dask sets the workers' thread limits in this process's environment."""
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def main_module_hidden() -> Iterator[None]:
    """New processes would otherwise run the user's script again, unless it has a `__main__` guard."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, object] = {name: main[name] for name in ("__file__", "__spec__") if name in main}
    main.update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        main.update(hidden)


@contextmanager
def interrupts_blocked() -> Iterator[None]:
    """Ctrl-C reaches the whole process group. Workers inherit this mask, and leave it to the driver."""
    if os.name != "posix":
        yield
        return
    resource_tracker.ensure_running()  # starting it later would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
