"""The loop that keeps the workers fed, and finds out which task kills them."""

import time
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from queue import Empty, SimpleQueue
from typing import Any

from dask.utils import key_split
from distributed import Future, KilledWorker

from sweeps.clusters.pool import Pool, disconnected
from sweeps.dashboard.progress import Progress
from sweeps.errors import RunError, summary
from sweeps.execution.collector import Collector
from sweeps.execution.events import Observer
from sweeps.execution.graph import Graph
from sweeps.execution.plan import Plan
from sweeps.tasks import activity
from sweeps.tasks.batches import Batch, Reply, Series
from sweeps.tasks.context import Context

BATCHES_PER_THREAD = 3
# After so long without a result, the user hears what the forward solver is doing.
QUIET_SECONDS = 5
KILLED = (
    "the worker died each time it tried this; it may have run out of memory, or on a scheduler of your own have been "
    "silent for longer than its worker-ttl"
)


class Driver:
    def __init__(
        self,
        pool: Pool,
        context: Context,
        plan: Plan,
        packed: tuple[bytes, bytes],
        observer: Observer,
        progress: Progress,
    ) -> None:
        """`packed` are the user's methods and metrics, and the sources of the scenes."""
        self._pool, self._plan, self._observer, self._progress = pool, plan, observer, progress
        self._graph = Graph(pool.client, context, plan, *packed)
        self._collector = Collector(context.lease, plan, observer, progress)
        self._in_flight: dict[Future, tuple[Batch, str | None]] = {}
        self._arrivals: SimpleQueue[Future] = SimpleQueue()
        self._load: Counter[str | None] = Counter()
        self._threads: dict[str, int] = {}
        self._threads_counted = 0.0
        self._blocks_unsent = plan.count_blocks()
        self._leftovers: deque[Batch] = deque()
        self._suspects: deque[Batch] = deque()
        # Each (problem, sampling) whose shared stage kills workers.
        self._fatal_stages: dict[tuple[int, int], str] = {}
        self._store, self._activity, self._last_result = str(context.lease.root), "", time.monotonic()

    def run(self) -> None:
        self._pool.client.subscribe_topic(activity.TOPIC, self._hear)
        try:
            for batch in self._batches():
                self._blocks_unsent -= sum(len(part.blocks) for part in _parts(batch))
                self._submit(batch)
                self._settle(until_all_back=False)
            self._observer.handed_out()
            self._settle(until_all_back=True)
        except BaseException:
            with suppress(RunError):  # the first error is the one to report
                self._collector.save()
            with suppress(Exception):
                self._pool.client.cancel(list(self._in_flight))
            raise
        finally:
            with suppress(Exception):  # the scheduler may be gone
                self._pool.client.unsubscribe_topic(activity.TOPIC)
        self._collector.save()
        self._collector.require_limits()

    def _hear(self, event: tuple[float, dict[str, str]]) -> None:
        if event[1]["run"] == self._store:
            self._activity = event[1]["text"]

    def _batches(self) -> Iterator[Batch]:
        problems = self._plan.problems
        if self._plan.layout.sharded == "draw":
            yield from self._plan.series()
            return
        for number, problem in enumerate(problems.tolist()):
            ahead = problems[number : number + 1 + self._thread_count()].tolist()
            self._graph.release(keep=ahead)
            for each in ahead:  # solved early, so that workers do not wait for them
                self._graph.forward(each)
            yield from self._plan.batches(problem)

    def _settle(self, until_all_back: bool) -> None:
        """Deal with what comes back, until there is room for a new batch or nothing is left."""
        while True:
            has_room = len(self._in_flight) < BATCHES_PER_THREAD * self._thread_count()
            if self._suspects and not self._in_flight:
                self._isolate(self._suspects.popleft())
            elif self._suspects or not has_room:
                self._collect()
            elif self._leftovers:
                self._submit(self._leftovers.popleft())
            elif until_all_back and self._in_flight:
                self._collect()
            else:
                return

    def _thread_count(self) -> int:
        """This also notices a scheduler that has gone, and a queue that gives no workers."""
        if time.monotonic() > self._threads_counted + 1:
            held = len(self._in_flight) + len(self._leftovers) + len(self._suspects)
            self._pool.backlog = max(held + self._plan.count_batches(self._blocks_unsent), 1)
            self._threads, self._threads_counted = self._pool.threads(self._observer.note), time.monotonic()
            self._progress.workers = {name: self._load[name] for name in self._threads}
        return max(sum(self._threads.values()), 1)

    def _submit(self, batch: Batch) -> None:
        if not isinstance(batch, Series) and self._fail_if_fatal(batch):
            return
        # Left alone, Dask would queue every batch on the few workers that hold the forward solution.
        worker = min(self._threads, key=lambda name: self._load[name] / self._threads[name], default=None)
        future = self._graph.task(batch, worker)
        self._in_flight[future] = batch, worker
        self._load[worker] += 1
        future.add_done_callback(self._arrivals.put)

    def _collect(self) -> None:
        """Wait a little for one batch."""
        with suppress(Empty):
            future = self._arrivals.get(timeout=0.25)
            batch, worker = self._in_flight.pop(future)
            self._load[worker] -= 1
            self._activity, self._progress.activity, self._last_result = "", "", time.monotonic()
            try:
                self._take(future, batch)
            except KilledWorker:
                self._suspects.extend(_parts(batch))
                self._graph.release(keep=())  # its stages may have shared the blame
        if (
            self._activity or self._progress.activity
        ) and time.monotonic() > self._last_result + QUIET_SECONDS:
            waited = timedelta(seconds=round(time.monotonic() - self._last_result))
            self._progress.activity = f"{self._activity}, after {waited}" if self._activity else ""
            self._observer.advanced(self._progress)
        self._collector.save_if_due()

    def _take(self, future: Future, batch: Batch) -> None:
        """Record a finished task. An error in a shared stage fails all the batch's cells."""
        try:
            reply = self._result(future)
        except (RunError, KilledWorker):
            raise
        except CancelledError as error:
            raise disconnected(error) from None
        except Exception as error:
            if future.status != "error":
                raise disconnected(error) from None
            for part in _parts(batch):
                self._collector.fail(part, summary(error))
            return
        if isinstance(batch, Series):
            self._take_series(batch, reply)
            return
        self._collector.accept(batch, reply)
        # The cells took longer than expected, so the rest goes out block by block.
        rest = batch.without_first(len(reply.seconds))
        for number, block in enumerate(rest.blocks):
            interruptions = 0 if number else rest.interruptions + reply.was_interrupted
            self._leftovers.append(replace(rest, blocks=(block,), interruptions=interruptions))

    def _take_series(self, series: Series, replies: list[Reply | str]) -> None:
        """What is left goes out as one task again."""
        left = []
        for batch, reply in zip(series.parts, replies, strict=False):
            if isinstance(reply, str):
                self._collector.fail(batch, reply)
                continue
            self._collector.accept(batch, reply)
            if (rest := batch.without_first(len(reply.seconds))).blocks:
                left.append(replace(rest, interruptions=rest.interruptions + reply.was_interrupted))
        if left := [*left, *series.parts[len(replies) :]]:
            self._leftovers.append(Series.of(left))

    def _isolate(self, batch: Batch) -> None:
        """Dask blames a worker's death on every task that it held. So retry with nothing else running."""
        if self._fail_if_fatal(batch):
            return
        singles = deque(batch.singles() if batch.blocks else [batch])
        while singles:
            single, leftovers = singles.popleft(), len(self._leftovers)
            try:
                self._take(self._alone(single), single)
            except KilledWorker as death:
                if (stage := key_split(death.task)) == "image":
                    self._collector.fail(single, KILLED)
                    continue
                error = f"in the stage {stage!r}, {KILLED}"
                for each in (single, *singles):
                    self._collector.fail(each, error)
                if stage != "limit":  # which no cell needs
                    self._fatal_stages[batch.problem, batch.sampling] = error
                return
            # Cells of one block share files, so none may go out beside another.
            if len(self._leftovers) > leftovers:
                singles.appendleft(self._leftovers.pop())
            self._collector.save_if_due()

    def _alone(self, batch: Batch) -> Future:
        """The batch's task, or else its first stage to fail. Each is sent only once those before it are done."""
        is_fresh = self._graph.is_empty
        for future in self._graph.in_turn(batch):
            while not future.done():
                with suppress(TimeoutError):
                    future.exception(timeout=1)
                self._thread_count()
                self._collector.save_if_due()
            if future.status in ("error", "cancelled"):
                break
        death = future.exception() if future.status == "error" else None
        if isinstance(death, KilledWorker) and key_split(death.task) != "image" and not is_fresh:
            # A stage that was lost with a worker may have shared the blame while it was being made again.
            self._graph.release(keep=())
            return self._alone(batch)
        return future

    def _result(self, future: Future) -> Any:
        """A result that was lost with its worker is made again, which needs a worker that may never come."""
        while True:
            with suppress(TimeoutError):
                return future.result(timeout=10)
            if future.status == "error":
                raise future.exception()
            self._thread_count()

    def _fail_if_fatal(self, batch: Batch) -> bool:
        """Fail a batch that needs a stage which kills workers, without losing more of them."""
        if error := self._fatal_stages.get((batch.problem, batch.sampling)):
            self._collector.fail(batch, error)
        return bool(error)


def _parts(batch: Batch) -> tuple[Batch, ...]:
    return batch.parts if isinstance(batch, Series) else (batch,)
