"""NumPy's files, and objects in memory."""

import zipfile
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import xarray as xr

from fmcore.errors import InputError
from sweeps.measured.formats import gridded, text
from sweeps.measured.formats.failures import reading
from sweeps.measured.workspace import Entry, Workspace, flattened, require_within_limit


def from_object(data: Any, variable: str | None, layout: str | None) -> tuple[Workspace, str | None]:
    """Its variables, and the name of the data among them if that is known."""
    if isinstance(data, xr.DataArray):
        name = "modulus" if data.name is None or data.name in data.coords else str(data.name)
        return gridded.from_dataset(data.to_dataset(name=name)), name
    if isinstance(data, xr.Dataset):
        return gridded.from_dataset(data), variable
    if isinstance(data, pd.DataFrame | pd.Series):
        require_within_limit(data.shape)
        is_plain = data.ndim == 2 and data.index.nlevels == data.columns.nlevels == 1 and data.columns.name
        corner = f"{data.index.name or ''} \\ {data.columns.name}" if is_plain else None
        return text.read(data.to_csv(index_label=corner), layout, "."), variable
    try:
        values = data.astype(float).filled(np.nan) if np.ma.is_masked(data) and np.isrealobj(data) else data
        return dict(flattened("", values)), variable
    except ValueError:
        raise InputError("the rows differ in length; mark a missing value with NaN") from None


def read_npy(path: Path) -> Workspace:
    with reading("NumPy"), path.open("rb") as file:
        return _entries("", file, partial(np.load, path, allow_pickle=False))


def read_npz(path: Path) -> Workspace:
    def load(member: str) -> np.ndarray:
        with np.load(path, allow_pickle=False) as arrays:
            return arrays[member]

    workspace: Workspace = {}
    with reading("NumPy"), zipfile.ZipFile(path) as archive:
        for member in filter(lambda name: name.endswith(".npy"), archive.namelist()):
            with archive.open(member) as file:
                workspace |= _entries(member.removesuffix(".npy"), file, partial(load, member))
    return workspace


def _entries(name: str, file: IO[bytes], load: Any) -> Workspace:
    formats = np.lib.format
    read = (
        formats.read_array_header_1_0 if formats.read_magic(file) == (1, 0) else formats.read_array_header_2_0
    )
    shape, _, dtype = read(file)
    # Objects would have to be unpickled, so they stay unread.
    entry = Entry(shape, dtype, partial(np.full, shape, None) if dtype.hasobject else reading("NumPy")(load))
    return dict(flattened(name, entry.values)) if dtype.names and not dtype.hasobject else {name: entry}
