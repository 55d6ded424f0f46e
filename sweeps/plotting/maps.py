"""Maps of the refractive index, beside the true one."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from fmcore import InputError
from fmcore.arrays import Complex, Real
from fmcore.methods.outputs import REFRACTIVE_INDEX
from sweeps.analysis.joined import has_one_grid, regular
from sweeps.analysis.results import declarations, dimension_of, notation_of, output_of
from sweeps.analysis.selection import along, narrowed, omissions, select, thinned
from sweeps.plotting.appearance import COLOR_MAP, Colors, Limits, Width, axes_first, in_inches
from sweeps.plotting.gallery import remark
from sweeps.plotting.panels import Column, Panels
from sweeps.plotting.slices import as_selected, extent_of, places, slice_notes, sliced, unit_notes
from sweeps.plotting.style import COLORS, LEGEND, draw_image
from sweeps.plotting.text import height_of
from sweeps.storage.reading import study_of
from sweeps.study import variables
from sweeps.study.methods import stored_outputs

MAX_ROWS = 6
# The colours of Im n span at least this share of the contrast, so that a lossless body's noise looks like none.
LEAST_LOSS = 0.25
_COLUMNS = (
    Column("true Re n"),
    Column("Re n", scale="0.25"),
    Column("true Im n"),
    Column("Im n", scale="0.25"),
    Column("profile", scale="0.25"),
)


@axes_first
def plot_index(
    results: xr.Dataset,
    rows: str | None = None,
    *,
    ax: Any = None,
    width: Width = None,
    cmap: Any = COLOR_MAP,
    limits: Limits = None,
    color_scale: str = "separate",
    **at: Any,
) -> Figure:
    """Re n and Im n as a method has mapped them, beside the true ones, and a profile along the dotted line.

    Args:
        results: A Dataset from `run` or `open_store`, or a selection of one.
        rows: An axis that runs down. At most six values of it are shown.
        ax: A Matplotlib Axes to divide, or an array with five for each row.
        width: As for `plot_gallery`, and so is `cmap`.
        limits: The values of Re n at the two ends of the colours.
        color_scale: Whether the rows' scales are "separate" or "shared". A map always shares that of the true one.
        at: The values of other axes, as in `noise=0.1`. An axis that is left out has its first value with a map.
    """
    colors, inches = Colors(cmap, limits, color_scale), in_inches(width, ax)
    results = narrowed(as_selected(regular(results)), at)
    if not (methods := mapping_methods(results)):
        raise InputError(
            "these results hold no map of the index; run a method that gives one, with images = true in [store]"
        )
    down = rows and dimension_of(results, rows)
    if "method" not in at:
        results = narrowed(results, {"method": methods})
    results, fixed = select(results, [down], at)
    names, cells = zip(*along(results := thinned(results, down, MAX_ROWS), down), strict=True)
    cells, notation = tuple(map(sliced, cells)), notation_of(results)
    about_slices, cuts = slice_notes(cells)
    title = ", ".join(
        [notation.caption(fixed), *omissions(results, down), *about_slices, *unit_notes(results)]
    )
    panels = Panels(
        list(map(_heading, names, cells)), _COLUMNS, title, ax, inches, extent_of(results), footer=1
    )
    maps = [{"true ": _true_index(cell, results), "": _found_index(cell)} for cell in cells]
    for line, cell, pair, cut in zip(panels.grid, cells, maps, cuts, strict=True):
        scaled = [values for each in (maps if colors.is_shared else [pair]) for values in each.values()]
        real, imaginary = index_limits(scaled)
        draw_maps(line, pair, cell["x"].values, cell["y"].values, (limits or real, imaginary), colors.cmap)
        for axes in line[1:4:2] if cell is cells[-1] or not colors.is_shared else ():
            panels.color_bar(axes, colors, axes.images[0].get_clim())
        panels.note(line[0], cut if pair["true "] is not None else "not known")
        panels.note(line[3], remark(float(cell["status"]), float(cell["verdict"]), False))
        line[-1].yaxis.tick_right()
        line[-1].set_xlabel("")
        panels.tick(line[-1].yaxis)
    panels.finish()
    anchor = line[-1].transAxes + ScaledTranslation(
        0, -height_of("0", panels.font) - 0.03, panels.figure.dpi_scale_trans
    )
    line[-1].legend(
        loc="upper right",
        bbox_to_anchor=(1, 0),
        bbox_transform=anchor,
        ncols=4,
        fontsize=panels.small_font,
        **LEGEND,
    )
    return panels.figure


def mapping_methods(results: xr.Dataset) -> list[str]:
    """The methods among the results that have a map to show."""
    if output_of(results, REFRACTIVE_INDEX) is None or not has_one_grid(results):
        return []
    return [
        name
        for name, method in declarations(results).items()
        if variables.INDEX_ERROR in stored_outputs(method)
    ]


def index_limits(maps: Iterable[Complex | None]) -> tuple[tuple[float, float], tuple[float, float]]:
    """The ends of the colours of Re n and of Im n."""
    known = np.concatenate([[1], *(each[np.isfinite(each)] for each in maps if each is not None)])
    contrast = float(np.abs(known - 1).max()) or 1
    return Colors().span([known.real]), (0, max(known.imag.max(), LEAST_LOSS * contrast))


def draw_maps(
    axes: Sequence[Axes],
    maps: Mapping[str, Any],
    x: Real,
    y: Real,
    limits: Sequence[tuple[float, float]],
    cmap: Any = COLOR_MAP,
) -> None:
    """The real parts of the `maps` [y, x], their imaginary parts, and last their profiles, each on its own Axes.

    The keys go before "Re n" in the legend. The map under "" is the one found, and another may be None.
    """
    size = np.nan_to_num(np.abs(maps[""] - 1))
    # Along the body's longer side, through its centre of mass.
    (row, height), (column, width) = (_moments(size.sum(axis=axis)) for axis in (1, 0))
    is_across = width >= 0.9 * height
    at = row if is_across else column
    panels, profile = iter(axes), axes[-1]
    for part, symbol, ends, color in zip((np.real, np.imag), ("Re n", "Im n"), limits, COLORS, strict=False):
        for name, values in maps.items():
            image = np.full(size.shape, np.nan) if values is None else part(values)
            draw_image(panel := next(panels), image, x, y, cmap=cmap).set_clim(ends)
            if values is not None:
                (panel.axhline if is_across else panel.axvline)(
                    (y if is_across else x)[at], color="w", ls=":", lw=0.8
                )
                line = image[at] if is_across else image[:, at]
                profile.plot(
                    x if is_across else y,
                    line,
                    "--" if name else "-",
                    color=color,
                    lw=1.2,
                    label=name + symbol,
                )
    profile.set_xlim(*(x if is_across else y)[[0, -1]])
    profile.set_xlabel(f"x, at y = {y[at]:z.3g}" if is_across else f"y, at x = {x[at]:z.3g}")


def _heading(name: dict[str, Any], cell: xr.Dataset) -> str:
    error = output_of(cell, variables.INDEX_ERROR)
    score = f"error {float(error):.2f}" if error is not None and np.isfinite(error) else ""
    return ", ".join(filter(None, [notation_of(cell).caption(name), score]))


def _found_index(cell: xr.Dataset) -> Complex:
    found: Any = output_of(cell, REFRACTIVE_INDEX)
    return np.asarray(found.where(cell["status"] == variables.DONE).transpose("y", "x").values)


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
