"""Where the scatterer is: fields sent back into the circle, and discs about their bright spots."""

import math
from itertools import combinations

import finufft
import numpy as np
from scipy import fft, ndimage

from fmcore.arrays import Complex, Mask, Real, dot
from fmcore.experiment.measurement import Measurement
from fmcore.methods.inversion.channel import waves_at_sources
from fmcore.methods.reconstruction import Disc
from fmcore.waves import directions, orders, outgoing_waves

MAX_SEARCH_ORDER = 400
TAPER = 2
# More bright spots than this are speckle.
MAX_SPOTS = 32


class Backprojection:
    """Focuses a field at the receivers onto points within `radius` of the origin."""

    def __init__(self, data: Measurement, radius: float) -> None:
        k = data.k
        self._clear = 0.97 * data.experiment.clear_radius
        radius = min(radius, self._clear, MAX_SEARCH_ORDER / k)
        N = math.ceil(k * radius) + 2
        self._orders, self._count = orders(N), fft.next_fast_len(2 * N + 1)
        self._from_receivers = _whitened(outgoing_waves(k, data.receivers, 0, N)).conj().T
        self._from_sources = _whitened(waves_at_sources(data, 0, N)).conj()
        self.step = min(np.pi / (2.5 * k), radius / 16)
        side = 2 * math.ceil(radius / self.step) + 1
        axis = self.step * orders(side // 2)
        self.points = axis + 1j * axis[:, None]
        self._searched = np.abs(self.points) < radius
        heading = directions(self._count)
        self._pairs = np.triu_indices(self._count)
        frequency = k * self.step * (heading[self._pairs[0]] + heading[self._pairs[1]])
        # Devaney's filter |sin ψ| in the scattering angle removes the halo; the taper damps the noise.
        turn = -heading[self._pairs[0]] * heading[self._pairs[1]].conj()
        self._filter = np.hypot(turn.imag, 1 / self._count) * (1 + turn.real) ** TAPER
        self._plan = finufft.Plan(1, (side, side), eps=1e-3, isign=1, nthreads=1)
        self._plan.setpts(frequency.imag.copy(), frequency.real.copy())

    def __call__(self, field: Complex) -> Real:
        """The brightness at `points` of a field [receiver, incident]."""
        modes = np.zeros((self._count, self._count), complex)
        modes[np.ix_(self._orders, self._orders)] = self._from_receivers @ field @ self._from_sources
        far_field = fft.ifft2(modes + modes.T, overwrite_x=True)
        far_field[np.diag_indices(self._count)] /= 2
        return np.abs(self._plan.execute(far_field[self._pairs] * self._filter)) * self._searched

    def discs(self, bright: Mask, margin: float, including: tuple[Disc, ...] = ()) -> tuple[Disc, ...]:
        """Discs that do not overlap, and hold the `bright` points and other discs with `margin` to spare."""
        labels, count = ndimage.label(ndimage.binary_dilation(bright, np.ones((3, 3), bool)))
        largest = 1 + np.argsort(-np.bincount(labels[bright], minlength=count + 1)[1:], kind="stable")
        clusters = [self.points[bright & (labels == label)] for label in largest[:MAX_SPOTS]]
        clusters += [disc.z + disc.radius * directions(32) for disc in including]
        discs = [enclosing_disc(cluster, margin) for cluster in clusters]
        while touching := next(
            (pair for pair in combinations(range(len(discs)), 2) if _touch(discs, *pair)), None
        ):
            first, second = touching
            clusters[first] = np.concatenate([clusters[first], clusters.pop(second)])
            discs.pop(second)
            discs[first] = enclosing_disc(clusters[first], margin)
        # Outgoing waves are singular inside their disc, so none may reach a receiver.
        room = [max(self._clear - abs(disc.z), self.step / 8) for disc in discs]
        return tuple(
            Disc(disc.center, min(disc.radius, most)) for disc, most in zip(discs, room, strict=True)
        )


def enclosing_disc(points: Complex, margin: float) -> Disc:
    """A disc about the Steiner point, which is close to the smallest and has a closed form."""
    heading = directions(32)
    center = complex(2 * np.mean(heading * dot(points[:, None], heading).max(axis=0)))
    return Disc((center.real, center.imag), float(np.abs(points - center).max() + margin))


def _touch(discs: list[Disc], i: int, j: int) -> bool:
    return abs(discs[i].z - discs[j].z) < discs[i].radius + discs[j].radius


def _whitened(waves: Complex) -> Complex:
    return waves / np.linalg.norm(waves, axis=0)
