"""A store as xarray objects."""

import json
import os
from pathlib import Path

import numpy as np
import xarray as xr

from fmcore.errors import InputError
from sweeps.storage.manifest import Manifest
from sweeps.study import variables
from sweeps.study.model import Study


def open_store(store: str | os.PathLike[str], L: int | None = None) -> xr.Dataset:
    """The results of a sweep, read lazily, with every axis sorted. With `L`, the data for that L instead.

    Images and matrices are Dask arrays.
    """
    dataset = open_plain(Path(store).expanduser(), L)
    for name, array in dataset.data_vars.items():
        if array.dims[-1] in variables.PLANE_COORDINATES:
            files = array.encoding.get("shards") or array.encoding["chunks"]
            dataset[name] = array.variable.chunk(dict(zip(array.dims, files, strict=True)))
    for variable in dataset.variables.values():
        variable.encoding = {}  # the store's chunks would not suit a selection that is saved elsewhere
    return dataset


def open_plain(path: Path, L: int | None = None) -> xr.Dataset:
    """Like `open_store`, without Dask: the quicker way to a few images."""
    manifest = Manifest.read(path)
    if not manifest.settled:
        raise InputError(
            f"{path} is being created or extended, or a run stopped while it was; "
            "wait a moment, or run its study again"
        )
    if L is not None and L not in manifest.study.axes["L"]:
        raise InputError(f"{path} has no L = {L}; it has {sorted(manifest.study.axes['L'])}")
    group = None if L is None else manifest.layout.group({"L": int(L)})
    dataset = xr.open_zarr(path.resolve(), group=group, consolidated=False, chunks=None, zarr_format=3)
    for axis in {"scene", "method"} & set(dataset.dims):
        dataset = dataset.assign_coords({axis: dataset[axis].copy(data=dataset[axis].values.astype(object))})
    unsorted = [axis for axis, index in dataset.indexes.items() if not index.is_monotonic_increasing]
    return dataset.isel({axis: np.argsort(dataset[axis].values) for axis in unsorted})


def study_of(results: xr.Dataset) -> Study:
    """The study that a dataset from `open_store` came from."""
    if "study" not in results.attrs:
        raise InputError("this needs a dataset from open_store, with its attributes")
    return Study.checked(json.loads(results.attrs["study"]))
