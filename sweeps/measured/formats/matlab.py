"""MAT-files of every version, through mat-io. Without it, SciPy reads all but the objects."""

import struct
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from fmcore.errors import InputError
from sweeps.libraries import matio
from sweeps.measured.formats.failures import reading
from sweeps.measured.workspace import OPAQUE, Entry, Workspace, flattened

FIX = "save only the numbers, as plain variables"
NUMBERS = ("double", "single", "int", "uint", "complex")
NESTS = ("struct", "cell", "table", "sparse", "char", "string")


def read(path: Path) -> Workspace:
    """An object that cannot be opened, such as a figure, is passed over."""
    _require_whole(path)
    workspace: Workspace = {}
    with reading("MATLAB", FIX):
        variables = matio().whosmat(path) if matio() else _listed_by_scipy(path)
    for name, (shape, kind) in variables.items():
        if kind.startswith(NUMBERS):
            dtype = np.dtype(complex if "complex" in kind else float)
            workspace[name] = Entry(tuple(map(int, shape)), dtype, partial(_load, path, name))
        else:
            workspace |= _members(path, name, kind) or {name: OPAQUE}
    return workspace


def _listed_by_scipy(path: Path) -> dict[str, tuple[tuple[int, ...], str]]:
    """It fails on an object, and does not say what is complex. So vectors, which may be positions, count as nests."""
    found = {}
    with path.open("rb") as file:
        is_version_4 = scipy.io.matlab.matfile_version(file)[0] == 0
        for name, part in [("", file)] if is_version_4 else scipy.io.matlab.varmats_from_mat(file):
            found[name] = (), "object"
            with suppress(TypeError):
                for own, shape, kind in scipy.io.whosmat(part):
                    found[own] = shape, "cell" if 1 in shape and kind.startswith(NUMBERS) else kind
    return {name: each for name, each in found.items() if name}


def nests(path: Path) -> Workspace:
    """Of a file of version 7.3, what HDF5 alone does not show, such as tables and sparse matrices."""
    workspace: Workspace = {}
    with suppress(Exception):
        for name, (_, kind) in matio().whosmat(path).items():
            workspace |= _members(path, name, kind)
    return workspace


def _members(path: Path, name: str, kind: str) -> Workspace:
    with suppress(InputError):
        # A bare reference to an object has this type.
        if kind in NESTS and getattr(value := _load(path, name), "dtype", None) != np.uint32:
            return dict(flattened(name, value))
    return {}


def _load(path: Path, name: str) -> Any:
    with reading("MATLAB", FIX), warnings.catch_warnings(action="ignore"):
        # mat-io needs every object of the file to be sound. SciPy passes over them all, and is always there.
        with suppress(Exception):
            return matio().load_from_mat(path, variable_names=[name])[name]
        return scipy.io.loadmat(path, variable_names=[name])[name]


def _require_whole(path: Path) -> None:
    """In versions 5 to 7, each variable begins with its length."""
    with path.open("rb") as file:
        head, size = file.read(128), path.stat().st_size
        order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(head[124:])
        while order and len(tag := file.read(8)) == 8:
            file.seek(struct.unpack(f"{order}2I", tag)[1], 1)
        if file.tell() >= size + 8:  # Octave can count some padding that it does not write
            raise InputError("the file ends in the middle of a variable; it is truncated")
