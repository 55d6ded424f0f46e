"""The equations of a whole scene, factorised once for every incident wave.

Green's formula alone fails where k² is an eigenvalue of a body's interior. So the same formula is also asked to give
no field at some points inside (Schenck's method), and the whole is solved by least squares.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from fmcore.arrays import Complex, Real
from fmcore.forward.surfaces.potentials import Potentials, Traces
from fmcore.spherical import sphere_lattice

# The inner points lie at least this share as deep as the deepest candidate.
DEPTH = 0.45
# Their equations only choose among solutions that the others leave open, so they weigh little.
INNER_WEIGHT = 0.1
# More would gain no speed, and for Maxwell's equations take more memory than the matrix.
WAVES_AT_A_TIME = 96


class System:
    def __init__(self, parts: Sequence[Potentials]) -> None:
        self.parts, self._inner = parts, [_inner_points(part) for part in parts]
        columns = [self._rows(partial(_less_scattered, each), each.surface.samples, each) for each in parts]
        self._factors, self._scales = linalg.qr(
            np.hstack(columns), mode="raw", overwrite_a=True, check_finite=False
        )[0]

    def _rows(self, field: Traces, singular: Real | None, own: Potentials | None = None) -> Complex:
        """A `field` as the equations test it. It is singular at some points, or on its `own` body."""
        rows = []
        for part, inner in zip(self.parts, self._inner, strict=True):
            tested = part.own_block() if part is own else part.tested(field, part.rule_for(singular))
            rows += [tested, INNER_WEIGHT / len(inner) ** 0.5 * field(inner).reshape(-1, tested.shape[1])]
        return np.vstack(rows)

    def densities(self, origins: Real, are_sources: bool) -> Complex:
        """[unknown, wave], for waves from directions or from the positions of sources."""
        found, size = [], self._factors.shape[1]
        for some in np.array_split(origins, math.ceil(len(origins) / WAVES_AT_A_TIME)):
            incident = partial(self.parts[0].incident_traces, some, are_sources)
            wanted = self._rows(incident, some if are_sources else None)
            turned = lapack.zunmqr(
                "L", "C", self._factors, self._scales, wanted, lwork=64 * wanted.shape[1] + 65 * 64
            )[0]
            solved = lapack.ztrtrs(self._factors, turned, lda=len(self._factors))[0][:size]
            found.append(solved.reshape(size, -1, len(some)))
        return np.concatenate(found, axis=-1).reshape(size, -1)

    def at_points(self, points: Real) -> Complex:
        """The scattered field [point, ..., unknown]."""
        return np.concatenate([part.at_points(points) for part in self.parts], axis=-1)

    def at_infinity(self, outward: Real) -> Complex:
        return np.concatenate([part.at_infinity(outward) for part in self.parts], axis=-1)


def _less_scattered(source: Potentials, points: Real) -> Complex:
    return -source.traces(points)


def _inner_points(part: Potentials) -> Real:
    """More than any eigenvalue near k² has eigenfunctions: a sphere's have about 2ka + 1."""
    surface, count = part.surface, 16 + math.ceil(4 * part.k * part.surface.radius)
    # Irregular shares of the way from the centre to the surface, so that no nodal surface holds them all.
    ends = surface(sphere_lattice(20 * count))
    shares = np.arange(len(ends))[:, None] * (math.sqrt(2) - 1) % 1
    candidates = surface.center + shares ** (1 / 3) * (ends - surface.center)
    depth = surface.distance(candidates) * surface.contains(candidates)
    deep = candidates[depth >= DEPTH * depth.max()]
    return deep[np.linspace(0, len(deep) - 1, min(count, len(deep))).astype(int)]
