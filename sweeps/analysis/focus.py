"""What a study is mainly about, for the pictures that nobody has specified."""

from typing import Any

import numpy as np
import xarray as xr

from sweeps.analysis.copies import affected
from sweeps.analysis.results import has_plane_waves, options_of, parameters_of, repeats, resolved_in
from sweeps.analysis.selection import has_results, narrowed, select, varied
from sweeps.study.axes import AXES, LATER_AXES

# Where an axis is not shown, it is fixed at its first value; one of these at the greatest that aliases least.
_GREATEST_BY_DEFAULT = ("L", "directions", "aperture", "source_radius", "M")
_BACKGROUND = ("scene", "method", "noise_model")


def plotted_axes(results: xr.Dataset) -> list[str]:
    """The axes that are worth a plot, the main one first: the longest, and R of equal ones."""
    names = [name for name in varied(results) if name not in (*_BACKGROUND, *repeats(results))]
    return sorted(names, key=lambda name: (-results.sizes[name], name != "R"))


def main_axis(results: xr.Dataset) -> str:
    others = [name for name in varied(results) if name not in repeats(results)]
    return next(iter(plotted_axes(results) or others), "R")


def is_optional_axis(name: str) -> bool:
    """Whether a study has this axis only because it asks about it."""
    return name not in AXES or AXES[name].optional


def default_selection(results: xr.Dataset, *free: str | None) -> dict[str, Any]:
    """Where to fix the axes that a figure does not show: the fullest experiment, and the paper's method."""
    at: dict[str, Any] = {}
    results = (
        results
        if "method" in free
        else affected(results, *(name for name in free if name in varied(results)))
    )
    for name in (name for name in varied(results) if name not in (*free, *repeats(results))):
        values = results[name].values[has_results(results, name)].tolist()
        if values and name in _GREATEST_BY_DEFAULT:
            resolved = resolved_in(narrowed(results, at))
            counts = resolved.sum([dim for dim in resolved.dims if dim != name]).broadcast_like(results[name])
            at[name] = max(values, key=lambda value: (counts.sel({name: value}).item(), value))
        elif values and name in options_of(results):  # a swept range usually has its extremes at its ends
            at[name] = values[len(values) // 2]
        elif name in ("method", "noise_model", *LATER_AXES) and AXES[name].default in values:
            at[name] = AXES[name].default
    return at


def noisy_selection(results: xr.Dataset, *free: str | None) -> dict[str, Any]:
    """`default_selection`, but at the least noise above 0, since exact data make every method look good."""
    noisy = [level for level in np.atleast_1d(results["noise"].values).tolist() if level]
    return default_selection(results, *free) | ({"noise": noisy[0]} if noisy and "noise" not in free else {})


def start_of_order(results: xr.Dataset) -> float | None:
    """The radius from which a summary fits the theorem's order: the later half, if there are three radii."""
    if "limit_error" not in results or "R" not in results.dims or not has_plane_waves(results).any():
        return None
    known = select(results, ["R", *repeats(results)], default_selection(results, "R"))[0][
        "limit_error"
    ].notnull()
    radii = results["R"].values[known.any([dim for dim in known.dims if dim != "R"]).values]
    return float(radii[min(len(radii) // 2, len(radii) - 3)]) if len(radii) >= 3 else None


def varied_angles(results: xr.Dataset) -> str | None:
    """The count of angles that the study varies, if any: the directions, or else the receivers."""
    return next((name for name in ("directions", "L") if name in varied(results)), None)


def compared(results: xr.Dataset, x: str) -> str | None:
    """The axis whose values are most worth a curve each, in a plot against `x`."""
    names = ("method", "directions", "L", "noise", "k", "band", *parameters_of(results))
    return next((name for name in names if name != x and name in varied(results)), None)
