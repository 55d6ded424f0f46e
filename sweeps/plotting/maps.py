"""Maps of the refractive index, beside the true one."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fmcore import InputError
from fmcore.arrays import Complex, Real
from fmcore.methods.outputs import REFRACTIVE_INDEX
from sweeps.analysis.joined import has_one_grid, regular
from sweeps.analysis.results import declarations, dimension_of, notation_of, output_of
from sweeps.analysis.selection import along, narrowed, omissions, select, thinned
from sweeps.plotting.gallery import remark
from sweeps.plotting.slices import image_notes, places, sliced
from sweeps.plotting.style import COLORS, adopted, draw_image, literal, new_figure, wrapped
from sweeps.storage.reading import study_of
from sweeps.study import variables
from sweeps.study.methods import stored_outputs

MAX_ROWS = 6
# The colours of Im n span at least this share of the contrast, so that a lossless body's noise looks like none.
LEAST_LOSS = 0.25


def plot_index(results: xr.Dataset, rows: str | None = None, *, ax: Any = None, **at: Any) -> Figure:
    """Re n and Im n as a method has mapped them, beside the true ones, and a profile along the dotted line.

    Args:
        results: A Dataset from `run` or `open_store`, or a selection of one.
        rows: An axis that runs down. At most six values of it are shown.
        ax: An array of Matplotlib Axes, with five for each row.
        at: The values of other axes, as in `noise=0.1`. An axis that is left out has its first value with a map.
    """
    results = narrowed(sliced(regular(results)), at)
    if not (methods := mapping_methods(results)):
        raise InputError(
            "these results hold no map of the index; run a method that gives one, with images = true in [store]"
        )
    down = rows and dimension_of(results, rows)
    if "method" not in at:
        results = narrowed(results, {"method": methods})
    results, fixed = select(results, [down], at)
    cells = along(results := thinned(results, down, MAX_ROWS), down)
    if ax is None:
        figure = new_figure(13, 0.5 + 2.4 * len(cells))
        ax = figure.subplots(len(cells), 5, width_ratios=[1, 1, 1, 1, 1.2])
        figure.suptitle(
            wrapped(
                ", ".join(
                    [notation_of(results).caption(fixed), *omissions(results, down), *image_notes(results)]
                ),
                13,
                10,
            ),
            fontsize=10,
        )
    if np.size(ax) != 5 * len(cells):
        raise InputError(f"ax must be {len(cells)} × 5 Matplotlib Axes")
    for line, (name, cell) in zip(grid := np.reshape(ax, (-1, 5)), cells, strict=True):
        found: Any = output_of(cell, REFRACTIVE_INDEX)
        found = found.where(cell["status"] == variables.DONE).transpose("y", "x").values
        draw_maps(line, found, cell["x"].values, cell["y"].values, _true_index(cell, results))
        error = output_of(cell, variables.INDEX_ERROR)
        notes = [f"index error {float(error):.2f}"] if error is not None and np.isfinite(error) else []
        notes += filter(None, [remark(float(cell["status"]), float(cell["verdict"]), False)])
        line[0].set_ylabel(literal(notation_of(results).caption(name)), fontsize=10)
        line[-1].set_title(", ".join(notes), fontsize=9)
    return adopted(grid[0, 0])


def mapping_methods(results: xr.Dataset) -> list[str]:
    """The methods among the results that have a map to show."""
    if output_of(results, REFRACTIVE_INDEX) is None or not has_one_grid(results):
        return []
    return [
        name
        for name, method in declarations(results).items()
        if variables.INDEX_ERROR in stored_outputs(method)
    ]


def draw_maps(axes: Sequence[Axes], found: Complex, x: Real, y: Real, true: Complex | None = None) -> None:
    """Maps [y, x] on three Axes; or on five, where each part of the map follows that of the `true` one."""
    maps = {"true ": true, "": found} if len(axes) == 5 else {"": found}
    known = np.concatenate([[1], *(each[np.isfinite(each)] for each in maps.values() if each is not None)])
    contrast = float(np.abs(known - 1).max()) or 1
    limits = (known.real.min(), known.real.max()), (0, max(known.imag.max(), LEAST_LOSS * contrast))
    size = np.nan_to_num(np.abs(found - 1))
    # Along the body's longer side, through its centre of mass.
    (row, height), (column, width) = (_moments(size.sum(axis=axis)) for axis in (1, 0))
    is_across = width >= 0.9 * height
    at = row if is_across else column
    panels, profile = iter(axes), axes[-1]
    for part, symbol, (low, high), color in zip(
        (np.real, np.imag), ("Re n", "Im n"), limits, COLORS, strict=False
    ):
        for name, values in maps.items():
            (panel := next(panels)).set_title(
                name + symbol + (" is not known" if values is None else ""), fontsize=9
            )
            if values is None:
                panel.set_axis_off()
                continue
            (image := draw_image(panel, part(values), x, y)).set_clim(low, high)
            panel.figure.colorbar(image, panel.inset_axes((1.03, 0, 0.05, 1))).ax.tick_params(labelsize=8)
            panel.tick_params(labelsize=8)
            (panel.axhline if is_across else panel.axvline)(
                (y if is_across else x)[at], color="w", ls=":", lw=0.8
            )
            line = part(values[at] if is_across else values[:, at])
            profile.plot(
                x if is_across else y, line, "--" if name else "-", color=color, lw=1.2, label=name + symbol
            )
    profile.set_xlabel(f"x, at y = {y[at]:z.3g}" if is_across else f"y, at x = {x[at]:z.3g}", fontsize=9)
    profile.tick_params(labelsize=8)
    profile.legend(fontsize=7, labelspacing=0.2, framealpha=0.6)


def _moments(weights: Real) -> tuple[int, float]:
    """The mean place, and the variance about it."""
    places, weights = np.arange(len(weights)), weights + 1e-30
    mean = np.average(places, weights=weights)
    return round(mean), float(np.average((places - mean) ** 2, weights=weights))


def _true_index(cell: xr.Dataset, results: xr.Dataset) -> Complex | None:
    """The stored one; or that of the study's scene, if it agrees with `truth`. In joined results it may not."""
    if (stored := cell.get(variables.TRUE_INDEX.name)) is not None and stored.dtype.kind == "c":
        return np.asarray(stored.transpose("y", "x").values)
    with suppress(InputError, KeyError):
        scene = study_of(results).scene_at({str(n): v.item() for n, v in cell.coords.items() if not v.ndim})
        points = places(cell, cell["x"].values + 1j * cell["y"].values[:, None])
        if (scene.contains(points) == cell["truth"].transpose("y", "x").values).all():
            return scene.index_at(points)
    return None
