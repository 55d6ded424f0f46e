"""A grid of square panels under shared headings, in a new figure or in the user's.

It is laid out by hand, in inches: an automatic layout would take longer than all the drawing.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator, NullLocator

from fmcore import InputError
from sweeps.plotting.appearance import Colors
from sweeps.plotting.style import Plot, adopted
from sweeps.plotting.text import POINTS, height_of, width_of, wrapped

# In inches: a panel's usual and least side, the gap between panels, a colour bar's thickness, and a tick's length.
SIDE, MIN_SIDE, GAP, BAR, TICK = 2.0, 0.2, 0.05, 0.07, 0.03
# A figure of one panel still needs room for its title.
MIN_WIDTH = 4.2
# In points, for panels above and below `LARGE` inches.
LARGE_FONT, SMALL_FONT, LARGE = 9.5, 7.5, 1.4
LEAST_FONT = 6.5
ANY_NUMBER = "1.2e−7"


@dataclass(frozen=True)
class Column:
    """It is followed by room for a colour bar with labels like `scale`, or for the next column's ticks."""

    heading: str
    scale: str = ""
    has_ticks_after: bool = False


class Panels:
    """`grid` holds the axes [row, column]. The panels share their ticks, which `finish` draws.

    `ax` is None, an Axes to divide, or one for each panel. `extent` has the least and greatest coordinate of any image.
    So many lines of the `footer` are kept free below.
    """

    def __init__(
        self,
        rows: Sequence[str],
        columns: Sequence[Column],
        title: str,
        ax: Any,
        width: float | None,
        extent: Sequence[float],
        footer: int = 0,
    ) -> None:
        self._rows, self._columns, self._extent, self._footer = rows, columns, extent, footer
        shape = len(rows), len(columns)
        if ax is not None and not isinstance(ax, Axes):
            self.grid = _arranged(ax, *shape)
            self.figure: Any = adopted(self.grid[0, 0])
            self.side = min(self.grid[0, 0].get_window_extent().size) / self.figure.dpi
            self._span = 1.0
        else:
            self._lay_out(title, ax, width)
        for axes, column in zip(self.grid[0], columns, strict=True):
            axes.set_title(self._wrapped(column.heading), fontsize=self._heading_font, y=1, pad=3)
        for axes in self.grid.flat:
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_locator(NullLocator())  # hidden ticks would take as long as shown ones
                axis.set_label_coords(0, 0)
        for axes, name in zip(self.grid[:, 0], rows, strict=True):
            axes.set_ylabel(self._wrapped(name), fontsize=self._heading_font, labelpad=0)
            axes.yaxis.set_label_coords(-self._tick_room / self.side, 0.5)

    @property
    def font(self) -> float:
        return LARGE_FONT if self.side > LARGE else SMALL_FONT

    @property
    def small_font(self) -> float:
        return self.font - 1

    def note(self, axes: Axes, text: str) -> None:
        """On the panel's lower left corner."""
        if text:
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1}
            text = wrapped(text, 0.92 * self.side, self.small_font)
            axes.text(
                0.04, 0.04, text, transform=axes.transAxes, fontsize=self.small_font, bbox=box, va="bottom"
            )

    def finish(self) -> None:
        """Once the images are drawn: ticks along the left and the bottom."""
        for row, axes in enumerate(self.grid[::-1, 0]):
            self.tick(axes.yaxis, is_first=not row)
        for column, axes in enumerate(self.grid[-1]):
            if axes.axison:
                self.tick(axes.xaxis, is_first=not column)

    def tick(self, axis: Any, is_first: bool = True) -> None:
        """As many round values as fit. If those could meet their neighbours', only the first panel has any."""
        low, high = sorted(axis.get_view_interval())
        values = _round_values(low, high)
        longest = max(width_of(_label(value), self.small_font) for value in values)
        inches = longest if axis.axis_name == "x" else height_of("0", self.small_font)
        room = (inches + 0.02) * (high - low) / self.side
        inner = [value for value in values if low + room / 2 <= value <= high - room / 2]
        if len(inner) < 2:
            inner = (
                [value for value in values if low + room / 6 <= value <= high - room / 6] if is_first else []
            )
        kept = inner[:: math.ceil(room / (values[1] - values[0]))] if len(values) > 1 else inner
        axis.set_ticks(kept, list(map(_label, kept)))
        axis.set_tick_params(labelsize=self.small_font, length=TICK * POINTS, pad=1)

    def color_bar(self, axes: Axes, colors: Colors, limits: tuple[float, float] | None) -> None:
        """Beside one panel; or, from the bottom row of a shared scale, beside all. Without `limits`, "min" to "max"."""
        is_for_all = colors.is_shared or limits is None
        box = 1 + GAP / self.side, 0, BAR / self.side, self._span if is_for_all else 1
        scale = ScalarMappable(Normalize(*(limits or (0, 1))), colors.cmap)
        bar = self.figure.colorbar(scale, cax=axes.inset_axes(box), ticks=limits or (0, 1))
        bar.ax.set_yticklabels(_distinct(limits) if limits else ["min", "max"], fontsize=self.small_font)
        bar.ax.tick_params(length=0, pad=2)
        for label, alignment in zip(bar.ax.get_yticklabels(), ("bottom", "top"), strict=True):
            label.set_verticalalignment(alignment)
        if limits is None and box[3] * self.side > width_of("of each image", self.small_font) + 0.3:
            bar.set_label("of each image", fontsize=self.small_font)
            bar.ax.yaxis.set_label_coords(1.4, 0.5)

    def _wrapped(self, text: str) -> str:
        return wrapped(text, self.side + GAP / 2, self._heading_font)

    @property
    def _heading_font(self) -> float:
        """Smaller, if that keeps the words whole."""
        words = re.split(r"[ _-]", " ".join([*self._rows, *(column.heading for column in self._columns)]))
        fits = 0.99 * (self.side + GAP / 2) / (width_of("\n".join(words), 1) or 1)
        return min(self.font, max(fits, LEAST_FONT))

    @property
    def _tick_room(self) -> float:
        """For the labels on the left."""
        values = _round_values(*self._extent)
        return max(width_of(_label(value), self.small_font) for value in values) + 2 * TICK

    def _gap_after(self, column: Column) -> float:
        if column.scale:
            return GAP + BAR + width_of(column.scale, self.small_font) + 2 * TICK
        return self._tick_room + TICK if column.has_ticks_after else GAP

    def _margins(self) -> tuple[float, list[float], float, float]:
        """On the left, after each column, above and below."""
        left = self._tick_room + max(height_of(self._wrapped(name), self.font) for name in self._rows) + TICK
        above = max(height_of(self._wrapped(column.heading), self.font) for column in self._columns) + GAP
        below = (1 + self._footer) * height_of("0", self.font) + GAP
        gaps = [self._gap_after(each) for each in self._columns]
        return left, gaps, above, below

    def _lay_out(self, title: str, outer: Axes | None, width: float | None) -> None:
        rows, columns, room = len(self._rows), len(self._columns), np.inf
        if outer is not None:
            self.figure = adopted(outer)
            width, room = outer.get_window_extent().size / self.figure.dpi
        self.side = SIDE if width is None else min(width / columns, room / rows)
        while True:  # narrower panels have more lines of headings, which leave them less room again
            left, gaps, above, below = self._margins()
            fits = min(
                ((width or np.inf) - left - sum(gaps)) / columns, (room - above - below + GAP) / rows - GAP
            )
            if fits >= self.side - 1e-9 or fits < MIN_SIDE:
                break
            self.side = fits
        self.side = min(self.side, max(fits, MIN_SIDE))
        if fits < MIN_SIDE and outer is None:
            raise InputError(
                f"{rows} × {columns} images and their headings do not fit into {width:.2g} inches; "
                "select fewer, or make the figure larger"
            )
        whole = left + columns * self.side + sum(gaps)
        stack = rows * (self.side + GAP) - GAP
        self._span, width = stack / self.side, width or max(whole, MIN_WIDTH)
        title = wrapped(title, width - 2 * GAP, self.font)
        if outer is None:
            room = height_of(title, self.font) + GAP + above + stack + below
            self.figure = Plot(figsize=(width, room))
            self.figure.suptitle(title, fontsize=self.font, y=1 - TICK / room)
            add, top = self.figure.add_axes, stack + below
        else:
            outer.set_axis_off()
            outer.set_title(title, fontsize=self.font)
            add, top = outer.inset_axes, room - above
        self.grid = np.empty((rows, columns), object)
        for row, column in np.ndindex(rows, columns):
            x = (width - whole) / 2 + left + column * self.side + sum(gaps[:column])
            y = top - self.side - row * (self.side + GAP)
            self.grid[row, column] = add((x / width, y / room, self.side / width, self.side / room))


def _arranged(given: Any, rows: int, columns: int) -> np.ndarray:
    grid = np.array(given, object)
    if grid.size != rows * columns or not all(isinstance(axes, Axes) for axes in grid.flat):
        raise InputError(f"ax must be one Axes, or {rows} × {columns} of them: one for each panel")
    return grid.reshape(rows, columns)


def _round_values(low: float, high: float) -> list[float]:
    """Their step suits the range without its rim. From just beyond −5 to 5 it would be 5, and only 0 would fit."""
    rim = (high - low) / 20
    values = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low + rim, high - rim)
    return [value for value in values if low <= value <= high]


def _label(value: float, digits: int = 6) -> str:
    return f"{value:z.{digits}g}".replace("e-0", "e-").replace("e+0", "e").replace("-", "−")


def _distinct(limits: tuple[float, float]) -> list[str]:
    """Two digits, or more if they need them to differ by a tenth of their distance."""
    ratio = max(map(abs, limits)) / (limits[1] - limits[0])
    return [_label(value, 2 + int(np.log10(max(ratio, 1)))) for value in limits]
