"""Means over the noise's seeds, and over the draws of random scenes."""

from typing import Any, TypeVar

import numpy as np
import xarray as xr
from scipy import special

from fmcore.errors import InputError
from sweeps.analysis.joined import regular
from sweeps.analysis.results import (
    count_untrusted,
    finished,
    is_independent,
    is_of_cells,
    labelled,
    repeats,
    units_of,
)
from sweeps.study import variables

Array = TypeVar("Array", xr.DataArray, xr.Variable)


def seed_statistics(
    results: xr.Dataset, metric: str = "operator_error", *, confidence: float = 0.95
) -> xr.Dataset:
    """The mean of a metric over the seeds, and over the draws if there are several.

    A draw then counts once, with its mean over the seeds, so the interval is one over scenes.

    Args:
        results: A Dataset from `run` or `open_store`, or a selection of one.
        metric: The name of a variable with one number for each cell.
        confidence: The level of Student's interval for the mean.

    Returns:
        On the other axes, the `mean`, its interval from `low` to `high`, and the sample's standard deviation `sd` (all
        three NaN for one seed). `count` is the number of seeds or draws that entered, and `pending`, `failed` and
        `skipped` count the cells left out. `untrusted` counts the fits that entered and should not be trusted.
    """
    results = regular(results)
    over = repeats(results)
    values, status = seed_mean(results, metric, over[:-1]), results["status"].compute()
    if not has_seeds(results, metric):
        raise InputError(f"{metric} does not depend on the seed; use results[{metric!r}] as it is")
    if (unit := over[-1] if over[-1] in values.dims else "seed") not in values.dims:
        values = values.drop_vars(unit, errors="ignore").expand_dims(unit)
    # Plain variables, since aligning the coordinates at each step would take most of a plot's time.
    count = values.variable.count(unit)
    mean = values.variable.sum(unit) / count.where(count > 0)
    variance = ((values.variable - mean) ** 2).sum(unit) / (count - 1).where(count > 1)
    half_width = student_factor(count - 1, confidence) * (variance / count) ** 0.5
    statistics = {
        "mean": mean,
        "sd": variance**0.5,
        "low": mean - half_width,
        "high": mean + half_width,
        "count": count,
    }
    left = left_out(status.variable, over) if is_of_cells(results, metric) else {}
    left |= {"untrusted": count_untrusted(results, metric, over).variable} if left else {}
    summary = labelled(
        statistics | left, metric=metric, confidence=confidence, over=unit, **units_of(results)
    )
    return summary.assign_coords(values.coords.to_dataset().drop_dims(unit, errors="ignore").coords)


def has_seeds(results: xr.Dataset, metric: str) -> bool:
    """Whether a metric differs between the `repeats`."""
    return is_of_cells(results, metric) or any(
        dim in results[metric].dims and not is_independent(results, metric, dim) for dim in repeats(results)
    )


def seed_mean(results: xr.Dataset, metric: str, over: list[str] | None = None) -> xr.DataArray:
    """A metric's mean over the `repeats` that it has, or `over` some of them."""
    values = finished(results, metric)
    for dim in repeats(results) if over is None else over:
        if dim in values.dims:
            values = values.sum(dim) / values.count(dim).where(values.count(dim) > 0)
    return values


def student_factor(freedom: Any, confidence: float) -> Any:
    """The half-width of a two-sided interval, in standard errors; NaN without degrees of freedom."""
    require_confidence(confidence)
    return special.stdtrit(np.maximum(freedom, 0), (1 + confidence) / 2)


def require_confidence(confidence: float) -> None:
    if not 0 < confidence < 1:
        raise InputError(f"the confidence must lie between 0 and 1, such as 0.95, not {confidence}")


def left_out(status: Array, dims: list[str]) -> dict[str, Array]:
    states = {name: state for state, name in variables.STATES.items() if state != variables.DONE}
    return {
        name: (status == state).sum([dim for dim in dims if dim in status.dims])
        for name, state in states.items()
    }
