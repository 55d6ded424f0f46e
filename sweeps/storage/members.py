"""The arrays of a store one by one, with their shapes and coordinates."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from fmcore.waves import angles
from sweeps.storage.layout import SHARED_CHUNK, Place, large_chunks
from sweeps.storage.manifest import Manifest
from sweeps.storage.places import numbered_sides, placed_variables
from sweeps.study import aliasing, variables
from sweeps.study.axes import Axis, Stage
from sweeps.study.variables import Variable

# The aliasing flags follow from the study.
DERIVED = {variables.RESOLVING_L: aliasing.needed_L, variables.RESOLVED: aliasing.resolved}


@dataclass(frozen=True)
class Member:
    """One array. A coordinate has `labels`, and other `values` may follow from the study too.

    A matrix has the place of its group as `fixed`.
    """

    path: str
    variable: Variable
    sizes: dict[str, int]
    labels: Any = None
    fixed: Place = field(default_factory=Place)
    values: Callable[[], np.ndarray] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    def chunking(self, manifest: Manifest) -> dict[str, Any]:
        """Zarr's `chunks`, and `shards` if there are any."""
        if self.labels is not None:
            return {"chunks": (1024 if self.variable.dtype is str else 16_384,)}
        if self.values and self.variable.plane:  # the places of receivers or of waves
            lengths = {"R": SHARED_CHUNK["R"]} | {dim: self.sizes[dim] for dim in self.variable.plane}
            return {"chunks": tuple(lengths.get(dim, 1) for dim in self.sizes)}
        if self.variable.plane:
            plane = manifest.layout.plane_of(self.variable)
            along = manifest.layout.sharded
            block = manifest.block if along == "seed" else manifest.draws_per_file
            return large_chunks(self.variable, plane, self.sizes, along, block, manifest.inner_bytes)
        is_few = self.variable.stage != Stage.IMAGE and not manifest.draws_per_file
        lengths = manifest.chunk | (SHARED_CHUNK if is_few else {})
        return {"chunks": tuple(lengths[dim] for dim in self.sizes)}


def members(manifest: Manifest) -> Iterator[Member]:
    layout, grid = manifest.layout, manifest.study.grid
    matrices = [variable for variable in layout.variables if variable.plane == variables.MATRIX]
    others = [variable for variable in layout.variables if variable not in matrices]
    for group in dict.fromkeys(variable.group for variable in others):
        here = [variable for variable in others if variable.group == group]
        yield from _group(manifest, group, here, grid.axes | layout.output_labels, Place())
    if manifest.version > 1:
        methods = manifest.study.axes["method"]
        yield Member(variables.ALGORITHM.name, variables.ALGORITHM, {"method": len(methods)}, labels=methods)
    for place in manifest.places(layout.size_dims):
        counts = place["L"], manifest.study.setup.count_waves(place.values)
        plane = {
            side: range(count) if _coordinate(manifest, side) is variables.NUMBERS[side] else angles(count)
            for side, count in zip(variables.MATRIX, counts, strict=True)
        }
        yield from _group(
            manifest, layout.group(place.values), matrices, plane | manifest.study.vector_labels, place
        )


def _group(
    manifest: Manifest, group: str, contents: list[Variable], plane: Mapping[str, Any], fixed: Place
) -> Iterator[Member]:
    study, layout = manifest.study, manifest.layout
    prefix, labels = group and f"{group}/", {**study.axes, **plane}
    dims = {variable: (*layout.dims_of(variable), *layout.plane_of(variable)) for variable in contents}
    values: dict[Variable, Callable[[], np.ndarray]]
    values = {each: partial(_derived, manifest, each) for each in contents if each in DERIVED}
    for variable, along, find in placed_variables(study, fixed.values) if fixed.positions else ():
        dims[variable], values[variable] = (*along, *variable.plane), find
    for dim in dict.fromkeys(dim for own in dims.values() for dim in own if group != variables.LEDGER):
        sizes = {dim: len(labels[dim])}
        yield Member(prefix + dim, _coordinate(manifest, dim), sizes, labels=labels[dim])
        if dim in study.spellings:
            yield Member(
                prefix + study.spellings[dim], variables.SPELLED[dim], sizes, labels=study.given[dim]
            )
    for variable, own in dims.items():
        sizes = {dim: len(labels[dim]) for dim in own}
        yield Member(prefix + variable.name, variable, sizes, fixed=fixed, values=values.get(variable))


def _derived(manifest: Manifest, variable: Variable) -> np.ndarray:
    own = manifest.layout.dims_of(variable)
    index = tuple(slice(None) if dim in own else 0 for dim in manifest.layout.dims)
    return np.broadcast_to(DERIVED[variable](manifest.study)[index], manifest.sizes(own))


def _coordinate(manifest: Manifest, dim: str) -> Variable:
    layout = manifest.layout
    if dim in layout.output_labels:
        return variables.coordinate(Axis(dim, Stage.SCENE, dim, type(layout.output_labels[dim][0])))
    if dim in layout.vector_axes:
        return variables.VECTOR_COORDINATES[dim]
    if dim in numbered_sides(manifest.study.setup):
        return variables.NUMBERS[dim]
    return variables.COORDINATES[layout.space].get(dim) or variables.coordinate(layout.axis(dim))
