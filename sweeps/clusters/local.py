"""A cluster of processes on this machine, listening on loopback, and only to this run."""

import logging
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from fmcore.errors import InputError
from sweeps.clusters import processes
from sweeps.clusters.keys import new_keys
from sweeps.clusters.pool import Pool

LOOPBACK = "127.0.0.1"
DASHBOARD_PORT = 8787
MAX_WORKERS = 1024

# For the clusters that fmsweep starts itself. Dask's own pages are started when someone asks for them.
SCHEDULER_OPTIONS = {"dashboard": False}
DASK_SETTINGS: dict[str, object] = {
    "distributed.scheduler.allowed-failures": 2,
    "distributed.scheduler.work-stealing-interval": "500ms",
    # A cell that holds the GIL, as SciPy's SVD does, silences its worker. One that is dead loses its connection.
    "distributed.scheduler.worker-ttl": None,
    # After 15 s, Dask would give up a worker that is being restarted, and on a busy machine could so lose the last.
    "distributed.deploy.lost-worker-timeout": "1h",
    # Shared results are small, and wanted on every worker.
    "distributed.scheduler.active-memory-manager.start": False,
    # These need no key. The dashboard adds the scheduler's when someone who may see them asks.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Dask's watch on itself would otherwise take a tenth of a core from the workers.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
    # Dask would keep the last thousand messages to every worker, each with its tasks' arguments.
    "distributed.admin.low-level-log-length": 0,
    **{
        f"distributed.nanny.pre-spawn-environ.{name}": value
        for name, value in processes.WORKER_ENVIRONMENT.items()
    },
}


def worker_count(workers: int | None) -> int:
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers must lie between 1 and {MAX_WORKERS}, not {workers}")
    return workers or CPU_COUNT


@contextmanager
def local_pool(workers: int) -> Iterator[Pool]:
    settings = DASK_SETTINGS | {"distributed.worker.multiprocessing-method": processes.start_method}
    with (
        dask.config.set(settings),
        processes.environment_restored(),
        processes.main_module_hidden(),
        tempfile.TemporaryDirectory(prefix="fmsweep-") as keys,
    ):
        with processes.interrupts_blocked(), any_dashboard_port():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                processes=True,
                host=LOOPBACK,
                security=new_keys(Path(keys)),
                dashboard_address=f"{LOOPBACK}:{DASHBOARD_PORT}",
                scheduler_kwargs=dict(SCHEDULER_OPTIONS),
                silence_logs=logging.CRITICAL,
                # Dask's limit would pause a worker on a large L for ever, with nothing to spill.
                memory_limit=0,
            )
        with cluster, Client(cluster, set_as_default=False) as client:
            yield Pool(client, owns_scheduler=True)


@contextmanager
def any_dashboard_port() -> Iterator[None]:
    """Dask moves a dashboard whose port is taken, and warns at length. The run prints the real link."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=r"Port \d+ is already in use")
        yield
