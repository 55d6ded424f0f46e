"""What a study still lacks in a store, as a stream of batches."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

from sweeps.execution import costs
from sweeps.storage import layout
from sweeps.storage.census import stored_values
from sweeps.storage.manifest import Manifest
from sweeps.study.model import Study
from sweeps.tasks.batches import Batch, Block, Place

# Long enough to dwarf Dask's few milliseconds a task, short enough to keep every worker busy.
SHORTEST_BATCH, LONGEST_BATCH = 0.05, 0.5


class Plan:
    """All indices are positions in the store, whose axes may hold more values than the study's."""

    def __init__(self, path: Path, manifest: Manifest, study: Study) -> None:
        self.manifest, self.axes = manifest, manifest.study.axes
        self.status = stored_values(path, layout.STATUS, manifest)
        self.asked = {axis: _positions(self.axes[axis], values) for axis, values in study.axes.items()}
        self.wanted = np.zeros(self.status.shape, bool)
        self.wanted[np.ix_(*self.asked.values())] = True
        self.total = int(self.wanted.sum())
        self.wanted &= self.status != layout.DONE
        self.missing = int(self.wanted.sum())

        absent = {v.name: np.isnan(stored_values(path, v, manifest)) for v in layout.SHARED_VALUES}
        self.needs_limit = (
            absent["limit_error"] | absent["limit_sharp_error"] | absent["limit_norm"][..., None]
        )
        self.needs_reference = absent["operator_norm"] | absent["forward_error"][..., None]
        truth = path / layout.TRUTH.name
        self.needs_truth = {scene: not (truth / f"c.{scene}.0.0").exists() for scene in self.asked["scene"]}

        self._cost = np.array(
            [[costs.cell_seconds(study, L, m) for m in self.axes["method"]] for L in self.axes["L"]]
        )
        self._limit_cost = costs.limit_seconds(study)
        rough_total = np.sum(self.wanted.sum(axis=(0, 1, 3, 4, 5)) * self._cost)
        self._target = float(np.clip(rough_total / 64, SHORTEST_BATCH, LONGEST_BATCH))
        self.problems = [
            pair for pair in product(self.asked["scene"], self.asked["k"]) if self._has_work(*pair)
        ]
        self.seconds = float(self._distinct_cells() @ self._cost.ravel())

    def batches(self, scene: int, k: int) -> Iterator[Batch]:
        """The batches that share one forward solve. Those with the longest cells come first."""
        radii = {R: Place(R, self.axes["R"][R]) for R in self.asked["R"] if self.needs_limit[scene, k, R]}
        uncovered = dict(radii)
        for L in sorted(self.asked["L"], key=lambda L: -self.axes["L"][L]):
            covered = False
            for blocks, seconds in self._groups(scene, k, L, uncovered):
                own = dict.fromkeys(radii[block.R.position] for block in blocks if block.R.position in radii)
                yield Batch(scene, k, L, tuple(blocks), tuple(own), seconds)
                covered = True
            # A batch without cells restores shared arrays that verification has removed.
            if not covered and (self.needs_reference[scene, k, L] or self.needs_truth[scene]):
                yield Batch(scene, k, L, (), (), 0)
        if uncovered:
            yield Batch(scene, k, self.asked["L"][0], (), tuple(uncovered.values()), 0)

    def _groups(
        self, scene: int, k: int, L: int, uncovered: dict[int, Place]
    ) -> Iterator[tuple[list[Block], float]]:
        blocks: list[Block] = []
        seconds = limits = 0.0
        for block in self._blocks(scene, k, L):
            distinct = block.wanted.sum(axis=0) if block.noise.value else block.wanted.any(axis=0)
            blocks.append(block)
            seconds += float(distinct @ self._cost[L])
            limits += self._limit_cost if uncovered.pop(block.R.position, None) else 0
            if seconds + limits >= self._target or len(blocks) >= 64:
                yield blocks, seconds
                blocks, seconds, limits = [], 0.0, 0.0
        if blocks:
            yield blocks, seconds

    def _blocks(self, scene: int, k: int, L: int) -> Iterator[Block]:
        wanted, size = self.wanted[scene, k, L], self.manifest.block
        starts = np.arange(0, wanted.shape[2], size)
        has_work = np.logical_or.reduceat(wanted.any(axis=3), starts, axis=2)
        for R, noise, number in np.argwhere(has_work).tolist():
            seeds = slice(number * size, (number + 1) * size)
            yield Block(
                Place(R, self.axes["R"][R]),
                Place(noise, self.axes["noise"][noise]),
                seeds.start,
                np.array(self.axes["seed"][seeds]),
                wanted[R, noise, seeds],
                needs_modulus=~(self.status[scene, k, L, R, noise, seeds] == layout.DONE).any(axis=1),
            )

    def _has_work(self, scene: int, k: int) -> bool:
        return bool(
            self.wanted[scene, k].any()
            or self.needs_truth[scene]
            or self.needs_reference[scene, k, self.asked["L"]].any()
            or self.needs_limit[scene, k, self.asked["R"]].any()
        )

    def _distinct_cells(self) -> np.ndarray:
        """The cells to compute for each (L, method), flattened. Without noise, a block's seeds count once."""
        clean = np.array(self.axes["noise"]) == 0
        starts = np.arange(0, len(self.axes["seed"]), self.manifest.block)
        once = np.logical_or.reduceat(self.wanted[:, :, :, :, clean], starts, axis=5)
        others = (0, 1, 3, 4, 5)
        return (self.wanted[:, :, :, :, ~clean].sum(axis=others) + once.sum(axis=others)).ravel()


def _positions(stored: list[object], values: list[object]) -> list[int]:
    position = {value: index for index, value in enumerate(stored)}
    return [position[value] for value in values]
