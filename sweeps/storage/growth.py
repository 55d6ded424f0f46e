"""Creating and extending a store. Both are one repeatable step: make the arrays match the manifest."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ZstdCodec

from fmcore.errors import InputError
from fmcore.metrics.limit import resolving_L
from fmcore.waves import angles
from sweeps.storage import layout
from sweeps.storage.access import Lease, is_unclaimed
from sweeps.storage.manifest import FORMAT, Manifest, root_attributes
from sweeps.study.model import Study


@dataclass(frozen=True)
class Member:
    """One array of a store. A coordinate has `labels`; an array in the group of one L has its `L_index`."""

    path: str
    variable: layout.Variable
    shape: tuple[int, ...]
    labels: Any = None
    L_index: int | None = None


def members(study: Study) -> Iterator[Member]:
    images = [layout.INDICATOR, layout.REFERENCE] if study.store.images else []
    matrices = [layout.FAR_FIELD, *([layout.MODULUS] if study.store.moduli else [])]
    grid = study.settings.grid
    yield from _group(
        "", [*layout.SMALL, layout.TRUTH, *images], study.axes | {"y": grid.y, "x": grid.x}, None
    )
    yield from _group(f"{layout.FAILURES}/", [layout.ERROR], study.axes, None)
    for index, L in enumerate(study.sweep.L):
        axes = study.axes | {"receiver": angles(L), "incident": angles(L)}
        yield from _group(f"{layout.group_of(L)}/", matrices, axes, index)


def _group(
    prefix: str, variables: list[layout.Variable], axes: dict[str, Any], L_index: int | None
) -> Iterator[Member]:
    for dim in dict.fromkeys(dim for variable in variables for dim in variable.dims):
        yield Member(prefix + dim, layout.COORDINATES[dim], (len(axes[dim]),), labels=axes[dim])
    for variable in variables:
        yield Member(
            prefix + variable.name, variable, tuple(len(axes[dim]) for dim in variable.dims), L_index=L_index
        )


def manifest_for(path: Path, title: str, study: Study) -> Manifest:
    """What the store at `path` would hold after this study. Writes nothing."""
    if is_unclaimed(path):
        return Manifest.new(title, study)
    if root_attributes(path).get("format") != FORMAT:
        raise InputError(f"{path} holds something other than an fmsweep sweep; use another --out")
    return Manifest.read(path).extended(study)


def settle(lease: Lease, manifest: Manifest) -> Manifest:
    """Bring the arrays to the manifest's shape. Values are only ever appended, so no stored cell moves."""
    if manifest.settled:
        return manifest
    write_manifest(lease, manifest)
    study = manifest.study
    for group in (layout.FAILURES, *map(layout.group_of, study.sweep.L)):
        lease.write(f"{group}/zarr.json", _group_metadata({}))
    for member in members(study):
        _write_metadata(lease, manifest, member)
        if member.labels is not None:
            lease.array(member.path)[:] = np.array(
                member.labels, object if member.variable.dtype is str else None
            )
    needed = needed_L(study)
    lease.array(layout.RESOLVING_L.name)[...] = needed
    lease.array(layout.RESOLVED.name)[...] = np.array(study.sweep.L)[:, None] >= needed[:, :, None]
    manifest = replace(manifest, settled=True)
    write_manifest(lease, manifest)
    return manifest


def needed_L(study: Study) -> np.ndarray:
    """The least L that resolves the twin term, [scene, k, R]."""
    reach = np.array([scene.reach for scene in study.scenes.values()])
    return resolving_L(
        np.array(study.sweep.k)[:, None], np.array(study.sweep.R), reach[:, None, None], study.image.M
    )


def write_manifest(lease: Lease, manifest: Manifest) -> None:
    lease.write("zarr.json", _group_metadata(manifest.attributes()))


def _group_metadata(attributes: dict[str, Any]) -> bytes:
    return json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes}, indent=2).encode()


def _chunks(manifest: Manifest, member: Member) -> dict[str, Any]:
    dims = member.variable.dims
    if member.labels is not None:
        return {"chunks": (1024 if member.variable.dtype is str else 16_384,)}
    if dims[-1] not in layout.CELL:
        return layout.large_chunks(member.variable, member.shape, manifest.block)
    lengths = manifest.chunk if dims == layout.CELL else layout.SHARED_CHUNK
    return {"chunks": tuple(lengths[dim] for dim in dims)}


def _write_metadata(lease: Lease, manifest: Manifest, member: Member) -> None:
    """Chunks keep their keys when the shape grows, so this also resizes an array."""
    variable = member.variable
    metadata: dict[str, Any] = {}
    zarr.create_array(
        metadata,
        shape=member.shape,
        dtype=variable.dtype,
        fill_value=variable.fill,
        compressors=ZstdCodec(level=1, checksum=True),
        chunk_key_encoding={"name": "default", "separator": layout.KEY_SEPARATOR},
        dimension_names=variable.dims,
        attributes=variable.attributes,
        **_chunks(manifest, member),
    )
    lease.write(f"{member.path}/zarr.json", metadata["zarr.json"].to_bytes())
