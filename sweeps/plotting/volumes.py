"""An image in three dimensions: three slices, and an isosurface."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from skimage.measure import marching_cubes

from fmcore import InputError, segment
from fmcore.arrays import Real
from sweeps.analysis.joined import regular
from sweeps.analysis.results import dimension_of, is_aliased, notation_of
from sweeps.analysis.selection import along, omissions, select, thinned
from sweeps.plotting.appearance import COLOR_MAP, Colors, Limits, Width, axes_first, in_inches
from sweeps.plotting.gallery import remark, require_images
from sweeps.plotting.outlines import Outlines
from sweeps.plotting.panels import ANY_NUMBER, Column, Panels
from sweeps.plotting.slices import SLICE, as_selected, central, extent_of, unit_notes
from sweeps.plotting.style import draw_image
from sweeps.plotting.thumbnails import place_of
from sweeps.storage.reading import is_spatial
from sweeps.study import variables

MAX_ROWS = 4
_COLUMNS = (
    Column("x across, y up", has_ticks_after=True),
    Column("x across, z up"),
    Column("y across, z up", scale=ANY_NUMBER),
    Column("surface"),
)
# Beside the box's edges, in units of the panel.
_AXIS_NAMES = {"x": (0.33, 0.1), "y": (0.88, 0.17), "z": (0.99, 0.55)}
_USUAL = Colors()
# An isosurface is drawn from at most so many points along each side.
MAX_SIDE = 50


@axes_first
def plot_volume(
    results: xr.Dataset,
    rows: str | None = None,
    *,
    ax: Axes | None = None,
    width: Width = None,
    cmap: Any = COLOR_MAP,
    limits: Limits = None,
    color_scale: str = "separate",
    **at: Any,
) -> Figure:
    """An image in three dimensions: three slices with the true outline dashed, and the surface at Otsu's threshold.

    Args:
        results: A Dataset from `run` or `open_store`, or a selection of one.
        rows: An axis that runs down. At most four values of it are shown.
        ax: A Matplotlib Axes to divide.
        width: As for `plot_gallery`, and so are `cmap`, `limits` and `color_scale`. A row's slices share their scale.
        at: The values of other axes, as in `noise=0.1`. An axis that is left out has its first value with results.
    """
    colors, inches = Colors(cmap, limits, color_scale), in_inches(width, ax)
    require_images(results := regular(results))
    if not (is_spatial(results, "z") and {"x", "y", "z"} <= set(results.dims)):
        raise InputError("these results hold no volumes; use plot_gallery")
    if not isinstance(ax, Axes | None):
        raise InputError("ax must be one Matplotlib Axes")
    results, fixed = select(results, [down := rows and dimension_of(results, rows)], at)
    notation, cells, names = notation_of(results), [], []
    for name, lazy in along(results := thinned(results, down, MAX_ROWS), down):
        cell = lazy.assign({each: lazy[each].compute() for each in ("indicator", "truth") if each in lazy})
        text = remark(status := float(cell["status"]), float(cell["verdict"]), bool(is_aliased(cell)))
        cells.append(cell.assign(indicator=cell["indicator"].where(status == variables.DONE)))
        names.append(", ".join(filter(None, [notation.caption(name), text])))
    title = ", ".join([notation.caption(fixed), *omissions(results, down), *unit_notes(results)])
    return draw_volumes(cells, names, title, ax, inches, colors)


def draw_volumes(
    cells: list[xr.Dataset],
    names: list[str],
    title: str,
    ax: Any = None,
    width: float | None = None,
    colors: Colors = _USUAL,
) -> Figure:
    """A row for each cell. The slices cross in the true bodies, or else in the bright region."""
    panels = Panels(names, _COLUMNS, title, ax, width, extent_of(cells[0]))
    images = [cell["indicator"].transpose("z", "y", "x") for cell in cells]
    for line, cell, image in zip(panels.grid, cells, images, strict=True):
        is_bright = segment(np.nan_to_num(image.values))
        weights = cell["truth"] if "truth" in cell else image.copy(data=is_bright)
        limits = colors.span(each.values for each in (images if colors.is_shared else [image]))
        for axes, axis in zip(line, "zyx", strict=False):
            flat = as_selected(cell.isel({axis: central(weights, axis)}))
            lines = Outlines(flat)(flat) if "truth" in flat else []
            values = flat["indicator"].transpose("y", "x").values
            draw_image(axes, values, flat["x"].values, flat["y"].values, lines, colors.cmap).set_clim(limits)
            panels.note(axes, place_of(*flat.attrs[SLICE]))
        panels.tick(line[1].yaxis, is_first=cell is cells[-1])
        if cell is cells[-1] or not colors.is_shared:
            panels.color_bar(line[2], colors, limits)
        line[-1].set_axis_off()
        solid = line[-1].inset_axes((0, 0, 1, 1), projection="3d", facecolor="none")
        if (level := _draw_surface(solid, image, is_bright, panels.small_font)) is not None:
            solid.text2D(
                0.5,
                1,
                f"at {level:.2g}",
                transform=solid.transAxes,
                size=panels.small_font,
                ha="center",
                va="top",
            )
    panels.finish()
    return panels.figure


def _draw_surface(axes: Any, image: xr.DataArray, is_bright: np.ndarray, font: float) -> float | None:
    """In the box of the slices beside it, which have the ticks. Returns its level."""
    ends = {name: image[name].values[[0, -1]] for name in "xyz"}
    axes.set(xlim=ends["x"], ylim=ends["y"], zlim=ends["z"], xticks=[], yticks=[], zticks=[])
    axes.set_box_aspect((1, 1, 1), zoom=0.9)
    axes.view_init(20, -65)
    for name, place in _AXIS_NAMES.items():
        axes.text2D(*place, name, transform=axes.transAxes, fontsize=font, ha="center", va="center")
    if not is_bright.any():
        return None
    values, stride = image.values, -(-max(image.shape) // MAX_SIDE)
    level = (values[is_bright].min() + values[~is_bright].max()) / 2
    few = values[::stride, ::stride, ::stride]
    if few.min() < level < few.max():
        corners, faces = _isosurface((few - few.min()) / np.ptp(few), (level - few.min()) / np.ptp(few))
        steps = [stride * np.diff(image[name].values[:2]).item() for name in "xyz"]
        points = corners[:, ::-1] * steps + [ends[name][0] for name in "xyz"]
        axes.add_collection3d(
            Poly3DCollection(
                points[faces],
                facecolors="#5ec962",
                shade=True,
                linewidths=0,
                antialiased=False,
                rasterized=True,
            )
        )
    return float(level)


def _isosurface(values: Real, level: float) -> tuple[Real, np.ndarray]:
    return marching_cubes(np.array(values, np.float32), level, allow_degenerate=False)[:2]
