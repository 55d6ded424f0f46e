"""Errors against R."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from fmcore.errors import InputError
from sweeps.analysis.convergence import SCORES, is_aliased
from sweeps.analysis.seeds import finished, is_of_cells, seed_statistics
from sweeps.plotting.selection import along, select, thinned
from sweeps.plotting.style import COLORS, literal, new_figure, plain_log_ticks
from sweeps.study.axes import caption

THEORY = {"limit_error": -1.0, "limit_sharp_error": -1.0, "operator_error": -0.5}
MAX_TICKS = 12


def plot_convergence(
    results: xr.Dataset, metric: str = "operator_error", by: str | None = None, **at: Any
) -> Figure:
    """A metric against R, with a curve for each value of the axis `by` (at most six), and the theory's slope.

    `by` defaults to L, or to k for the limit errors. Bands are 95% intervals over seeds, and hollow points are
    aliased. `at` fixes the other axes, as in `noise=0.1`.
    """
    if "R" not in finished(results, metric).dims:
        raise InputError(f"{metric} has no axis R here; choose another metric, or do not select a single R")
    of_cells = is_of_cells(metric)
    by = by or ("L" if of_cells else "k")
    results, fixed = select(results, ["R", by, "seed" if by != "seed" else None], at)
    results = thinned(results, by, len(COLORS))
    figure = new_figure(5.6, 4.2)
    axes = figure.subplots()
    for color, (curve, part) in zip(COLORS, along(results, by), strict=False):
        if of_cells:
            _draw_cells(axes, part, metric, color, literal(caption(curve)))
        else:
            values = finished(part, metric).dropna("R")
            axes.plot(values["R"], values, "o-", color=color, markersize=4, label=literal(caption(curve)))
    if of_cells and is_aliased(results).any():
        axes.plot([], [], "o", color="0.3", markerfacecolor="white", markersize=5, label="aliased")
    R, guide = _limit_curve(results, metric, by)
    if metric == "operator_error" and by not in ("scene", "k"):
        axes.plot(R, guide, color="black", linewidth=1, label="L → ∞, no noise", zorder=1)
    if metric in THEORY and len(R) > 1:
        line = 0.6 * guide[-1] * (R / R[-1]) ** THEORY[metric]
        axes.plot(R, line, ":", color="0.4", label=f"slope {THEORY[metric]:g}".replace("-", "−"))
    positive = any((np.asarray(line.get_ydata()) > 0).any() for line in axes.lines)
    axes.set(xlabel="R", ylabel=metric.replace("_", " "))
    if positive:
        axes.set(xscale="log", yscale="linear" if metric in SCORES else "log")
        for axis in (axes.xaxis, axes.yaxis)[: 1 if metric in SCORES else 2]:
            plain_log_ticks(axis)
    axes.set_title(
        literal(caption({a: v for a, v in fixed.items() if of_cells or a in ("scene", "k")})), fontsize=10
    )
    axes.grid(alpha=0.25)
    axes.legend(fontsize=8)
    return figure


def plot_error_map(results: xr.Dataset, metric: str = "operator_error", **at: Any) -> Figure:
    """The mean of a metric over R and L. Crosses mark aliased settings. `at` fixes the other axes."""
    if not {"R", "L"} <= set(results.dims):
        raise InputError("an error map needs the axes R and L; do not select a single value of either")
    results, fixed = select(results, ["L", "R", "seed"], at)
    mean = seed_statistics(results, metric)["mean"].transpose("L", "R").values
    figure = new_figure(5.6, 4.2)
    axes = figure.subplots()
    norm = LogNorm() if metric not in SCORES and (mean > 0).any() else Normalize()
    drawn = axes.imshow(
        mean, origin="lower", aspect="auto", norm=norm, cmap="viridis" if metric in SCORES else "viridis_r"
    )
    bar = figure.colorbar(drawn, label=metric.replace("_", " "))
    if isinstance(norm, LogNorm):
        plain_log_ticks(bar.ax.yaxis)
    rows, columns = np.nonzero(is_aliased(results).transpose("L", "R").values)
    if len(rows):
        axes.plot(
            columns, rows, "x", color="#ff3030", markersize=min(6, 200 / max(mean.shape)), label="aliased"
        )
        figure.legend(loc="outside lower left", fontsize=8, frameon=False)
    for axis, name in ((axes.xaxis, "R"), (axes.yaxis, "L")):
        ticks = np.arange(0, results.sizes[name], -(-results.sizes[name] // MAX_TICKS))
        axis.set_ticks(ticks, [f"{value:.4g}" for value in results[name].values[ticks]], fontsize=8)
        axis.set_label_text(name)
    axes.set_title(literal(caption(fixed)), fontsize=10)
    return figure


def _draw_cells(axes: Axes, results: xr.Dataset, metric: str, color: str, name: str) -> None:
    statistics = seed_statistics(results, metric)
    known = statistics["count"].values > 0
    statistics, aliased = statistics.isel(R=known), is_aliased(results).values[known]
    R, mean = statistics["R"].values, statistics["mean"].values
    axes.fill_between(
        R, np.maximum(statistics["low"], mean / 10), statistics["high"], color=color, alpha=0.2, linewidth=0
    )
    axes.plot(R, mean, "o-", color=color, markersize=5, label=name)
    axes.plot(R[aliased], mean[aliased], "o", color=color, markerfacecolor="white", markersize=5)


def _limit_curve(results: xr.Dataset, metric: str, by: str) -> tuple[np.ndarray, np.ndarray]:
    """The radii and the L → ∞ errors of the first curve, scaled to be comparable with `metric`."""
    first = along(results, by)[0][1]
    if is_of_cells(metric):
        scale = np.sqrt(8 * np.pi * first["k"] * first["R"]) / finished(first, "limit_norm")
        curve = finished(first, "limit_error") * scale
    else:
        curve = finished(first, metric)
    curve = curve.dropna("R")
    return curve["R"].values, curve.values
