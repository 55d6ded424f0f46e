"""A grid of square panels with one colour bar, in a new figure or in the user's."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import NullLocator

from fmcore import InputError
from sweeps.plotting.style import COLOR_MAP, Plot, adopted, wrapped

# In inches: a panel's side, the gaps between panels, and the margins about them.
SIDE, ACROSS, DOWN = 2.0, 0.12, 0.36
LEFT, RIGHT, BOTTOM, TOP = 0.45, 0.75, 0.3, 0.7


class Panels:
    """`grid` holds the axes [row, column]."""

    def __init__(self, rows: int, columns: int, ax: Any, title: str) -> None:
        width = columns * SIDE + (columns - 1) * ACROSS
        height = rows * SIDE + (rows - 1) * DOWN
        if ax is None:  # placed by hand: an automatic layout would take longer than all the drawing
            outer = max(width + LEFT + RIGHT, 4.6), height + BOTTOM + TOP
            self.figure: Any = Plot(figsize=outer)
            left = (outer[0] - width + LEFT - RIGHT) / 2
            edges = {"left": left / outer[0], "right": (left + width) / outer[0], "bottom": BOTTOM / outer[1]}
            spacing = {"top": 1 - TOP / outer[1], "wspace": ACROSS / SIDE, "hspace": DOWN / SIDE}
            self.grid = self.figure.subplots(rows, columns, squeeze=False, gridspec_kw=edges | spacing)
            self.figure.suptitle(wrapped(title, outer[0], 10), fontsize=10, y=1 - 0.08 / outer[1])
            self._side = SIDE
        else:
            self.grid = (
                _divided(ax, rows, columns, title) if isinstance(ax, Axes) else _arranged(ax, rows, columns)
            )
            self.figure = adopted(self.grid[0, 0])
            self._side = self.grid[0, 0].get_window_extent().width / self.figure.dpi
        self._font = 10 if self._side > 1.6 else 7.5
        for (row, column), axes in np.ndenumerate(self.grid):
            axes.locator_params(nbins=5 if self._side > 1.2 else 3, steps=[1, 2, 5], prune="both")
            axes.tick_params(labelsize=self._font - 1)
            for axis, has_ticks in ((axes.xaxis, row == rows - 1), (axes.yaxis, column == 0)):
                axis.set_label_coords(0, 0)  # there is no label to find a place for
                if not has_ticks:  # hidden ones would take as long to lay out as shown ones
                    axis.set_major_locator(NullLocator())
        bar = self.figure.colorbar(
            ScalarMappable(Normalize(0, 1), COLOR_MAP),
            cax=self.grid[0, -1].inset_axes((1.05, 0, 0.06, 1)),
            ticks=[0, 1],
        )
        bar.ax.set_yticklabels(["min", "max"], fontsize=self._font - 1)
        bar.set_label("of each image", fontsize=self._font - 1, labelpad=-12)

    def name(self, axes: Axes, text: str) -> None:
        is_long = len(text) * self._font / 125 > self._side
        font = self._font * 0.8 if is_long and self._font > 8 else self._font
        axes.set_title(wrapped(text, self._side + ACROSS, font), fontsize=font, y=1, pad=3)


def _divided(outer: Axes, rows: int, columns: int, title: str) -> np.ndarray:
    figure: Any = outer.figure
    inches = outer.get_window_extent().width / figure.dpi
    outer.set_axis_off()
    outer.set_title(wrapped(title, inches, 9), fontsize=9)
    grid = np.empty((rows, columns), object)
    for row, column in np.ndindex(grid.shape):
        box = 0.93 * column / columns, 1 - (row + 1) / rows, 0.88 / columns, 0.84 / rows
        grid[row, column] = outer.inset_axes(box)
    return grid


def _arranged(given: Any, rows: int, columns: int) -> np.ndarray:
    grid = np.array(given, object)
    if grid.size != rows * columns or not all(isinstance(axes, Axes) for axes in grid.flat):
        raise InputError(f"ax must be one Axes, or {rows} × {columns} of them: one for each image")
    return grid.reshape(rows, columns)
