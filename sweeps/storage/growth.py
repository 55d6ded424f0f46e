"""Creating and extending a store. Both are one repeatable step: make the arrays match the manifest."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ZstdCodec

from fmcore.errors import InputError
from sweeps.storage.access import Lease, is_unclaimed
from sweeps.storage.layout import KEY_SEPARATOR
from sweeps.storage.manifest import FORMAT, Manifest, root_attributes
from sweeps.storage.members import Member, members
from sweeps.study import variables
from sweeps.study.aliasing import needed_L, resolved
from sweeps.study.model import Study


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
    arrays = list(members(manifest))
    for group in dict.fromkeys(member.path.rpartition("/")[0] for member in arrays):
        if group:
            lease.write(f"{group}/zarr.json", _group_metadata({}))
    for member in arrays:
        _write_metadata(lease, manifest, member)
        if member.labels is not None:
            lease.array(member.path)[:] = np.array(
                member.labels, object if member.variable.dtype is str else None
            )
    lease.array(variables.RESOLVING_L.name)[...] = needed_L(manifest.study)
    lease.array(variables.RESOLVED.name)[...] = resolved(manifest.study)
    manifest = replace(manifest, settled=True)
    write_manifest(lease, manifest)
    return manifest


def write_manifest(lease: Lease, manifest: Manifest) -> None:
    lease.write("zarr.json", _group_metadata(manifest.attributes()))


def _group_metadata(attributes: dict[str, Any]) -> bytes:
    return json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes}, indent=2).encode()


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
        chunk_key_encoding={"name": "default", "separator": KEY_SEPARATOR},
        dimension_names=tuple(member.sizes),
        attributes=variable.attributes,
        **member.chunking(manifest),
    )
    lease.write(f"{member.path}/zarr.json", metadata["zarr.json"].to_bytes())
