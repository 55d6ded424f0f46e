"""A cluster of processes on this machine, listening on loopback only."""

import logging
import os
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from fmcore.errors import InputError

LOOPBACK = "127.0.0.1"
DASHBOARD_PORT = 8787
MAX_WORKERS = 1024

# For the clusters that fmsweep starts itself.
DASK_SETTINGS = {
    "distributed.scheduler.allowed-failures": 2,
    "distributed.scheduler.work-stealing-interval": "100ms",
    # Shared results are small, and wanted on every worker.
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.worker.profile.enabled": False,
}


def worker_count(workers: int | None) -> int:
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers must lie between 1 and {MAX_WORKERS}, not {workers}")
    return workers or CPU_COUNT


@contextmanager
def local_client(workers: int) -> Iterator[Client]:
    with dask.config.set(DASK_SETTINGS), _environment_restored(), _main_module_hidden():
        with _interrupts_blocked():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                processes=True,
                host=LOOPBACK,
                dashboard_address=dashboard_address(),
                worker_dashboard_address=f"{LOOPBACK}:0",
                silence_logs=logging.CRITICAL,
                # Dask's limit would pause a worker on a large L for ever, with nothing to spill.
                memory_limit=0,
            )
        with cluster, Client(cluster, set_as_default=False) as client:
            yield client


def dashboard_address(port: int = DASHBOARD_PORT) -> str:
    """On loopback, at `port` if that is free."""
    with socket.socket() as trial:
        trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name == "posix")
        try:
            trial.bind((LOOPBACK, port))
        except OSError:
            port = 0
    return f"{LOOPBACK}:{port}"


@contextmanager
def _environment_restored() -> Iterator[None]:
    """Dask sets the workers' thread limits in this process's environment."""
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """New processes would otherwise run the user's script again, unless it has a `__main__` guard."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, object] = {name: main[name] for name in ("__file__", "__spec__") if name in main}
    main.update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        main.update(hidden)


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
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
