"""Functions on the unit sphere. A point of space is a row (x, y, z).

The harmonics are real and orthonormal: Y_lm goes with cos mφ for m ≥ 0 and with sin |m|φ for m < 0, and has the
number l² + l + m. No result depends on that choice of basis.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import linalg, special

from fmcore.arrays import Complex, Integers, Real
from fmcore.errors import InputError
from fmcore.waves import MAX_L, angles

# What a reflection does to a harmonic, [reflection, symmetry class]. Its bits too stand for x, y and z.
SIGNS = linalg.hadamard(8, float)


def sphere_lattice(count: int) -> Real:
    """The Fibonacci lattice of `count` unit vectors (count, 3), on which receivers and incident waves lie in 3D.

    Point j has cos θ = 1 − (2j + 1)/count and φ = jπ(3 − √5).
    """
    if not 1 <= count <= MAX_L or count % 1:
        raise InputError(f"a lattice has a whole number of points from 1 to {MAX_L}, not {count}")
    j = np.arange(int(count))
    return unit_vectors(1 - (2 * j + 1) / count, j * np.pi * (3 - np.sqrt(5)))


def unit_vectors(cos_theta: Real, phi: Real) -> Real:
    """(..., 3); the arguments broadcast."""
    sin_theta = np.sqrt((1 - cos_theta) * (1 + cos_theta))
    return np.stack(np.broadcast_arrays(sin_theta * np.cos(phi), sin_theta * np.sin(phi), cos_theta), axis=-1)


def polar_angles(points: Real) -> tuple[Real, Real]:
    """θ from +z, and φ from +x in [0, 2π)."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.arctan2(np.sqrt(x * x + y * y), z), np.arctan2(y, x) % (2 * np.pi)


def lengths(vectors: Real) -> Real:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def tangents(unit: Real) -> tuple[Real, Real]:
    """Two unit vectors that are normal to each other and to `unit`."""
    first = np.cross(unit, np.where(np.abs(unit[..., 2:]) < 0.7, [0.0, 0, 1], [1.0, 0, 0]))
    first /= lengths(first)[..., None]
    return first, np.cross(unit, first)


def indices(degree: int) -> tuple[Integers, Integers]:
    """The l and the m of each harmonic up to this degree."""
    degrees = np.repeat(np.arange(degree + 1), 2 * np.arange(degree + 1) + 1)
    return degrees, np.arange(len(degrees)) - degrees * (degrees + 1)


def symmetry_classes(degree: int) -> Integers:
    """For each harmonic, whether it is odd in x, in y and in z, as the bits 1, 2 and 4."""
    l, m = indices(degree)
    return ((m + (m < 0)) & 1) + 2 * (m < 0) + 4 * ((l + m) & 1)


def spherical_harmonics(unit: Real, degree: int) -> Real:
    """[harmonic, vector], for unit vectors (n, 3)."""
    values, z = np.empty(((degree + 1) ** 2, len(unit))), np.ascontiguousarray(unit[:, 2])
    # The factor sin^m θ goes with the azimuth, so the recurrence is in polynomials and the poles are no exception.
    powers = np.sqrt(2) * np.vander(unit[:, 0] + 1j * unit[:, 1], degree + 1, increasing=True).T
    cosines, sines = np.ascontiguousarray(powers.real), np.ascontiguousarray(powers.imag)
    cosines[0] = 1
    last, before = np.zeros((2, degree + 1, len(unit)))
    values[0] = last[0] = (4 * np.pi) ** -0.5
    for n in range(1, degree + 1):
        m = np.arange(n)[:, None]
        ahead = np.sqrt((4 * n**2 - 1) / (n**2 - m**2))
        before[:n] *= -ahead * np.sqrt(((n - 1) ** 2 - m**2) / abs(4 * (n - 1) ** 2 - 1))
        before[:n] += ahead * z * last[:n]
        before[n] = np.sqrt(1 + 0.5 / n) * last[n - 1]
        last, before = before, last
        np.multiply(last[: n + 1], cosines[: n + 1], out=values[n * (n + 1) : (n + 1) ** 2])
        np.multiply(last[n:0:-1], sines[n:0:-1], out=values[n * n : n * (n + 1)])
    return values


def real_product(matrix: Real, values: Complex) -> Complex:
    """A real matrix times a real or complex one, at half the cost of NumPy's product."""
    values = np.ascontiguousarray(values)
    return (matrix @ values.view(values.real.dtype)).view(values.dtype)


@dataclass(frozen=True)
class SphereRule:
    """Gauss's rule in cos θ times the trapezoidal rule in φ. It is exact for products of harmonics up to `degree`.

    Its nodes run ring by ring. Values and coefficients have them, or the harmonics, along their first axis.
    """

    degree: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.degree + 1, 2 * self.degree + 2

    @property
    def heights(self) -> Real:
        return _gauss(self.degree + 1)[0]

    @cached_property
    def nodes(self) -> Real:
        return unit_vectors(self.heights[:, None], angles(self.shape[1])).reshape(-1, 3)

    @property
    def weights(self) -> Real:
        return np.repeat(_gauss(self.degree + 1)[1] * (2 * np.pi / self.shape[1]), self.shape[1])

    def analyze(self, values: Complex, degree: int) -> Complex:
        """The integrals [harmonic, column] of the harmonics times the values [node, column]."""
        (legendre, waves), (l, m) = _factors(self, degree), indices(degree)
        by_order = real_product(waves, values.reshape(*self.shape, -1)).swapaxes(0, 1)
        return real_product(legendre * self.weights[:: self.shape[1]], by_order)[m + degree, l]

    def synthesize(self, coefficients: Complex) -> Complex:
        """The values [node, column] of series in the harmonics."""
        degree = round(len(coefficients) ** 0.5) - 1
        (legendre, waves), (l, m) = _factors(self, degree), indices(degree)
        spread = np.zeros((2 * degree + 1, degree + 1, coefficients.shape[1]), coefficients.dtype)
        spread[m + degree, l] = coefficients
        by_ring = real_product(legendre.swapaxes(1, 2), spread).swapaxes(0, 1)
        return real_product(waves.T, by_ring).reshape(-1, coefficients.shape[1])


_gauss = lru_cache(maxsize=256)(special.roots_legendre)


@lru_cache(maxsize=16)
def _factors(rule: SphereRule, degree: int) -> tuple[Real, Real]:
    """The harmonics' factors in θ [m, l, ring], and in φ [m, azimuth]."""
    (l, m), orders = indices(degree), np.arange(-degree, degree + 1)[:, None]
    legendre = np.zeros((2 * degree + 1, degree + 1, rule.shape[0]))
    legendre[m + degree, l] = spherical_harmonics(unit_vectors(rule.heights, np.zeros(1)), degree)[
        l * (l + 1) + abs(m)
    ]
    phases = np.abs(orders) * angles(rule.shape[1])
    return legendre, np.where(orders < 0, np.sin(phases), np.cos(phases))
