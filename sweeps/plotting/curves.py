"""A metric against one axis, or over two."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from fmcore.errors import InputError
from sweeps.analysis.joined import regular
from sweeps.analysis.results import (
    count_untrusted,
    dimension_of,
    finished,
    has_draws,
    has_plane_waves,
    is_aliased,
    is_of_cells,
    notation_of,
    repeats,
    term_of,
    theorem_of,
)
from sweeps.analysis.seeds import has_seeds, seed_mean, seed_statistics
from sweeps.analysis.selection import along, narrowed, omissions, select, thinned
from sweeps.analysis.terms import RELATIVE_LIMIT_ERROR, SCORES, TERMS
from sweeps.plotting.appearance import Colors, Limits, Width, axes_first
from sweeps.plotting.style import COLORS, FONT, axes_to_draw_on, finish, plain_log_ticks
from sweeps.plotting.text import literal, width_of, wrapped
from sweeps.study import variables

# The order in R of each error, over that of the relative one.
THEORY = {"limit_error": 2, "limit_sharp_error": 2, "operator_error": 1, RELATIVE_LIMIT_ERROR: 1}
MAX_TICKS = 8
# The share of an axes' width that may be left once its labels have their room.
AFTER_LAYOUT = 0.8
_STYLES = [(form, color) for form in ("o-", "s--") for color in COLORS]


@axes_first
def plot_convergence(
    results: xr.Dataset,
    metric: str = "operator_error",
    by: str | None = None,
    *,
    x: str = "R",
    ax: Axes | None = None,
    width: Width = None,
    **at: Any,
) -> Figure:
    """A metric against one axis.

    Bands are 95% intervals over the seeds, or over the draws. Hollow points are aliased, and crosses mark fits that
    are not trusted. Against R, the theory is drawn beside the curves. At most twelve curves are shown.
    The title says what is left out.

    Args:
        results: A Dataset from `run` or `open_store`, or a selection of one.
        metric: The name of a numeric variable.
        by: The axis with a curve for each value. Against R it defaults to L or `directions`, or to k for a value
            for L → ∞, and otherwise to the method.
        x: The horizontal axis, or a coordinate of your own.
        ax: A Matplotlib Axes to draw on.
        width: That of a new figure, in inches or as in "84 mm".
        at: The values of other axes, as in `noise=0.1`. An axis that is left out has its first value with results.
    """
    results = regular(results, metric)
    own, dim = finished(results, metric).dims, dimension_of(results, x, by)
    if dim not in own:
        raise InputError(
            f"{metric} has no axis {x} here; choose another metric, or do not select a single {x}"
        )
    by = by or _usual_curves(results, metric, dim)
    by_dim = by and dimension_of(results, by, dim)
    averaged = [] if dim in repeats(results) else repeats(narrowed(results, at))
    results, fixed = select(
        results, [dim, by_dim, *(each for each in averaged if each != by_dim)], at, metric
    )
    curves = along(results := thinned(results, by_dim, len(_STYLES)), by_dim)
    figure, axes = axes_to_draw_on(ax, width)
    notation = notation_of(results)
    names = notation.shown(x, results[x].values).ravel().tolist()
    ticks = (
        None if results[x].dtype.kind in "iuf" and np.isfinite(names).all() else list(dict.fromkeys(names))
    )
    marks: set[str] = set()
    for style, (_, part) in zip(_STYLES, curves, strict=False):
        where = notation.shown(x, part[x].values)
        where = np.array([ticks.index(name) for name in where.tolist()]) if ticks else where
        name = literal(notation.caption({by: part[by].item()} if by else {}))
        marks |= _draw_curve(axes, part, metric, dim, where, style, name)
    for mark in sorted(marks):
        axes.plot([], [], linestyle="none", color="0.3", label=mark, **_MARKS[mark])
    plane = [bool(has_plane_waves(part).all()) for _, part in curves]
    if x == "R" and not ticks and (any(plane) or not is_of_cells(results, metric)):
        name = "L → ∞, no noise" + (", plane waves" if not all(plane) else "")
        _draw_theory(axes, curves[0][1], metric, name if by_dim not in _dims_of_limit(results) else "")
    _scale(axes, metric, notation.spelling(x), ticks)
    axes.set_xlabel(notation.title(x))
    axes.set_ylabel(notation.title(metric, term_of(results, metric).label))
    finish(axes, _title(results, metric, fixed, dim, by_dim))
    return figure


@axes_first
def plot_error_map(
    results: xr.Dataset,
    metric: str = "operator_error",
    *,
    x: str = "R",
    y: str = "L",
    ax: Axes | None = None,
    width: Width = None,
    cmap: Any = None,
    limits: Limits = None,
    **at: Any,
) -> Figure:
    """A metric's mean over the seeds and draws, in colour over two axes. Marks are as in `plot_convergence`.

    Args:
        results: A Dataset from `run` or `open_store`, or a selection of one.
        metric: The name of a numeric variable.
        x: The horizontal axis.
        y: The vertical axis.
        ax: A Matplotlib Axes to draw on.
        width: That of a new figure, in inches or as in "84 mm".
        cmap: A Matplotlib colour map, or its name. By default the best values are the brightest.
        limits: The values at the two ends of the colours.
        at: The values of other axes, as in `noise=0.1`. An axis that is left out has its first value with results.
    """
    results = regular(results, metric)
    own = finished(results, metric).dims
    across = dimension_of(results, x, y)
    up = dimension_of(results, y, across)
    if not {across, up} <= set(own) - {*repeats(results)}:
        raise InputError(
            f"this map needs a metric with the axes {x} and {y}; do not select a single value of either"
        )
    results, fixed = select(results, [up, across, *repeats(narrowed(results, at))], at, metric)
    mean = seed_mean(results, metric).transpose(up, across)
    figure, axes = axes_to_draw_on(ax, width)
    colors = Colors(cmap or ("viridis" if metric in SCORES else "viridis_r"), limits)
    is_logarithmic = _is_logarithmic(metric, np.append(mean.values, limits or ()))
    norm = (LogNorm if is_logarithmic else Normalize)(*(limits or ()))
    bar = figure.colorbar(
        axes.imshow(mean.values, origin="lower", aspect="auto", norm=norm, cmap=colors.cmap), ax=axes
    )
    notation = notation_of(results)
    height = axes.get_window_extent().height / figure.dpi
    bar.set_label(
        wrapped(notation.title(metric, term_of(results, metric).label), 0.9 * height, FONT - 1),
        fontsize=FONT - 1,
    )
    bar.ax.tick_params(labelsize=FONT - 2)
    if is_logarithmic:
        plain_log_ticks(bar.ax.yaxis)
    marked, key = {"aliased": is_aliased(results, metric)}, []
    if is_of_cells(results, metric):
        marked["not trusted"] = count_untrusted(results, metric, repeats(results)) > 0
    for mark, mask in marked.items():
        rows, columns = np.nonzero(mask.broadcast_like(mean).transpose(up, across).values)
        if len(rows):
            style: dict[str, Any] = _MARKS[mark] | {"markersize": min(6, 150 / max(mean.shape))}
            axes.plot(columns, rows, linestyle="none", color="#ff3030", **style)
            key.append(f"{_SYMBOLS[mark]} {mark}")
    for axis, name, dim in ((axes.xaxis, x, across), (axes.yaxis, y, up)):
        labels = results[name if results[name].ndim == 1 else dim]
        _label_ticks(axis, notation.shown(str(labels.name), labels.values).tolist())
        axis.set_label_text(notation.title(str(labels.name)))
    finish(
        axes, _title(results, metric, fixed, across, up) + (f" ({', '.join(key)})" if key else ""), grid=False
    )
    return figure


_MARKS: dict[str, dict[str, Any]] = {
    "aliased": {"marker": "o", "markerfacecolor": "white", "markersize": 4.5},
    "not trusted": {"marker": "x", "markersize": 8},
}


_SYMBOLS = {"aliased": "○", "not trusted": "×"}


def _usual_curves(results: xr.Dataset, metric: str, dim: str) -> str | None:
    if not is_of_cells(results, metric):
        name = "method" if metric not in variables.ALL and "method" in results[metric].dims else "k"
    elif dim == "R":
        name = "directions" if results.sizes.get("directions", 1) > results.sizes.get("L", 1) == 1 else "L"
    else:
        name = "method"
    return None if dim in results[name].dims else name


def _draw_curve(
    axes: Axes,
    results: xr.Dataset,
    metric: str,
    dim: str,
    where: np.ndarray,
    style: tuple[str, str],
    name: str,
) -> set[str]:
    """Returns the marks that it has used."""
    has_band = dim not in repeats(results) and has_seeds(results, metric)
    statistics = (
        seed_statistics(results, metric) if has_band else xr.Dataset({"mean": finished(results, metric)})
    )
    mean, (form, color) = statistics["mean"].values, style
    shown = [n for n in np.argsort(where, kind="stable") if np.isfinite(mean[n] + where[n])]
    if not shown:
        axes.plot([], [], " ", label=f"{name}: no values".lstrip(": "))
        return set()
    if has_band:
        low, high = statistics["low"].values, statistics["high"].values
        low = np.maximum(low, mean / 10) if (mean[shown] > 0).all() else low
        axes.fill_between(where[shown], low[shown], high[shown], color=color, alpha=0.2, linewidth=0)
    axes.plot(where[shown], mean[shown], form, color=color, markersize=4.5, linewidth=1.3, label=name)
    marked = {"aliased": is_aliased(results, metric)}
    if is_of_cells(results, metric):
        marked["not trusted"] = count_untrusted(results, metric, []) > 0
    used = set()
    for mark, mask in marked.items():
        flags = np.broadcast_to(mask.any([other for other in mask.dims if other != dim]), mean.shape)
        if points := [n for n in shown if flags[n]]:
            axes.plot(where[points], mean[points], linestyle="none", color=color, **_MARKS[mark])
            used.add(mark)
    return used


def _dims_of_limit(results: xr.Dataset) -> tuple[Any, ...]:
    return finished(results, "limit_error").dims if "limit_error" in results else ()


def _draw_theory(axes: Axes, first: xr.Dataset, metric: str, label: str) -> None:
    """The metric for L → ∞, which has a `label` only if the curves share it, and the paper's slope."""
    if metric == "operator_error" and "limit_error" in first:
        limit = seed_mean(regular(first, RELATIVE_LIMIT_ERROR), RELATIVE_LIMIT_ERROR)
    elif (
        name := f"limit_{metric}" if metric in variables.LIMIT_METRICS else metric
    ) in first and name.startswith("limit_"):
        limit = seed_mean(first, name)
    else:
        return
    R, values = first["R"].values[known := limit.notnull().values], limit.values[known]
    if is_of_cells(first, metric) and label and len(R):
        axes.plot(R, values, color="black", linewidth=1, label=label, zorder=1)
    if metric in THEORY and len(R) > 1:
        slope = THEORY[metric] * theorem_of(first).order
        line = 0.6 * values[-1] * (R / R[-1]) ** slope
        axes.plot(R, line, ":", color="0.4", label=f"slope {slope:g}".replace("-", "−"))


def _scale(axes: Axes, metric: str, x: str, ticks: list[Any] | None) -> None:
    where, values = (np.concatenate([[], *(line.get_data()[n] for line in axes.lines)]) for n in (0, 1))
    if ticks:
        _label_ticks(axes.xaxis, ticks)
    elif len(where) and where.min() > 0 and x != "snr" and (x == "R" or where.max() >= 10 * where.min()):
        axes.set_xscale("log")
        plain_log_ticks(axes.xaxis)
    else:
        axes.locator_params("x", nbins=5, integer=bool((where % 1 == 0).all()))
    if _is_logarithmic(metric, values):
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis)


def _is_logarithmic(metric: str, values: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    if metric in SCORES or not len(known) or known.min() <= 0:
        return False
    return metric.removeprefix("limit_") in TERMS or metric in THEORY or known.max() >= 30 * known.min()


def _label_ticks(axis: Any, values: list[Any]) -> None:
    """Values at 0, 1, 2, ...: every name, in lines that fit, or as many numbers as fit."""
    inches = AFTER_LAYOUT * axis.axes.get_window_extent().width / axis.figure.dpi
    is_across = axis is axis.axes.xaxis
    if all(isinstance(value, str) for value in values) and len(values) <= MAX_TICKS:
        room = inches / len(values) if is_across else inches / 3
        axis.set_ticks(range(len(values)), [wrapped(value, room, FONT - 1) for value in values])
        return
    labels = [
        f"{value:.5g}".replace("inf", "∞") if isinstance(value, float) else str(value) for value in values
    ]
    fits = inches / max(width_of(label + " ", FONT - 1) for label in labels) if is_across else MAX_TICKS
    step = math.ceil(len(labels) / max(min(fits, MAX_TICKS) // 1, 1))
    axis.set_ticks(range(0, len(labels), step), list(map(literal, labels[::step])))


def _title(results: xr.Dataset, metric: str, fixed: dict[str, Any], *free: str | None) -> str:
    is_of_others = (
        variables.ALL.get(metric) in variables.OF_PLANE_WAVES and not has_plane_waves(results).all()
    )
    values = finished(results, metric).values
    lacking = values.size - np.count_nonzero(np.isfinite(values))
    notes = omissions(results, *free) + (
        [f"no value in {lacking:,} of {values.size:,} cells"] if lacking else []
    )
    if has_draws(results) and "draw" not in free:
        notes.insert(0, f"mean of {results.sizes['draw']:,} draws")
    return ", ".join(
        filter(None, [notation_of(results).caption(fixed), ("plane waves" if is_of_others else ""), *notes])
    )
