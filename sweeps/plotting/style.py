"""What all figures share."""

import io
import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
from PIL import Image

from fmcore import InputError
from fmcore.arrays import Complex
from sweeps.storage.sidecar_files import sidecar_path

SOFTWARE = "fmsweep"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
COLOR_MAP = "viridis"
# In points. A plot is 4.2 inches wide, so that its text stays near 7 points in a column of 3.3 inches.
FONT = 9.5


class Plot(Figure):
    """A figure that shows in a notebook without pyplot, and that saves the fonts which journals accept."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        _save(self, *arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=110)
        return buffer.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return Plot(figsize=(width, height), layout="constrained")


def axes_to_draw_on(ax: Axes | None) -> tuple[Figure, Axes]:
    if ax is None:
        return (figure := new_figure(4.2, 3.4)), figure.subplots()
    if not isinstance(ax, Axes):
        raise InputError("ax must be one Matplotlib Axes")
    return adopted(ax), ax


def adopted(axes: Axes) -> Figure:
    """The user's figure, which from now on saves as a `Plot` does. Matplotlib has no such setting but a global one."""
    figure: Any = axes.figure.figure
    if not isinstance(figure, Plot):
        figure.savefig = partial(_save, figure)
    return figure


def finish(axes: Axes, title: str, grid: bool = True) -> None:
    """The title, the ticks and the legend, to suit the axes' width."""
    inches = axes.get_window_extent().width / axes.figure.dpi
    font = FONT - (1 if inches > 2.9 else 2.5)
    axes.set_title(wrapped(title, inches + 0.3, font), fontsize=font, y=1)
    axes.tick_params(labelsize=font)
    if grid:
        axes.grid(alpha=0.25)
    if count := len(axes.get_legend_handles_labels()[0]):
        font -= 1.5 * (count > 9)
        axes.legend(
            ncols=1 + (count > 9),
            columnspacing=0.8,
            fontsize=font,
            labelspacing=0.2,
            handlelength=1.4,
            borderpad=0.3,
            framealpha=0.7,
        )


def wrapped(text: str, inches: float, font: float) -> str:
    """`literal` text in lines that fit. They break between coordinates where they can."""
    width = max(int(inches * 125 / font), 8)
    lines = textwrap.wrap(
        re.sub(r"(?<!,) ", "\xa0", text), width, break_on_hyphens=False, break_long_words=False
    )
    return literal("\n".join(textwrap.fill(line.replace("\xa0", " "), width) for line in lines))


def literal(text: str) -> str:
    """Users' text, safe from Matplotlib's reading of $...$ as mathematics."""
    return text.replace("$", r"\$")


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with 0.2 and 10⁻⁸. Matplotlib's own labels and minor ticks are slow to draw."""
    low, high = sorted(axis.get_view_interval())
    if high < 2.5 * low:
        axis.set_major_locator(MaxNLocator(5))
    elif high < 8 * low:
        axis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    elif high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(_power_of_ten if high > 1e4 or low < 1e-4 else "{x:g}")
    axis.set_minor_locator(NullLocator())


def _power_of_ten(value: float, position: float) -> str:
    mantissa, exponent = f"{value:.2e}".split("e")
    power = "10" + str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return power if float(mantissa) == 1 else f"{float(mantissa):g}·{power}"


def draw_image(
    axes: Axes, image: np.ndarray, x: np.ndarray, y: np.ndarray, outline: Iterable[Complex] = ()
) -> Any:
    """An image [y, x] on its own colour scale, under the lines x + iy of the true boundary."""
    half = (x[1] - x[0]) / 2
    box = (x[0] - half, x[-1] + half, y[0] - half, y[-1] + half)
    drawn = axes.imshow(image, origin="lower", extent=box, cmap=COLOR_MAP, interpolation_stage="data")
    for line in outline:
        axes.plot(line.real, line.imag, color="#ff3030", linewidth=0.9, linestyle=(0, (4, 3)))
    axes.set(xlim=box[:2], ylim=box[2:])
    return drawn


def _save(figure: Figure, *arguments: Any, **options: Any) -> None:
    """Journals refuse Type 3 fonts."""
    with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}), quietly():
        Figure.savefig(figure, *arguments, **options)


@contextmanager
def quietly() -> Iterator[None]:
    """A scene's name may be too long for the layout, or have letters that the font lacks."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        warnings.filterwarnings("ignore", message="(constrained_|Tight )layout not applied")
        yield


def save_sidecar(figure: Figure, store: Path) -> Path:
    """Save a PNG named after the store, without replacing any file but that store's own picture."""
    store = store if store.name not in ("", "..") else store.resolve()
    path = sidecar_path(store, ".png", partial(_is_picture_of, store))
    metadata = {"Software": SOFTWARE, "Source": store.name}
    figure.savefig(path, dpi=110, metadata=metadata, pil_kwargs={"compress_level": 1})
    return path


def _is_picture_of(store: Path, path: Path) -> bool:
    try:
        with Image.open(path) as picture:
            return (picture.info.get("Software"), picture.info.get("Source")) == (SOFTWARE, store.name)
    except OSError:
        return path.is_file() and path.stat().st_size == 0
