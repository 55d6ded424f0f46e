"""Images side by side."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from fmcore import InputError, Verdict
from sweeps.analysis.joined import has_one_grid, regular
from sweeps.analysis.results import (
    dimension_of,
    has_plane_waves,
    is_aliased,
    is_independent,
    notation_of,
    require,
    require_imaged,
)
from sweeps.analysis.selection import along, omissions, select, thinned
from sweeps.plotting.outlines import Outlines, fitted_curves
from sweeps.plotting.panels import Panels
from sweeps.plotting.slices import image_notes, sliced
from sweeps.plotting.style import draw_image
from sweeps.study import variables

MAX_ROWS, MAX_COLUMNS, MAX_IN_STRIP = 8, 8, 6
# So that a white curve shows on the brightest colour too.
EDGED = [withStroke(linewidth=2, foreground="black")]


def plot_gallery(
    results: xr.Dataset, columns: str = "R", rows: str | None = None, *, ax: Any = None, **at: Any
) -> Figure:
    """Images over one or two axes, each scaled from its own least to its greatest value.

    The true boundary is dashed, and a fitted one is white. Of a volume, a slice in y through the bodies
    is shown; for another, select one value of x, y or z first.

    Args:
        results: A Dataset from `run` or `open_store`, or a selection of one.
        columns: The axis that runs across. At most eight values of it are shown.
        rows: The axis that runs down, likewise.
        ax: A Matplotlib Axes to divide, or an array with one for each image.
        at: The values of other axes, as in `noise=0.1`. An axis that is left out has its first value with results.
    """
    require_images(results := sliced(regular(results)))
    outlines, across = Outlines(results), dimension_of(results, columns, rows)
    down = rows and dimension_of(results, rows, across)
    results, fixed = select(results, [down, across], at)
    results = thinned(thinned(results, down, MAX_ROWS), across, MAX_COLUMNS)
    lines = along(results, down)
    panels = Panels(
        len(lines),
        results.sizes.get(across, 1),
        ax,
        ", ".join(
            [notation_of(results).caption(fixed), *omissions(results, down, across), *image_notes(results)]
        ),
    )
    for line_axes, (_, line) in zip(panels.grid, lines, strict=True):
        for axes, (_, cell) in zip(line_axes, along(line, across), strict=True):
            panels.name(
                axes,
                notation_of(results).caption({name: cell[name].item() for name in (rows, columns) if name}),
            )
            draw_cell(axes, cell, outlines)
    return panels.figure


def plot_strip(results: xr.Dataset, x: str = "R", *, ax: Any = None, **at: Any) -> Figure:
    """A row of images along an axis, and last the phased image that they should resemble.

    Along R and for plane waves, they are the paper's images for L → ∞ without noise. The phased image is left out
    along an axis that changes it.

    Args:
        results: A Dataset from `run` or `open_store`, or a selection of one.
        x: The axis. At most six values of it are shown.
        ax: As for `plot_gallery`.
        at: The values of other axes, as in `noise=0.1`. An axis that is left out has its first value with results.
    """
    require_images(results := sliced(regular(results)))
    outlines, dim = Outlines(results), dimension_of(results, x)
    results, fixed = select(results, [dim], at)
    is_limit = shows_limit(results, x)
    cells = along(results := thinned(results, dim, MAX_IN_STRIP), dim)
    phased = results.get(variables.PHASED.name)
    if phased is None or phased.isnull().all():
        phased = results[variables.REFERENCE.name]
    has_phased = dim not in phased.dims
    if is_limit:
        name = variables.LIMIT_INDICATOR.name
        fixed = {axis: value for axis, value in fixed.items() if not is_independent(results, name, axis)}
    title = ", ".join(
        [
            notation_of(results).caption(fixed) + (", L → ∞, no noise" if is_limit else ""),
            *omissions(results, dim),
            *image_notes(results),
        ]
    )
    panels = Panels(1, len(cells) + has_phased, ax, title)
    for axes, (_, cell) in zip(panels.grid[0], cells, strict=False):
        panels.name(axes, notation_of(results).caption({x: cell[x].item()}))
        if is_limit:
            _draw(axes, cell[variables.LIMIT_INDICATOR.name], cell, outlines)
        else:
            draw_cell(axes, cell, outlines)
    if has_phased:
        panels.name(panels.grid[0, -1], "phased image")
        _draw(panels.grid[0, -1], phased, cells[0][1], outlines)
    return panels.figure


def shows_limit(results: xr.Dataset, x: str) -> bool:
    """Whether a strip along `x` holds the images for L → ∞."""
    return (
        x == "R"
        and variables.LIMIT_INDICATOR.name in results
        and bool(has_plane_waves(results).any())
        and bool(results["limit_best_iou"].notnull().any())
    )


def remark(status: float, verdict: float, aliased: bool) -> str:
    """What a reader must know about a cell's image, in a word or two."""
    if status != variables.DONE:
        return "left out" if np.isnan(status) else variables.STATES[int(status)]
    if verdict > Verdict.TRUSTED:
        return "not trusted: " + Verdict(int(verdict)).name.lower().replace("_", " ")
    return "aliased" if aliased else ""


def require_images(results: xr.Dataset) -> None:
    require_imaged(results)
    require(results, "verdict")
    if variables.INDICATOR.name not in results:
        raise InputError("this store keeps no images; run the study with images = true in [store]")
    if not has_one_grid(results):
        raise InputError(
            "the images' points x and y are not evenly spaced, as when stores with different grids are joined; "
            "plot each store's images, or keep whole ranges of x and y"
        )


def _draw(axes: Axes, image: xr.DataArray, cell: xr.Dataset, outlines: Outlines, text: str = "") -> None:
    values = image.variable.transpose("y", "x").values
    draw_image(axes, values, cell["x"].values, cell["y"].values, outlines(cell))
    if text := text or ("no image" if np.isnan(values).all() else ""):
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5}
        axes.text(0.03, 0.03, text, transform=axes.transAxes, fontsize=8, bbox=box, va="bottom")


def draw_cell(axes: Axes, cell: xr.Dataset, outlines: Outlines) -> None:
    status, image = float(cell["status"]), cell["indicator"]
    text = remark(status, float(cell["verdict"]), bool(is_aliased(cell)))
    _draw(axes, image if status == variables.DONE else image.where(False), cell, outlines, text)
    for line in fitted_curves(cell) if status == variables.DONE else ():
        axes.plot(
            line.real, line.imag, color="white", linewidth=1.1, zorder=1.9, path_effects=EDGED, gid="fitted"
        )
