"""Means over the noise's seeds."""

import numpy as np
import xarray as xr
from scipy import special

from fmcore.errors import InputError, suggestion
from sweeps.study import variables
from sweeps.study.axes import AXES

METRICS = [
    variable.name
    for variable in (*variables.CELL_VALUES, *variables.SHARED_VALUES)
    if variable is not variables.VERDICT
]


def require(results: xr.Dataset, *variables: str) -> None:
    """Refuse a selection that has lost what an analysis needs."""
    if not isinstance(results, xr.Dataset):
        raise InputError("this needs the whole Dataset from run or open_store, not one variable")
    for name in (*AXES, "status", *variables):
        if name not in results.variables:
            raise InputError(
                f"the results lack {name!r}; keep all their variables, and select without drop=True"
            )
        if not results[name].size:
            raise InputError(f"the selection has no value of {name}; widen it")


def loaded(results: xr.Dataset, name: str) -> xr.DataArray:
    """A small variable on its own dimensions. `Dataset.where` spreads it over those of the mask."""
    require(results, name)
    own = [axis.name for axis in AXES.values() if variables.ALL[name].depends_on(axis)]
    values = results[name].compute()
    spread = [dim for dim in values.dims if dim not in own]
    return values.reduce(np.fmax.reduce, spread) if spread else values


def finished(results: xr.Dataset, metric: str) -> xr.DataArray:
    """A metric, with NaN in every cell that is not done."""
    if metric not in METRICS:
        raise InputError(f"unknown metric {metric!r}; {suggestion(str(metric), METRICS)}")
    values = loaded(results, metric)
    return values.where(results["status"] == variables.DONE) if is_of_cells(metric) else values


def is_of_cells(metric: str) -> bool:
    return any(variable.name == metric for variable in variables.CELL_VALUES)


def student_factor(freedom: xr.DataArray, confidence: float) -> xr.DataArray:
    """The half-width of a two-sided interval, in standard errors; NaN without degrees of freedom."""
    if not 0 < confidence < 1:
        raise InputError(f"the confidence must lie between 0 and 1, such as 0.95, not {confidence}")
    return freedom.copy(data=special.stdtrit(np.where(freedom > 0, freedom, np.nan), (1 + confidence) / 2))


def seed_statistics(
    results: xr.Dataset, metric: str = "operator_error", *, confidence: float = 0.95
) -> xr.Dataset:
    """The `mean` over seeds, with Student's interval for it from `low` to `high` (NaN for one seed).

    `count` is the number of seeds that entered, and `pending` and `failed` count those left out.
    """
    values, status = finished(results, metric), results["status"].compute()
    if not is_of_cells(metric):
        raise InputError(f"{metric} does not depend on the seed; use results[{metric!r}] as it is")
    if "seed" not in values.dims:
        values, status = values.expand_dims("seed"), status.expand_dims("seed")
    count = values.count("seed")
    mean = values.sum("seed") / count.where(count > 0)
    variance = ((values - mean) ** 2).sum("seed") / (count - 1).where(count > 1)
    half_width = student_factor(count - 1, confidence) * (variance / count) ** 0.5
    statistics = {"mean": mean, "low": mean - half_width, "high": mean + half_width, "count": count}
    return labelled(statistics | left_out(status, ["seed"]), metric=metric, confidence=confidence)


def left_out(status: xr.DataArray, dims: list[str]) -> dict[str, xr.DataArray]:
    dims = [dim for dim in dims if dim in status.dims]
    return {
        "pending": (status == variables.PENDING).sum(dims),
        "failed": (status == variables.FAILED).sum(dims),
    }


def labelled(variables: dict[str, xr.DataArray], **attributes: object) -> xr.Dataset:
    """A dataset whose variables do not carry the names of those they were computed from."""
    dataset = xr.Dataset(variables, attrs=attributes)
    for name in variables:
        dataset[name].attrs = {}
    return dataset
