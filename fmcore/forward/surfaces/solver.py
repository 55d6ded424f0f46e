"""Choosing the degree: it rises until two solutions agree."""

import logging
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from fmcore.arrays import Complex, Real
from fmcore.errors import InputError
from fmcore.forward.solution import Solution, relative_change
from fmcore.forward.surfaces import detail
from fmcore.forward.surfaces.currents import CurrentPotentials
from fmcore.forward.surfaces.potentials import Potentials
from fmcore.forward.surfaces.scalar import ScalarPotentials
from fmcore.forward.surfaces.system import System
from fmcore.geometry.bodies import Body, Penetrable
from fmcore.geometry.scene import Scene
from fmcore.physics.incident import Waves

LOG = logging.getLogger(__name__)
MAX_DEGREE, MAX_UNKNOWNS = 52, 6000
# Each degree is this many times the last, plus one.
REFINEMENT = 1.2
# The directions on which two solutions are compared, out and in.
PROBES = 60, 24
# Below this, a change is rounding and says nothing about the rate of convergence.
ROUNDING = 1e-13
# The rate can slow down, so only this power of it is counted on, and times this factor.
CAUTION, SAFETY = 0.75, 5
RECEIVERS_AT_A_TIME = 1024


class SurfaceSolution(Solution):
    def __init__(self, scene: Scene, k: float, system: System) -> None:
        super().__init__(scene, k, math.inf)
        self._system = system
        self._remembered: dict[tuple[bytes, bool], Complex] = {}

    def scattered(self, points: Real, waves: Waves) -> Complex:
        return self._radiated(self._system.at_points, points, waves)

    def at_infinity(self, outward: Real, waves: Waves) -> Complex:
        return self._radiated(self._system.at_infinity, outward, waves)

    def _radiated(self, potentials: Callable[[Real], Complex], places: Real, waves: Waves) -> Complex:
        densities = waves.response(
            self.k, partial(self._densities, are_sources=False), partial(self._densities, are_sources=True)
        )
        groups = np.array_split(places, math.ceil(len(places) / RECEIVERS_AT_A_TIME))
        field = np.concatenate(
            [np.moveaxis(np.tensordot(potentials(each), densities, 1), -1, 1) for each in groups]
        )
        return np.ascontiguousarray(field).reshape(len(places), *waves.shape, *self.physics.components)

    def _densities(self, origins: Real, are_sources: bool) -> Complex:
        """The last two are remembered, since every R needs the same."""
        key = np.asarray(origins, float).tobytes(), are_sources
        if (densities := self._remembered.get(key)) is None:
            densities = self._system.densities(origins, are_sources)
            self._remembered = dict([*self._remembered.items(), (key, densities)][-2:])
        return densities


def solve_surfaces(scene: Scene, k: float, tolerance: float) -> Solution:
    """The error is that of the far field, from its last changes. They fall geometrically, but not evenly."""
    last, changes, error = None, list[float](), math.inf
    for degrees in (ladder := degrees_to_try(scene, k, tolerance)):
        LOG.info(
            "solving at k = %g: degree %d of at most %d, error so far %.1g",
            *(k, max(degrees), max(ladder[-1]), min(error, 1)),
            extra={"is_progress": True},
        )
        solution = SurfaceSolution(scene, k, System(potentials_of(scene, k, degrees, tolerance)))
        far_field = solution.far_field(*PROBES)
        if last is not None:
            changes.append(relative_change(scene, last, far_field))
            # The change is the last solution's error. This one's is smaller by about the rate so far.
            rate = changes[-1] / changes[-2] if len(changes) > 1 and changes[-2] > ROUNDING else 1
            missed = unresolved(scene, k, degrees)
            error = solution.error = max(changes[-1] * min(1, SAFETY * rate**CAUTION), missed, ROUNDING / 10)
            if error <= tolerance or max(changes[-1], missed) < ROUNDING:
                break
        last = far_field
    return solution


def unresolved(scene: Scene, k: float, degrees: list[int]) -> float:
    """The error that the bodies' detail beyond these degrees may cause."""
    return max(detail.unresolved(body, k, n) for body, n in zip(scene.bodies, degrees, strict=True))


def degrees_to_try(scene: Scene, k: float, tolerance: float) -> list[list[int]]:
    """Those of the `degree_ladder` that lie far enough apart for a change to show the bodies' detail."""
    first, *between, last = degree_ladder(scene, k)
    steps, chosen = [detail.least_step(body, k, tolerance) for body in scene.bodies], [first]
    for degrees in between:
        if (np.subtract(degrees, chosen[-1]) >= steps).all():
            chosen.append(degrees)
    return [*chosen, last]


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


def potentials_of(scene: Scene, k: float, degrees: list[int], tolerance: float) -> list[Potentials]:
    kind = CurrentPotentials if scene.is_electromagnetic else ScalarPotentials
    return [kind(body, k, n, tolerance / 10) for body, n in zip(scene.bodies, degrees, strict=True)]


def count_unknowns(scene: Scene, degrees: list[int]) -> int:
    return sum(part.unknowns for part in potentials_of(scene, 1, degrees, 1))


def _first_degree(body: Body, k: float) -> int:
    inner = abs(body.wavenumber(k)) if isinstance(body, Penetrable) else 0
    return math.ceil(max(k, inner) * body.curve.radius) + 2
