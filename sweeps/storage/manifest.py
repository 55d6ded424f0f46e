"""The root's attributes: the one atomic record of what a store holds."""

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from fmcore.errors import InputError
from sweeps import provenance
from sweeps.storage.layout import KEY_SEPARATOR, Layout, Place, seeds_per_block, small_chunk
from sweeps.study import variables
from sweeps.study.model import Study

FORMAT, FORMAT_VERSION = "fmsweep-sweep", 1


@dataclass(frozen=True)
class Manifest:
    """`study` is the union of all studies run into the store, with its values in the store's order.

    `settled` is false while the arrays are being created or resized to match it.
    """

    title: str
    study: Study
    block: int
    chunk: dict[str, int]
    versions: list[dict[str, str]]
    settled: bool = False

    @classmethod
    def new(cls, title: str, study: Study) -> "Manifest":
        chunk = small_chunk(dict(zip(study.axes, study.shape, strict=True)))
        return cls(title, study, seeds_per_block(study.image.points), chunk, [provenance.versions()])

    @classmethod
    def read(cls, path: Path) -> "Manifest":
        attributes = root_attributes(path)
        if attributes.get("format") != FORMAT:
            raise InputError(
                f"{path} is not the store of an fmsweep sweep"
                if path.exists()
                else f"there is no store {path}"
            )
        try:
            require_readable_version(path, attributes["format_version"], FORMAT_VERSION)
            _refuse_copy(path)
            study = Study.checked(json.loads(attributes["study"]), f"the study kept in {path}")
            versions = json.loads(attributes["versions"])
            return cls(attributes["title"], study, versions=versions, **json.loads(attributes["layout"]))
        except (KeyError, TypeError, json.JSONDecodeError) as error:
            raise InputError(
                f"the attributes of {path} are damaged ({error!r}); restore its zarr.json"
            ) from None

    @cached_property
    def layout(self) -> Layout:
        return Layout(tuple(self.study.axes), self.study.store.images, self.study.store.moduli)

    def sizes(self, dims: Iterable[str]) -> tuple[int, ...]:
        return tuple(len(self.study.axes[dim]) for dim in dims)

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

    def positions_of(self, study: Study) -> dict[str, list[int]]:
        """Where a study's values lie along each dimension."""
        found = {dim: {value: n for n, value in enumerate(values)} for dim, values in self.study.axes.items()}
        return {dim: [found[dim][value] for value in study.axes[dim]] for dim in found}

    def attributes(self) -> dict[str, Any]:
        """Nested values are JSON text, so that a dataset that carries them can be saved as NetCDF."""
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "title": self.title,
            "study": json.dumps(self.study.as_table()),
            "versions": json.dumps(self.versions),
            "layout": json.dumps({"block": self.block, "chunk": self.chunk, "settled": self.settled}),
        }

    def extended(self, study: Study) -> "Manifest":
        """With the study's new values appended to each axis; raises if it would change what cells mean."""
        stored, asked = self.study.as_table(), study.as_table()
        kept = {name: bodies for name, bodies in asked["scene"].items() if name in stored["scene"]}
        comparable = asked | {"sweep": stored["sweep"], "scene": stored["scene"] | kept}
        if differences := list(_differences(stored, comparable, "")):
            raise InputError(
                "the study differs from the one in the store in ways that change what its cells mean:\n  "
                + "\n  ".join(differences[:10])
                + "\nUse another --out, undo the change, or give a changed scene a new name."
            )
        axes = {
            axis: list(dict.fromkeys(old + asked["sweep"][axis])) for axis, old in stored["sweep"].items()
        }
        union = Study.checked(stored | {"sweep": axes, "scene": stored["scene"] | asked["scene"]})
        union.require_within_limits()
        return replace(self, study=union, settled=self.settled and union.shape == self.study.shape)

    def with_these_versions(self) -> "Manifest":
        current = provenance.versions()
        return self if current in self.versions else replace(self, versions=[*self.versions, current])


def root_attributes(path: Path) -> dict[str, Any]:
    """The attributes of a Zarr group, or none if `path` is not one."""
    try:
        return dict(json.loads((path / "zarr.json").read_bytes())["attributes"])
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return {}


def require_readable_version(path: Path, version: int, newest: int) -> None:
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, newer than this fmsweep's {newest}; upgrade fmsweep"
        )


def _refuse_copy(path: Path) -> None:
    """A dataset saved by xarray carries the store's attributes, but its files are not where a run expects them."""
    try:
        encoding = json.loads((path / variables.STATUS.name / "zarr.json").read_bytes())["chunk_key_encoding"]
        separator = encoding["configuration"]["separator"]
    except (OSError, ValueError, KeyError):  # not yet written, or damage for verification to find
        return
    if separator != KEY_SEPARATOR:
        raise InputError(f"{path} is saved results, not the sweep's own store; open it with xarray")


def _differences(stored: Any, asked: Any, key: str) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(asked, dict):
        for name in stored | asked:
            yield from _differences(stored.get(name), asked.get(name), f"{key}.{name}".lstrip("."))
    elif _are_tables(stored) and _are_tables(asked):
        if len(stored) != len(asked):
            yield f"{key}: {len(stored)} entries in the store, {len(asked)} in the study"
        for number, pair in enumerate(zip(stored, asked, strict=False), 1):
            yield from _differences(*pair, f"{key}[{number}]")
    elif stored != asked:
        yield f"{key}: {json.dumps(stored)[:80]} in the store, {json.dumps(asked)[:80]} in the study"


def _are_tables(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(entry, dict) for entry in value)
