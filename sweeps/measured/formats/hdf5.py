"""HDF5 files other than NetCDF's."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fmcore.errors import InputError
from sweeps.measured.formats import gridded, octave
from sweeps.measured.formats.failures import reading
from sweeps.measured.workspace import OPAQUE, Workspace, flattened, require_within_limit
from sweeps.storage.locks import hdf5_locking

is_hdf5 = h5py.is_hdf5


def is_netcdf(path: Path) -> bool:
    with reading("HDF5"), h5py.File(path, **hdf5_locking(path)) as file:
        marks = {"_NCProperties", "_nc3_strict", "_Netcdf4Dimid", "_Netcdf4Coordinates"}
        return any(marks & set(node.attrs) for _, node in _nodes(file))


def read(path: Path, head: bytes) -> Workspace:
    workspace: Workspace = {}
    with (
        reading("HDF5", "save only the numbers, as plain datasets"),
        h5py.File(path, **hdf5_locking(path)) as file,
    ):
        for key, node in _nodes(file):
            if "pandas_type" in node.attrs:
                raise InputError(
                    "this is a store of pandas's to_hdf, which may hold pickles; save it with to_csv"
                )
            if isinstance(node, h5py.Dataset):
                workspace |= _entries(path, key, node, head.startswith(b"MATLAB"))
            else:
                workspace |= gridded.attribute_entries(key.replace("/", "."), node.attrs)
    return workspace


def _nodes(group: Any, key: str = "", above: tuple[Any, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Under every name that a link gives them, except for links to other files."""
    yield key, group
    for name in group if isinstance(group, h5py.Group) and group not in above else ():
        is_here = not isinstance(group.get(name, getlink=True), h5py.ExternalLink) and not name.startswith(
            "#"
        )
        if is_here and (node := group.get(name)) is not None:
            yield from _nodes(node, f"{key}/{name}".lstrip("/"), (*above, group))


def _entries(path: Path, key: str, node: Any, is_matlab: bool) -> Workspace:
    """MATLAB and Octave save arrays transposed, and say so in the header or in attributes."""
    name, group = key.replace("/", "."), node.parent
    if is_octave := "OCTAVE_NEW_FORMAT" in group.attrs:  # each variable is a group of a type and a value
        if name.endswith(".type"):
            return {}
        name = re.sub(r"\._(\d+)", lambda cell: f".{int(cell[1]) + 1}", name.replace(".value", ""))
    kind = np.bytes_(node.attrs.get("MATLAB_class", b"double"))
    if node.shape is None or not kind.startswith((b"double", b"single", b"int", b"uint")):
        return {name: OPAQUE}
    is_turned = is_matlab or is_octave or "MATLAB_class" in node.attrs
    load = reading("HDF5")(partial(_load, path, key, is_turned))
    if node.dtype.names:
        require_within_limit(node.shape)
        return dict(flattened(name, load()))
    dims = [each[0].name.rpartition("/")[2] if len(each) else each.label for each in node.dims]
    nexus_axes = np.ravel(group.attrs.get("axes", [])).astype(str).tolist()
    if node.is_scale:
        dims = [name.rpartition(".")[2]]
    elif len(nexus_axes) == node.ndim > 1:
        dims = nexus_axes
    shape, fill = node.shape[::-1] if is_turned else node.shape, node.fillvalue
    found = gridded.entries(name, shape, node.dtype, load, dims, dict(node.attrs))
    is_whole = not node.chunks or node.id.get_num_chunks() == np.prod(
        np.ceil(np.divide(node.shape, node.chunks))
    )
    return found if is_whole else found | {name: replace(found[name], unstored=lambda: load() == fill)}


def _load(path: Path, key: str, is_turned: bool) -> np.ndarray:
    with h5py.File(path, **hdf5_locking(path)) as file:
        values = np.asarray(file[key][()])
    if values.dtype.names == ("real", "imag"):
        values = values["real"] + 1j * values["imag"]
    elif values.dtype.names == ("base", "limit", "increment"):  # Octave's range
        values = octave.range_values(*values.item())
    return values.T if is_turned else values
