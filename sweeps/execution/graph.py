"""Batches as Dask futures, each shared stage submitted once."""

import uuid
from collections.abc import Callable, Collection, Iterator
from fractions import Fraction
from typing import Any

from distributed import Client, Future

from fmcore import Scene
from sweeps.execution.plan import Plan
from sweeps.storage.layout import Place
from sweeps.study import variables
from sweeps.study.axes import describe
from sweeps.study.simulator import WHOLE
from sweeps.tasks import cells, stages
from sweeps.tasks.batches import Batch, Limits
from sweeps.tasks.context import Context, perform


class Graph:
    def __init__(self, client: Client, context: Context, plan: Plan, plugins: bytes) -> None:
        self._client, self._context, self._plan = client, context, plan
        self._shared: dict[tuple[Any, ...], Future] = {}
        self._plugins = plugins and self._submit(stages.plugins, Place(), plugins)

    @property
    def is_empty(self) -> bool:
        return not self._shared

    def forward(self, problem: int, share: Fraction = WHOLE) -> Future:
        place = self._plan.place_of(problem)
        key = self._forward_key(problem, share)
        return self._once(key, place, lambda: (self._scene(place, share), place["k"] * float(share)))

    def task(self, batch: Batch, worker: str | None = None) -> Future:
        return self._task(batch, [*self._stages(batch)], worker)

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
        keys |= {self._forward_key(problem, share) for problem in keep for share in self._plan.shares}
        self._shared = {key: future for key, future in self._shared.items() if key in keys}

    def _task(self, batch: Batch, shared: list[Future], worker: str | None) -> Future:
        solved, _, *references = shared
        if isinstance(batch, Limits):
            return self._submit(stages.limit, batch.place | batch.radii[0], batch, *references, worker=worker)
        place = batch.place | batch.blocks[0].place if batch.blocks else batch.place
        inputs = self._plugins, solved, *references
        return self._submit(cells.image, place, batch, *inputs, worker=worker)

    def _stages(self, batch: Batch) -> Iterator[Future]:
        plan, problem = self._plan, batch.problem
        place = plan.place_of(problem)
        yield (solved := self.forward(problem))
        truth = self._once(
            self._truth_key(problem),
            place,
            lambda: (self._scene(place), place, bool(plan.needs_truth[problem])),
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

    def _scene(self, place: Place, share: Fraction = WHOLE) -> Scene:
        return self._plan.manifest.study.scene_at(place.values, share)

    def _forward_key(self, problem: int, share: Fraction) -> tuple[Any, ...]:
        return stages.forward, int(self._plan.solve_of[problem]), share

    def _truth_key(self, problem: int) -> tuple[Any, ...]:
        return stages.truth, self._plan.layout.index(variables.TRUTH, self._plan.place_of(problem))

    def _once(self, key: tuple[Any, ...], place: Place, arguments: Callable[[], tuple[Any, ...]]) -> Future:
        """A key begins with its stage."""
        if key not in self._shared:
            self._shared[key] = self._submit(key[0], place, *arguments())
        return self._shared[key]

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
