"""Batches as Dask futures, each shared stage submitted once."""

import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from fractions import Fraction
from itertools import product, starmap
from typing import Any

from distributed import Client, Future

from sweeps.execution.plan import Plan
from sweeps.storage.layout import Place
from sweeps.study import variables
from sweeps.study.axes import describe
from sweeps.study.simulator import WHOLE
from sweeps.tasks import cells, stages
from sweeps.tasks.batches import Batch, Limits, Series
from sweeps.tasks.context import Context, perform
from sweeps.tasks.series import Earlier, Program, Step, series


class _Stages(ABC):
    """Which stages a batch needs. `given` stand for the user's functions, the scenes, and those scenes' sources."""

    def __init__(self, plan: Plan, given: Sequence[Any]) -> None:
        self._plan, self._given = plan, given
        self._shared: dict[tuple[Any, ...], Any] = {}

    @abstractmethod
    def _submit(
        self, stage: Callable[..., Any], place: Place, *arguments: Any, worker: str | None = None
    ) -> Any:
        """Something that stands for the stage's result."""

    def forward(self, problem: int, share: Fraction = WHOLE) -> Any:
        place, key = self._plan.place_of(problem), self._key(stages.forward, problem, share)
        return self._once(key, place, lambda: (self._drawn(problem, share), place["k"] * float(share)))

    def task(self, batch: Batch, worker: str | None = None) -> Any:
        return self._task(batch, [*self._stages(batch)], worker)

    def _task(self, batch: Batch, shared: list[Any], worker: str | None) -> Any:
        if isinstance(batch, Limits):
            return self._submit(stages.limit, batch.place | batch.radii[0], batch, shared[-1], worker=worker)
        place = batch.place | batch.blocks[0].place if batch.blocks else batch.place
        return self._submit(cells.image, place, batch, self._given[0], *shared, worker=worker)

    def _stages(self, batch: Batch) -> Iterator[Any]:
        plan, problem = self._plan, batch.problem
        place = plan.place_of(problem)
        yield (solved := self.forward(problem))
        truth = self._once(
            self._truth_key(problem),
            place,
            lambda: (self._drawn(problem), place, bool(plan.needs_truth[problem])),
        )
        yield truth
        yield self._once(
            (stages.phased, problem), place, lambda: (solved, truth, place, bool(plan.needs_phased[problem]))
        )
        if not isinstance(batch, Limits):
            yield self._once(
                (stages.reference, problem, batch.sampling),
                batch.place,
                lambda: (solved, batch.place, bool(plan.needs_reference[problem, batch.sampling])),
            )
            yield from (self.forward(problem, share) for share in plan.shares[1:])

    def _drawn(self, problem: int, share: Fraction = WHOLE) -> Any:
        """Draws, functions and pixel maps are left to the workers."""
        place, study = self._plan.place_of(problem), self._plan.manifest.study
        if not (study.has_draws or self._given[2]):
            return study.scenes.drawn(place.values, share)
        return self._once(
            self._key(stages.draw, problem, share), place, lambda: (*self._given[1:], place, share)
        )

    def _key(self, stage: Callable[..., Any], problem: int, share: Fraction) -> tuple[Any, ...]:
        return stage, int(self._plan.solve_of[problem]), share

    def _truth_key(self, problem: int) -> tuple[Any, ...]:
        layout = self._plan.layout
        widest = variables.TRUE_INDEX if layout.has(variables.TRUE_INDEX) else variables.TRUTH
        return stages.truth, layout.index(widest, self._plan.place_of(problem))

    def _once(self, key: tuple[Any, ...], place: Place, arguments: Callable[[], tuple[Any, ...]]) -> Any:
        """A key begins with its stage."""
        if key not in self._shared:
            self._shared[key] = self._submit(key[0], place, *arguments())
        return self._shared[key]


class _Steps(_Stages):
    """The stages of some batches as a list, for one task to go through."""

    def __init__(self, plan: Plan, given: Sequence[Any]) -> None:
        super().__init__(plan, [Earlier(number) for number in range(len(given))])
        self.steps: list[Step] = []

    def _submit(
        self, stage: Callable[..., Any], place: Place, *arguments: Any, worker: str | None = None
    ) -> Earlier:
        self.steps.append(Step(stage, arguments, stage in (cells.image, stages.limit)))
        return Earlier(len(self._given) + len(self.steps) - 1)


class Graph(_Stages):
    def __init__(self, client: Client, context: Context, plan: Plan, plugins: bytes, sources: bytes) -> None:
        self._client, self._context, study = client, context, plan.manifest.study
        given = plugins, study.scenes if study.has_draws or sources else None, sources
        super().__init__(plan, [each and self._submit(stages.given, Place(), each) for each in given])

    @property
    def is_empty(self) -> bool:
        return not self._shared

    def task(self, batch: Batch, worker: str | None = None) -> Future:
        if not isinstance(batch, Series):
            return super().task(batch, worker)
        steps = _Steps(self._plan, self._given)
        for part in batch.parts:
            steps.task(part)
        return self._submit(series, batch.place, Program(steps.steps), *self._given, worker=worker)

    def in_turn(self, batch: Batch) -> Iterator[Future]:
        """The shared stages and then the batch itself, each submitted only when it is asked for."""
        shared = []
        for future in self._stages(batch):
            shared.append(future)
            yield future
        yield self._task(batch, shared, None)

    def release(self, keep: Collection[int]) -> None:
        """Let go of shared results, but for those of some problems. Dask holds on to what batches still need."""
        keys = {self._truth_key(problem) for problem in keep}
        keys |= set(starmap(self._key, product((stages.draw, stages.forward), keep, self._plan.shares)))
        self._shared = {key: future for key, future in self._shared.items() if key in keys}

    def _submit(
        self, stage: Callable[..., Any], place: Place, *arguments: Any, worker: str | None = None
    ) -> Future:
        # The scene goes by number: its name is the user's text, and the dashboard is a web page.
        label = describe(
            {dim: position + 1 if dim == "scene" else place[dim] for dim, position in place.positions.items()}
        )
        return self._client.submit(
            perform,
            stage,
            self._context,
            *arguments,
            key=(stage.__name__, label, uuid.uuid4().hex[:12]),
            workers=worker,
            allow_other_workers=worker is not None,
        )
