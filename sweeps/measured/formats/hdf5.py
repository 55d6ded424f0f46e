"""HDF5 files other than NetCDF's."""

from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fmcore.errors import InputError
from sweeps.measured.formats import gridded
from sweeps.measured.formats.failures import reading
from sweeps.measured.workspace import OPAQUE, Workspace, flattened, require_within_limit

is_hdf5 = h5py.is_hdf5


def is_netcdf(path: Path) -> bool:
    with reading("HDF5"), h5py.File(path, "r") as file:
        marks = {"_NCProperties", "_nc3_strict", "_Netcdf4Dimid", "_Netcdf4Coordinates"}
        return any(marks & set(node.attrs) for node in _nodes(file).values())


def read(path: Path, head: bytes) -> Workspace:
    """MATLAB and Octave save arrays transposed, and say so in the header or in attributes."""
    workspace: Workspace = {}
    with reading("HDF5", "save only the numbers, as plain datasets"), h5py.File(path, "r") as file:
        for key, node in _nodes(file).items():
            name, attributes = key.replace("/", "."), dict(node.attrs)
            if "pandas_type" in attributes:
                raise InputError(
                    "this is a store of pandas's to_hdf, which may hold pickles; save it with to_csv"
                )
            if not isinstance(node, h5py.Dataset):
                workspace |= gridded.attribute_entries(name, attributes)
                continue
            is_octave, kind = (
                "OCTAVE_NEW_FORMAT" in node.parent.attrs,
                attributes.get("MATLAB_class", b"double"),
            )
            if is_octave and name.endswith(".type"):
                continue
            if is_octave:  # each variable is a group of a type and a value
                name = name.replace(".value", "")
            is_turned = is_octave or "MATLAB_class" in attributes or head.startswith(b"MATLAB")
            load = reading("HDF5")(partial(_load, path, key, is_turned))
            if (not node.shape and not node.size) or not np.bytes_(kind).startswith(
                (b"double", b"single", b"int", b"uint")
            ):
                workspace[name] = OPAQUE
            elif node.dtype.names:
                require_within_limit(node.shape)
                workspace |= flattened(name, load())
            else:
                dims = [each[0].name.rpartition("/")[2] if len(each) else each.label for each in node.dims]
                dims = [name.rpartition(".")[2]] if node.is_scale else dims
                shape = node.shape[::-1] if is_turned else node.shape
                workspace |= gridded.entries(
                    name, shape, node.dtype, load, dims if all(dims) else [], attributes
                )
    return workspace


def _nodes(file: h5py.File) -> dict[str, Any]:
    nodes = {"": file}
    file.visititems(lambda key, node: None if key.startswith("#") else nodes.update({key: node}))
    return nodes


def _load(path: Path, key: str, is_turned: bool) -> np.ndarray:
    with h5py.File(path, "r") as file:
        values = np.asarray(file[key][()])
    if values.dtype.names == ("real", "imag"):
        values = values["real"] + 1j * values["imag"]
    elif values.dtype.names == ("base", "limit", "increment"):  # Octave's range
        first, last, step = values.item()
        require_within_limit((count := int((last - first) / step + 1e-9) + 1,))
        values = first + step * np.arange(count)
    return values.T if is_turned else values
