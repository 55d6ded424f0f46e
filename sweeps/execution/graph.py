"""Batches as Dask futures, each shared stage submitted once."""

import uuid
from collections.abc import Callable
from typing import Any

from distributed import Client, Future

from sweeps.execution.plan import Plan
from sweeps.storage import layout
from sweeps.tasks import cells, stages
from sweeps.tasks.batches import Batch
from sweeps.tasks.context import Context, perform


class Graph:
    def __init__(self, client: Client, context: Context, plan: Plan) -> None:
        self._client, self._context, self._plan = client, context, plan
        self._scenes = list(plan.manifest.study.scenes.values())
        self._shared: dict[tuple[Any, ...], Future] = {}

    def forward(self, scene: int, k: int) -> Future:
        return self._once(stages.forward, (scene, k), self._scenes[scene], self._plan.axes["k"][k])

    def inputs(self, batch: Batch) -> list[Future]:
        """The futures that a batch depends on, in the order of `cells.image`'s arguments."""
        plan, scene, k = self._plan, batch.scene, batch.k
        solved, index = self.forward(scene, k), (scene, k, batch.L)
        reference = self._once(
            stages.reference, index, solved, index, plan.axes["L"][batch.L], bool(plan.needs_reference[index])
        )
        truth = self._once(stages.truth, (scene,), self._scenes[scene], scene, plan.needs_truth[scene])
        keys = {R: (stages.limit, scene, k, R.position) for R in batch.radii}
        if new := tuple(R for R, key in keys.items() if key not in self._shared):
            future = self._submit(stages.limit, (scene, k), solved, (scene, k), new)
            self._shared.update({keys[R]: future for R in new})
        return [solved, reference, truth, *dict.fromkeys(self._shared[key] for key in keys.values())]

    def image(self, batch: Batch, worker: str | None = None) -> Future:
        index = (batch.scene, batch.k, batch.L, *(block.R.position for block in batch.blocks[:1]))
        return self._submit(cells.image, index, batch, *self.inputs(batch), worker=worker)

    def release(self, keep: set[tuple[int, ...]]) -> None:
        """Let go of shared results, but for the indices to `keep`. Dask holds on to what batches still need."""
        self._shared = {key: future for key, future in self._shared.items() if key[1:] in keep}

    def _once(self, stage: Callable[..., Any], index: tuple[int, ...], *arguments: Any) -> Future:
        if (stage, *index) not in self._shared:
            self._shared[stage, *index] = self._submit(stage, index, *arguments)
        return self._shared[stage, *index]

    def _submit(
        self, stage: Callable[..., Any], index: tuple[int, ...], *arguments: Any, worker: str | None = None
    ) -> Future:
        # The scene goes by number: its name is the user's text, and the dashboard is a web page.
        label = layout.describe(layout.cell_label(self._plan.axes, index) | {"scene": index[0] + 1})
        key = (stage.__name__, label, uuid.uuid4().hex[:12])
        return self._client.submit(
            perform,
            stage,
            self._context,
            *arguments,
            key=key,
            workers=worker,
            allow_other_workers=worker is not None,
        )
