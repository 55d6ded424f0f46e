"""Cells that only copy another: along an option that their method lacks, or along the seed where nothing is random."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from fmcore.experiment.kinds import AT_INFINITY
from fmcore.methods.declaration import Method
from sweeps.analysis.results import declarations, options_of

# The far field does not depend on where the receivers are.
_OF_THE_RECEIVERS = ("R", "radius_error")


def settings_of(results: xr.Dataset) -> list[str]:
    """The axes that belong to methods: their options, and M where the study sweeps it."""
    return list(dict.fromkeys([*(["M"] if "M" in results.coords else []), *options_of(results)]))


def has_no_effect(results: xr.Dataset, axis: str) -> xr.Variable:
    """Where a cell is the same at every value of an axis. It broadcasts against the cells."""
    plain = results.variables
    if axis == "seed":
        is_exact = plain["noise"] == 0
        return is_exact & (plain["gain_error"] == 0) if "gain_error" in plain else is_exact
    if axis not in (*settings_of(results), *_OF_THE_RECEIVERS):
        return xr.Variable((), False)
    known, names = declarations(results), plain["method"]
    ignores = [name in known and _ignores(known[name], axis) for name in names.values.flat]
    return xr.Variable(names.dims, np.reshape(ignores, names.shape))


def ignored_options(results: xr.Dataset) -> list[str]:
    """The `settings_of` that none of the methods takes."""
    return [name for name in settings_of(results) if has_no_effect(results, name).all()]


def _ignores(method: Method, axis: str) -> bool:
    if axis in method.options:
        return False
    return method.data in AT_INFINITY if axis in _OF_THE_RECEIVERS else True


def is_copy(results: xr.Dataset, dims: Iterable[str]) -> xr.Variable:
    """The cells that repeat the first one along any of some dimensions. It broadcasts against the cells."""
    copies = xr.Variable((), False)
    for dim in dims:
        if dim in results.dims and (unaffected := has_no_effect(results, dim)).any():
            copies = copies | (unaffected & xr.Variable(dim, np.arange(results.sizes[dim]) > 0))
    return copies


def originals(results: xr.Dataset) -> np.ndarray:
    """For each cell, the flat index of the first that is the same."""
    status = results.variables["status"]
    positions = [
        np.where(has_no_effect(results, str(dim)).set_dims(status.sizes).values, 0, position)
        for dim, position in zip(status.dims, np.indices(status.shape, sparse=True), strict=True)
    ]
    return np.asarray(np.ravel_multi_index(positions, status.shape))


def affected(results: xr.Dataset, *axes: str | None) -> xr.Dataset:
    """With only the methods that depend on all of some axes, if there are any."""
    if "method" not in results.dims:
        return results
    is_affected = np.ones(results.sizes["method"], bool)
    for axis in axes:
        if axis and (unaffected := has_no_effect(results, axis)).dims == ("method",):
            is_affected &= ~unaffected.values
    return results.isel({"method": is_affected}) if is_affected.any() and not is_affected.all() else results
