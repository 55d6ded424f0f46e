"""`fmsweep export`: the file appears whole or not at all."""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import dask
import xarray as xr

from fmcore.errors import InputError
from sweeps.exporting import matlab, netcdf, table, vtk
from sweeps.exporting.groups import MARK, selected
from sweeps.paths import Location, local_path
from sweeps.storage.access import store_errors
from sweeps.storage.locks import staging
from sweeps.version import __version__

FORMATS = {".nc": netcdf, ".nc4": netcdf, ".mat": matlab, ".csv": table, ".vti": vtk}


def export(
    store: Location | xr.Dataset, out: Location, *, variables: str | Iterable[str] = (), **at: Any
) -> Path:
    """Write results to one file, with their coordinates and attributes, and return its path.

    Args:
        store: The store of a sweep or of an image, or a Dataset from one.
        out: The file. Its suffix chooses NetCDF (.nc), MATLAB's format (.mat), CSV (.csv), or for one cell's
            images VTK's format (.vti).
        variables: The names to write. By default they are all, or for CSV those with one number for each cell.
        at: The part to write, as in `noise=[0, 0.1]`.
    """
    out, source = local_path(out), None if isinstance(store, xr.Dataset) else local_path(store)
    if not (form := FORMATS.get(out.suffix.lower())):
        raise InputError(f"{out} must end in .nc for NetCDF, .mat for MATLAB, .vti for ParaView, or .csv")
    if source and out.resolve().is_relative_to(source.resolve()):
        raise InputError(f"{out} is inside the store; use another --out")
    if any(parent.is_file() for parent in out.parents):
        raise InputError(f"{out} lies under a file; use another --out")
    present = [file for file in (out, *([table.companion(out)] if form is table else [])) if file.exists()]
    if present and not _is_export(form, out):
        raise InputError(
            f"{present[0]} is not an export of fmsweep's, and would be replaced; remove it, or use another --out"
        )
    names = [variables] if isinstance(variables, str) else list(variables)
    # Not on a client of the user's, whose workers might not see the file.
    with dask.config.set(scheduler="synchronous"), store_errors(source or out):
        groups = form.chosen(selected(store, names, at), names)
    groups[""] = groups[""].assign_attrs({MARK: f"fmsweep {__version__}"})
    _require_room(out, form.size(groups))
    with staging(out) as folder:
        with dask.config.set(scheduler="synchronous"), _damage_of(source):
            form.write(groups, folder / out.name)
        for file in sorted(folder.iterdir(), reverse=True):
            file.replace(out.with_name(file.name))
    return out


@contextmanager
def _damage_of(store: Path | None) -> Iterator[None]:
    """Chunks are read as they are written. An `OSError` then is the new file's."""
    try:
        yield
    except (ValueError, RuntimeError):
        with store_errors(store) if store else nullcontext():
            raise


def _is_export(form: Any, path: Path) -> bool:
    with suppress(Exception):  # whatever a reader makes of another kind of file
        return bool(form.is_export(path))
    return False


def _require_room(out: Path, size: int) -> None:
    free = shutil.disk_usage(next(folder for folder in out.absolute().parents if folder.exists())).free
    if size > free:
        raise InputError(
            f"{out} would take {size / 1e9:.3g} GB, and {free / 1e9:.3g} GB are free; "
            "export a part with --select or --variable"
        )
