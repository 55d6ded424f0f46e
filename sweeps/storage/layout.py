"""Which arrays one store has, on which dimensions, and how they are cut into files."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from fmcore.geometry.grid import Grid
from fmcore.geometry.space import Space
from fmcore.methods.declaration import Method
from fmcore.methods.outputs import Output
from sweeps.storage.serialising import output_variable
from sweeps.study import variables
from sweeps.study.axes import AXES, Axis, Stage, axis_named
from sweeps.study.variables import Variable

KEY_SEPARATOR = "."  # "/" would triple the number of inodes
SMALL_CHUNK = 32_768
SHARED_CHUNK = {"scene": 8, "k": 16, "L": 4, "R": 64}
MAX_SHARD_BYTES = 128_000_000
# Zarr's cost for each inner chunk outweighs the data below this size.
INNER_BYTES = 750_000
# Stores that do not record that size have this one.
FIRST_INNER_BYTES = 128_000
PICTURE_BIT, OUTPUTS_BIT = 1, 1 << 62
_LATER = {variable.name for variable in variables.AFTER_FORMAT_1}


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
    """It holds none of the axes' values, so that it is small enough to go with every task.

    `dims` are those of a cell. `names` are the store's `variables.ALL`, and `metrics` those of the user.
    `options` are the dimensions that are methods' options, and `outputs` what the methods declare.
    `spellings` are the coordinates that give an axis in other terms.
    """

    dims: tuple[str, ...]
    names: tuple[str, ...]
    metrics: tuple[str, ...]
    shapes_follow_k: bool
    options: tuple[str, ...]
    outputs: Mapping[str, Output]
    space: Space
    spellings: tuple[str, ...]
    directions_follow_R: bool

    def __reduce__(self) -> tuple[Any, ...]:
        """Without what it has cached: variables are told apart by identity, which a copy would lose."""
        return Layout, tuple(getattr(self, each.name) for each in fields(self))

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        own = (Variable(name, f"the user's metric {name}") for name in self.metrics)
        return (*(variables.ALL[name] for name in self.names), *own, *self.output_variables.values())

    @cached_property
    def output_variables(self) -> dict[str, Variable]:
        """By the name that the methods give them."""
        return {
            name: output_variable(name, each, self.space, self.stored_name)
            for name, each in self.outputs.items()
        }

    @cached_property
    def output_labels(self) -> dict[str, list[float]]:
        """Along the outputs' own dimensions."""
        return {
            self.stored_name(dim): each.coords[dim] for each in self.outputs.values() for dim in each.coords
        }

    def stored_name(self, name: str) -> str:
        """Of an output or its dimension. A user's axis or metric keeps its name, whatever a method declares."""
        taken = {each.lower() for each in (*self.dims, *self.metrics, *self.spellings, *self.space.axes[:-2])}
        return variables.OUTPUT_PREFIX + name if name.lower() in taken else name

    def axis(self, dim: str) -> Axis:
        if dim == "R" and self.directions_follow_R:  # and so does the exact far field
            return replace(AXES[dim], stage=Stage.SAMPLING)
        return axis_named(dim, self.options, self.dims[1 : self.dims.index("k")])

    @cached_property
    def cell_values(self) -> tuple[Variable, ...]:
        """The variables that have one number for each cell."""
        further = (v for v in self.variables if v.name in self.metrics or (v.output and not v.plane))
        return (*(v for v in self.variables if v in variables.CELL_VALUES), *further)

    def options_of(self, method: Method, place: Place) -> dict[str, Any]:
        """The values in a cell of those of the method's options that can be axes."""
        return method.arguments({name: place[name] for name in ("M", *self.options)})

    def has(self, variable: Variable) -> bool:
        return variable.name in self.names or variable.name in self.metrics or variable.output in self.outputs

    def bit(self, variable: Variable) -> int:
        """The bit of `variables.SCORED` that says whether a finished cell has it; 0 if every one has."""
        if variable.output:
            return OUTPUTS_BIT
        if variable.name in self.metrics:
            return 2 << self.metrics.index(variable.name)
        return PICTURE_BIT if variable.name in _LATER else 0

    def dims_at(self, *stages: Stage) -> tuple[str, ...]:
        """The dimensions that enter at these stages."""
        return tuple(dim for dim in self.dims if self.axis(dim).stage in stages)

    @property
    def size_dims(self) -> tuple[str, ...]:
        """Those that give the size of the matrices."""
        return tuple(dim for dim in ("L", "directions") if dim in self.dims)

    def dims_of(self, variable: Variable) -> tuple[str, ...]:
        """The cell's dimensions that a variable has. A matrix lacks those that its group stands for."""
        fixed = self.size_dims if variable.plane == variables.MATRIX else ()
        further = ("k",) if variable is variables.TRUTH and self.shapes_follow_k else ()
        own = (dim for dim in self.dims if variable.depends_on(self.axis(dim)) or dim in further)
        return tuple(dim for dim in own if dim not in fixed)

    def plane_of(self, variable: Variable) -> tuple[str, ...]:
        """The dimensions of one of its images or matrices."""
        return self.space.axes if variable.plane == variables.IMAGE else variable.plane

    def index(self, variable: Variable, place: Place) -> tuple[int, ...]:
        return tuple(place.positions[dim] for dim in self.dims_of(variable))

    def path(self, variable: Variable, place: Place | None = None) -> str:
        group = self.group(place.values) if place and variable.plane == variables.MATRIX else variable.group
        return f"{group}/{variable.name}" if group else variable.name

    def group(self, values: Mapping[str, Any]) -> str:
        """Where the matrices of one size lie, such as L150 or L150x15."""
        return "L" + "x".join(str(values[dim]) for dim in self.size_dims)


def chunk_name(position: Iterable[int]) -> str:
    return KEY_SEPARATOR.join(map(str, ("c", *position)))


def seeds_per_block(grid: Grid) -> int:
    """How many seeds one task takes together, and how many images share a file. A power of two."""
    if "z" in grid.axes:  # a volume takes longer, so fewer make a task
        return _power_of_two(MAX_SHARD_BYTES / (16 * grid.size), 8)
    return 64 if grid.points <= 128 else _power_of_two(MAX_SHARD_BYTES / (4 * grid.size), 32)


def small_chunk(sizes: dict[str, int]) -> dict[str, int]:
    """Chunk lengths for the small arrays: the whole first study if it fits, and room for more seeds."""
    chunk = dict.fromkeys(sizes, 1) | {"R": 4, "noise": 2, "seed": 16}
    for dim, wanted in (*reversed(sizes.items()), ("seed", 512)):
        room = SMALL_CHUNK // (math.prod(chunk.values()) // chunk[dim])
        chunk[dim] = max(chunk[dim], min(wanted, room))
    return chunk


def large_chunks(
    variable: Variable, plane: tuple[str, ...], sizes: dict[str, int], block: int, inner_bytes: int
) -> dict[str, Any]:
    """Zarr's `chunks` and `shards` for an array of images or matrices: seeds share a file, nothing else does.

    Within its file, each slice z of a volume is a chunk that can be read alone.
    """
    size = np.dtype(variable.dtype).itemsize * math.prod(sizes[dim] for dim in plane)

    def with_seeds(count: int, whole: tuple[str, ...] = plane) -> tuple[int, ...]:
        return tuple(sizes[dim] if dim in whole else count if dim == "seed" else 1 for dim in sizes)

    per_file = _power_of_two(MAX_SHARD_BYTES / size, block)
    if {"z", *variables.IMAGE} <= set(plane):
        return {
            "shards": with_seeds(per_file),
            "chunks": with_seeds(1, tuple(dim for dim in plane if dim != "z")),
        }
    if "seed" not in sizes:
        return {"chunks": with_seeds(1)}
    return {"shards": with_seeds(per_file), "chunks": with_seeds(_power_of_two(inner_bytes / size, per_file))}


def _power_of_two(at_most: float, cap: int) -> int:
    return min(2 ** int(math.log2(max(at_most, 1))), cap)
