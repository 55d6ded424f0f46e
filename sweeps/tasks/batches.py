"""The units of work that the driver hands to workers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fmcore.arrays import Integers, Mask


@dataclass(frozen=True)
class Place:
    """A value on an axis, and its position there in the store."""

    position: int
    value: float


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive seeds of one R and noise level. They share files, so only one task may write them.

    `wanted` is [seed, method]; `needs_modulus` [seed] marks the seeds whose data are not stored yet.
    """

    R: Place
    noise: Place
    first_seed: int
    seeds: Integers
    wanted: Mask
    needs_modulus: Mask


@dataclass(frozen=True, eq=False)
class Batch:
    """Blocks of one scene, k and L, and the `radii` whose limit errors are to be stored with them."""

    scene: int
    k: int
    L: int
    blocks: tuple[Block, ...]
    radii: tuple[Place, ...]
    seconds: float

    def cells(self) -> Integers:
        """The store indices (n, 7), block by block, then by seed, then by method."""
        rows = [np.empty((0, 7), int)]
        for block in self.blocks:
            seed, method = np.nonzero(block.wanted)
            shared = self.scene, self.k, self.L, block.R.position, block.noise.position
            rows.append(np.column_stack([np.tile(shared, (len(seed), 1)), block.first_seed + seed, method]))
        return np.concatenate(rows)

    def singles(self) -> Iterator["Batch"]:
        """A batch for each cell."""
        seconds = self.seconds / max(len(self.cells()), 1)
        for block in self.blocks:
            for cell in np.argwhere(block.wanted):
                wanted = np.zeros_like(block.wanted)
                wanted[tuple(cell)] = True
                yield replace(self, blocks=(replace(block, wanted=wanted),), seconds=seconds)
