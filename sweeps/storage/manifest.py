"""The root's attributes: the one atomic record of what a store holds."""

import json
import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fmcore.arrays import Integers, Mask
from fmcore.errors import InputError
from fmcore.methods.declaration import Method
from fmcore.methods.outputs import Output
from sweeps import provenance
from sweeps.storage import files
from sweeps.storage.layout import (
    FIRST_INNER_BYTES,
    INNER_BYTES,
    KEY_SEPARATOR,
    Layout,
    Place,
    draws_per_file,
    seeds_per_block,
    small_chunk,
)
from sweeps.study import variables
from sweeps.study.methods import from_record, method_named, output_record, per_method, stored_outputs
from sweeps.study.model import Study
from sweeps.study.names import require_variable_name
from sweeps.study.plugins import KINDS, Records
from sweeps.study.values import positions_in

FORMAT, FORMAT_VERSION = "fmsweep-sweep", 4


@dataclass(frozen=True)
class Manifest:
    """`study` is the union of all studies run into the store, with its values in the store's order.

    `names` are the store's variables, apart from the metrics among the `plugins` and the methods' `outputs`.
    Readers show the scenes in `scene_order`. `settled` is false while the arrays are being created or resized to match.
    """

    title: str
    study: Study
    block: int
    chunk: dict[str, int]
    versions: list[dict[str, str]]
    names: list[str]
    scene_order: list[str]
    plugins: Records
    settled: bool = False
    version: int = FORMAT_VERSION
    outputs: dict[str, Output] = field(default_factory=dict)
    inner_bytes: int = FIRST_INNER_BYTES
    draws_per_file: int = 0

    @classmethod
    def new(cls, title: str, study: Study) -> "Manifest":
        chunk = small_chunk(dict(zip(study.axes, study.shape, strict=True)), study.has_draws)
        block = seeds_per_block(study.grid)
        names, plugins = variable_names(study), {kind: {} for kind in KINDS}  # type: ignore[var-annotated]
        return cls(
            title,
            study,
            block,
            chunk,
            [provenance.versions()],
            names,
            list(study.scene),
            plugins,
            inner_bytes=INNER_BYTES,
            draws_per_file=draws_per_file(len(study.axes["draw"]), study.grid) if study.has_draws else 0,
        )

    @classmethod
    def read(cls, path: Path) -> "Manifest":
        attributes = root_attributes(path)
        if not attributes and files.size(path / variables.STATUS.name / "zarr.json"):
            raise InputError(
                f"{path} has lost its zarr.json, which holds its study; restore that file from a copy"
            )
        if attributes.get("format") != FORMAT:
            raise InputError(
                f"{path} is not the store of an fmsweep sweep"
                if path.exists()
                else f"there is no store {path}"
            )
        try:
            require_readable_version(path, version := attributes["format_version"], FORMAT_VERSION)
            _refuse_copy(path)
            study = Study.checked(json.loads(attributes["study"]), f"the study kept in {path}")
            later = {variable.name for variable in variables.AFTER_FORMAT_1}
            format_1 = {
                "names": [name for name in variable_names(study) if name not in later],
                "scene_order": list(study.scene),
            }
            manifest = cls(
                attributes["title"],
                study,
                versions=json.loads(attributes["versions"]),
                plugins={kind: {} for kind in KINDS} | json.loads(attributes.get("plugins", "{}")),
                version=version,
                outputs={
                    name: Output(**each) for name, each in json.loads(attributes.get("outputs", "{}")).items()
                },
                **format_1 | json.loads(attributes["layout"]),
            )
            for metric in manifest.layout.metrics:  # each names a folder
                require_variable_name(metric, "metric")
            for name in (*manifest.outputs, *manifest.layout.output_labels):
                require_variable_name(name, "output")
            return manifest
        except (KeyError, TypeError, json.JSONDecodeError) as error:
            raise InputError(
                f"the attributes of {path} are damaged ({error!r}); restore its zarr.json"
            ) from None

    @cached_property
    def layout(self) -> Layout:
        study = self.study
        return Layout(
            tuple(study.axes),
            tuple(self.names),
            tuple(self.plugins["metrics"]),
            study.shapes_follow_k,
            tuple(study.options),
            self.stored_outputs,
            study.space,
            tuple(study.spellings.values()),
            "R" in study.setup.uses,
            tuple(study.random),
            self.draws_per_file,
            study.scenes_follow_k,
            tuple(study.vector_labels),
        )

    @property
    def stored_outputs(self) -> dict[str, Output]:
        """A store that keeps no images keeps none of the methods' either."""
        keeps_images = self.study.store.images
        return {
            name: each
            for name, each in self.outputs.items()
            if keeps_images or not {*each.dims} & {*variables.IMAGE}
        }

    @cached_property
    def methods(self) -> dict[str, Method]:
        """The declaration of each value of the axis `method`."""
        records = self.plugins["methods"]
        own = {name: from_record(name, record.get("declaration", {})) for name, record in records.items()}
        return {name: method_named(name, own) for name in self.study.axes["method"]}

    def declares(self, output: str) -> Mask:
        """The cells whose method has this output, shaped to broadcast against them."""
        return per_method(self.study, [output in stored_outputs(method) for method in self.methods.values()])

    def sizes(self, dims: Iterable[str]) -> tuple[int, ...]:
        return tuple(len(self.study.axes[dim]) for dim in dims)

    def spread(self, dims: Collection[str]) -> tuple[int, ...]:
        """The shape in which an array along `dims` broadcasts against the cells."""
        return tuple(len(values) if dim in dims else 1 for dim, values in self.study.axes.items())

    def place(self, dims: tuple[str, ...], number: int) -> Place:
        """One combination of the values along `dims`, counted in the store's order."""
        positions = {}
        for dim in reversed(dims):
            number, positions[dim] = divmod(number, len(self.study.axes[dim]))
        values = {dim: self.study.axes[dim][positions[dim]] for dim in dims}
        return Place({dim: positions[dim] for dim in dims}, values | self.study.fixed)

    def places(self, dims: tuple[str, ...]) -> Iterator[Place]:
        return (self.place(dims, number) for number in range(math.prod(self.sizes(dims))))

    def coordinates(self, cell: int) -> dict[str, Any]:
        """The values of the cell with this flat index."""
        place = self.place(self.layout.dims, cell)
        return {dim: place[dim] for dim in self.layout.dims}

    def positions_of(self, study: Study) -> dict[str, Integers]:
        """Where a study's values lie along each dimension."""
        return {
            dim: np.unique(positions_in(values, study.axes[dim])) for dim, values in self.study.axes.items()
        }

    def attributes(self) -> dict[str, Any]:
        """Nested values are JSON text, so that a dataset that carries them can be saved as NetCDF."""
        layout = {"block": self.block, "chunk": self.chunk, "settled": self.settled}
        layout |= {"inner_bytes": self.inner_bytes} if self.version > 2 else {}
        layout |= {"draws_per_file": self.draws_per_file} if self.draws_per_file else {}
        table = self.study.as_table()
        if self.version == 1:  # a store that is only repaired stays readable by the release that wrote it
            table = {
                key: part for key, part in table.items() if key not in ("parameters", "experiment", "fit")
            }
            later = {}
        else:
            layout |= {"names": self.names, "scene_order": self.scene_order}
            coordinates = " ".join([variables.ALGORITHM.name, *self.layout.spellings])
            later = {"plugins": json.dumps(self.plugins), "coordinates": coordinates}
        if self.outputs:
            later["outputs"] = json.dumps({name: output_record(each) for name, each in self.outputs.items()})
        return {
            "format": FORMAT,
            "format_version": self.version,
            "title": self.title,
            "study": json.dumps(table),
            "versions": json.dumps(self.versions),
            "layout": json.dumps(layout),
        } | later

    def upgraded(self) -> "Manifest":
        """In today's format, which has all the arrays of the earlier ones."""
        return replace(self, version=FORMAT_VERSION, names=variable_names(self.study))

    def with_versions(self, versions: list[dict[str, str]]) -> "Manifest":
        return replace(
            self, versions=self.versions + [each for each in versions if each not in self.versions]
        )


def variable_names(study: Study) -> list[str]:
    absent = (
        *(() if study.store.images else (*variables.PICTURES, variables.TRUE_INDEX)),
        *(() if study.store.moduli else [variables.MODULUS]),
        *(() if study.setup.is_usual else variables.OF_THE_THEOREM),
    )
    present = [
        *(variables.WITHOUT_IMAGING if study.is_data_only else variables.ALL.values()),
        *((variables.REACH, variables.REDRAWS) if study.has_draws else ()),
        *([variables.TRUE_INDEX] if study.has_draws or study.has_pixels else ()),
        *(variables.DATA[kind] for kind in dict.fromkeys(study.store.kinds or ())),
    ]
    return [variable.name for variable in present if variable not in absent]


def root_attributes(path: Path) -> dict[str, Any]:
    """The attributes of a Zarr group, or none if `path` is not one."""
    try:
        return dict(json.loads(files.read(path / "zarr.json"))["attributes"])
    except (ValueError, KeyError, TypeError):
        return {}


def require_readable_version(path: Path, version: int, newest: int) -> None:
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, newer than this fmsweep's {newest}; upgrade fmsweep"
        )


def _refuse_copy(path: Path) -> None:
    """A dataset saved by xarray carries the store's attributes, but its files are not where a run expects them."""
    try:
        encoding = json.loads(files.read(path / variables.STATUS.name / "zarr.json"))["chunk_key_encoding"]
        separator = encoding["configuration"]["separator"]
    except (OSError, ValueError, KeyError):  # not yet written, or damage for verification to find
        return
    if separator != KEY_SEPARATOR:
        raise InputError(f"{path} is saved results, not the sweep's own store; open it with xarray")
