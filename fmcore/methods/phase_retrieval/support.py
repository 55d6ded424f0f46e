"""Where the scatterer is: fields sent back into the circle, and discs about their bright spots."""

import math
from itertools import combinations

import finufft
import numpy as np
from scipy import fft, ndimage

from fmcore.arrays import Complex, Mask, Real
from fmcore.experiment.measurement import Measurement
from fmcore.geometry.space import PLANE, SPACE, Space, space_of
from fmcore.methods.inversion.channel import driven_by
from fmcore.methods.reconstruction import Disc
from fmcore.waves import orders

# The search stays within this share of the nearest receiver's or source's distance.
CLEARANCE = 0.97
POINTS_PER_WAVELENGTH, LEAST_STEPS = 5, 16
# The directions for each mode, of which a lattice on the sphere needs some to spare; and those that outline a disc.
OVERSAMPLING, RIM_POINTS = {PLANE: 1, SPACE: 1.5}, {PLANE: 32, SPACE: 200}
TAPER = 2
# More bright spots than this are speckle.
MAX_SPOTS = 32


class Backprojection:
    """Focuses a field at the receivers onto points within `radius` of the origin."""

    def __init__(self, data: Measurement, radius: float) -> None:
        # Of a vector field it takes the component along the incident wave, which is a scalar wave.
        self._along, waves = data.experiment.waves.along, data.experiment.waves.scalar
        k, multipoles = data.k, waves.physics.multipoles
        self._space = space = data.space
        self._clear = CLEARANCE * data.experiment.clear_radius
        radius = min(radius, self._clear, multipoles.max_search_degree / k)
        N, origin = math.ceil(k * radius) + 2, space.points(np.zeros(space.dimension))
        heading = space.directions(fft.next_fast_len(round(len(multipoles.degrees(N)) * OVERSAMPLING[space])))
        patterns = multipoles.patterns(k, heading, origin, N)
        self._from_receivers = patterns @ _whitened(multipoles.waves(k, data.receivers, origin, N)).conj().T
        self._from_sources = _whitened(waves.unmixed(driven_by(waves, k, origin, N))).conj() @ patterns.T
        self.step = min(2 * np.pi / (POINTS_PER_WAVELENGTH * k), radius / LEAST_STEPS)
        axis = self.step * orders(math.ceil(radius / self.step))
        self._rows = np.stack(np.meshgrid(*[axis] * space.dimension, indexing="ij")[::-1], axis=-1)
        self.points = space.points(self._rows)
        self._searched = space.lengths(self.points) < radius
        self._pairs = np.triu_indices(len(heading))
        first, second = (space.rows(heading)[each] for each in self._pairs)
        # Devaney's filter |sin ψ| in the scattering angle removes the halo; the taper damps the noise.
        cosine = -np.sum(first * second, axis=1)
        self._filter = np.sqrt(np.abs(1 - cosine**2) + (2 * N + 1) ** -2) * (1 + cosine) ** TAPER
        self._plan = finufft.Plan(1, self._searched.shape, eps=1e-3, isign=1, nthreads=1)
        self._plan.setpts(*np.ascontiguousarray(k * self.step * (first + second).T[::-1]))

    def __call__(self, field: Complex) -> Real:
        """The brightness at `points` of a field [receiver, incident]."""
        far_field = self._from_receivers @ self._along(field) @ self._from_sources
        far_field += far_field.T
        far_field[np.diag_indices_from(far_field)] /= 2
        return np.abs(self._plan.execute(far_field[self._pairs] * self._filter)) * self._searched

    def discs(self, bright: Mask, margin: float, including: tuple[Disc, ...] = ()) -> tuple[Disc, ...]:
        """Discs that do not overlap, and hold the `bright` points and other discs with `margin` to spare."""
        labels, count = ndimage.label(ndimage.binary_dilation(bright, np.ones((3,) * bright.ndim, bool)))
        largest = 1 + np.argsort(-np.bincount(labels[bright], minlength=count + 1)[1:], kind="stable")
        clusters = [self._rows[bright & (labels == label)] for label in largest[:MAX_SPOTS]]
        clusters += map(self._rim, including)
        discs = [enclosing_disc(cluster, margin) for cluster in clusters]
        while touching := next(
            (pair for pair in combinations(range(len(discs)), 2) if _touch(discs, *pair)), None
        ):
            first, second = touching
            clusters[first] = np.concatenate([clusters[first], clusters.pop(second)])
            discs.pop(second)
            discs[first] = enclosing_disc(clusters[first], margin)
        return tuple(map(self._kept_clear, discs))

    def joined(self, discs: tuple[Disc, ...], margin: float) -> tuple[Disc]:
        return (self._kept_clear(enclosing_disc(np.concatenate([*map(self._rim, discs)]), margin)),)

    def _rim(self, disc: Disc) -> Real:
        return disc.center + disc.radius * _all_round(self._space)

    def _kept_clear(self, disc: Disc) -> Disc:
        """Outgoing waves are singular inside their disc, so none may reach a receiver."""
        return Disc(disc.center, min(disc.radius, max(self._clear - math.hypot(*disc.center), self.step / 8)))


def enclosing_disc(rows: Real, margin: float) -> Disc:
    """A disc about the Steiner point of [point, axis], which is close to the smallest and has a closed form."""
    heading = _all_round(space_of(rows.shape[1]))
    center = rows.shape[1] * (rows @ heading.T).max(axis=0) @ heading / len(heading)
    return Disc(tuple(center.tolist()), float(np.linalg.norm(rows - center, axis=1).max() + margin))


def _all_round(space: Space) -> Real:
    return space.rows(space.directions(RIM_POINTS[space]))


def _touch(discs: list[Disc], i: int, j: int) -> bool:
    return math.dist(discs[i].center, discs[j].center) < discs[i].radius + discs[j].radius


def _whitened(waves: Complex) -> Complex:
    return waves / np.linalg.norm(waves, axis=0)
