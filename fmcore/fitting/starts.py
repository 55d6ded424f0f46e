"""First curves, from the bright regions of an image."""

import numpy as np
from scipy import ndimage

from fmcore.arrays import Mask, Real
from fmcore.fitting.contours import from_polygon
from fmcore.fitting.parts import Part
from fmcore.geometry.shapes import ellipse
from fmcore.grid import Grid
from fmcore.reconstruction import MAX_FITTED_BODIES

FIRST_ORDER = 4


def regions(image: Real, grid: Grid, k: float, share: float, order: int = FIRST_ORDER) -> tuple[Part, ...]:
    """A black body for each region of the smoothed image above this share of its range, the largest first."""
    smooth = ndimage.gaussian_filter(image, 4.8 / (order * k * grid.step), mode="nearest")
    floor = np.quantile(smooth, 0.1)
    labels, count = ndimage.label(ndimage.binary_fill_holes(smooth > floor + share * (smooth.max() - floor)))
    areas = np.bincount(labels.ravel(), minlength=count + 1)[1:] * grid.step**2
    kept = [
        n
        for n in np.argsort(-areas, kind="stable")[:MAX_FITTED_BODIES]
        if areas[n] >= np.clip(4 / k**2, areas.max() / 20, areas.max())
    ]
    return tuple(Part(from_polygon(_rim(labels == n + 1, grid), order), order) for n in kept)


def disc(center: complex, radius: float) -> Part:
    return Part(ellipse(radius, radius).placed((center.real, center.imag)), 2).offset(0)


def _rim(region: Mask, grid: Grid) -> np.ndarray:
    """The corners along the edge of a region without holes, found by walking round it."""
    inside = np.pad(region, 1)
    row, column = np.argwhere(inside)[0]
    start = corner = complex(column - 0.5, row - 0.5)
    heading = 1 + 0j
    corners: list[complex] = []
    while not corners or corner != start:
        corners.append(corner)
        corner += heading
        left, right = (corner + heading * (1 + side) / 2 for side in (1j, -1j))
        if not inside[round(left.imag), round(left.real)]:
            heading *= 1j
        elif inside[round(right.imag), round(right.real)]:
            heading *= -1j
    return complex(grid.x[0], grid.y[0]) + grid.step * (np.array(corners) - 1 - 1j)
