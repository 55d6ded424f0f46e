"""How an error depends on R, or on any other axis."""

from functools import partial

import numpy as np
import xarray as xr

from fmcore.errors import InputError
from sweeps.analysis.joined import regular
from sweeps.analysis.results import (
    count_untrusted,
    dimension_of,
    has_draws,
    is_aliased,
    is_of_cells,
    labelled,
    repeats,
)
from sweeps.analysis.seeds import left_out, seed_mean, student_factor
from sweeps.analysis.terms import SCORES

MIN_POINTS = 3


def convergence_order(
    results: xr.Dataset,
    metric: str = "limit_error",
    *,
    R_min: float = 0,
    R_max: float = np.inf,
    include_aliased: bool = False,
    confidence: float = 0.95,
    x: str = "R",
) -> xr.Dataset:
    """The order p in metric ≈ C R^p, by least squares in the logarithms of the mean over seeds and draws.

    Args:
        results: A Dataset from `run` or `open_store`, or a selection of one.
        metric: The name of a numeric variable, or "limit_relative_error".
        R_min: The least radius to fit.
        R_max: The greatest.
        include_aliased: Whether to keep the settings in which the twin aliases. They are always kept for methods
            that have no twin.
        confidence: The level of the order's interval.
        x: Another numeric axis or coordinate in the place of R. Values that are not positive and finite are left out.

    Returns:
        On the other axes, the `order`, which is NaN with fewer than three radii, and its interval from `low` to
        `high`. `R_min` and `R_max` are the range that was fitted, and `radii` is the number of radii in it. With
        another `x` the range is named after that, as `noise_min`, and the count is `points`. `untrusted` counts the
        fits that entered and should not be trusted. With several draws, `draw_order` is the order of each.
    """
    results = regular(results, metric)
    fit = partial(_fitted_order, results, metric, x, (R_min, R_max), include_aliased, confidence)
    fitted = fit(repeats(results))
    if has_draws(results) and "draw" in results[metric].dims:
        fitted["draw_order"] = fit(["seed"])["order"]
    return labelled(fitted, metric=metric, confidence=confidence)


def _fitted_order(
    results: xr.Dataset,
    metric: str,
    x: str,
    radii: tuple[float, float],
    include_aliased: bool,
    confidence: float,
    over: list[str],
) -> dict[str, xr.DataArray]:
    """That of the mean `over` some axes."""
    (values, dim), (R_min, R_max) = _along(results, metric, x, over), radii
    if results[x].dtype.kind not in "iuf":
        raise InputError(f"an order needs a numeric axis, and {x} is not one")
    abscissa = results[x].astype(float).compute()
    used = (values > 0) & np.isfinite(values) & (abscissa > 0) & np.isfinite(abscissa)
    if R_min > 0 or R_max < np.inf:
        used = used & (R_min <= results["R"]) & (R_max >= results["R"])
    if not include_aliased and (is_of_cells(results, metric) or "method" in values.dims):
        used = used & ~is_aliased(results, metric)
    u, v, count = xr.ufuncs.log(abscissa.where(used)), xr.ufuncs.log(values.where(used)), used.sum(dim)
    enough = count.where(count >= MIN_POINTS)
    u, v = u - u.sum(dim) / enough, v - v.sum(dim) / enough
    spread = (u**2).sum(dim, min_count=1)
    order = (u * v).sum(dim) / spread
    standard_error = (((v - order * u) ** 2).sum(dim) / (enough - 2) / spread) ** 0.5
    half_width = student_factor(enough - 2, confidence) * standard_error
    fitted = {
        "order": order,
        "low": order - half_width,
        "high": order + half_width,
        f"{x}_min": abscissa.where(used, np.inf).min(dim).where(count > 0),
        f"{x}_max": abscissa.where(used, 0).max(dim).where(count > 0),
        "radii" if x == "R" else "points": count,
    }
    counts = left_out(results["status"], [dim, *over]) if is_of_cells(results, metric) else {}
    counts |= {"untrusted": (count_untrusted(results, metric, over) * used).sum(dim)} if counts else {}
    others = [other for other in values.dims if other != dim]
    ordered = {name: array.transpose(*others, ...) for name, array in fitted.items()}
    return ordered | counts


def best_radius(
    results: xr.Dataset,
    metric: str = "operator_error",
    *,
    include_aliased: bool = True,
    x: str = "R",
    maximize: bool | None = None,
) -> xr.Dataset:
    """The radius at which a metric's mean over the seeds and draws is best.

    Args:
        results: A Dataset from `run` or `open_store`, or a selection of one.
        metric: The name of a numeric variable, or "limit_relative_error".
        include_aliased: Whether radii at which the twin aliases may be the best.
        x: Another numeric axis in the place of R.
        maximize: Whether the greatest value is the best. By default it is for scores such as "iou".

    Returns:
        On the other axes, the best `R`, and the metric's `value` there. `at_edge` marks a best R that is the least or
        greatest with results, so that the true best may lie beyond. `aliased` marks one that may be a lucky resonance.
        `untrusted` counts the fits at that R that should not be trusted.
    """
    over = repeats(results := regular(results, metric))
    values, dim = _along(results, metric, x, over)
    if results[x].dtype.kind not in "iuf":
        raise InputError(f"this needs a numeric axis, and {x} is not one")
    of_cells, abscissa = is_of_cells(results, metric), results[x].astype(float).compute()
    aliased = (
        is_aliased(results, metric).broadcast_like(values) if of_cells or "method" in values.dims else None
    )
    if aliased is not None and not include_aliased:
        values = values.where(~aliased)
    known = values.notnull()
    position = (
        (-values if (metric in SCORES if maximize is None else maximize) else values)
        .fillna(np.inf)
        .argmin(dim)
    )

    def at_best(array: xr.DataArray) -> xr.DataArray:
        return array.drop_vars([name for name, c in array.coords.items() if dim in c.dims]).isel(
            {dim: position}
        )

    found = at_best(abscissa).where(known.any(dim))
    ends = abscissa.where(known, np.inf).min(dim), abscissa.where(known, -np.inf).max(dim)
    best = {x: found, "value": at_best(values), "at_edge": (ends[0] == found) | (ends[1] == found)}
    if aliased is not None:
        best["aliased"] = at_best(aliased) & found.notnull()
    if of_cells:
        best["untrusted"] = at_best(count_untrusted(results, metric, over)) * found.notnull()
    counts = left_out(results["status"], [dim, *over]) if of_cells else {}
    return labelled(best | counts, metric=metric)


def _along(results: xr.Dataset, metric: str, x: str, over: list[str]) -> tuple[xr.DataArray, str]:
    values, dim = seed_mean(results, metric, over), dimension_of(results, x)
    if dim not in values.dims:
        raise InputError(
            f"{metric} has no axis {x} here; choose another metric, or do not select a single {x}"
        )
    return values, dim
