"""The units of work that the driver hands to workers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fmcore.arrays import Integers, Mask, Real
from sweeps.storage.layout import Place
from sweeps.storage.recorder import Results


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive seeds of one experiment and noise. They share files, so only one task may write them.

    A *variant* is one combination of the image stage's axes, such as a method. `wanted` is [seed, variant],
    and `needs_data` [seed] marks the seeds whose data are not stored yet. `first_cell` is the flat index
    in the store of wanted[0, 0], from which the others follow in order. A wanted cell that is done already
    only lacks some metrics, whose bits are `missing_bits` [seed, variant].
    """

    place: Place
    first_cell: int
    first_seed: int
    seeds: Integers
    wanted: Mask
    missing_bits: Integers
    needs_data: Mask


@dataclass(frozen=True, eq=False)
class Batch:
    """Blocks that share a forward solve and the size of their matrices, which `place` gives.

    `problem` and `sampling` number those two in the plan.
    `interruptions` counts the workers that retired in its first cell.
    """

    place: Place
    problem: int
    sampling: int
    blocks: tuple[Block, ...] = ()
    interruptions: int = 0

    def cells(self) -> Integers:
        """The flat indices in the store, block by block, then by seed, then by variant."""
        parts = [block.first_cell + np.flatnonzero(block.wanted) for block in self.blocks]
        return np.concatenate([np.empty(0, int), *parts])

    def singles(self) -> Iterator["Batch"]:
        """A batch for each cell."""
        for block in self.blocks:
            for cell in np.argwhere(block.wanted):
                wanted = np.zeros_like(block.wanted)
                wanted[tuple(cell)] = True
                yield replace(self, blocks=(replace(block, wanted=wanted),))

    def without_first(self, count: int) -> "Batch":
        """What is left once so many cells are finished."""
        blocks, interruptions = [], 0 if count else self.interruptions
        for block in self.blocks:
            order = np.cumsum(block.wanted).reshape(block.wanted.shape)
            if (wanted := block.wanted & (order > count)).any():
                blocks.append(replace(block, wanted=wanted))
            count -= int(order[-1, -1])
        return replace(self, blocks=tuple(blocks), interruptions=interruptions)


@dataclass(frozen=True, eq=False)
class Limits(Batch):
    """The theorem's limits for L → ∞ at some `radii`. It has no cells, and no cell waits for it."""

    radii: tuple[Place, ...] = ()


@dataclass(frozen=True, eq=False)
class Series(Batch):
    """All the batches of some draws that share their files. Only one task at a time may have any of these `parts`."""

    parts: tuple[Batch, ...] = ()

    @classmethod
    def of(cls, parts: Sequence[Batch]) -> "Series":
        return cls(parts[0].place, parts[0].problem, parts[0].sampling, parts=tuple(parts))


@dataclass(frozen=True)
class Reply:
    """A task may stop early, so its `results` are those of the batch's first cells. Each took its `seconds`.

    It `was_interrupted` if its worker retired well into the next cell. A cell that `overran` was failed for that.
    """

    results: Results
    seconds: Real
    was_interrupted: bool = False
    overran: bool = False
