"""Array types. Throughout, a point (x, y) of the plane is the complex number x + iy."""

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.floating]
Complex = NDArray[np.complexfloating]
Integers = NDArray[np.integer]
Mask = NDArray[np.bool_]


def dot(a: Complex | complex, b: Complex | complex) -> Real:
    """The scalar product of plane vectors, with broadcasting."""
    return np.asarray(np.real(a) * np.real(b) + np.imag(a) * np.imag(b))


def as_pairs(points: Complex) -> Real:
    """Points (n,) as rows (n, 2) of x and y."""
    return np.stack([points.real, points.imag], axis=-1)
