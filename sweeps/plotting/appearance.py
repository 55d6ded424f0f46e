"""What a user may choose about a figure: its width and its colours."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import wraps
from numbers import Real
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import Colormap

from fmcore.errors import InputError, suggestion
from sweeps.analysis.selection import narrowed

COLOR_MAP = "viridis"
MIN_INCHES, MAX_INCHES = 2, 50
_PER_INCH = {"in": 1, "mm": 25.4, "cm": 2.54, "pt": 72.27}
_KEYWORDS = ("width", "cmap", "limits", "color_scale")

Function = TypeVar("Function", bound=Callable[..., Any])
Width = float | str | None
Limits = tuple[float, float] | None


def axes_first(plot: Function) -> Function:
    """A study may have a parameter named like one of these keywords. A number for it then selects, as for any other."""

    @wraps(plot)
    def selecting(results: xr.Dataset, *arguments: Any, **options: Any) -> Any:
        names = [name for name in _KEYWORDS if name in options and name in getattr(results, "coords", ())]
        at = {name: options.pop(name) for name in names if not isinstance(options[name], str)}
        return plot(narrowed(results, at), *arguments, **options)

    return selecting  # type: ignore[return-value]


def in_inches(width: Width, ax: Any = None) -> float | None:
    if width is None:
        return None
    if ax is not None:
        raise InputError("width is that of a new figure; leave out either it or ax")
    inches: Any = width
    if isinstance(width, str) and (match := re.fullmatch(r"\s*(\d*\.?\d+)\s*(in|mm|cm|pt)\s*", width)):
        inches = float(match[1]) / _PER_INCH[match[2]]
    if not (isinstance(inches, Real) and MIN_INCHES <= float(inches) <= MAX_INCHES):
        raise InputError(
            f'width must be {MIN_INCHES} to {MAX_INCHES} inches, as in 3.3 or "84 mm", and not {width!r}'
        )
    return float(inches)


@dataclass(frozen=True)
class Colors:
    """Images with `limits` share their scale."""

    cmap: str | Colormap = COLOR_MAP
    limits: Limits = None
    color_scale: str = "separate"

    def __post_init__(self) -> None:
        if not isinstance(self.cmap, Colormap) and self.cmap not in list(colormaps):
            raise InputError(f"unknown cmap {self.cmap!r}; {suggestion(str(self.cmap), list(colormaps))}")
        if self.color_scale not in ("shared", "separate"):
            raise InputError(f'color_scale must be "shared" or "separate", not {self.color_scale!r}')
        ends = np.asarray((0, 1) if self.limits is None else self.limits)
        if ends.shape != (2,) or ends.dtype.kind not in "iuf" or not -np.inf < ends[0] < ends[1] < np.inf:
            raise InputError(f"limits must be a lower and a higher number, as in (0, 1), not {self.limits!r}")

    @property
    def is_shared(self) -> bool:
        return self.limits is not None or self.color_scale == "shared"

    def span(self, images: Iterable[np.ndarray]) -> tuple[float, float]:
        """The `limits`, or else the least and the greatest value."""
        if self.limits is not None:
            return self.limits
        known = np.concatenate([np.zeros(0), *(image[np.isfinite(image)] for image in images)])
        low, high = (float(known.min()), float(known.max())) if len(known) else (0, 1)
        return low, high if high > low else low + 1
