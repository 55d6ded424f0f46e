"""An image in three dimensions: three slices, and an isosurface."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from skimage.measure import marching_cubes

from fmcore import InputError, segment
from fmcore.arrays import Real
from sweeps.analysis.joined import regular
from sweeps.analysis.results import dimension_of, is_aliased, notation_of
from sweeps.analysis.selection import along, omissions, select, thinned
from sweeps.plotting.gallery import remark, require_images
from sweeps.plotting.outlines import Outlines
from sweeps.plotting.slices import central, image_notes, sliced
from sweeps.plotting.style import Plot, draw_image, wrapped
from sweeps.storage.reading import is_spatial
from sweeps.study import variables

MAX_ROWS = 4
# In inches.
WIDTH, ROW_HEIGHT, TITLE = 12, 3.1, 0.35
# An isosurface is drawn from at most so many points along each side.
MAX_SIDE = 50


def plot_volume(results: xr.Dataset, rows: str | None = None, **at: Any) -> Figure:
    """An image in three dimensions: three slices with the true outline dashed, and the surface at Otsu's threshold.

    Args:
        results: A Dataset from `run` or `open_store`, or a selection of one.
        rows: An axis that runs down. At most four values of it are shown.
        at: The values of other axes, as in `noise=0.1`. An axis that is left out has its first value with results.
    """
    require_images(results := regular(results))
    if not (is_spatial(results, "z") and {"x", "y", "z"} <= set(results.dims)):
        raise InputError("these results hold no volumes; use plot_gallery")
    results, fixed = select(results, [down := rows and dimension_of(results, rows)], at)
    cells = along(results := thinned(results, down, MAX_ROWS), down)
    figure = Plot(figsize=(WIDTH, height := TITLE + ROW_HEIGHT * len(cells)))
    title = ", ".join([notation_of(results).caption(fixed), *omissions(results, down), *image_notes(results)])
    figure.suptitle(wrapped(title, WIDTH, 10), fontsize=10, y=1 - 0.08 / height)
    for number, (name, cell) in enumerate(cells, 1):
        draw_cell(figure, height - TITLE - number * ROW_HEIGHT, cell, notation_of(results).caption(name))
    return figure


def draw_cell(figure: Figure, bottom: float, cell: xr.Dataset, name: str) -> None:
    """As for `draw_volume`, with what a reader must know about the cell."""
    cell = cell.assign({each: cell[each].compute() for each in ("indicator", "truth") if each in cell})
    text = remark(status := float(cell["status"]), float(cell["verdict"]), bool(is_aliased(cell)))
    cell = cell.assign(indicator=cell["indicator"].where(status == variables.DONE))
    draw_volume(figure, bottom, cell, ", ".join(filter(None, [name, text])))


def draw_volume(figure: Figure, bottom: float, cell: xr.Dataset, name: str = "") -> None:
    """One row, so many inches from the `bottom`. The slices cross in the true bodies, or else in the bright region."""
    image, (width, height) = cell["indicator"].transpose("z", "y", "x"), figure.get_size_inches()
    is_bright = segment(np.nan_to_num(image.values))
    weights = cell["truth"] if "truth" in cell else image.copy(data=is_bright)

    def added(left: float, side: float, **options: Any) -> Any:
        box = left / width, (bottom + (ROW_HEIGHT - side) / 2) / height, side / width, side / height
        return figure.add_axes(box, **options)

    for number, axis in enumerate("zyx"):
        flat = sliced(cell.isel({axis: (place := central(weights, axis))}))
        axes = added(0.9 + 2.75 * number, 2.15)
        lines = Outlines(flat)(flat) if "truth" in flat else []
        drawn = draw_image(
            axes, flat["indicator"].transpose("y", "x").values, flat["x"].values, flat["y"].values, lines
        )
        drawn.set_clim(np.fmin.reduce(image.values, None), np.fmax.reduce(image.values, None))
        across, up = (each for each in "xyz" if each != axis)
        axes.set_title(f"{axis} = {round(cell[axis].values[place], 12):z.3g}", fontsize=9)
        axes.set_xlabel(across, labelpad=0)
        axes.set_ylabel(up, labelpad=0)
        axes.tick_params(labelsize=8)
    bar = figure.colorbar(drawn, axes.inset_axes((1.04, 0, 0.05, 1)), ticks=drawn.get_clim(), format="%.2g")
    bar.ax.tick_params(labelsize=8)
    figure.text(
        0.2 / width,
        (bottom + ROW_HEIGHT / 2) / height,
        wrapped(name, 3, 8),
        size=8,
        rotation=90,
        va="center",
        ha="center",
    )
    _draw_surface(added(9.25, 2.5, projection="3d", facecolor="none"), image, is_bright)


def _draw_surface(axes: Any, image: xr.DataArray, is_bright: np.ndarray) -> None:
    ends = {name: image[name].values[[0, -1]] for name in "xyz"}
    axes.set(xlim=ends["x"], ylim=ends["y"], zlim=ends["z"], box_aspect=(1, 1, 1))
    axes.tick_params(labelsize=7, pad=-2)
    axes.view_init(20, -65)
    for name in "xyz":
        getattr(axes, f"set_{name}label")(name, labelpad=-8)
    if not is_bright.any():
        return
    values, stride = image.values, -(-max(image.shape) // MAX_SIDE)
    level = (values[is_bright].min() + values[~is_bright].max()) / 2
    few = values[::stride, ::stride, ::stride]
    axes.set_title(f"surface at {level:.3g}", fontsize=9, y=1)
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


def _isosurface(values: Real, level: float) -> tuple[Real, np.ndarray]:
    return marching_cubes(np.array(values, np.float32), level, allow_degenerate=False)[:2]
