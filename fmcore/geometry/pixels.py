"""A map of the refractive index that is constant on each of its pixels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from fmcore.arrays import Complex, Mask, Real, as_pairs
from fmcore.errors import InputError
from fmcore.geometry.bodies import CREATES_ENERGY, Penetrable
from fmcore.geometry.polygons import Polygon

MAX_PIXELS = 512


@dataclass(frozen=True, eq=False)
class PixelIndex:
    """The `values` [y, x] between the edges `x` and `y`, and 1 beyond them."""

    values: Complex
    x: Real
    y: Real

    def __call__(self, x: Real, y: Real) -> Complex:
        return np.pad(self.values, 1, constant_values=1)[
            np.searchsorted(self.y, y), np.searchsorted(self.x, x)
        ]


@dataclass(frozen=True, eq=False)
class PixelRegion(Polygon):
    """The pixels where the `index` is not 1. As a curve, it is the rectangle round them."""

    index: PixelIndex

    @cached_property
    def _pixel_corners(self) -> Complex:
        (rows, columns), x, y = np.nonzero(self.index.values != 1), self.index.x, self.index.y
        return np.unique([x[columns + i] + 1j * y[rows + j] for i in (0, 1) for j in (0, 1)])

    @cached_property
    def reach(self) -> float:
        return float(np.abs(self._pixel_corners).max())

    def contains(self, points: Complex) -> Mask:
        points = np.atleast_1d(points)
        return np.asarray(self.index(points.real, points.imag) != 1)

    def lies_beyond(self, points: Complex, margin: float) -> Mask:
        """The margin is measured from the pixels' corners."""
        distances = KDTree(as_pairs(self._pixel_corners)).query(as_pairs(points))[0]
        return np.asarray((distances > margin) & ~self.contains(points))


class PixelMap(Penetrable):
    index: PixelIndex

    @cached_property
    def index_samples(self) -> Complex:
        return self.index.values.ravel()


def pixels(index: ArrayLike, size: tuple[float, float], center: tuple[float, float] = (0, 0)) -> Penetrable:
    """A penetrable body whose refractive index is constant on each pixel. It has a scene to itself.

    Args:
        index: n [y, x], where y ascends. The body is where it differs from 1.
        size: The width and the height of the rectangle that the pixels tile.
        center: Its middle (x, y).
    """
    values = checked_map(index)
    if not (
        np.shape(size) == np.shape(center) == (2,) and np.isfinite([*size, *center]).all() and min(size) > 0
    ):
        raise InputError("a pixel map needs a positive size (width, height) and a finite center (x, y)")
    x, y = (
        middle + side * np.linspace(-0.5, 0.5, count + 1)
        for middle, side, count in zip(center, size, values.shape[::-1], strict=True)
    )
    (top, left), (bottom, right) = (end(np.argwhere(values != 1), axis=0) for end in (np.min, np.max))
    cropped = PixelIndex(values[top : bottom + 1, left : right + 1], x[left : right + 2], y[top : bottom + 2])
    return PixelMap(PixelRegion(cropped.x[[0, -1, -1, 0]] + 1j * cropped.y[[0, 0, -1, -1]], cropped), cropped)


def has_bad_pixel(maps: Complex) -> Mask:
    """For many maps [map, y, x] at once: those that `checked_map` would refuse for their values."""
    is_good = np.isfinite(maps) & (maps.imag >= 0) & (maps.real > 0)
    return np.asarray(~is_good.all(axis=(1, 2)) | (maps == 1).all(axis=(1, 2)))


def checked_map(index: ArrayLike) -> Complex:
    values = np.asarray(index)
    if (
        values.dtype.kind not in "iufc"
        or values.ndim != 2
        or not 0 < min(values.shape) <= max(values.shape) <= MAX_PIXELS
    ):
        raise InputError(
            f"a pixel map is a matrix of numbers of up to {MAX_PIXELS} a side, not {values.dtype} of the shape "
            f"{values.shape}"
        )
    values = values.astype(complex)
    for is_bad, fault in (
        (~np.isfinite(values), "which is not finite; give it a value, which is 1 where there is nothing"),
        (values.imag < 0, CREATES_ENERGY),
        (
            values.real <= 0,
            "and Re n must be positive; n is 1 where there is nothing, so add 1 to a contrast",
        ),
    ):
        if is_bad.any():
            row, column = np.argwhere(is_bad)[0]
            raise InputError(f"the pixel [{row}, {column}] has n = {values[row, column]:g}, {fault}")
    if (values == 1).all():
        raise InputError("every pixel has n = 1, so the map scatters nothing")
    return values
