"""What comes back from the workers: recorded, counted, and told to the user."""

from dataclasses import replace

import numpy as np

from sweeps.dashboard.progress import Progress
from sweeps.errors import RunError
from sweeps.execution.events import Observer
from sweeps.execution.plan import Plan
from sweeps.storage.access import Lease
from sweeps.storage.recorder import Recorder, Results
from sweeps.study import variables
from sweeps.study.axes import describe
from sweeps.tasks.batches import Batch, Limits, Reply

# Each cell that outlasts its worker wastes a whole job.
MAX_OVERRUNS = 3


class Collector:
    def __init__(self, lease: Lease, plan: Plan, observer: Observer, progress: Progress) -> None:
        self._plan, self._observer, self._progress = plan, observer, progress
        self._recorder = Recorder(lease, plan.layout, plan.status)
        self._noted: set[int] = set()
        self._skipping: set[str] = set()
        self._overruns, self._lost_limits = 0, ""

    def accept(self, batch: Batch, reply: Reply) -> None:
        plan, results = self._plan, reply.results
        self._tell(batch, results)
        self._recorder.add(results)
        plan.timing.record(batch, reply.seconds)
        self._count(results)
        self._overruns += reply.overran
        if self._overruns >= MAX_OVERRUNS:
            cell = describe(plan.manifest.coordinates(int(results.cells[-1])))
            raise RunError(
                f"{self._overruns} cells have each outlasted a worker, lastly {cell}; raise job.walltime. "
                "Finished cells are kept"
            )

    def fail(self, batch: Batch, error: str) -> None:
        if isinstance(batch, Limits):
            self._lost_limits = (
                f"{describe({dim: batch.place[dim] for dim in batch.place.positions})}: {error}"
            )
            return
        cells = batch.cells()
        if not len(cells):
            raise RunError(f"a shared array could not be restored: {error}")
        results = replace(
            Results.blank(self._plan.layout, cells), errors=dict.fromkeys(range(len(cells)), error)
        )
        self.accept(batch, Reply(results, np.full(len(cells), np.nan)))

    def require_limits(self) -> None:
        """At the end, so that the cells are not lost. If some of those have failed, the user hears of that anyway."""
        if self._lost_limits and not self._progress.failed:
            raise RunError(f"all cells are done, but the limits for L → ∞ failed at {self._lost_limits}")

    def save_if_due(self) -> None:
        self._recorder.flush_if_due()
        self._progress.newest = self._recorder.newest

    def save(self) -> None:
        self._recorder.flush()

    def _tell(self, batch: Batch, results: Results) -> None:
        plan = self._plan
        if results.note and (solve := int(plan.solve_of[batch.problem])) not in self._noted:
            self._noted.add(solve)
            place = plan.place_of(batch.problem)
            self._observer.note(f"{describe({dim: place[dim] for dim in place.positions})}: {results.note}")
        for row, reason in results.skipped.items():
            method = plan.variants[results.cells[row] % len(plan.variants)]["method"]
            if method not in self._skipping:
                self._skipping.add(method)
                self._observer.note(f"some cells of {method!r} are skipped: {reason}")
        for row, error in results.errors.items():
            self._observer.cell_failed(plan.manifest.coordinates(int(results.cells[row])), error)

    def _count(self, results: Results) -> None:
        progress, timing = self._progress, self._plan.timing
        for state in results.status[self._plan.unfinished.ravel()[results.cells]].tolist():
            progress.states[state] += 1
            progress.states[variables.PENDING] -= 1
        progress.finished += len(results.cells)
        progress.failed += len(results.errors)
        progress.reach(timing.seconds_spent, timing.seconds_left)
        self._observer.advanced(progress)
