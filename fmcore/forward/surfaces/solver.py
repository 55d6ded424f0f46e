"""Choosing the degree: it rises until two solutions agree."""

import math
from functools import partial

import numpy as np

from fmcore.arrays import Complex, Real
from fmcore.errors import InputError
from fmcore.forward.solution import Solution, unit_vectors_for
from fmcore.forward.surfaces.potentials import Potentials
from fmcore.forward.surfaces.system import System
from fmcore.geometry.bodies import Body, Penetrable
from fmcore.geometry.scene import Scene
from fmcore.space import SPACE
from fmcore.spherical import sphere_lattice

MAX_DEGREE, MAX_UNKNOWNS = 52, 6000
# Each degree is this many times the last, plus one.
REFINEMENT = 1.2
# The directions on which two solutions are compared, in and out.
PROBES = 24, 60
# Below this, a change is rounding and says nothing about the rate of convergence.
ROUNDING = 1e-13
# The rate can slow down, so only this power of it is counted on, and times this factor.
CAUTION, SAFETY = 0.75, 5
RECEIVERS_AT_A_TIME = 1024


class SurfaceSolution(Solution):
    """A `Solution` in three dimensions. The receivers and the incident waves lie on `sphere_lattice`."""

    def __init__(self, scene: Scene, k: float, system: System, error: float = math.inf) -> None:
        self.scene, self.k, self.error, self._system = scene, k, error, system
        self._remembered: dict[tuple[bytes, float], Complex] = {}

    def far_field(self, L: int, directions: int | None = None, source_radius: float = np.inf) -> Complex:
        """u∞ (L, directions), in the scale u^s ~ e^(ikr) u∞ / 4πr."""
        return self.between(*unit_vectors_for(SPACE, L, directions), None, source_radius)

    def scattered_field(
        self, R: float, L: int, directions: int | None = None, source_radius: float = np.inf
    ) -> Complex:
        """u^s (L, directions) on the sphere of radius R about the origin."""
        return self.between(*unit_vectors_for(SPACE, L, directions), R, source_radius)

    def between(
        self, outward: Real, heading: Real, R: float | None = None, source_radius: float = np.inf
    ) -> Complex:
        """u^s at the radius R, or else u∞, for any unit vectors (L, 3) and (J, 3)."""
        key = np.asarray(heading, float).tobytes(), source_radius
        if (densities := self._remembered.get(key)) is None:  # every R needs the same
            densities = self._densities(heading, source_radius)
            self._remembered = dict([*self._remembered.items(), (key, densities)][-2:])
        return self._radiated(outward, R, densities)

    def _densities(self, heading: Real, source_radius: float) -> Complex:
        if source_radius == np.inf:
            return self._system.densities(partial(SPACE.plane_waves, self.k), heading, are_sources=False)
        self.scene.require_inside(source_radius, "source_radius")
        found = self._system.densities(
            partial(SPACE.sources, self.k), -source_radius * heading, are_sources=True
        )
        return found * SPACE.unit_strength(self.k, source_radius)

    def _radiated(self, outward: Real, R: float | None, densities: Complex) -> Complex:
        if R is not None:
            self.scene.require_inside(R)
        groups, system = np.array_split(outward, math.ceil(len(outward) / RECEIVERS_AT_A_TIME)), self._system
        return np.vstack(
            [
                (system.at_infinity(each) if R is None else system.at_points(R * each)) @ densities
                for each in groups
            ]
        )


def solve_surfaces(scene: Scene, k: float, tolerance: float) -> Solution:
    """The error is that of the far field, from its last changes. They fall geometrically, but not evenly."""
    heading, outward = map(sphere_lattice, PROBES)
    last, changes = None, list[float]()
    for degrees in degree_ladder(scene, k):
        parts = [
            Potentials(body, k, n, tolerance / 10) for body, n in zip(scene.bodies, degrees, strict=True)
        ]
        solution = SurfaceSolution(scene, k, System(parts))
        far_field = solution.between(outward, heading)
        if last is not None:
            changes.append(float(np.linalg.norm(far_field - last) / (np.linalg.norm(far_field) + 1e-300)))
            # The change is the last solution's error. This one's is smaller by about the rate so far.
            rate = changes[-1] / changes[-2] if len(changes) > 1 and changes[-2] > ROUNDING else 1
            solution.error = max(changes[-1] * min(1, SAFETY * rate**CAUTION), ROUNDING / 10)
            if solution.error <= tolerance or changes[-1] < ROUNDING:
                break
        last = far_field
    return solution


def degree_ladder(scene: Scene, k: float) -> list[list[int]]:
    """The degrees to try, for each body; raises if not even two sets are within the limits."""
    degrees, ladder = [_first_degree(body, k) for body in scene.bodies], []
    while max(degrees) <= MAX_DEGREE and count_unknowns(scene, degrees) <= MAX_UNKNOWNS:
        ladder.append(degrees)
        degrees = [math.floor(REFINEMENT * n) + 1 for n in degrees]
    if len(ladder) < 2:
        raise InputError(
            f"at k = {k:g} the surfaces need the degree {max(degrees)} and {count_unknowns(scene, degrees):,} "
            f"unknowns, and the limits are {MAX_DEGREE} and {MAX_UNKNOWNS:,}; lower k, or use fewer or smaller bodies"
        )
    return ladder


def count_unknowns(scene: Scene, degrees: list[int]) -> int:
    return sum(
        (n + 1) ** 2 * (1 + isinstance(body, Penetrable))
        for body, n in zip(scene.bodies, degrees, strict=True)
    )


def _first_degree(body: Body, k: float) -> int:
    inner = abs(body.wavenumber(k)) if isinstance(body, Penetrable) else 0
    return math.ceil(max(k, inner) * body.curve.radius) + 2
