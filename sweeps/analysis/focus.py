"""What a study is mainly about, for the pictures that nobody has specified."""

from typing import Any

import numpy as np
import xarray as xr

from sweeps.analysis.results import loaded
from sweeps.analysis.selection import has_results, narrowed, varied
from sweeps.study.axes import AXES

# Where an axis is not shown, it is fixed at its first value; one of these at the greatest that aliases least.
_MORE_IS_PLAINER = ("L", "directions", "aperture", "source_radius", "M")
_BACKGROUND = ("scene", "seed", "method", "noise_model")


def questions(results: xr.Dataset) -> list[str]:
    """The axes that are worth a plot, the main one first: the longest, and R of equal ones."""
    names = [name for name in varied(results) if name not in _BACKGROUND]
    return sorted(names, key=lambda name: (-results.sizes[name], name != "R"))


def is_own_question(name: str) -> bool:
    """Whether a study has this axis only because it asks about it."""
    return name not in AXES or AXES[name].optional


def plainest(results: xr.Dataset, *free: str | None) -> dict[str, Any]:
    """Where to fix the axes that a figure does not show: the fullest experiment, and the paper's method."""
    at: dict[str, Any] = {}
    for name in (name for name in varied(results) if name not in free):
        values = results[name].values[has_results(results, name)].tolist()
        if values and name in _MORE_IS_PLAINER:
            resolved = loaded(narrowed(results, at), "resolved")
            counts = resolved.sum([dim for dim in resolved.dims if dim != name]).broadcast_like(results[name])
            at[name] = max(values, key=lambda value: (counts.sel({name: value}).item(), value))
        elif name in ("method", "noise_model") and AXES[name].default in values:
            at[name] = AXES[name].default
    return at


def with_some_noise(results: xr.Dataset, *free: str | None) -> dict[str, Any]:
    """`plainest`, but at the least noise there is: images without any flatter a method."""
    noisy = [level for level in np.atleast_1d(results["noise"].values).tolist() if level]
    return plainest(results, *free) | ({"noise": noisy[0]} if noisy and "noise" not in free else {})


def varied_angles(results: xr.Dataset) -> str | None:
    """The count of angles that the study varies, if any: the directions, or else the receivers."""
    return next((name for name in ("directions", "L") if name in varied(results)), None)


def compared(results: xr.Dataset, x: str) -> str | None:
    """The axis whose values are most worth a curve each, in a plot against `x`."""
    return next(
        (
            name
            for name in ("method", "directions", "L", "noise", "k")
            if name != x and name in varied(results)
        ),
        None,
    )
