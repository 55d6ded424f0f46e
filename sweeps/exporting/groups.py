"""What an export holds: the results, and a group of matrices for each size."""

from collections.abc import Collection, Mapping
from typing import Any

import xarray as xr

from fmcore.errors import InputError, suggestion
from sweeps.analysis.selection import narrowed
from sweeps.paths import Location, local_path
from sweeps.storage.manifest import Manifest, root_attributes
from sweeps.storage.reading import open_store
from sweeps.study import variables

# The results themselves are under "".
Groups = dict[str, xr.Dataset]
# The attribute that marks a file as an export, which a later one may replace.
MARK = "exported_by"


def axes_in(store: Location) -> Mapping[str, list[Any]]:
    if (image := _image(store)) is not None:
        return {str(name): index.tolist() for name, index in image.indexes.items()}
    return Manifest.read(local_path(store)).study.coordinates


def selected(store: Location | xr.Dataset, names: Collection[str], at: Mapping[str, Any]) -> Groups:
    """Lazily. With `names`, only those variables, and the cells' `status`."""
    given = store if isinstance(store, xr.Dataset) else _image(store)
    groups = {"": narrowed(open_store(store) if given is None else given, at)}
    # This is read first, so that during a run the cells that it calls done are whole.
    if variables.STATUS.name in groups[""]:
        groups[""] = groups[""].assign(status=groups[""]["status"].compute())
    if given is None and not isinstance(store, xr.Dataset):
        groups |= _matrices(store, groups[""])
    if not names:
        return groups
    known = list(dict.fromkeys(str(name) for group in groups.values() for name in group.data_vars))
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"there is no variable {unknown[0]!r}; {suggestion(unknown[0], known)}")
    kept = {
        path: [name for name in group.data_vars if name in (*names, "status")]
        for path, group in groups.items()
    }
    return {path: groups[path][own] for path, own in kept.items() if own or not path}


def _matrices(store: Location, results: xr.Dataset) -> Groups:
    manifest, groups = Manifest.read(local_path(store)), {}
    dims = manifest.layout.size_dims
    for place in manifest.places(dims):
        size = {dim: place[dim] for dim in dims}
        if all(value in results[dim] for dim, value in size.items()):
            group = open_store(store, **size)
            shared = {str(dim): results[dim].values for dim in group.indexes if dim in results["status"].dims}
            groups[manifest.layout.group(size)] = narrowed(group, shared)
    return groups


def _image(store: Location) -> xr.Dataset | None:
    """If the store is one of `fmsweep image`."""
    path = local_path(store)
    if path.is_dir() and root_attributes(path).get("format") == "fmsweep-image":
        return xr.open_zarr(path, consolidated=False, chunks=None).drop_encoding()
    return None
