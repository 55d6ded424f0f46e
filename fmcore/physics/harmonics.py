"""The paper's matrix B on the sphere, where it is diagonal in the spherical harmonics."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import linalg

from fmcore.arrays import Complex, Real
from fmcore.geometry.grid import Grid
from fmcore.physics.basis import Basis
from fmcore.physics.volume_probing import VolumeProbe
from fmcore.spherical import indices, real_product, sphere_lattice, spherical_harmonics

# Least squares needs this many directions for each harmonic.
OVERSAMPLING = 1.5
# A harmonic is left out, with all of its degree, if less than this share of it is not already in the lower ones.
INDEPENDENT = 0.2


@dataclass(frozen=True, eq=False)
class Harmonics(Basis):
    """`left` and `right` [harmonic, direction] take values on each side to B times their coefficients."""

    left: Real
    right: Real
    quadrature_weight: float = 1

    def project(self, matrix: Complex) -> Complex:
        return real_product(self.right, real_product(self.left, np.asarray(matrix, complex)).T).T

    def test_functions(self, k: float, grid: Grid, repeated: bool = False) -> VolumeProbe:
        return VolumeProbe(k, grid, weights_of_B(math.isqrt(len(self.left)) - 1))


def weights_of_B(degree: int) -> Real:
    """(1 + l(l + 1))^(−1/4), for each harmonic."""
    l = indices(degree)[0]
    return (1 + l * (l + 1)) ** -0.25


@lru_cache(maxsize=4)
def sampled_harmonics(shape: tuple[int, ...], M: int, *directions: bytes | None) -> Harmonics:
    """By least squares on each side, up to the degree M or the highest that the directions determine."""
    degree = min(M, max(math.floor(math.sqrt(min(shape) / OVERSAMPLING)) - 1, 0))
    sides = [
        linalg.qr(
            spherical_harmonics(
                sphere_lattice(count) if given is None else np.frombuffer(given).reshape(-1, 3), degree
            ).T,
            mode="economic",
        )
        for count, given in zip(shape, directions, strict=True)
    ]
    # Rings of latitude, say, determine fewer degrees than their number of points suggests.
    for _, triangle in sides:
        if len(weak := np.flatnonzero(np.abs(triangle.diagonal()) < INDEPENDENT * abs(triangle[0, 0]))):
            degree = min(degree, math.isqrt(weak[0]) - 1)
    n, weights = (degree + 1) ** 2, weights_of_B(degree)[:, None]
    left, right = (
        weights * linalg.solve_triangular(triangle[:n, :n], basis[:, :n].T) for basis, triangle in sides
    )
    return Harmonics(left, right)
