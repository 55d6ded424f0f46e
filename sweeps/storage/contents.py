"""Reading a store's arrays without xarray, and without any right to write."""

from pathlib import Path

import numpy as np

from sweeps.storage import files
from sweeps.storage.manifest import Manifest
from sweeps.study import variables
from sweeps.study.methods import per_method, surely_taken


def stored_values(path: Path, variable: variables.Variable, manifest: Manifest) -> np.ndarray:
    """A small array at the manifest's shape, even if it has yet to be created or resized."""
    shape = manifest.sizes(manifest.layout.dims_of(variable))
    values = np.full(shape, variable.fill, variable.dtype)
    folder = path / manifest.layout.path(variable)
    if manifest.layout.has(variable) and (manifest.settled or files.size(folder / "zarr.json")):
        array = files.open_array(folder)
        shared = tuple(slice(min(sizes)) for sizes in zip(shape, array.shape, strict=True))
        values[shared] = array[shared]
    return values


def current_status(path: Path, manifest: Manifest) -> np.ndarray:
    """`status`, but pending where an earlier release skipped a cell that the built-in method now takes."""
    status, study = stored_values(path, variables.STATUS, manifest), manifest.study
    is_built_in = per_method(study, [name not in manifest.plugins["methods"] for name in manifest.methods])
    status[(status == variables.SKIPPED) & is_built_in & surely_taken(study, manifest.methods)] = (
        variables.PENDING
    )
    return status


def stored_files(path: Path, variable: variables.Variable, manifest: Manifest) -> np.ndarray:
    """For images that do not depend on the seed, whether the file of each is there."""
    dims = manifest.layout.dims_of(variable)
    lengths = [manifest.draws_per_file if dim == manifest.layout.sharded else 1 for dim in dims]
    present = np.zeros(manifest.sizes(dims), bool)
    for name in files.sizes(path / variable.name):
        index = [int(part) for part in name.split(".")[1:] if part.isdecimal()][: present.ndim]
        if len(index) == present.ndim:
            present[
                tuple(slice(n * each, (n + 1) * each) for n, each in zip(index, lengths, strict=True))
            ] = True
    return present
