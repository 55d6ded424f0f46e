"""Images side by side."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from fmcore import InputError, Verdict
from fmcore.arrays import Complex
from sweeps.analysis.joined import has_one_grid, regular
from sweeps.analysis.results import (
    dimension_of,
    has_plane_waves,
    is_aliased,
    notation_of,
    require,
    require_imaged,
)
from sweeps.analysis.selection import along, omissions, relevant, select, thinned
from sweeps.plotting.appearance import COLOR_MAP, Colors, Limits, Width, axes_first, in_inches
from sweeps.plotting.outlines import Outlines, fitted_curves
from sweeps.plotting.panels import ANY_NUMBER, Column, Panels
from sweeps.plotting.slices import as_selected, extent_of, slice_notes, sliced, unit_notes
from sweeps.plotting.style import draw_image
from sweeps.study import variables

MAX_ROWS, MAX_COLUMNS, MAX_IN_STRIP = 8, 8, 6
PHASED = "phased image"
# So that a white curve shows on the brightest colour too.
EDGED = [withStroke(linewidth=2, foreground="black")]


class Image(NamedTuple):
    """`values` [y, x] on the points of a `cell`, and the `fitted` curves."""

    cell: xr.Dataset
    values: np.ndarray
    note: str = ""
    fitted: Sequence[Complex] = ()


class Canvas(NamedTuple):
    """Where and how images are drawn."""

    ax: Any
    width: float | None
    colors: Colors
    outlines: Outlines


@axes_first
def plot_gallery(
    results: xr.Dataset,
    columns: str = "R",
    rows: str | None = None,
    *,
    ax: Any = None,
    width: Width = None,
    cmap: Any = COLOR_MAP,
    limits: Limits = None,
    color_scale: str = "separate",
    **at: Any,
) -> Figure:
    """Images over one or two axes.

    The true boundary is dashed, and a fitted one is white. Of a volume, a slice in y through each scene's bodies
    is shown; for another, select one value of x, y or z first.

    Args:
        results: A Dataset from `run` or `open_store`, or a selection of one.
        columns: The axis that runs across. At most eight values of it are shown.
        rows: The axis that runs down, likewise.
        ax: A Matplotlib Axes to divide, or an array with one for each image.
        width: That of a new figure, in inches or as in "84 mm".
        cmap: A Matplotlib colour map, or its name.
        limits: The values at the two ends of the colours, which all the images then share.
        color_scale: "separate" scales each image from its least to its greatest value, and "shared" all alike.
        at: The values of other axes, as in `noise=0.1`. An axis that is left out has its first value with results.
    """
    colors, inches = Colors(cmap, limits, color_scale), in_inches(width, ax)
    require_images(results := as_selected(regular(results)))
    outlines, across = Outlines(results), dimension_of(results, columns, rows)
    down = rows and dimension_of(results, rows, across)
    results, fixed = select(results, [down, across], at)
    results = thinned(thinned(results, down, MAX_ROWS), across, MAX_COLUMNS)
    cells = [[sliced(cell) for _, cell in along(line, across)] for _, line in along(results, down)]
    notation = notation_of(results)

    def heading(line: Sequence[xr.Dataset], name: str | None, dim: str | None) -> str:
        """A coordinate of the user's may vary along the line. Its dimension then names it, and each image its value."""
        if name is None or dim is None:
            return ""
        name = name if len({cell[name].item() for cell in line}) == 1 else dim
        return notation.label(name, line[0][name].item())

    def own_values(cell: xr.Dataset) -> str:
        return notation.caption(
            {name: cell[name].item() for name in (rows, columns) if name and results[name].ndim > 1}
        )

    return draw_images(
        [[cell_image(cell, own_values(cell)) for cell in line] for line in cells],
        [heading(line, rows, down) for line in cells],
        [heading(line, columns, across) for line in zip(*cells, strict=True)],
        [notation.caption(fixed), *omissions(results, down, across)],
        Canvas(ax, inches, colors, outlines),
    )


@axes_first
def plot_strip(
    results: xr.Dataset,
    x: str = "R",
    *,
    ax: Any = None,
    width: Width = None,
    cmap: Any = COLOR_MAP,
    limits: Limits = None,
    color_scale: str = "separate",
    **at: Any,
) -> Figure:
    """A row of images along an axis, and last the phased image that they should resemble.

    Along R and for plane waves, they are the paper's images for L → ∞ without noise. The phased image is left out
    along an axis that changes it.

    Args:
        results: A Dataset from `run` or `open_store`, or a selection of one.
        x: The axis. At most six values of it are shown.
        ax: As for `plot_gallery`.
        width: As for `plot_gallery`, and so are `cmap`, `limits` and `color_scale`.
        at: The values of other axes, as in `noise=0.1`. An axis that is left out has its first value with results.
    """
    colors, inches = Colors(cmap, limits, color_scale), in_inches(width, ax)
    require_images(results := as_selected(regular(results)))
    outlines, dim = Outlines(results), dimension_of(results, x)
    results, fixed = select(results, [dim], at)
    results = thinned(results, dim, MAX_IN_STRIP)
    cells = [sliced(cell) for _, cell in along(results, dim)]
    notation = notation_of(results)
    headings = [notation.label(x, cell[x].item()) for cell in cells]
    if shows_limit(results, x):
        name = variables.LIMIT_INDICATOR.name
        images = [Image(cell, _values(cell[name])) for cell in cells]
        title = [notation.caption(relevant(results, fixed, name)), "L → ∞", "no noise"]
    else:
        images, title = list(map(cell_image, cells)), [notation.caption(fixed)]
    phased = variables.PHASED.name
    if phased not in results or cells[0][phased].isnull().all():
        phased = variables.REFERENCE.name
    if dim not in results[phased].dims:
        images.append(Image(cells[0], _values(cells[0][phased])))
        headings.append(PHASED)
    return draw_images(
        [images], [""], headings, [*title, *omissions(results, dim)], Canvas(ax, inches, colors, outlines)
    )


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


def cell_image(cell: xr.Dataset, note: str = "") -> Image:
    """That of one cell in the plane, with its `remark`."""
    status = float(cell["status"])
    note = ", ".join(filter(None, [note, remark(status, float(cell["verdict"]), bool(is_aliased(cell)))]))
    if status != variables.DONE:
        return Image(cell, np.full((cell.sizes["y"], cell.sizes["x"]), np.nan), note)
    return Image(cell, _values(cell["indicator"]), note, fitted_curves(cell))


def draw_images(
    images: list[list[Image]], rows: list[str], columns: list[str], title: list[str], canvas: Canvas
) -> Figure:
    """Images [row][column] with their headings, and one colour bar. The `title` is in parts."""
    flat, colors = [image for line in images for image in line], canvas.colors
    about_slices, places = slice_notes([image.cell for image in flat])
    title = [*title, *about_slices, *unit_notes(flat[0].cell)]
    headings = [*map(Column, columns[:-1]), Column(columns[-1], ANY_NUMBER if colors.is_shared else "max")]
    panels = Panels(
        rows, headings, ", ".join(filter(None, title)), canvas.ax, canvas.width, extent_of(flat[0].cell)
    )
    limits = colors.span(image.values for image in flat) if colors.is_shared else None
    for axes, (cell, values, note, fitted), place in zip(panels.grid.flat, flat, places, strict=True):
        drawn = draw_image(
            axes, values, cell["x"].values, cell["y"].values, canvas.outlines(cell), colors.cmap
        )
        drawn.set_clim(limits or colors.span([values]))
        for line in fitted:
            axes.plot(
                line.real,
                line.imag,
                color="white",
                linewidth=1.1,
                zorder=1.9,
                path_effects=EDGED,
                gid="fitted",
            )
        panels.note(
            axes, ", ".join(filter(None, [place, note or ("no image" if np.isnan(values).all() else "")]))
        )
    panels.color_bar(panels.grid[-1, -1], colors, limits)
    panels.finish()
    return panels.figure


def _values(image: xr.DataArray) -> np.ndarray:
    return image.variable.transpose("y", "x").values
