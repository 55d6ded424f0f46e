"""Choosing the part of a store that one figure shows."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from fmcore.errors import InputError, suggestion
from sweeps.analysis.seeds import require
from sweeps.study import variables
from sweeps.study.axes import AXES


def select(
    results: xr.Dataset, free: Iterable[str | None], at: dict[str, Any]
) -> tuple[xr.Dataset, dict[str, Any]]:
    """Keep the `free` axes, and fix every other where `at` says, or else at its first value with results.

    Also returns the fixed coordinates. A list in `at` narrows a free axis.
    """
    require(results, "resolved")
    kept = [axis for axis in free if axis is not None]
    for axis in (*kept, *at):
        if axis not in AXES:
            raise InputError(f"unknown axis {axis!r}; {suggestion(axis, tuple(AXES))}")
    if len(set(kept)) < len(kept):
        raise InputError(f"a figure cannot use one axis twice: {', '.join(kept)}")
    for axis, wanted in at.items():
        present = np.atleast_1d(results[axis].values).tolist()
        values = np.atleast_1d(wanted).tolist()
        if len(values) > 1 and axis not in kept:
            raise InputError(
                f"this figure shows one value of {axis}; give one, or make it an axis of the figure"
            )
        if absent := [value for value in values if value not in present]:
            raise InputError(f"the results have no {axis} = {absent[0]!r}; they have {present[:20]}")
        if axis in results.dims:
            results = results.sel({axis: values})
    results = results.assign(status=results["status"].compute())
    for axis in AXES:
        if axis in results.dims and axis not in kept:
            results = results.isel({axis: int(np.argmax(has_results(results, axis)))})
    return results, {axis: results[axis].item() for axis in AXES if axis not in kept}


def has_results(results: xr.Dataset, axis: str) -> np.ndarray:
    """For each value of an axis, whether any of its cells is done."""
    return (
        (results["status"] == variables.DONE)
        .any([dim for dim in results["status"].dims if dim != axis])
        .values
    )


def started(results: xr.Dataset) -> xr.Dataset:
    """Without the values of any axis that have no finished cell."""
    return results.isel({axis: has_results(results, axis) for axis in AXES})


def along(results: xr.Dataset, axis: str | None) -> list[tuple[dict[str, Any], xr.Dataset]]:
    """Each value of an axis as coordinates, with the results there; all the results if there is no axis."""
    if axis is None:
        return [({}, results)]
    if axis not in results.dims:
        return [({axis: results[axis].item()}, results)]
    return [({axis: value}, results.isel({axis: n})) for n, value in enumerate(results[axis].values.tolist())]


def thinned(results: xr.Dataset, axis: str | None, most: int) -> xr.Dataset:
    """At most `most` values of an axis, evenly spread and with both ends."""
    if axis is None or results.sizes.get(axis, 1) <= most:
        return results
    return results.isel({axis: np.linspace(0, results.sizes[axis] - 1, most).round().astype(int)})
