"""The arrays of a store one by one, with their shapes and coordinates."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from fmcore.waves import angles
from sweeps.storage.layout import SHARED_CHUNK, Layout, Place, large_chunks
from sweeps.storage.manifest import Manifest
from sweeps.study import variables
from sweeps.study.axes import Axis, Stage
from sweeps.study.variables import Variable


@dataclass(frozen=True)
class Member:
    """One array. A coordinate has `labels`; a matrix has the place of its group as `fixed`."""

    path: str
    variable: Variable
    sizes: dict[str, int]
    labels: Any = None
    fixed: Place = field(default_factory=Place)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    def chunking(self, manifest: Manifest) -> dict[str, Any]:
        """Zarr's `chunks`, and `shards` if there are any."""
        if self.labels is not None:
            return {"chunks": (1024 if self.variable.dtype is str else 16_384,)}
        if self.variable.plane:
            plane = manifest.layout.plane_of(self.variable)
            return large_chunks(self.variable, plane, self.sizes, manifest.block, manifest.inner_bytes)
        lengths = manifest.chunk | ({} if self.variable.stage == Stage.IMAGE else SHARED_CHUNK)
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
    for place in manifest.places(layout.dims_at(Stage.SAMPLING)):
        labels = range if variables.COORDINATES[layout.space]["receiver"].dtype == "int64" else angles
        plane = {"receiver": labels(place["L"]), "incident": labels(place["directions"] or place["L"])}
        yield from _group(manifest, layout.group(place.values), matrices, plane, place)


def _group(
    manifest: Manifest, group: str, contents: list[Variable], plane: Mapping[str, Any], fixed: Place
) -> Iterator[Member]:
    prefix, labels = group and f"{group}/", {**manifest.study.axes, **plane}
    dims = {
        variable: (*manifest.layout.dims_of(variable), *manifest.layout.plane_of(variable))
        for variable in contents
    }
    for dim in dict.fromkeys(dim for own in dims.values() for dim in own if group != variables.LEDGER):
        yield Member(
            prefix + dim, _coordinate(manifest.layout, dim), {dim: len(labels[dim])}, labels=labels[dim]
        )
    for variable, own in dims.items():
        yield Member(prefix + variable.name, variable, {dim: len(labels[dim]) for dim in own}, fixed=fixed)


def _coordinate(layout: Layout, dim: str) -> Variable:
    if dim in layout.output_labels:
        return variables.coordinate(Axis(dim, Stage.SCENE, dim, type(layout.output_labels[dim][0])))
    return variables.COORDINATES[layout.space].get(dim) or variables.coordinate(layout.axis(dim))
