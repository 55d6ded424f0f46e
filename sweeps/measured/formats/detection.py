"""Telling a file's format by what it declares, rather than by its name."""

import bz2
import gzip
import lzma
import zipfile
from pathlib import Path
from typing import Any

from fmcore.errors import InputError
from sweeps.measured.formats import gridded, hdf5, matlab, octave, python, text
from sweeps.measured.formats.failures import reading
from sweeps.measured.workspace import Workspace
from sweeps.study.text import decoded, read_text, require_file

MAX_FILE_BYTES = 4_000_000_000
BINARY_SUFFIXES = (".npy", ".npz", ".nc", ".nc4", ".h5", ".hdf5")
COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip, b"BZh": bz2, b"\xfd7z": lzma}
AS_CSV = "save the table with to_csv"
UNREAD = {
    b"CDF\x05": "NetCDF's CDF-5 format, which fmsweep does not read; convert it with: nccopy -k nc4 OLD NEW",
    b"Octave-1-": "Octave's own binary format; save it with -v7 or -text",
    b"PAR1": f"a Parquet file; {AS_CSV}",
    b"ARROW1": f"a Feather file; {AS_CSV}",
    **{
        bytes(
            [0x80, protocol]
        ): "a pickle, which can run code when it is loaded; save the array with numpy.save"
        for protocol in range(2, 6)
    },
}


def read_file(
    path: Path, variable: str | None, layout: str | None, decimal: str | None
) -> tuple[Workspace, str | None]:
    """Its variables, and `variable` unless the path has already named one."""
    if path.is_dir():
        return gridded.read_zarr(path, variable)
    require_file(path, MAX_FILE_BYTES)
    with path.open("rb") as file:
        head = file.read(128)
    if workspace := _read_binary(path, head, layout, decimal):
        return workspace, variable
    if head[:3] in COMPRESSED:
        with reading("compressed"), COMPRESSED[head[:3]].open(path) as packed:
            raw = packed.read(text.MAX_BYTES + 1)
        if len(raw) > text.MAX_BYTES:
            raise InputError(f"unpacked, it passes the limit of {text.MAX_BYTES / 1e6:.0f} MB for text")
        content = decoded(raw, path, fallback="cp1252")
    else:
        # Whatever the code page, digits are ASCII.
        content = read_text(path, text.MAX_BYTES, fallback="cp1252")
    if octave.DECLARATION.search(content[:1000]):
        return octave.read(content), variable
    if content.lstrip().startswith(("{", "[")):
        raise InputError(f"this seems to be JSON or a printed list, which fmsweep does not read; {AS_CSV}")
    return text.read(content, layout, decimal), variable


def _read_binary(path: Path, head: bytes, layout: str | None, decimal: str | None) -> Workspace | None:
    for signature, what in UNREAD.items():
        if head.startswith(signature):
            raise InputError(f"this is {what}")
    if head.startswith(b"\x93NUMPY"):
        return python.read_npy(path)
    if head.startswith(b"PK"):
        with reading("zip"), zipfile.ZipFile(path) as archive:
            members = archive.namelist()
        if any(member.endswith(".npy") for member in members):
            return python.read_npz(path)
        if not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(members):
            raise InputError("this archive holds neither NumPy arrays nor a spreadsheet; unpack it")
    if head.startswith((b"PK", b"\xd0\xcf\x11\xe0")):
        return text.read_workbook(path, layout, decimal)
    if hdf5.is_hdf5(path):
        if head.startswith(b"MATLAB"):
            return hdf5.read(path, head) | matlab.nests(path)
        return gridded.read_netcdf(path, "h5netcdf") if hdf5.is_netcdf(path) else hdf5.read(path, head)
    # MATLAB's version 4 declares nothing.
    if (
        (head[126:] in (b"IM", b"MI") or path.suffix.lower() == ".mat")
        and b"\0" in head
        and head[:3] not in COMPRESSED
    ):
        return matlab.read(path)
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        return gridded.read_netcdf(path, "scipy")
    if path.suffix.lower() in BINARY_SUFFIXES and b"\0" in head:
        raise InputError(f"this does not begin as a {path.suffix} file does; check what wrote it")
    return None
