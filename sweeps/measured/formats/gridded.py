"""NetCDF, Zarr and xarray: arrays with dimensions, and attributes that follow NetCDF's conventions."""

import base64
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from fmcore.arrays import Mask
from fmcore.errors import InputError
from sweeps.measured.formats.failures import reading
from sweeps.measured.workspace import Entry, Workspace, without_bytes
from sweeps.storage.locks import hdf5_locking

# What NetCDF puts where nothing was written, unless the variable names another value. Bytes have none.
DEFAULT_FILLS = {
    "i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295,
    "i8": -9223372036854775806, "u8": 18446744073709551614, "f4": 9.969209968386869e36, "f8": 9.969209968386869e36,
}  # fmt: skip
ZARR_METADATA = (".zarray", ".zgroup", "zarr.json")


def read_netcdf(path: Path, engine: str) -> Workspace:
    # Without indexes, coordinates too stay unread until their size has been checked.
    options: dict[str, Any] = {"engine": engine, "create_default_indexes": False}
    options |= dict.fromkeys(("mask_and_scale", "decode_times", "decode_timedelta"), False)
    workspace: Workspace = {}
    # The HDF5 library has already opened a file of version 4, so that one is sound.
    with (
        reading("NetCDF")
        if engine == "scipy"
        else reading("NetCDF", "save only the numbers, as plain variables")
    ):
        if engine == "scipy":
            groups = {"/": xr.open_dataset(path, mmap=False, **options)}
        else:
            groups = xr.open_groups(path, phony_dims="sort", driver_kwds=hdf5_locking(path), **options)
    for group, dataset in groups.items():
        for variable in dataset.variables.values():
            variable.attrs.setdefault("_FillValue", DEFAULT_FILLS.get(variable.dtype.str[1:], []))
        workspace |= from_dataset(dataset, group.strip("/").replace("/", "."))
        dataset.close()  # it opens again for what is loaded, and is then let go
    return workspace


def from_dataset(dataset: xr.Dataset, group: str = "") -> Workspace:
    workspace = attribute_entries(group, dataset.attrs)
    for name, variable in dataset.variables.items():
        dims = [] if any("phony_dim" in str(dim) for dim in variable.dims) else variable.dims
        attributes = _with_unpacked_range(variable)
        load = reading("NetCDF")(partial(np.asarray, variable))
        workspace |= entries(
            f"{group}.{name}".lstrip("."), variable.shape, variable.dtype, load, dims, attributes
        )
    return workspace


def _with_unpacked_range(variable: xr.Variable) -> dict[str, Any]:
    """xarray unpacks the values, but not their valid range."""
    attributes, packing = dict(variable.attrs), variable.encoding
    if {"scale_factor", "add_offset"} & packing.keys():
        for key, slack in (("valid_min", -0.5), ("valid_max", 0.5), ("valid_range", np.array([-0.5, 0.5]))):
            if np.asarray(attributes.get(key)).dtype.kind in "iu":
                attributes[key] = (attributes[key] + slack) * packing.get("scale_factor", 1) + packing.get(
                    "add_offset", 0
                )
    return attributes


def read_zarr(path: Path, variable: str | None) -> tuple[Workspace, str | None]:
    """An array is read with its group, which holds its coordinates."""
    if not any((path / name).is_file() for name in ZARR_METADATA):
        raise InputError("this folder is not a Zarr store; name a file in it")
    if isinstance(node := _zarr_node(path), zarr.Array):
        if not any((path.resolve().parent / name).is_file() for name in ZARR_METADATA):
            return _zarr_entries("", node), variable
        node, variable = _zarr_node(path.resolve().parent), path.resolve().name
    workspace = attribute_entries("", node.attrs)
    with reading("Zarr", "save the arrays with Zarr's usual types and codecs"):
        for key, member in node.members(max_depth=None):
            name, is_array = key.replace("/", "."), isinstance(member, zarr.Array)
            workspace |= _zarr_entries(name, member) if is_array else attribute_entries(name, member.attrs)
    return workspace, variable


def _zarr_node(path: Path) -> Any:
    for file in (file for name in ZARR_METADATA for file in path.rglob(name)):
        if re.search(rb'"(numcodecs\.)?pickle"|\\u00[67]', file.read_bytes()):
            raise InputError("the store uses the pickle codec, which can run code; save plain numbers")
    with reading("Zarr", "save the arrays with Zarr's usual types and codecs"):
        with suppress(zarr.errors.ContainsArrayError, FileNotFoundError):
            return zarr.open_group(path, mode="r", use_consolidated=False)
        return zarr.open_array(path, mode="r")


def _zarr_entries(name: str, array: zarr.Array) -> Workspace:
    attributes: dict[str, Any] = dict(array.attrs)
    if isinstance(fill := attributes.get("_FillValue"), str) and len(fill) == 12:  # as xarray writes a float
        attributes["_FillValue"] = np.frombuffer(base64.b64decode(fill), "<f8")
    dims = getattr(array.metadata, "dimension_names", None) or attributes.get("_ARRAY_DIMENSIONS") or []
    load = reading("Zarr")(partial(np.asarray, array))

    def unstored() -> Mask:
        """Where a chunk was never written, Zarr gives the fill value. In packed data, 0 is also a value."""
        is_value = (
            array.fill_value == 0 and "add_offset" in attributes and "_ARRAY_DIMENSIONS" not in attributes
        )
        is_fill = load() == (array.fill_value or 0)
        return is_fill & (array.nchunks_initialized < array.nchunks or not is_value)

    found = entries(name, array.shape, array.dtype, load, dims, attributes)
    return found | {name: replace(found[name], unstored=unstored)}


def entries(
    name: str,
    shape: tuple[int, ...],
    dtype: np.dtype,
    load: Callable[[], np.ndarray],
    dims: Sequence[Any],
    attributes: Mapping[str, Any],
) -> Workspace:
    """An array as its attributes say to read it, and those attributes that may themselves be k, R or angles."""
    said = {key.lower(): str(without_bytes(value)) for key, value in attributes.items() if np.isscalar(value)}
    units = said.get("units") or said.get("unit", "")
    title = said.get("long_name") or said.get("standard_name", "")
    decode = reading("NetCDF or Zarr", f"correct the attributes of {name!r}")(_decoded)
    entry = Entry(
        shape,
        dtype,
        lambda: decode(load(), attributes),
        tuple(str(dim or f"side {n}") for n, dim in enumerate(dims)) if any(dims) else (),
        units,
        title,
    )
    return {name: entry} | attribute_entries(name, attributes)


def attribute_entries(owner: str, attributes: Mapping[str, Any]) -> Workspace:
    plain = {key: value for key, value in attributes.items() if np.isscalar(value) or _is_numbers(value)}
    return {
        f"{owner}.{key}".lstrip("."): Entry.of(without_bytes(value), is_attribute=True)
        for key, value in plain.items()
        if not key.startswith("_")
    }


def _is_numbers(value: Any) -> bool:
    return isinstance(value, list | np.ndarray) and all(
        isinstance(each, int | float | np.number) for each in np.ravel(np.array(value, object))
    )


def _decoded(raw: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    """With NaN for missing and invalid values, and unpacked."""
    if raw.dtype.kind not in "fiu":
        return raw
    stored, is_unsigned = raw.dtype, str(without_bytes(attributes.get("_Unsigned"))).lower() == "true"
    kind = np.dtype(f"u{stored.itemsize}") if is_unsigned and stored.kind == "i" else stored

    def as_stored(numbers: Any) -> np.ndarray:
        given = np.ravel(numbers)
        return (
            given.astype(stored).astype(kind)
            if stored.kind == "f" or (given.dtype.kind in "iu" and is_unsigned)
            else given
        )

    raw = raw.astype(kind)
    values = (
        raw * np.ravel(attributes.get("scale_factor", 1.0))[0].astype(float)
        + np.ravel(attributes.get("add_offset", 0))[0]
    )
    is_missing = np.zeros(raw.shape, bool)
    for key in ("_FillValue", "missing_value"):
        is_missing |= np.isin(
            raw, as_stored(np.array(attributes.get(key, []), None if stored.kind != "f" else float))
        )
    low, high = attributes.get("valid_range", (attributes.get("valid_min"), attributes.get("valid_max")))
    for bound, is_beyond in ((low, np.less), (high, np.greater)):
        if bound is not None:
            # A bound is in packed units, unless only its type could hold the unpacked values.
            is_unpacked = stored.kind != "f" and np.asarray(bound).dtype.kind == "f"
            is_missing |= is_beyond(values if is_unpacked else raw, as_stored(bound)[0])
    return np.where(is_missing, np.nan, values)
