"""The picture that a run leaves beside its store."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweeps.analysis.copies import affected, has_no_effect
from sweeps.analysis.focus import (
    compared,
    default_selection,
    is_optional_axis,
    noisy_selection,
    plotted_axes,
    start_of_order,
)
from sweeps.analysis.results import has_draws, is_data_only, repeats
from sweeps.analysis.selection import first_repeats, narrowed, select, started, thinned, varied
from sweeps.plotting.curves import plot_convergence
from sweeps.plotting.draws import plot_data, plot_extremes, plot_orders
from sweeps.plotting.gallery import plot_gallery, plot_strip
from sweeps.plotting.maps import mapping_methods, plot_index
from sweeps.plotting.style import Plot, save_sidecar
from sweeps.storage.access import store_errors
from sweeps.storage.reading import is_spatial, open_plain
from sweeps.study import variables
from sweeps.study.model import Study
from sweeps.study.values import positions_in

MOST_TELLING_FIRST = ("method", "R", "scene", "noise", "directions", "L", "k")
# With this many values along its main axis, a study ends in plots against it. Convergence in R is
# slow, so its radii must also span this factor.
WORTH_A_PLOT, WIDE_RANGE = 5, 10
MAX_METHODS, MAX_DRAWS = 6, 10_000
WIDTH, PLOTS_HEIGHT, ROW_HEIGHT, VOLUME_HEIGHT = 12, 4.3, 2.1, 3.1


def write_overview(store: Path, study: Study) -> Path | None:
    """Draw the study's own cells and return the picture's path; nothing if none is done."""
    with store_errors(store):
        results = open_plain(store)
        axes = study.axes | ({"draw": study.axes["draw"][:MAX_DRAWS]} if study.has_draws else {})
        results = results.isel(
            {dim: np.sort(positions_in(results[dim].values.tolist(), values)) for dim, values in axes.items()}
        )
        results = first_repeats(results)
        results = started(
            results.assign(
                {
                    name: results[name].compute()
                    for name in ("status", "resolved", "verdict")
                    if name in results
                }
            )
        )
        if not results["status"].size:
            return None
        x = next(iter(plotted_axes(results)), "R")
        is_narrow = x == "R" and results[x].max() < WIDE_RANGE * results[x].min()
        has_plots = is_optional_axis(x) or (results.sizes[x] >= WORTH_A_PLOT and not is_narrow)
        if is_data_only(results):
            first = select(results, [], {})[1]
            figure = plot_data(results, open_plain(store, first["L"], first.get("directions")))
        elif len(mapping_methods(results)) == results.sizes["method"]:
            figure = maps(results)
        elif has_draws(results) and variables.INDICATOR.name in results and results["best_iou"].count():
            figure = _over_draws(results, x)
        elif not has_plots and has_volumes(results):
            figure = volumes(results)
        else:
            figure = (
                _against(results, x)
                if has_plots or variables.INDICATOR.name not in results
                else gallery(results)
            )
    return save_sidecar(figure, store)


def maps(results: xr.Dataset, is_single: bool = False) -> Figure:
    """Maps of the index: one for each scene, or else along the main axis."""
    rows = "scene" if results.sizes["scene"] > 1 else next(iter(plotted_axes(results)), None)
    rows = None if is_single else rows or ("draw" if has_draws(results) else None)
    results = narrowed(results, {"method": mapping_methods(results)})
    return plot_index(results, rows, **noisy_selection(results, rows))


def has_volumes(results: xr.Dataset) -> bool:
    return is_spatial(results, "z") and variables.INDICATOR.name in results and {*"xyz"} <= set(results.dims)


def volumes(results: xr.Dataset, is_single: bool = False) -> Figure:
    """Images in three dimensions, along the most telling axis that the study varies."""
    from sweeps.plotting.volumes import plot_volume  # its libraries would slow every run in the plane

    rows = None if is_single else _most_telling(results)[0]
    return plot_volume(results, rows, **noisy_selection(results, rows))


def _most_telling(results: xr.Dataset) -> list[str]:
    names = [name for name in varied(results) if name not in repeats(results)] or varied(results) or ["R"]
    return sorted(
        names, key=lambda name: MOST_TELLING_FIRST.index(name) if name in MOST_TELLING_FIRST else 0.5
    )


def gallery(results: xr.Dataset) -> Figure:
    """Images over the two most telling axes that the study varies."""
    names = _most_telling(results)
    if names[0] == "method":  # then an axis that some methods ignore would repeat their images
        names.sort(key=lambda name: bool(has_no_effect(results, name).any()))
    columns, rows = names[0], names[1] if names[1:] else None
    few = thinned(thinned(results, columns, MAX_METHODS if columns == "method" else 5), rows, 4)
    return plot_gallery(few, columns, rows, **noisy_selection(few, columns, rows))


def _over_draws(results: xr.Dataset, x: str) -> Figure:
    """The best, the median and the worst image, above plots against the main axis."""
    if x not in varied(results):
        return plot_extremes(results, **noisy_selection(results))
    figure = Plot(figsize=(WIDTH, height := PLOTS_HEIGHT + 1.7 * ROW_HEIGHT))
    above = figure.add_axes((0.12, PLOTS_HEIGHT / height, 0.8, 1.5 * ROW_HEIGHT / height))
    plot_extremes(results, ax=above, **noisy_selection(results))
    below, by = _three_plots(figure, height), compared(results, x)
    start = start_of_order(results) if x == "R" else None
    at = noisy_selection(results, x, by)
    plot_convergence(results, "best_iou", by, x=x, ax=below[0], **at)
    if start:
        plot_convergence(results, "limit_error", ax=below[1], **default_selection(results, "R", "k"))
        plot_orders(results, R_min=start, ax=below[2], **default_selection(results, "R"))
    else:
        plot_convergence(results, "boundary_error", by, x=x, ax=below[1], **at)
        plot_convergence(results, "leakage", by, x=x, ax=below[2], **at)
    return figure


def _three_plots(figure: Figure, height: float) -> np.ndarray:
    edges = {
        "left": 0.8 / WIDTH,
        "right": 0.99,
        "bottom": 0.5 / height,
        "top": (PLOTS_HEIGHT - 0.75) / height,
    }
    return np.asarray(figure.subplots(1, 3, gridspec_kw=edges | {"wspace": 0.27}))


def _against(results: xr.Dataset, x: str) -> Figure:
    """Images along the main axis, above plots of their quality against it."""
    by = compared(results, x)
    at = (default_selection if x == "R" else noisy_selection)(results, x, by)
    shown = affected(results, x)
    rows = (min(shown.sizes["method"], MAX_METHODS) if by == "method" else 1) * (
        variables.INDICATOR.name in results
    )
    # Placed by hand, in inches: an automatic layout would take longer than all the drawing.
    height = PLOTS_HEIGHT + rows * ROW_HEIGHT + 0.4 * bool(rows)
    if has_volumes(results):
        from sweeps.plotting.volumes import plot_volume

        figure = Plot(figsize=(WIDTH, height := height + VOLUME_HEIGHT))
        line = select(results, [x], at)[0]
        box = 0, 1 - VOLUME_HEIGHT / height, 1, (VOLUME_HEIGHT - 0.35) / height
        plot_volume(line.isel({x: int(line["best_iou"].fillna(-1).values.argmax())}), ax=figure.add_axes(box))
    else:
        figure = Plot(figsize=(WIDTH, height))
    if rows:
        above = figure.add_axes((0, PLOTS_HEIGHT / height, 1, rows * ROW_HEIGHT / height))
        if rows > 1:
            plot_gallery(thinned(thinned(shown, x, 6), "method", rows), x, "method", ax=above, **at)
        else:
            plot_strip(results, x, ax=above, **default_selection(results, x) | at)
    below = _three_plots(figure, height)
    metrics = (
        ("interior_error", "leakage", "operator_error")
        if x == "R"
        else ("best_iou", "boundary_error", "leakage")
    )
    results = results.assign({name: results[name].compute() for name in metrics})
    for axes, metric in zip(below, metrics, strict=True):
        plot_convergence(results, metric, by, x=x, ax=axes, **at)
    return figure
