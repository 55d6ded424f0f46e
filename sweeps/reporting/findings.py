"""What a store shows, in sentences and tables computed from it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from fmcore import Verdict
from sweeps.analysis.convergence import best_radius, convergence_order, is_aliased
from sweeps.analysis.seeds import finished
from sweeps.plotting.selection import started
from sweeps.study import variables
from sweeps.study.axes import AXES
from sweeps.study.model import Study

MAX_ROWS = 60
# The rate sets in beyond R ≈ ka², so the fit starts at this multiple of it.
ONSET = 4
COMPARED = ("far_field_error", "best_iou", "iou", "boundary_error")


@dataclass(frozen=True)
class Finding:
    title: str
    text: str
    columns: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    omitted: int = 0
    is_warning: bool = False


def findings(results: xr.Dataset, study: Study) -> list[Finding]:
    found = [_forward_accuracy(results, study), _doubted_fits(results)]
    if results.sizes["R"] > 1:
        found += [_theorem(results, study), _aliasing(results), _orders(results), _best_radii(results)]
    else:
        found += [_aliasing(results)]
    return [finding for finding in (*found, _methods(results)) if finding]


def _forward_accuracy(results: xr.Dataset, study: Study) -> Finding | None:
    error, tolerance = results["forward_error"], study.solver.tolerance
    if not (missed := error > tolerance).any():
        return None
    text = (
        f"The forward solver missed its tolerance of {tolerance:g} here. Errors below its own mean nothing."
    )
    return _table("Forward accuracy", text, missed, {"estimated error": error}, is_warning=True)


def _doubted_fits(results: xr.Dataset) -> Finding | None:
    verdict = results["verdict"].where(results["status"] == variables.DONE, variables.NO_FIT)
    kinds = [kind for kind in Verdict if kind != Verdict.TRUSTED and (verdict == kind).any()]
    if not kinds:
        return None
    counts = {kind.name.lower().replace("_", " "): (verdict == kind).sum("seed") for kind in kinds}
    reasons = " ".join(
        f"“{name.capitalize()}” means that {kind.explanation}."
        for name, kind in zip(counts, kinds, strict=True)
    )
    text = (
        f"{int((verdict > 0).sum()):,} of {int((verdict >= 0).sum()):,} fits should not be trusted. {reasons}"
    )
    return _table("Fits that should not be trusted", text, (verdict > 0).any("seed"), counts, is_warning=True)


def _theorem(results: xr.Dataset, study: Study) -> Finding | None:
    reach = xr.DataArray([study.scenes[name].reach for name in results["scene"].values], [results["scene"]])
    onset = ONSET * results["k"] * reach**2
    late = results.assign(limit_error=results["limit_error"].where(results["R"] >= onset))
    fit, whole = convergence_order(late), convergence_order(results)
    text = (
        "For L → ∞ and no noise, the paper bounds limit_error by C/R: order −1. That rate sets in beyond "
        f"R ≈ ka², so it is fitted from {ONSET}ka² on, and only where three radii lie there."
    )
    columns = {f"{ONSET}ka²": onset, **_fit_columns(fit), "order over all R": whole["order"]}
    return _table("The theorem", text, whole["radii"] > 0, columns)


def _aliasing(results: xr.Dataset) -> Finding | None:
    aliased = ~results["resolved"]
    if not is_aliased(results).any():
        return None
    text = (
        f"In {int(aliased.sum()):,} of {aliased.size:,} settings of (scene, k, L, R), L is below 2kR + M + 2ka and "
        "the twin term aliases. There the paper's error need not fall with R, whatever the theorem says."
    )
    columns = {
        "resolved up to R": results["R"].where(~aliased).reduce(np.fmax.reduce, "R"),
        "L for all R": results["resolving_L"].max("R"),
    }
    return _table("Aliasing", text, aliased.any("R"), columns, is_warning=True)


def _orders(results: xr.Dataset) -> Finding | None:
    if "approximate" not in results["method"].values:
        return None
    cleanest = results.sel({"method": "approximate"}).isel(noise=0)
    fit, naive = (
        convergence_order(cleanest, "operator_error", include_aliased=flag) for flag in (False, True)
    )
    text = (
        f"The order in R of the paper's operator_error at noise {cleanest['noise'].item():g}, on the radii that L "
        "resolves. Without noise it tends to −0.5, but only beyond R ≈ ka², and this fit also takes in the radii "
        "before that. The last column is what a fit that ignored aliasing would claim."
    )
    return _table(
        "Order at finite L",
        text,
        naive["order"].notnull(),
        _fit_columns(fit) | {"naive order": naive["order"]},
    )


def _best_radii(results: xr.Dataset) -> Finding | None:
    best, resolved = best_radius(results), best_radius(results, include_aliased=False)
    text = (
        "The radius with the least mean operator_error. The signal falls with R and the noise does not, so noisy "
        "data have a best R. One at the edge of the sweep may not be the true best, and an aliased one "
        "may be a lucky resonance."
    )
    columns = {
        "best R": best["R"],
        "error": best["value"],
        "at the edge": best["at_edge"],
        "aliased": best["aliased"],
        "best resolved R": resolved["R"],
        "its error": resolved["value"],
    }
    return _table("The best radius", text, best["R"].notnull(), columns)


def _methods(results: xr.Dataset) -> Finding | None:
    results = started(results)
    if results.sizes["method"] < 2:
        return None
    common = (results["status"] == variables.DONE).all("method")
    over = ["k", "L", "R", "seed"]
    count = common.sum(over)
    columns = {}
    for metric in COMPARED:
        values = finished(results, metric).where(common)
        columns[metric] = values.sum(over) / values.count(over).where(values.count(over) > 0)
    text = (
        "Means over the cells that every method has finished. “approximate” is the paper's method, “rtm” is Chen "
        "and Huang's, and “retrieved” is fmsweep's own. Only best_iou chooses its threshold from the truth."
    )
    return _table(
        "Methods compared", text, (count > 0).broadcast_like(columns["iou"]), columns | {"cells": count}
    )


def _fit_columns(fit: xr.Dataset) -> dict[str, xr.DataArray]:
    names = {
        "order": "order",
        "95% low": "low",
        "95% high": "high",
        "from R": "R_min",
        "to R": "R_max",
        "radii": "radii",
    }
    return {heading: fit[name] for heading, name in names.items()}


def _table(
    title: str, text: str, shown: xr.DataArray, columns: dict[str, xr.DataArray], is_warning: bool = False
) -> Finding | None:
    """A row for each point at which `shown` holds."""
    dims = [dim for dim in AXES if dim in shown.dims]
    points = np.argwhere(shown.transpose(*dims).values)
    arrays = {dim: shown[dim] for dim in dims if shown.sizes[dim] > 1 or dim == "scene"} | columns

    def row(point: np.ndarray) -> Iterator[str]:
        at = dict(zip(dims, point, strict=True))
        return (_text(array.values[tuple(at[str(dim)] for dim in array.dims)]) for array in arrays.values())

    rows = [list(row(point)) for point in islice(points, MAX_ROWS)]
    return Finding(title, text, list(arrays), rows, len(points) - len(rows), is_warning) if rows else None


def _text(value: Any) -> str:
    if isinstance(value, np.bool_):
        return "yes" if value else "no"
    if isinstance(value, np.floating):
        return "–" if np.isnan(value) else f"{value:.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.3g}"
    return str(value)
