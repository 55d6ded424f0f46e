"""Array types. Throughout, a point (x, y) of the plane is the complex number x + iy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.floating]
Complex = NDArray[Any]  # NumPy's stubs take a complex array times a real one to be real
Points = NDArray[Any]  # x + iy in the plane, and rows (x, y, z) in space
Integers = NDArray[np.integer]
Mask = NDArray[np.bool_]


def dot(a: Complex | complex, b: Complex | complex) -> Real:
    """The scalar product of plane vectors, with broadcasting."""
    return np.asarray(a.real * b.real + a.imag * b.imag)


def box_middle(points: Complex) -> complex:
    """The middle of the box along x and y that holds the points."""
    return complex(points.real.min() + points.real.max(), points.imag.min() + points.imag.max()) / 2


def as_pairs(points: Complex) -> Real:
    """Points (n,) as rows (n, 2) of x and y."""
    return np.stack([points.real, points.imag], axis=-1)


def along_first_axes(values: NDArray[Any], dimensions: int) -> NDArray[Any]:
    """Shaped to broadcast against an array with so many `dimensions`, whose first axes they have."""
    return np.reshape(values, np.shape(values) + (1,) * (dimensions - np.ndim(values)))
