"""What all figures share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from PIL import Image

from fmcore import Scene

SOFTWARE = "fmsweep"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def literal(text: str) -> str:
    """Users' text, safe from Matplotlib's reading of $...$ as mathematics."""
    return text.replace("$", r"\$")


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with 0.2 and 10⁻⁸. Matplotlib's own labels are typeset, which is slow."""
    low, high = sorted(axis.get_view_interval())
    if high < 2.5 * low:
        axis.set_major_locator(MaxNLocator(5))
    elif high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(_power_of_ten if high > 1e4 or low < 1e-4 else "{x:g}")
    axis.set_minor_formatter(NullFormatter())


def _power_of_ten(value: float, position: float) -> str:
    mantissa, exponent = f"{value:.2e}".split("e")
    power = "10" + str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return power if float(mantissa) == 1 else f"{float(mantissa):g}·{power}"


def draw_image(
    axes: Axes, image: np.ndarray, x: np.ndarray, y: np.ndarray, scene: Scene | None = None
) -> Any:
    """An image [y, x] on its own colour scale, under the scene's true boundary."""
    half = (x[1] - x[0]) / 2
    box = (x[0] - half, x[-1] + half, y[0] - half, y[-1] + half)
    drawn = axes.imshow(image, origin="lower", extent=box, cmap="viridis", interpolation_stage="data")
    for body in scene.bodies if scene else ():
        rim = np.append(body.curve.outline.points, body.curve.outline.points[0])
        axes.plot(rim.real, rim.imag, color="#ff3030", linewidth=0.9, linestyle=(0, (4, 3)))
    axes.set(xlim=box[:2], ylim=box[2:])
    axes.tick_params(labelsize=8)
    return drawn


@contextmanager
def saving() -> Iterator[None]:
    """Journals refuse Type 3 fonts; and a scene's name may have letters that the font lacks."""
    with matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        warnings.filterwarnings("ignore", message="constrained_layout not applied")
        yield


def save_beside(figure: Figure, store: Path) -> Path:
    """Save a PNG named after the store, without replacing any file but that store's own picture."""
    store = store if store.name not in ("", "..") else store.resolve()
    stem = store.name.removesuffix(".zarr")
    path, number = store.with_name(f"{stem}.png"), 1
    while path.exists() and not _is_picture_of(store, path):
        number += 1
        path = store.with_name(f"{stem}-{number}.png")
    with saving():
        figure.savefig(
            path,
            dpi=110,
            metadata={"Software": SOFTWARE, "Source": store.name},
            pil_kwargs={"compress_level": 2},
        )
    return path


def _is_picture_of(store: Path, path: Path) -> bool:
    try:
        with Image.open(path) as picture:
            return (picture.info.get("Software"), picture.info.get("Source")) == (SOFTWARE, store.name)
    except OSError:
        return path.is_file() and path.stat().st_size == 0
