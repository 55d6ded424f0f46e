"""Array types. Throughout, a point (x, y) of the plane is the complex number x + iy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.floating]
Complex = NDArray[Any]  # NumPy's stubs take a complex array times a real one to be real
Integers = NDArray[np.integer]
Mask = NDArray[np.bool_]


def dot(a: Complex | complex, b: Complex | complex) -> Real:
    """The scalar product of plane vectors, with broadcasting."""
    return np.asarray(a.real * b.real + a.imag * b.imag)


def as_pairs(points: Complex) -> Real:
    """Points (n,) as rows (n, 2) of x and y."""
    return np.stack([points.real, points.imag], axis=-1)
