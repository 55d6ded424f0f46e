"""A worker in a queue's job retires before the walltime. Its task must hand back what it has by then."""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from distributed import Worker, WorkerPlugin

Result = TypeVar("Result")

# The job's script sets these, in seconds.
LIFETIME, JOB_START = "FMSWEEP_LIFETIME", "FMSWEEP_JOB_START"


class Retiring(Exception):
    """The worker's time is up, after it has spent this `share` of its life on the work in hand."""

    def __init__(self, share: float) -> None:
        super().__init__(share)
        self.share = share

    @property
    def is_serious(self) -> bool:
        return self.share > 0.1

    @property
    def is_hopeless(self) -> bool:
        """Whether a fresh worker would have no more time for it."""
        return self.share > 0.7


class JobDeadline(WorkerPlugin):
    """Dask counts a lifetime from the process's start, so a worker that was restarted would outlive its job's."""

    def setup(self, worker: Worker) -> None:
        if LIFETIME in os.environ:
            # Not at once, since it has yet to finish joining.
            worker.loop.call_later(max(_time_left(), 1), worker.close_gracefully, restart=False)


def _time_left() -> float:
    return float(os.environ[JOB_START]) + float(os.environ[LIFETIME]) - time.time()


def too_long(what: str) -> str:
    return f"{what} does not fit into the {os.environ[LIFETIME]} s that a worker lives; raise job.walltime"


def before_retirement(work: Callable[[], Result]) -> Result:
    """Its result, or `Retiring`. It cannot be stopped and then runs on unheeded, so it must write nothing."""
    if LIFETIME not in os.environ:
        return work()
    life = float(os.environ[LIFETIME])
    left = _time_left() - max(2, life / 100)  # a margin, for writing
    if left <= 0:
        time.sleep(1)  # or the task would bounce between the driver and this worker
        raise Retiring(0)
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    if not wait([outcome], left).done:
        raise Retiring(left / life)
    return outcome.result()
