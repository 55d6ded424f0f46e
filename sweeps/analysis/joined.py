"""Results after `where`, `concat` and `merge`, which give variables further dimensions and other types."""

import numpy as np
import xarray as xr

from fmcore.errors import InputError
from fmcore.methods.registry import WITH_BORROWED_ERRORS
from sweeps.analysis.results import is_independent, relative_limit_error, repeats, require
from sweeps.analysis.terms import RELATIVE_LIMIT_ERROR
from sweeps.study import variables


def regular(results: xr.Dataset, metric: str = "") -> xr.Dataset:
    """With each of the store's variables numeric and on its own dimensions, and a coordinate for every dimension.

    A cell that was masked, or that no part of a join has, keeps the status NaN. The `metric` is added if it is one
    that follows from the store's. The paper's errors are removed from other methods' cells of old stores.
    """
    require(results)
    if unlabelled := {
        dim: np.arange(size) for dim, size in results.sizes.items() if dim not in results.coords
    }:
        results = results.assign_coords(unlabelled)
    # One would count twice in a mean.
    require_distinct(results, *(dim for dim in repeats(results) if dim in results.indexes))
    changed = {}
    for name in (name for name in variables.ALL if name in results.data_vars):
        values, plane = results.variables[name], variables.ALL[name].plane
        spread = [
            dim
            for dim in map(str, values.dims)
            if (
                dim not in plane if dim in variables.PLANE_COORDINATES else is_independent(results, name, dim)
            )
        ]
        if (spread or values.dtype.hasobject) and values.dtype.kind != "c":
            values = values.astype(float)
            if spread:
                values = values.fillna(-np.inf).max(spread, skipna=False, keep_attrs=True)
                values = values.where(values > -np.inf)
            changed[name] = values if plane else values.compute()
    results = results.assign(changed) if changed else results
    if not (is_own := results.variables["method"] != WITH_BORROWED_ERRORS).all():
        errors = [name for name in variables.FAR_FIELD_ERRORS if name in results]
        results = results.assign({name: results.variables[name].where(is_own) for name in errors})
    if metric == RELATIVE_LIMIT_ERROR and metric not in results:
        return results.assign({metric: relative_limit_error(results)})
    return results


def require_distinct(results: xr.Dataset, *dims: str) -> None:
    for dim in dims:
        if not (index := results.indexes[dim]).is_unique:
            raise InputError(
                f"the results have {dim} = {index[index.duplicated()][0]} twice, as after joining parts that overlap; "
                f"keep one with results.drop_duplicates({dim!r}), or join them with xarray.merge"
            )


def has_one_grid(results: xr.Dataset) -> bool:
    """Whether the images' points are evenly spaced. They are not where stores with different grids were joined."""
    steps = (np.diff(np.atleast_1d(results.variables.get(name, ()))) for name in variables.IMAGE)
    return all(len(each) and np.allclose(each, each[0], atol=0) and each[0] for each in steps)
