"""The answer to a forward problem, from which every experiment follows by small products."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from fmcore.arrays import Complex, Points, Real
from fmcore.errors import InputError
from fmcore.geometry.bodies import Penetrable
from fmcore.geometry.scene import Scene
from fmcore.geometry.space import as_points, require_count, space_holding
from fmcore.physics import physics_of
from fmcore.physics.incident import Waves
from fmcore.waves import MAX_L

# They take 16 bytes each.
MAX_VALUES = 250_000_000


class Solution(ABC):
    """The field that one scene scatters at one wavenumber, for every incident wave.

    `error` is the solver's estimate of its relative error. Matrices are [receiver, incident], for L receivers
    and as many incident waves, or else `directions` of them. Each set lies at the angles 2πj/count.
    With a finite `source_radius` ρ, the wave that travels along d is H₀(k|x + ρd|) / H₀(kρ), from a line source.
    In three dimensions each set is a `sphere_lattice`, and that wave comes from a point source.
    For Maxwell's equations a field is [receiver, incident, polarization, component], and these methods use the
    default polarisations of `Waves.polarized`. `field` and `fmcore.measure` take any.
    """

    error: float

    def __init__(self, scene: Scene, k: float, error: float) -> None:
        self.scene, self.k, self.error, self.physics = scene, k, error, physics_of(scene)

    @abstractmethod
    def scattered(self, points: Points, waves: Waves) -> Complex:
        """u^s [point, wave]. The caller has seen to it that the points and any sources lie outside the bodies."""

    @abstractmethod
    def at_infinity(self, outward: Points, waves: Waves) -> Complex:
        """u∞ [direction, wave], likewise."""

    def field(self, points: ArrayLike, waves: Waves) -> Complex:
        """The total field [..., wave] at any `points` outside the bodies; NaN at a source.

        They are numbers x + iy in an array of any shape, or rows (x, y) or (x, y, z).
        """
        space = space_holding(points := as_points("the points", points))
        if not isinstance(waves, Waves):
            raise InputError("the waves must be an fmcore.Waves, such as Waves.plane([1 + 0j])")
        listed = space.points(space.rows(points).reshape(-1, space.dimension))
        each_point = waves.shape + self.physics.components
        if not 0 < len(listed) * math.prod(each_point) <= MAX_VALUES:
            raise InputError(
                f"a field has from 1 to {MAX_VALUES:,} values, not {len(listed):,} × {math.prod(each_point):,}"
            )
        self.require_room(listed, waves, "point")
        groups = np.array_split(listed, len(listed) // MAX_L + 1)
        field = np.vstack([self.scattered(each, waves) + waves.at(self.k, each) for each in groups])
        return field.reshape(*space.lengths(points).shape, *each_point)

    def require_room(self, points: Points, waves: Waves, noun: str) -> None:
        """Refuse a list of points, or sources, that lie in a body or belong to the other dimension."""
        for space, what in ((space_holding(points), f"{noun}s"), (waves.space, "waves")):
            if space is not self.scene.space:
                raise InputError(
                    f"the {what} are in {space.in_words}, and the scene in {self.scene.space.in_words}"
                )
        if waves.physics != self.physics:
            raise InputError(
                "Maxwell's equations need polarized waves, as from Waves.polarized, and bodies that are a "
                "PerfectConductor or a Dielectric; here only the one or the other is"
            )
        self.scene.require_outside(points, noun)
        for sources in waves.from_sources:
            self.scene.require_outside(sources.positions, "source")

    def far_field(self, L: int, directions: int | None = None, source_radius: float = np.inf) -> Complex:
        """u∞ (L, directions), in the paper's scale u^s ~ e^(iπ/4) (8πkr)^(−1/2) e^(ikr) u∞; in 3D, e^(ikr) u∞ / 4πr."""
        return self.at_infinity(*self._even(L, directions, source_radius))

    def scattered_field(
        self, R: float, L: int, directions: int | None = None, source_radius: float = np.inf
    ) -> Complex:
        """u^s (L, directions) on the circle or the sphere of radius R about the origin."""
        self.scene.require_inside(R)
        outward, waves = self._even(L, directions, source_radius)
        return self.scattered(R * outward, waves)

    def total_field(
        self, R: float, L: int, directions: int | None = None, source_radius: float = np.inf
    ) -> Complex:
        """u^i + u^s there; NaN at a receiver that lies on a source."""
        field = self.scattered_field(R, L, directions, source_radius)
        outward, waves = self._even(L, directions, source_radius)
        return field + waves.at(self.k, R * outward, R)

    def modulus(self, R: float, L: int, directions: int | None = None, source_radius: float = np.inf) -> Real:
        """|u|: the phaseless data, without noise."""
        return self.physics.modulus(self.total_field(R, L, directions, source_radius))

    def _even(self, L: int, directions: int | None, source_radius: float) -> tuple[Points, Waves]:
        outward = self.scene.space.directions(require_count("L", L))
        if source_radius != np.inf:
            self.scene.require_inside(source_radius, "source_radius")
        waves = Waves.even(L if directions is None else directions, source_radius, self.scene.dimension)
        return outward, waves.polarized(self.physics.polarizations)


def relative_change(scene: Scene, coarse: Complex, fine: Complex) -> float:
    """Between two far fields, however faint. That of a scene without any contrast is only rounding, and has none."""
    if all(isinstance(body, Penetrable) and body.is_like_outer_medium for body in scene.bodies):
        return float(np.abs(fine - coarse).max())
    return float(np.linalg.norm(fine - coarse) / (np.linalg.norm(fine) + 1e-300))
