"""Images side by side."""

from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fmcore import InputError, Scene, Verdict
from sweeps.analysis.convergence import is_aliased
from sweeps.analysis.seeds import require
from sweeps.plotting.selection import along, select, thinned
from sweeps.plotting.style import draw_image, literal
from sweeps.storage.reading import study_of
from sweeps.study import variables
from sweeps.study.axes import caption

MAX_ROWS, MAX_COLUMNS = 8, 8


def plot_gallery(results: xr.Dataset, columns: str = "R", rows: str | None = None, **at: Any) -> Figure:
    """Images over one or two axes (at most eight values of each), under the true boundary.

    Each image has its own colour scale. `at` fixes the other axes, as in `noise=0.1`.
    """
    require(results, "verdict")
    if variables.INDICATOR.name not in results:
        raise InputError("this store keeps no images; run the study with images = true in [store]")
    scenes = study_of(results).scenes
    results, fixed = select(results, [rows, columns], at)
    results = thinned(thinned(results, rows, MAX_ROWS), columns, MAX_COLUMNS)
    lines = along(results, rows)
    width = results.sizes.get(columns, 1)
    figure, grid = _panels(len(lines), width)
    for line_axes, (row, line) in zip(grid, lines, strict=True):
        for axes, (column, cell) in zip(line_axes, along(line, columns), strict=True):
            axes.set_title(literal(caption(row | column)), fontsize=10, y=1)
            _draw_cell(axes, cell, scenes[cell["scene"].item()])
    figure.suptitle(literal(caption(fixed)), fontsize=10, y=1 - 0.1 / figure.get_figheight())
    return figure


def remark(status: int, verdict: int, aliased: bool) -> str:
    """What a reader must know about a cell's image, in a word or two."""
    if status != variables.DONE:
        return "failed" if status == variables.FAILED else "pending"
    if verdict > Verdict.TRUSTED:
        return "not trusted: " + Verdict(verdict).name.lower().replace("_", " ")
    return "aliased" if aliased else ""


def _panels(rows: int, columns: int) -> tuple[Figure, Any]:
    """Square panels, placed by hand: an automatic layout would take longer than all the drawing."""
    side, across, down, top, bottom = 2.45, 0.25, 0.35, 0.65, 0.35  # inches
    inner = columns * side + (columns - 1) * across
    width, height = max(inner + 0.9, 5.5), rows * side + (rows - 1) * down + top + bottom
    figure, margin = Figure(figsize=(width, height)), (1 - inner / width) / 2
    spacing = {"wspace": across / side, "hspace": down / side}
    edges = {"left": margin, "right": 1 - margin, "bottom": bottom / height, "top": 1 - top / height}
    grid = figure.subplots(rows, columns, squeeze=False, gridspec_kw=spacing | edges)
    for axes in grid.flat:
        axes.label_outer(remove_inner_ticks=True)
        axes.locator_params(nbins=5, steps=[1, 2, 5], prune="both")
    return figure, grid


def _draw_cell(axes: Axes, cell: xr.Dataset, scene: Scene) -> None:
    image = cell["indicator"].where(cell["status"] == variables.DONE)
    draw_image(axes, image.values, cell["x"].values, cell["y"].values, scene)
    status, verdict = (
        int(cell["status"].fillna(variables.PENDING)),
        int(cell["verdict"].fillna(variables.NO_FIT)),
    )
    if text := remark(status, verdict, bool(is_aliased(cell))):
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5}
        axes.text(0.03, 0.03, text, transform=axes.transAxes, fontsize=8, bbox=box, va="bottom")
