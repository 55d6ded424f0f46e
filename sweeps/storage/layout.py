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
LEAST_BLOCKS_OF_DRAWS = 128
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
    `spellings` are the coordinates that give an axis in other terms. `random` are the variables of [random].
    `draws_per_file` is 0 in a study without draws. `vector_axes` are those that the matrices gain from the physics.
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
    random: tuple[str, ...]
    draws_per_file: int
    scenes_follow_k: bool
    vector_axes: tuple[str, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        """Without what it has cached: variables are told apart by identity, which a copy would lose."""
        return Layout, tuple(getattr(self, each.name) for each in fields(self))

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        own = (Variable(name, f"the user's metric {name}") for name in self.metrics)
        random = map(variables.random_variable, self.random)
        return (*map(variables.named, self.names), *random, *own, *self.output_variables.values())

    @cached_property
    def shared_values(self) -> dict[str, Variable]:
        """The numbers that many cells share, by name and in the order of writing."""
        of_draws = (v for v in self.variables if v.stage == Stage.SCENE and not v.plane)
        return {v.name: v for v in (*of_draws, *filter(self.has, variables.SHARED_VALUES))}

    @property
    def sharded(self) -> str:
        """The dimension along which images and matrices share their files."""
        return "draw" if self.draws_per_file > 1 else "seed"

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
        taken = {
            each.lower()
            for each in (
                *self.dims,
                *self.metrics,
                *self.random,
                *variables.OPTIONAL.keys() & self.names,
                *self.spellings,
                *self.space.axes[:-2],
                *self.vector_axes,
            )
        }
        return variables.OUTPUT_PREFIX + name if name.lower() in taken else name

    def axis(self, dim: str) -> Axis:
        if dim == "R" and self.directions_follow_R:  # and so does the exact far field
            return replace(AXES[dim], stage=Stage.SAMPLING)
        return axis_named(
            dim, self.options, self.dims[1 : self.dims.index("draw" if self.draws_per_file else "k")]
        )

    @cached_property
    def cell_values(self) -> tuple[Variable, ...]:
        """The variables that have one number for each cell."""
        further = (v for v in self.variables if v.name in self.metrics or (v.output and not v.plane))
        return (*(v for v in self.variables if v in variables.CELL_VALUES), *further)

    def options_of(self, method: Method, place: Place) -> dict[str, Any]:
        """The values in a cell of those of the method's options that can be axes."""
        return method.arguments({name: place[name] for name in ("M", *self.options)})

    def has(self, variable: Variable) -> bool:
        if variable in variables.OPTIONAL.values():
            return variable.name in self.names
        return variable.name in (*self.names, *self.metrics, *self.random) or variable.output in self.outputs

    def guard_of(self, variable: Variable) -> Variable | None:
        """Its own. Where a file's presence does not show that a plane is there, `forward_error` stands in."""
        if variable.guard and self.has(variable.guard):
            return variable.guard
        return (
            variables.FORWARD_ERROR
            if variable.plane and (self.sharded == "draw" or variable.guard is variables.OPERATOR_NORM)
            else None
        )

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
        if variable in (variables.RESOLVED, variables.RESOLVING_L) and self.draws_per_file:
            fixed = ("draw",)  # they hold for a sample of the draws
        follows_k = {variables.TRUTH: self.shapes_follow_k, variables.TRUE_INDEX: self.scenes_follow_k}
        further = ("k",) if follows_k.get(variable) else ()
        own = (dim for dim in self.dims if variable.depends_on(self.axis(dim)) or dim in further)
        return tuple(dim for dim in own if dim not in fixed)

    def plane_of(self, variable: Variable) -> tuple[str, ...]:
        """The dimensions of one of its images or matrices."""
        if variable.plane == variables.MATRIX:
            return variables.matrix_dims(self.vector_axes, np.dtype(variable.dtype).kind == "c")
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


def draws_per_file(draws: int, grid: Grid) -> int:
    """One task takes these together. A power of two, which leaves work for many workers."""
    return _power_of_two(min(draws / LEAST_BLOCKS_OF_DRAWS, MAX_SHARD_BYTES / (16 * grid.size)), 64)


def small_chunk(sizes: dict[str, int], has_draws: bool) -> dict[str, int]:
    """Chunk lengths for the small arrays: the whole first study if it fits, and room for more seeds or draws."""
    chunk = dict.fromkeys(sizes, 1) | {"R": 4, "noise": 2, "seed": 16}
    more = ("draw", SMALL_CHUNK) if has_draws else ("seed", 512)
    chunk |= {"R": 1, "noise": 1, "seed": 1} if has_draws else {}
    for dim, wanted in (*reversed(sizes.items()), more):
        room = SMALL_CHUNK // (math.prod(chunk.values()) // chunk[dim])
        chunk[dim] = max(chunk[dim], min(wanted, room))
    return chunk


def large_chunks(
    variable: Variable,
    plane: tuple[str, ...],
    sizes: dict[str, int],
    along: str,
    block: int,
    inner_bytes: int,
) -> dict[str, Any]:
    """Zarr's `chunks` and `shards` for images or matrices: a `block` of them `along` one dimension share a file.

    Within its file, each slice z of a volume is a chunk that can be read alone.
    """
    size = np.dtype(variable.dtype).itemsize * math.prod(sizes[dim] for dim in plane)

    def holding(count: int, whole: tuple[str, ...] = plane) -> tuple[int, ...]:
        return tuple(sizes[dim] if dim in whole else count if dim == along else 1 for dim in sizes)

    per_file = _power_of_two(MAX_SHARD_BYTES / size, block)
    if {"z", *variables.IMAGE} <= set(plane):
        return {
            "shards": holding(per_file),
            "chunks": holding(1, tuple(dim for dim in plane if dim != "z")),
        }
    if along not in sizes:
        return {"chunks": holding(1)}
    return {"shards": holding(per_file), "chunks": holding(_power_of_two(inner_bytes / size, per_file))}


def _power_of_two(at_most: float, cap: int) -> int:
    return min(2 ** int(math.log2(max(at_most, 1))), cap)
