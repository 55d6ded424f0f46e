"""Binary files and Python objects. Each array is judged by its description before it is loaded."""

import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fmcore.errors import InputError, suggestion
from fmcore.waves import MAX_L
from sweeps.measured.labelled import CONSTANTS, from_data_array, from_frame, with_angles
from sweeps.measured.readings import Readings, require_real_matrix

PREFERRED = ("modulus", "moduli")
MATLAB_NUMBERS = re.compile(r"double|single|u?int\d+")


@dataclass(frozen=True)
class Entry:
    """A named array that is not loaded yet."""

    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[], Any]

    @property
    def rank(self) -> int:
        return sum(side != 1 for side in self.shape)


def from_array(array: Any) -> Readings:
    if isinstance(array, xr.DataArray):
        return from_data_array(array)
    if isinstance(array, pd.DataFrame):
        return from_frame(array)
    try:
        values = np.asarray(array)
    except ValueError:
        raise InputError("the rows differ in length; mark a missing value with NaN") from None
    require_real_matrix(values.shape, values.dtype)
    return Readings(np.where(np.ma.getmask(array), np.nan, values.astype(float)).squeeze())


def from_dataset(dataset: xr.Dataset, variable: str | None) -> Readings:
    entries = {
        str(name): Entry(a.shape, a.dtype, partial(np.asarray, a)) for name, a in dataset.variables.items()
    }
    chosen = dataset[_choose(entries, variable)]
    return _with_companions(from_data_array(chosen.assign_attrs(dataset.attrs | chosen.attrs)), entries)


def read_npy(path: Path) -> Readings:
    with _reading("NumPy"), path.open("rb") as file:
        require_real_matrix(*_npy_header(file))
        return from_array(np.load(path, allow_pickle=False))


def read_npz(path: Path, variable: str | None) -> Readings:
    with _reading("NumPy"), zipfile.ZipFile(path) as archive, np.load(path, allow_pickle=False) as arrays:
        entries = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    entries[member[:-4]] = Entry(*_npy_header(file), partial(arrays.__getitem__, member))
        if not entries:
            raise InputError("this archive holds no NumPy array; save a spreadsheet as CSV")
        return _from_entries(entries, variable)


def read_mat(path: Path, variable: str | None) -> Readings:
    from scipy import io

    def load(name: str) -> np.ndarray:
        return io.loadmat(path, variable_names=[name])[name]

    with _reading("MATLAB"):
        entries = {
            name: Entry(
                shape, np.dtype(float if MATLAB_NUMBERS.fullmatch(kind) else object), partial(load, name)
            )
            for name, shape, kind in io.whosmat(path)
        }
        return _from_entries(entries, variable)


def read_mat73(path: Path, variable: str | None) -> Readings:
    import h5py

    def entry(stored: Any) -> Entry:
        kind = np.bytes_(stored.attrs.get("MATLAB_class", b"double")).decode()
        dtype = stored.dtype if MATLAB_NUMBERS.fullmatch(kind) else np.dtype(object)
        return Entry(stored.shape[::-1], dtype, lambda: stored[()].T)  # MATLAB's arrays are column-major

    with _reading("MATLAB v7.3"), h5py.File(path, "r") as file:
        return _from_entries(
            {name: entry(a) for name, a in file.items() if isinstance(a, h5py.Dataset)}, variable
        )


def read_netcdf(path: Path, variable: str | None, **options: Any) -> Readings:
    # Without indexes, coordinates too stay unread until their size has been checked.
    with (
        _reading("NetCDF"),
        xr.open_dataset(path, decode_times=False, create_default_indexes=False, **options) as dataset,
    ):
        return from_dataset(dataset, variable)


def read_zarr(path: Path, variable: str | None) -> Readings:
    import zarr

    for pattern in (".zarray", "*/.zarray", "zarr.json", "*/zarr.json"):
        if any(
            re.search(rb'"(numcodecs\.)?pickle"|\\u00[67]', file.read_bytes()) for file in path.glob(pattern)
        ):
            raise InputError("the store uses the pickle codec, which can run code; save plain numbers")
    with _reading("Zarr"):
        node = zarr.open(path, mode="r")
        if isinstance(node, zarr.Array):
            require_real_matrix(node.shape, node.dtype)
            names = getattr(node.metadata, "dimension_names", None) or node.attrs.get("_ARRAY_DIMENSIONS")
            return from_array(xr.DataArray(node[...], dims=names))  # type: ignore[arg-type]
        try:
            dataset = xr.open_zarr(
                path, consolidated=False, chunks=None, decode_times=False, create_default_indexes=False
            )
        except KeyError:  # its arrays have no dimension names
            arrays = zarr.open_group(path, mode="r", use_consolidated=False).arrays()
            return _from_entries(
                {name: Entry(a.shape, a.dtype, partial(np.asarray, a)) for name, a in arrays}, variable
            )
        return from_dataset(dataset, variable)


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a broken file
        raise InputError(f"not a readable {kind} file ({error}); it may be truncated or damaged") from None


def _npy_header(file: Any) -> tuple[tuple[int, ...], np.dtype]:
    formats = np.lib.format
    read = (
        formats.read_array_header_1_0 if formats.read_magic(file) == (1, 0) else formats.read_array_header_2_0
    )
    shape, _, dtype = read(file)
    return shape, dtype


def _choose(entries: dict[str, Entry], variable: str | None) -> str:
    if variable is not None:
        if variable not in entries:
            raise InputError(f"there is no variable {variable!r}; {suggestion(variable, entries)}")
        return variable
    matrices = [name for name, entry in entries.items() if entry.rank >= 2]
    names = [name for name in matrices if name.lower() in PREFERRED] or matrices
    if len(names) != 1:
        found = (
            f"several matrices ({', '.join(names)}); name one with --variable"
            if names
            else "no matrix outside a struct, cell or group; save it as a variable of its own"
        )
        raise InputError(f"the file holds {found}")
    return names[0]


def _from_entries(entries: dict[str, Entry], variable: str | None) -> Readings:
    entry = entries[name := _choose(entries, variable)]
    require_real_matrix(entry.shape, entry.dtype)
    return _with_companions(replace(from_array(entry.load()), name=name), entries)


def _with_companions(readings: Readings, entries: dict[str, Entry]) -> Readings:
    """Add the angles, k and R that a file keeps in variables of their own."""
    small = {
        name: np.ravel(entry.load()).real.astype(float)
        for name, entry in entries.items()
        if entry.dtype.kind in "fiu" and entry.rank <= 1 and 0 < np.prod(entry.shape) <= MAX_L + 1
    }
    constants = {name: float(small[name][0]) for name in CONSTANTS if len(small.get(name, ())) == 1}
    return with_angles(replace(readings, constants=readings.constants | constants), small)
