"""NetCDF-4, written a chunk at a time."""

from collections.abc import Collection
from pathlib import Path

import h5py

from sweeps.exporting.groups import MARK, Groups
from sweeps.storage.locks import hdf5_locking


def chosen(groups: Groups, names: Collection[str]) -> Groups:
    return groups


def size(groups: Groups) -> int:
    return sum(group.nbytes for group in groups.values())


def write(groups: Groups, path: Path) -> None:
    with path.open("w+b") as file:  # given the path, HDF5 would want a lock that some file systems lack
        for name, group in groups.items():
            group.to_netcdf(file, "a" if name else "w", group=name or None, engine="h5netcdf")


def is_export(path: Path) -> bool:
    with h5py.File(path, **hdf5_locking(path)) as file:
        return MARK in file.attrs
