"""Creating and extending a store. Both are one repeatable step: make the arrays match the manifest."""

import json
import shutil
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ZstdCodec
from zarr.errors import UnstableSpecificationWarning

from fmcore.methods.boundary_fit.result import DENSITY
from fmcore.methods.registry import WITH_BORROWED_ERRORS
from sweeps.storage.access import Lease
from sweeps.storage.layout import KEY_SEPARATOR, Layout
from sweeps.storage.manifest import Manifest
from sweeps.storage.members import Member, members
from sweeps.study import variables
from sweeps.study.model import Study
from sweeps.study.variables import Variable


def grow(lease: Lease, stored: Manifest | None, manifest: Manifest) -> Manifest:
    """From the `stored` manifest to one that extends it. A kill at any step loses nothing."""
    if stored:
        _move_outputs(lease, stored.layout, manifest.layout)
        _remove_borrowed_errors(lease, stored)
        _fill_with_blanks(lease, stored, manifest)
    if stored is None or not manifest.settled:
        return settle(lease, manifest)
    # A newer format only adds arrays. Readers ignore them until the manifest lists them.
    if stored.layout != manifest.layout:
        # These two have gained values, which their attributes name.
        present = {member.path for member in members(stored)} - {
            variables.STATUS.name,
            variables.VERDICT.name,
        }
        _create(lease, manifest, [member for member in members(manifest) if member.path not in present])
    if stored.attributes() != manifest.attributes():
        write_manifest(lease, manifest)
    return manifest


def _move_outputs(lease: Lease, old: Layout, new: Layout) -> None:
    """A new metric may take an output's name, and a method that left no result may declare other outputs now."""
    labels = {dim: values for output in new.outputs.values() for dim, values in output.coords.items()}
    is_kept = {name: new.outputs.get(name) == output for name, output in old.outputs.items()}
    is_kept |= {
        dim: labels.get(dim) == output.coords[dim] for output in old.outputs.values() for dim in output.coords
    }
    for name, stays in is_kept.items():
        source, target = (lease.root / layout.stored_name(name) for layout in (old, new))
        if not stays:
            shutil.rmtree(source, ignore_errors=True)
        elif source != target and source.exists():
            shutil.rmtree(target, ignore_errors=True)
            source.rename(target)


def _remove_borrowed_errors(lease: Lease, stored: Manifest) -> None:
    methods = stored.study.axes["method"]
    if stored.version < 4 and WITH_BORROWED_ERRORS in methods:
        position = methods.index(WITH_BORROWED_ERRORS)
        cells = tuple(position if dim == "method" else slice(None) for dim in stored.layout.dims)
        for name in variables.FAR_FIELD_ERRORS:
            lease.array(name)[cells] = np.nan


def _fill_with_blanks(lease: Lease, stored: Manifest, manifest: Manifest) -> None:
    """Cells of formats 2 and 3 have no value of what format 4 adds. Their chunks must exist, or they count as lost."""
    if stored.version not in (2, 3) or manifest.version < 4:
        return
    before = replace(manifest, study=stored.study)
    for member in members(before):
        variable = member.variable
        is_new_output = variable.output in before.outputs.keys() - stored.outputs.keys() and stored.outputs
        if variable in variables.UNCERTAINTIES or (is_new_output and variable.output == DENSITY):
            _write_metadata(lease, before, member)
            lease.array(member.path)[...] = np.nan


def settle(lease: Lease, manifest: Manifest) -> Manifest:
    """Bring the arrays to the manifest's shape. Values are only ever appended, so no stored cell moves."""
    write_manifest(lease, replace(manifest, settled=False))
    _create(lease, manifest, list(members(manifest)))
    manifest = replace(manifest, settled=True)
    write_manifest(lease, manifest)
    return manifest


def _create(lease: Lease, manifest: Manifest, arrays: list[Member]) -> None:
    for group in dict.fromkeys(member.path.rpartition("/")[0] for member in arrays):
        if group:
            # As coordinates, the places stay with the moduli wherever those are taken.
            labels = [
                m.variable.name
                for m in arrays
                if m.path.startswith(f"{group}/") and (variables.SPELLS in m.variable.extras or m.values)
            ]
            lease.write(
                f"{group}/zarr.json", _group_metadata({"coordinates": " ".join(labels)} if labels else {})
            )
    for member in arrays:
        _write_metadata(lease, manifest, member)
        if member.labels is not None:
            lease.array(member.path)[:] = np.array(
                member.labels, object if member.variable.dtype is str else None
            )
        elif member.values:
            lease.array(member.path)[...] = member.values()


def write_manifest(lease: Lease, manifest: Manifest) -> None:
    lease.write("zarr.json", _group_metadata(manifest.attributes()))


def _group_metadata(attributes: dict[str, Any]) -> bytes:
    return json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes}, indent=2).encode()


def _attributes(study: Study, variable: Variable) -> dict[str, Any]:
    attributes = variable.attributes
    attributes["long_name"] = variables.LONG_NAMES.get((variable, study.space), variable.long_name)
    if unit := study.notation.unit(variable.name):
        attributes["units"] = unit
    return attributes


def _write_metadata(lease: Lease, manifest: Manifest, member: Member) -> None:
    """Chunks keep their keys when the shape grows, so this also resizes an array."""
    variable = member.variable
    metadata: dict[str, Any] = {}
    # Text of a fixed length is a registered extension of Zarr. Unlike its usual text, it survives xarray's `where`.
    with warnings.catch_warnings(action="ignore", category=UnstableSpecificationWarning):
        zarr.create_array(
            metadata,
            shape=member.shape,
            dtype=variable.dtype,
            fill_value=variable.fill,
            # Noisy numbers hardly compress, so images and matrices take the quickest level.
            compressors=ZstdCodec(level=-1 if variable.plane else 1, checksum=True),
            chunk_key_encoding={"name": "default", "separator": KEY_SEPARATOR},
            dimension_names=tuple(member.sizes),
            attributes=_attributes(manifest.study, variable),
            **member.chunking(manifest),
        )
    lease.write(f"{member.path}/zarr.json", metadata["zarr.json"].to_bytes())
