"""How an error depends on R."""

import numpy as np
import xarray as xr

from fmcore.errors import InputError
from sweeps.analysis.seeds import (
    finished,
    is_of_cells,
    labelled,
    left_out,
    loaded,
    seed_statistics,
    student_factor,
)

MIN_RADII = 3
SCORES = ("iou", "best_iou", "auc")


def convergence_order(
    results: xr.Dataset,
    metric: str = "limit_error",
    *,
    R_min: float = 0,
    R_max: float = np.inf,
    include_aliased: bool = False,
    confidence: float = 0.95,
) -> xr.Dataset:
    """The `order` p in metric ≈ C R^p, by least squares in the logarithms of the mean over seeds.

    `low` and `high` are its confidence interval, `R_min` and `R_max` the range that was fitted, and `radii`
    the number of radii in it. With fewer than three the order is NaN. Radii at which L does not resolve the
    twin term are left out unless `include_aliased`; they are kept for `retrieved`, which has no such term.
    """
    values = _along_R(results, metric)
    used = (values > 0) & np.isfinite(values) & (R_min <= values.R) & (R_max >= values.R)
    if is_of_cells(metric) and not include_aliased:
        used = used & ~is_aliased(results)
    x, y, count = xr.ufuncs.log(values.R.where(used)), xr.ufuncs.log(values.where(used)), used.sum("R")
    enough = count.where(count >= MIN_RADII)
    x, y = x - x.sum("R") / enough, y - y.sum("R") / enough
    spread = (x**2).sum("R", min_count=1)
    order = (x * y).sum("R") / spread
    standard_error = (((y - order * x) ** 2).sum("R") / (enough - 2) / spread) ** 0.5
    half_width = student_factor(enough - 2, confidence) * standard_error
    fitted = {
        "order": order,
        "low": order - half_width,
        "high": order + half_width,
        "R_min": values.R.where(used, np.inf).min("R").where(count > 0),
        "R_max": values.R.where(used, 0).max("R").where(count > 0),
        "radii": count,
    }
    counts = left_out(results["status"], ["R", "seed"]) if is_of_cells(metric) else {}
    ordered = {
        name: array.transpose(*(dim for dim in values.dims if dim != "R")) for name, array in fitted.items()
    }
    return labelled(ordered | counts, metric=metric, confidence=confidence)


def best_radius(
    results: xr.Dataset, metric: str = "operator_error", *, include_aliased: bool = True
) -> xr.Dataset:
    """For each noise level and other setting, the radius `R` with the best mean, and that `value`.

    `at_edge` marks a best R that is the least or greatest with results, where the true best may lie beyond.
    `aliased` marks one at which L does not resolve the twin term, and which may be best by a lucky
    resonance; `include_aliased=False` passes such radii over.
    """
    values = _along_R(results, metric)
    if is_of_cells(metric) and not include_aliased:
        values = values.where(~is_aliased(results))
    known = values.notnull()
    position = (-values if metric in SCORES else values).fillna(np.inf).argmin("R")
    R = values.R.isel(R=position).drop_vars("R").where(known.any("R"))
    best = {
        "R": R,
        "value": values.isel(R=position).drop_vars("R"),
        "at_edge": (values.R.where(known, np.inf).min("R") == R) | (values.R.where(known, 0).max("R") == R),
    }
    if is_of_cells(metric):
        best["aliased"] = is_aliased(results).isel(R=position).drop_vars("R") & R.notnull()
        best |= left_out(results["status"], ["R", "seed"])
    return labelled(best, metric=metric)


def is_aliased(results: xr.Dataset) -> xr.DataArray:
    """Where the twin term aliases into a method's estimate."""
    return (loaded(results, "resolved") == 0) & (results["method"] != "retrieved")


def _along_R(results: xr.Dataset, metric: str) -> xr.DataArray:
    values = seed_statistics(results, metric)["mean"] if is_of_cells(metric) else finished(results, metric)
    if "R" not in values.dims:
        raise InputError(f"{metric} has no axis R here; do not select a single R")
    return values
