"""The outgoing waves about a point, and the modes on the circle or the sphere that are their far fields."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from fmcore.arrays import Complex, Integers, Points, Real
from fmcore.geometry.grid import Grid
from fmcore.physics.basis import TestFunctions
from fmcore.physics.probing import Probe
from fmcore.physics.volume_probing import VolumeProbe
from fmcore.spherical import SphereRule, indices, lengths, spherical_harmonics
from fmcore.waves import (
    bandwidth,
    directions,
    harmonics,
    orders,
    outgoing_patterns,
    outgoing_waves,
    phase_factor,
)


class Multipoles(ABC):
    """N is the highest degree. A search for a scatterer goes up to `max_search_degree`, and a fit to `max_ka`."""

    max_search_degree: int
    max_ka: int

    @abstractmethod
    def degrees(self, N: int) -> Integers:
        """That of each mode."""

    @abstractmethod
    def waves(self, k: float, points: Points, center: Points, N: int) -> Complex:
        """[point, mode]."""

    @abstractmethod
    def patterns(self, k: float, heading: Points, center: Points, N: int) -> Complex:
        """The far fields of the `waves`, [direction, mode]."""

    @abstractmethod
    def strengths(self, ka: float) -> Real:
        """By degree, the norm of the regular wave within the radius a: how strongly sources there can radiate it."""

    @abstractmethod
    def analysis(self, N: int) -> tuple[Points, Complex]:
        """Directions, and the matrix [mode, direction] from values there to coefficients on orthonormal modes."""

    @abstractmethod
    def image_degree(self, ka: float, accuracy: float) -> int:
        """One that holds the far fields from within the radius a of the origin."""

    @abstractmethod
    def test_functions(self, k: float, grid: Grid, N: int) -> TestFunctions:
        """exp(−ik x̂·z) with the norm 1, on those modes."""

    @abstractmethod
    def scattering_factor(self, k: float) -> complex:
        """The scattering operator is 1 plus this times the far-field operator. Without loss it is unitary."""


class CylindricalWaves(Multipoles):
    max_search_degree, max_ka = 400, 1000

    def degrees(self, N: int) -> Integers:
        return np.abs(orders(N))

    def waves(self, k: float, points: Points, center: Points, N: int) -> Complex:
        return outgoing_waves(k, points, complex(center), N)

    def patterns(self, k: float, heading: Points, center: Points, N: int) -> Complex:
        return outgoing_patterns(k, heading, complex(center), N)

    def strengths(self, ka: float) -> Real:
        return _lommel_norms(ka, 0)

    def analysis(self, N: int) -> tuple[Points, Complex]:
        unit = directions(2 * N + 1)
        return unit, harmonics(unit, N).conj().T * (np.sqrt(2 * np.pi) / len(unit))

    def image_degree(self, ka: float, accuracy: float) -> int:
        return 16 * (bandwidth(ka, digits=16) // 16 + 1)  # rounded up, so that seeds share a NUFFT plan

    def test_functions(self, k: float, grid: Grid, N: int) -> TestFunctions:
        count = 2 * (N + bandwidth(k * grid.reach))
        return Probe(k, grid, count, orders(N), np.full(2 * N + 1, count**-0.5))

    def scattering_factor(self, k: float) -> complex:
        return 1j / (4 * np.pi)


class SphericalWaves(Multipoles):
    max_search_degree, max_ka = 20, 25

    def degrees(self, N: int) -> Integers:
        return indices(N)[0]

    def waves(self, k: float, points: Points, center: Points, N: int) -> Complex:
        """(ik/4π) i^l h_l(kρ) Y_lm."""
        distance, l = lengths(offset := points - center), np.arange(N + 1)[:, None]
        hankel = special.spherical_jn(l, k * distance) + 1j * special.spherical_yn(l, k * distance)
        radial = k / (4 * np.pi) * 1j ** (l + 1) * hankel
        return (radial[self.degrees(N)] * spherical_harmonics(offset / distance[:, None], N)).T

    def patterns(self, k: float, heading: Points, center: Points, N: int) -> Complex:
        return (spherical_harmonics(heading, N) * phase_factor(-k * heading @ center)).T

    def strengths(self, ka: float) -> Real:
        return _lommel_norms(ka, 0.5)

    def analysis(self, N: int) -> tuple[Points, Complex]:
        rule = SphereRule(N)
        return rule.nodes, spherical_harmonics(rule.nodes, N) * rule.weights

    def image_degree(self, ka: float, accuracy: float) -> int:
        return bandwidth(ka, digits=-np.log10(accuracy) / 2)  # the image is quadratic in what is left out

    def test_functions(self, k: float, grid: Grid, N: int) -> TestFunctions:
        return VolumeProbe(k, grid, np.full((N + 1) ** 2, (4 * np.pi) ** -0.5))

    def scattering_factor(self, k: float) -> complex:
        return 1j * k / (8 * np.pi**2)


def _lommel_norms(ka: float, first: float) -> Real:
    """The root of 2 ∫ J(x)² x dx from 0 to ka, for the orders from the `first` in steps of 1."""
    J = special.jv(first + np.arange(-1, bandwidth(ka) + 2), ka)
    return ka * np.sqrt(np.abs(J[1:-1] ** 2 - J[:-2] * J[2:]))
