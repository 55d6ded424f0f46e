"""What counts as an image, and what single precision makes of one."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from fmcore.alignment import aligned
from fmcore.arrays import Real
from fmcore.errors import InputError
from fmcore.geometry.grid import Grid

# Single precision must leave an image a thousand levels between its least and its greatest value.
LEVELS = 1000


def real_image(image: ArrayLike, grid: Grid) -> Real:
    """As a plain array [y, x] or [z, y, x]. One with labels is aligned by them."""
    values = aligned(image, grid.axes, "the image")
    if values.dtype.kind not in "biuf":
        kind = "complex numbers; take their modulus" if values.dtype.kind == "c" else type(image).__name__
        raise InputError(f"an image must be an array of real numbers, not {kind}")
    if values.shape != grid.shape:
        raise InputError(f"the image has the shape {values.shape}, and the grid {grid.shape}")
    return values


def to_score(image: Real) -> Real:
    """In single precision, so that anyone can recompute the scores from a store, unless that would change them.

    No score depends on the image's scale.
    """
    low, high = _range(image)
    if high - low >= LEVELS * float(np.finfo(np.float32).eps) * max(-low, high):
        with suppress(FloatingPointError), np.errstate(over="raise", under="raise"):
            return image.astype(np.float32)
    return image.astype(float) / (max(-low, high) or 1)


def to_store(image: Real) -> Real:
    """In single precision, or an error if little would be left of it."""
    (low, high), single = _range(image), np.finfo(np.float32)
    size = max(-low, high)
    step = max(size * float(single.eps), float(single.smallest_subnormal))
    if size > float(single.max) or (high - low < LEVELS * step and size and not _is_exact(image, high - low)):
        raise InputError(
            f"the image runs from {low:.9g} to {high:.9g}, which the store's single precision cannot hold; "
            "shift or scale it towards the range from 0 to 1"
        )
    return image.astype(np.float32)


def _is_exact(image: Real, spread: float) -> bool:
    """Or else constant."""
    single = image.astype(np.float32)
    return bool(np.abs(single - image).max() <= spread / LEVELS or (not spread and single.all()))


def _range(image: Real) -> tuple[float, float]:
    low, high = float(image.min()), float(image.max())
    if not np.isfinite([low, high]).all():
        raise InputError("the image is not finite")
    return low, high
