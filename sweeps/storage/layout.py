"""Which arrays one store has, on which dimensions, and how they are cut into files."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sweeps.study import variables
from sweeps.study.axes import Stage, axis_named
from sweeps.study.variables import Variable

KEY_SEPARATOR = "."  # "/" would triple the number of inodes
SMALL_CHUNK = 32_768
SHARED_CHUNK = {"scene": 8, "k": 16, "L": 4, "R": 64}
MAX_SHARD_BYTES = 128_000_000
# Zarr's cost for each inner chunk outweighs the data below this size.
MIN_INNER_BYTES = 128_000


@dataclass(frozen=True)
class Place:
    """Some coordinates: their `values`, and their `positions` along the store's dimensions."""

    positions: dict[str, int] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)

    def __or__(self, other: "Place") -> "Place":
        return Place(self.positions | other.positions, self.values | other.values)

    def __getitem__(self, name: str) -> Any:
        return self.values[name]


@dataclass(frozen=True)
class Layout:
    """`dims` are those of a cell. It holds none of their values, so that it is small enough to go with every task."""

    dims: tuple[str, ...]
    keeps_images: bool
    keeps_moduli: bool

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        absent = [] if self.keeps_moduli else [variables.MODULUS]
        absent += [] if self.keeps_images else [variables.INDICATOR, variables.REFERENCE]
        return tuple(variable for variable in variables.ALL.values() if variable not in absent)

    def dims_at(self, *stages: Stage) -> tuple[str, ...]:
        """The dimensions that enter at these stages."""
        return tuple(dim for dim in self.dims if axis_named(dim).stage in stages)

    def dims_of(self, variable: Variable) -> tuple[str, ...]:
        """The cell's dimensions that a variable has. A matrix lacks those that its group stands for."""
        fixed = self.dims_at(Stage.SAMPLING) if variable.plane == variables.MATRIX else ()
        return tuple(dim for dim in self.dims if variable.depends_on(axis_named(dim)) and dim not in fixed)

    def index(self, variable: Variable, place: Place) -> tuple[int, ...]:
        return tuple(place.positions[dim] for dim in self.dims_of(variable))

    def path(self, variable: Variable, place: Place | None = None) -> str:
        group = self.group(place.values) if place and variable.plane == variables.MATRIX else variable.group
        return f"{group}/{variable.name}" if group else variable.name

    def group(self, values: Mapping[str, Any]) -> str:
        """Where the matrices of one size lie, such as L150."""
        return "L" + "x".join(str(values[dim]) for dim in self.dims_at(Stage.SAMPLING))


def seeds_per_block(points: int) -> int:
    """How many seeds one task takes together, and how many images share a file. A power of two."""
    return 64 if points <= 128 else _power_of_two(MAX_SHARD_BYTES / (4 * points**2), 32)


def small_chunk(sizes: dict[str, int]) -> dict[str, int]:
    """Chunk lengths for the small arrays: the whole first study if it fits, and room for more seeds."""
    chunk = dict.fromkeys(sizes, 1) | {"R": 4, "noise": 2, "seed": 16}
    for dim, wanted in (*reversed(sizes.items()), ("seed", 512)):
        room = SMALL_CHUNK // (math.prod(chunk.values()) // chunk[dim])
        chunk[dim] = max(chunk[dim], min(wanted, room))
    return chunk


def large_chunks(variable: Variable, sizes: dict[str, int], block: int) -> dict[str, Any]:
    """Zarr's `chunks` and `shards` for an array of images or matrices: seeds share a file, nothing else does."""
    size = np.dtype(variable.dtype).itemsize * math.prod(sizes[dim] for dim in variable.plane)

    def with_seeds(count: int) -> tuple[int, ...]:
        return tuple(sizes[dim] if dim in variable.plane else count if dim == "seed" else 1 for dim in sizes)

    if "seed" not in sizes:
        return {"chunks": with_seeds(1)}
    per_file = _power_of_two(MAX_SHARD_BYTES / size, block)
    return {
        "shards": with_seeds(per_file),
        "chunks": with_seeds(_power_of_two(MIN_INNER_BYTES / size, per_file)),
    }


def _power_of_two(at_most: float, cap: int) -> int:
    return min(2 ** int(math.log2(max(at_most, 1))), cap)
