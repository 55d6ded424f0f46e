"""A store as xarray objects."""

import json
import os
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fmcore.errors import InputError
from fmcore.geometry.space import SPACE
from fmcore.spherical import polar_angles
from sweeps.paths import local_path
from sweeps.storage.access import store_errors
from sweeps.storage.damage import require_whole
from sweeps.storage.files import zarr_node
from sweeps.storage.manifest import Manifest
from sweeps.storage.members import Member, members
from sweeps.storage.places import numbered_sides
from sweeps.study import variables
from sweeps.study.axes import axis_named
from sweeps.study.model import Study


def open_store(
    store: str | os.PathLike[str], L: int | None = None, directions: int | None = None
) -> xr.Dataset:
    """The results of a sweep, read lazily. Images [y, x] and matrices [receiver, incident] are Dask arrays.

    Scenes and polarisations keep the study's order, and every other axis is sorted.

    Args:
        store: Its folder, or a zip archive of that. A store that has lost files is refused.
        L: If given, the moduli and the far field for this many receivers are opened instead.
        directions: With `L`, their number of incident directions, if the study has several.
    """
    dataset = open_plain(local_path(store), L, directions)
    for name, array in dataset.data_vars.items():
        if variables.PLANE_COORDINATES.keys() & array.dims or array.encoding.get("shards"):
            files = array.encoding.get("shards") or array.encoding["chunks"]
            if is_spatial(dataset, "z") and "z" in array.dims:  # so that a slice is read alone
                files = array.encoding["chunks"]
            dataset[name] = array.variable.chunk(dict(zip(array.dims, files, strict=True)))
    for variable in dataset.variables.values():
        variable.encoding = {}  # the store's chunks would not suit a selection that is saved elsewhere
    for name in (
        name
        for name in dataset.coords
        if name not in dataset.dims and dataset[name].dims[-1] not in variables.MATRIX
    ):
        try:
            dataset[name].sel({name: dataset[name].values[0]})
        except KeyError:  # older releases of xarray select only by an index
            dataset = dataset.set_xindex(str(name))
    return (
        _with_lattices(dataset, Manifest.read(local_path(store)).study)
        if "receiver" in dataset.dims
        else dataset
    )


def _with_lattices(matrices: xr.Dataset, study: Study) -> xr.Dataset:
    """In three dimensions a store only numbers the directions. Their angles stay with any part that is taken."""
    for side in variables.MATRIX if study.space is SPACE else ():
        if side not in numbered_sides(study.setup):
            theta, phi = polar_angles(SPACE.directions(matrices.sizes[side]))
            matrices.coords[f"{side}_theta"] = side, theta, {"long_name": "angle from +z", "units": "rad"}
            matrices.coords[f"{side}_phi"] = side, phi, {"long_name": "azimuth from +x", "units": "rad"}
    return matrices


def open_plain(path: Path, L: int | None = None, directions: int | None = None) -> xr.Dataset:
    """Like `open_store`, without Dask: the quicker way to a few images."""
    manifest = Manifest.read(path)
    if not manifest.settled:
        raise InputError(
            f"{path} is being created or extended, or a run stopped while it was; "
            "wait a moment, or run its study again"
        )
    group = None if L is None and directions is None else _group(path, manifest, L, directions)
    with store_errors(path):
        require_whole(path, manifest, (member for member in members(manifest) if _is_in(member, group)))
    store, key = zarr_node(path)
    # A migration that was interrupted may have left arrays that the manifest does not list yet.
    unlisted = [name for name in variables.ALL if name not in manifest.names]
    dataset = xr.open_zarr(
        store,
        group="/".join(filter(None, (key, group))) or None,
        consolidated=False,
        chunks=None,
        zarr_format=3,
        drop_variables=[*unlisted, variables.ALGORITHM.name],
    )
    for name in dataset.indexes:
        if axis_named(str(name)).dtype is str or name in manifest.layout.vector_axes:
            dataset = dataset.assign_coords(
                {name: dataset[name].copy(data=dataset[name].values.astype(object))}
            )
    if "method" in dataset.dims:
        dataset.coords[variables.ALGORITHM.name] = (
            "method",
            dataset["method"].values,
            variables.ALGORITHM.attributes,
        )
    dataset.attrs.pop("coordinates", None)
    dataset = dataset.assign_coords({name: dataset[name].compute() for name in manifest.layout.spellings})
    sorted_axes = dataset.indexes.keys() - manifest.layout.vector_axes
    orders = {name: np.argsort(dataset.indexes[name].values) for name in sorted_axes}
    orders["scene"] = dataset.indexes["scene"].get_indexer(manifest.scene_order)
    return dataset.isel({name: order for name, order in orders.items() if (np.diff(order) < 0).any()})


def is_spatial(results: xr.Dataset, name: str) -> bool:
    """Whether it is a coordinate of the images. In two dimensions, z may be a parameter."""
    return name in results.coords and (name in variables.IMAGE or results[name].attrs.get("axis") == "Z")


def _is_in(member: Member, group: str | None) -> bool:
    """Those outside the groups of matrices go with the root."""
    return member.path.startswith(f"{group}/") if group else not member.fixed.positions


def _group(path: Path, manifest: Manifest, L: int | None, directions: int | None) -> str:
    axes = manifest.study.axes
    chosen: dict[str, int] = {}
    for name, value in (("L", L), ("directions", directions)):
        present = axes.get(name, [*chosen.values()])
        if value is None and len(present) > 1:
            raise InputError(f"{path} has {name} = {sorted(present)}; choose one with {name}=")
        if value is not None and value not in present:
            raise InputError(f"{path} has no {name} = {value}; it has {sorted(present)}")
        chosen[name] = int(present[0] if value is None else value)
    return manifest.layout.group(chosen)


def study_table(results: xr.Dataset) -> Mapping[str, Any]:
    """Its study as plain data, which is quick; empty if it has lost its attributes."""
    return _parsed(results.attrs.get("study", "{}"))


_parsed = lru_cache(maxsize=4)(json.loads)


def study_of(results: xr.Dataset) -> Study:
    """The study that a dataset from `open_store` came from."""
    if "study" not in results.attrs:
        raise InputError("this needs a dataset from open_store, with its attributes")
    return Study.checked(json.loads(results.attrs["study"]))
