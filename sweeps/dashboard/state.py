"""What the page shows. All of it is gathered on request, so a run that nobody watches pays nothing."""

import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from sweeps.dashboard.progress import Progress
from sweeps.storage.manifest import Manifest
from sweeps.study import variables

MAX_WORKERS_LISTED = 64
# Reading the store takes at most this share of one core, however many pages are open.
READING_SHARE = 0.015
# A page that has asked within so many seconds is open, and a run that ends waits twice as long for it to ask again.
PATIENCE = 3
# For the last answer to leave, and to reach any other page.
FAREWELL = 0.3


class DashboardState:
    """`outcome` is None until the run has "finished", "failed" or been "stopped"."""

    def __init__(self, root: Path, manifest: Manifest, progress: Progress) -> None:
        self._root, self._manifest, self._progress = root, manifest, progress
        self._results: dict[str, Any] = {}
        self._due, self._asked = 0.0, -float("inf")
        self._run, self._told, self._reading = secrets.token_hex(8), threading.Event(), threading.Lock()
        self.outcome: str | None = None

    def state(self) -> dict[str, Any]:
        progress, names, outcome = self._progress, variables.STATES, self.outcome
        workers, left = dict(progress.workers), progress.time_left
        if progress.newest is not None:
            self._refresh(progress.newest, is_last=outcome is not None)
        if outcome:
            self._told.set()
        self._asked = time.monotonic()
        return self._results | {
            "run": self._run,
            "outcome": outcome,
            "title": self._manifest.title,
            "total": sum(progress.states.values()),
            **{names[state]: count for state, count in progress.states.items()},
            "left": None if left is None or outcome else str(left),
            "worker_count": len(workers),
            "workers": list(islice(workers.items(), MAX_WORKERS_LISTED)),
        }

    @contextmanager
    def telling_the_outcome(self) -> Iterator[None]:
        try:
            yield
            self.outcome = "finished"
        except BaseException as error:
            self.outcome = "stopped" if isinstance(error, KeyboardInterrupt) else "failed"
            raise
        finally:
            if self._reading.locked() or time.monotonic() - self._asked < PATIENCE:
                self._told.wait(2 * PATIENCE)
                time.sleep(FAREWELL)

    def _refresh(self, newest: int, is_last: bool) -> None:
        with self._reading:
            from sweeps.dashboard.previews import (
                previews,  # its libraries would slow a run that nobody watches
            )

            if is_last or time.monotonic() >= self._due:
                start = time.thread_time()
                with suppress(Exception):  # the run itself reports on a store that cannot be read
                    self._results = previews(
                        self._root, self._manifest.place(self._manifest.layout.dims, newest)
                    )
                self._due = time.monotonic() + min((time.thread_time() - start) / READING_SHARE, 30)
