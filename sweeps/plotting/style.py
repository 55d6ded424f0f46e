"""What all figures share."""

import io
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
from matplotlib.transforms import ScaledTranslation
from PIL import Image

from fmcore import InputError
from fmcore.arrays import Complex
from sweeps.plotting.appearance import COLOR_MAP, Width, in_inches
from sweeps.plotting.text import POINTS, height_of, width_of, wrapped
from sweeps.storage.sidecar_files import sidecar_path

SOFTWARE = "fmsweep"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
# In points. A plot is 4.2 inches wide, so that its text stays near 7 points in a column of 3.3 inches.
FONT, WIDTH, ASPECT = 9.5, 4.2, 0.76
LEGEND: dict[str, Any] = {
    "frameon": False,
    "borderpad": 0,
    "borderaxespad": 0,
    "columnspacing": 1,
    "labelspacing": 0.2,
    "handlelength": 1.4,
    "handletextpad": 0.5,
}


class Plot(Figure):
    """A figure that shows in a notebook without pyplot, and that saves the fonts which journals accept."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        _save(self, *arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=110)
        return buffer.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return Plot(figsize=(width, height), layout="constrained")


def axes_to_draw_on(ax: Axes | None, width: Width = None) -> tuple[Figure, Axes]:
    inches = in_inches(width, ax) or WIDTH
    if ax is None:
        return (figure := new_figure(inches, ASPECT * inches)), figure.subplots()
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
    """The title, the labels, the ticks and the legend, to suit the axes' size."""
    width, height = np.divide(axes.get_window_extent().size, axes.figure.dpi)
    font = FONT - (1 if width > 2.9 else 2.5)
    axes.set_title(wrapped(title, width, font), fontsize=font, y=1)
    for axis, inches in ((axes.xaxis, width), (axes.yaxis, 0.9 * height)):
        axis.set_label_text(wrapped(axis.get_label_text(), inches, font + 1), fontsize=font + 1)
    axes.tick_params(labelsize=font)
    if grid:
        axes.grid(alpha=0.25)
    legend_below(axes, font)


def legend_below(axes: Axes, font: float) -> None:
    """Where it can cover no data. A figure of this one plot grows by its height, and in others the axes give way."""
    handles, labels = axes.get_legend_handles_labels()
    if not handles:
        return
    figure: Any = axes.figure.figure
    width, handle = axes.get_window_extent().width / figure.dpi, 3 * font / POINTS
    labels = [wrapped(label.replace(r"\$", "$"), width - handle, font) for label in labels]

    def parts(count: int) -> list[np.ndarray]:
        return np.array_split(np.array(labels), count)

    def is_narrow(count: int) -> bool:
        return sum(width_of("\n".join(part), font) + handle for part in parts(count)) <= width

    columns = max(filter(is_narrow, range(1, len(labels) + 1)), default=1)
    height = max(height_of("\n".join(part), font) for part in parts(columns))
    lines = max(
        (label.get_text() for label in axes.get_xticklabels()), key=lambda text: text.count("\n"), default=""
    )
    clear = height_of(f"{lines}0\n{axes.get_xlabel()}", font + 1) + 0.1
    anchor = axes.transAxes + ScaledTranslation(0, -clear, figure.dpi_scale_trans)
    axes.legend(
        handles,
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=anchor,
        ncols=columns,
        fontsize=font,
        **LEGEND,
    )
    if figure.get_layout_engine() is None:
        box = axes.get_position()
        share = min(height / figure.get_figheight(), box.height / 2)
        axes.set_position((box.x0, box.y0 + share, box.width, box.height - share))
    elif isinstance(figure, Plot) and len(figure.axes) == 1:
        figure.set_figheight(figure.get_figheight() + height)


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
    axes: Axes,
    image: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    outline: Iterable[Complex] = (),
    cmap: Any = COLOR_MAP,
) -> Any:
    """An image [y, x] on its own colour scale, under the lines x + iy of the true boundary."""
    half = (x[1] - x[0]) / 2
    box = (x[0] - half, x[-1] + half, y[0] - half, y[-1] + half)
    drawn = axes.imshow(image, origin="lower", extent=box, cmap=cmap, interpolation_stage="data")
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
