"""Telling a file's format, by its content rather than its name."""

from pathlib import Path

from fmcore.errors import InputError
from sweeps.measured import containers
from sweeps.measured.delimited import read_delimited
from sweeps.measured.readings import Readings
from sweeps.text import require_file

MAX_FILE_BYTES = 4_000_000_000
HDF5 = b"\x89HDF\r\n\x1a\n"
BINARY_SUFFIXES = (".npy", ".npz", ".nc", ".nc4", ".h5", ".hdf5")


def read_file(path: Path, variable: str | None, decimal: str | None) -> Readings:
    if path.is_dir():
        return containers.read_zarr(path, variable)
    require_file(path, MAX_FILE_BYTES)
    with path.open("rb") as file:
        head = file.read(520)
    if head.startswith(b"\x93NUMPY"):
        return containers.read_npy(path)
    if head.startswith(b"PK"):
        return containers.read_npz(path, variable)
    if (
        head.startswith(b"MATLAB 7.3")
        or head[512:] == HDF5
        or (head.startswith(HDF5) and path.suffix.lower() == ".mat")
    ):
        return containers.read_mat73(path, variable)
    if head.startswith(b"MATLAB 5") or (path.suffix.lower() == ".mat" and b"\0" in head):
        return containers.read_mat(path, variable)
    if head.startswith(HDF5):
        return containers.read_netcdf(path, variable, engine="h5netcdf", phony_dims="sort")
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        return containers.read_netcdf(path, variable, engine="scipy")
    if head[:1] == b"\x80" and head[1:2] in b"\x02\x03\x04\x05":
        raise InputError(
            "this is a pickle, which can run code when it is loaded; save the array with numpy.save"
        )
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an Excel workbook; save the sheet as CSV")
    if path.suffix.lower() in BINARY_SUFFIXES:
        raise InputError(f"this does not begin as a {path.suffix} file does; it may be truncated or damaged")
    return read_delimited(path, decimal)
