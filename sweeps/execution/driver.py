"""The loop that keeps the workers fed and records what they return."""

import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from queue import Empty, SimpleQueue

from dask.utils import key_split
from distributed import Client, Future, KilledWorker

from sweeps.clusters.handshake import count_threads, disconnected
from sweeps.errors import RunError, summary
from sweeps.execution.events import Observer
from sweeps.execution.graph import Graph
from sweeps.execution.plan import Plan
from sweeps.progress import Progress
from sweeps.storage.recorder import Recorder, Results
from sweeps.study import variables
from sweeps.study.axes import describe
from sweeps.tasks.batches import Batch
from sweeps.tasks.context import Context

BATCHES_PER_THREAD = 3
KILLED = "the worker died each time it tried this; it may have run out of memory"


class Driver:
    """`capacity` is the number of workers that an adaptive cluster may grow to; a backlog makes it grow."""

    def __init__(
        self,
        client: Client,
        context: Context,
        plan: Plan,
        plugins: bytes,
        observer: Observer,
        progress: Progress,
        capacity: int = 1,
    ) -> None:
        self._client, self._plan, self._observer, self._capacity = client, plan, observer, capacity
        self._graph = Graph(client, context, plan, plugins)
        self._recorder = Recorder(context.lease, plan.layout, plan.status)
        self._in_flight: dict[Future, tuple[Batch, str | None]] = {}
        self._arrivals: SimpleQueue[Future] = SimpleQueue()
        self._load: Counter[str | None] = Counter()
        self._threads: dict[str, int] = {}
        self._threads_counted = 0.0
        self._suspects: list[Batch] = []
        self._doomed: dict[
            tuple[int, int], str
        ] = {}  # each (problem, sampling) whose shared stage kills workers
        self._noted: set[int] = set()
        self._skipping: set[str] = set()
        self._progress, self._seconds = progress, 0.0

    def run(self) -> None:
        try:
            for batch in self._batches():
                while len(self._in_flight) >= BATCHES_PER_THREAD * self._thread_count():
                    self._collect()
                if self._suspects:
                    self._drain()
                self._submit(batch)
            self._observer.handed_out()
            self._drain()
        except BaseException:
            with suppress(RunError):  # the first error is the one to report
                self._recorder.flush()
            with suppress(Exception):
                self._client.cancel(list(self._in_flight))
            raise
        self._recorder.flush()

    def _batches(self) -> Iterator[Batch]:
        problems = self._plan.problems
        for number, problem in enumerate(problems.tolist()):
            ahead = problems[number : number + 1 + self._thread_count()].tolist()
            self._graph.release(keep=ahead)
            for each in ahead:  # solved early, so that workers do not wait for them
                self._graph.forward(each)
            yield from self._plan.batches(problem)

    def _thread_count(self) -> int:
        if time.monotonic() > self._threads_counted + 1:
            self._threads, self._threads_counted = count_threads(self._client), time.monotonic()
            self._progress.workers = {name: self._load[name] for name in self._threads}
        return max(sum(self._threads.values()), self._capacity)

    def _submit(self, batch: Batch) -> None:
        if self._fail_if_doomed(batch):
            return
        # Left alone, Dask would queue every batch on the few workers that hold the forward solution.
        worker = min(self._threads, key=lambda name: self._load[name] / self._threads[name], default=None)
        future = self._graph.image(batch, worker)
        self._in_flight[future] = batch, worker
        self._load[worker] += 1
        future.add_done_callback(self._arrivals.put)

    def _collect(self) -> None:
        """Wait a little for one batch."""
        try:
            future = self._arrivals.get(timeout=0.25)
        except Empty:
            self._thread_count()  # notices a scheduler that has gone
        else:
            batch, worker = self._in_flight.pop(future)
            self._load[worker] -= 1
            try:
                self._accept(batch, self._outcome(future, batch))
            except KilledWorker:
                self._suspects.append(batch)
        self._recorder.flush_if_due()
        self._progress.newest = self._recorder.newest

    def _drain(self) -> None:
        while self._in_flight:
            self._collect()
        if self._suspects:
            self._graph.release(keep=())
        while self._suspects:
            self._isolate(self._suspects.pop(0))

    def _isolate(self, batch: Batch) -> None:
        """Dask blames a worker's death on every task that it held. So retry with nothing else running."""
        if self._fail_if_doomed(batch):
            return
        try:
            self._outcome(self._graph.image(replace(batch, blocks=())), batch)
        except KilledWorker as death:
            stage = key_split(death.task)
            self._accept(batch, self._failure(batch, error := f"in the stage {stage!r}, {KILLED}"))
            if stage != "limit":  # which only some of the batches need
                self._doomed[batch.problem, batch.sampling] = error
            return
        for single in batch.singles() if batch.blocks else [batch]:
            try:
                self._accept(single, self._outcome(self._graph.image(single), single))
            except KilledWorker:
                self._accept(single, self._failure(single, KILLED))
            self._recorder.flush_if_due()

    def _fail_if_doomed(self, batch: Batch) -> bool:
        """Fail a batch that needs a deadly stage, without sacrificing more workers to it."""
        if error := self._doomed.get((batch.problem, batch.sampling)):
            self._accept(batch, self._failure(batch, error))
        return bool(error)

    def _accept(self, batch: Batch, results: Results) -> None:
        if results.note and (solve := int(self._plan.solve_of[batch.problem])) not in self._noted:
            self._noted.add(solve)
            place = self._plan.place_of(batch.problem)
            self._observer.note(f"{describe({dim: place[dim] for dim in place.positions})}: {results.note}")
        for row, reason in results.skipped.items():
            if (
                method := self._plan.variants[results.cells[row] % len(self._plan.variants)]["method"]
            ) not in self._skipping:
                self._skipping.add(method)
                self._observer.note(f"some cells of {method!r} are skipped: {reason}")
        self._recorder.add(results)
        for row, error in results.errors.items():
            self._observer.cell_failed(self._plan.manifest.coordinates(int(results.cells[row])), error)
        self._count(batch, results)

    def _count(self, batch: Batch, results: Results) -> None:
        progress, states = self._progress, results.status
        is_new = self._plan.unfinished.ravel()[results.cells]
        for state in states[is_new].tolist():
            progress.states[state] += 1
            progress.states[variables.PENDING] -= 1
        progress.finished += len(results.cells)
        progress.failed += len(results.errors)
        self._seconds += batch.seconds
        progress.reach(self._seconds / (self._plan.seconds or 1))
        self._observer.advanced(progress)

    def _outcome(self, future: Future, batch: Batch) -> Results:
        """The batch's results. An error in a shared stage fails all its cells."""
        try:
            return future.result()
        except (RunError, KilledWorker):
            raise
        except CancelledError as error:
            raise disconnected(error) from None
        except Exception as error:
            if future.status != "error":
                raise disconnected(error) from None
            return self._failure(batch, summary(error))

    def _failure(self, batch: Batch, error: str) -> Results:
        cells = batch.cells()
        if not len(cells):
            raise RunError(f"a shared array could not be restored: {error}")
        return replace(
            Results.blank(self._plan.layout, cells), errors=dict.fromkeys(range(len(cells)), error)
        )
