"""What differs between two and three dimensions, for code that is written once for both.

Points are complex numbers x + iy in the plane, and rows (x, y, z) in space.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from fmcore import waves
from fmcore.arrays import Complex, Real
from fmcore.errors import InputError
from fmcore.spherical import sphere_lattice


class Default(int):
    """An argument's default for 2D, in whose place 3D has its own. The same number typed by a user is kept."""


@dataclass(frozen=True)
class Space:
    """`directions(count)` are the usual unit vectors, and `area` is that of the unit circle or sphere.

    `plane_waves(k, points, heading)` and `sources(k, points, positions)` are [point, wave]; the latter is the
    fundamental solution Φ, and `unit_strength(k, distance)` the factor that makes it 1 at the origin.
    `incident_field(k, R, L, J)` holds the plane waves at the usual receivers.
    Far away, u^s is u∞ over `far_field_scale(k, R)` and over `paper_phase(k, R)`.
    """

    dimension: int
    area: float
    directions: Callable[[int], Any]
    plane_waves: Callable[[float, Any, Any], Complex]
    sources: Callable[[float, Any, Any], Complex]
    unit_strength: Callable[[float, float], complex]
    incident_field: Callable[[float, float, int, int], Complex]
    far_field_scale: Callable[[Any, Any], Any]
    paper_phase: Callable[[float, float], complex]


def phase_factor(phase: Real) -> Complex:
    """exp(i phase), about twice as fast as by way of a complex argument."""
    factor = np.empty(np.shape(phase), complex)
    factor.real, factor.imag = np.cos(phase), np.sin(phase)
    return factor


def plane_waves_3d(k: float, points: Real, heading: Real) -> Complex:
    return phase_factor(k * points @ heading.T)


def point_sources(k: float, points: Real, sources: Real) -> Complex:
    """exp(ikr)/4πr; NaN where the two coincide."""
    distance = cdist(points, sources)
    distance[distance <= 1e-9 * np.linalg.norm(sources, axis=1)] = np.nan
    return phase_factor(k * distance) * (1 / (4 * np.pi * distance))


@lru_cache(maxsize=1)
def _incident_field_3d(k: float, R: float, L: int, J: int) -> Complex:
    field = plane_waves_3d(k * R, sphere_lattice(L), sphere_lattice(J))
    field.flags.writeable = False
    return field


PLANE = Space(
    2,
    2 * np.pi,
    waves.directions,
    waves.plane_waves,
    waves.line_sources,
    waves.unit_strength,
    waves.incident_field,
    far_field_scale=lambda k, R: np.sqrt(8 * np.pi * k * R),
    # As two factors, because the sum would round at large kR.
    paper_phase=lambda k, R: complex(np.exp(-1j * k * R) * np.exp(-0.25j * np.pi)),
)
SPACE = Space(
    3,
    4 * np.pi,
    sphere_lattice,
    plane_waves_3d,
    point_sources,
    lambda k, distance: complex(4 * np.pi * distance * np.exp(-1j * k * distance)),
    _incident_field_3d,
    far_field_scale=lambda k, R: 4 * np.pi * R,
    paper_phase=lambda k, R: complex(np.exp(-1j * k * R)),
)


def space_of(dimension: int) -> Space:
    if dimension not in (2, 3):
        raise InputError(f"the dimension must be 2 or 3, not {dimension!r}")
    return PLANE if dimension == 2 else SPACE
