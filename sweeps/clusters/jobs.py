"""Workers in Slurm or PBS jobs: a scheduler here, and a thread that looks after the queue."""

import logging
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import dask
from distributed import Client, LocalCluster, Scheduler, SchedulerPlugin

from fmcore.errors import InputError
from sweeps.clusters.keys import new_keys
from sweeps.clusters.local import DASK_SETTINGS, LOOPBACK, SCHEDULER_OPTIONS, any_dashboard_port
from sweeps.clusters.pool import Pool
from sweeps.clusters.profile import Profile
from sweeps.clusters.queues import QUEUES
from sweeps.clusters.scripts import about_jobqueue_yaml, job_script
from sweeps.clusters.supervisor import Demand, Supervisor
from sweeps.libraries import jobqueue
from sweeps.tasks.lifetime import JobDeadline

TICK_SECONDS = 0.25


def require_queue(profile: Profile) -> None:
    try:
        jobqueue()
    except ImportError as error:
        raise InputError(
            f'--cluster needs {error.name}; in a checkout, run: pip install ".[cluster]"'
        ) from None
    if not shutil.which(command := QUEUES[profile.scheduler].submit_command):
        raise InputError(f"--cluster: there is no {command} here; run on a node that can submit jobs")


@contextmanager
def job_pool(profile: Profile, note: Callable[[str], None]) -> Iterator[Pool]:
    """On the way out it cancels the jobs, and `note` hears if that fails."""
    network, logs = profile.network, Path(profile.job.log_directory).resolve()
    with ExitStack() as stack:
        stack.enter_context(_signals_as_exits())
        try:
            logs.mkdir(parents=True, exist_ok=True)
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".run-", dir=logs)))
        except OSError as error:
            raise InputError(
                f"job.log_directory: cannot write to {logs} ({error.strerror}); choose another"
            ) from None
        stack.enter_context(dask.config.set(DASK_SETTINGS))
        with any_dashboard_port():
            cluster = LocalCluster(
                n_workers=0,
                host=network.address,
                scheduler_port=network.scheduler_port,
                dashboard_address=f"{LOOPBACK}:{network.dashboard_port}",
                scheduler_kwargs=dict(SCHEDULER_OPTIONS),
                security=new_keys(folder) if network.uses_tls else None,
                protocol="tls://" if network.uses_tls else "tcp://",
                silence_logs=logging.CRITICAL,
            )
        client = stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
        client.register_plugin(JobDeadline())
        if not network.uses_tls:
            note(f"network.tls is false, so whoever can reach {network.address} can run code as you")
        for text in about_jobqueue_yaml(profile):
            note(text)
        pool = _JobPool(client, profile, folder)
        stack.callback(pool.close, note)
        yield pool


class _JobPool(Pool):
    """A queue's commands can take long, so they run in a thread of their own."""

    def __init__(self, client: Client, profile: Profile, folder: Path) -> None:
        super().__init__(client, owns_scheduler=True)
        self._profile, self._folder = profile, folder
        self._news: SimpleQueue[str] = SimpleQueue()
        self._tracker, self._trouble = _WorkerTracker(client.cluster.scheduler), list[Exception]()
        self._supervisor = Supervisor(
            QUEUES[profile.scheduler], profile, folder, self._write_script, self._news.put
        )
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._supervise, daemon=True)
        self._thread.start()

    def threads(self, note: Callable[[str], None]) -> dict[str, int]:
        self._pass_on(note)
        if self._trouble:
            raise self._trouble[0]
        return super().threads(note)

    def close(self, note: Callable[[str], None]) -> None:
        self._closing.set()
        self._thread.join()
        self._supervisor.close()
        self._pass_on(note)

    def _supervise(self) -> None:
        has_more = False
        try:
            while not self._closing.wait(0 if has_more else TICK_SECONDS):
                has_more = self._supervisor.step(
                    time.monotonic(), self.client.sync(self._tracker.demand, self.backlog)
                )
        except Exception as error:  # for the driver to raise
            self._trouble.append(error)

    def _write_script(self, name: str) -> Path:
        keys = self._folder if self._profile.network.uses_tls else None
        path = self._folder / f"{name}.sh"
        path.write_text(
            job_script(self._profile, name, self.client.scheduler.address, keys), encoding="utf-8"
        )
        return path

    def _pass_on(self, note: Callable[[str], None]) -> None:
        while not self._news.empty():
            note(self._news.get())


class _WorkerTracker(SchedulerPlugin):
    """Which jobs have workers. It hears of each arrival, since a worker may come and go between two looks."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler, self._joined = scheduler, set[str]()
        scheduler.add_plugin(self)

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        self._joined.add(_job_of(scheduler.workers[worker]))

    async def demand(self, tasks: int) -> Demand:
        workers = self._scheduler.workers.values()
        busy = {_job_of(worker) for worker in workers if worker.processing}
        return Demand(tasks, frozenset(self._joined), set(map(_job_of, workers)), busy)


def _job_of(worker: Any) -> str:
    return str(worker.name).partition("-")[0]


@contextmanager
def _signals_as_exits() -> Iterator[None]:
    """A script that is told to end, or loses its terminal, must still cancel its jobs."""

    def leave(number: int, frame: object) -> None:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # the shell and the terminal each send one
        raise SystemExit(128 + number)

    is_main = threading.current_thread() is threading.main_thread()
    fatal = [n for n in (signal.SIGTERM, signal.SIGHUP) if is_main and signal.getsignal(n) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, leave)
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
