"""Finding a lossless penetrable body. It shows only in patches in an image, and its index has many local minima."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fmcore.arrays import Complex, Real
from fmcore.grid import Grid
from fmcore.methods.boundary_fit.outlines import disc
from fmcore.methods.boundary_fit.parts import Model
from fmcore.methods.phase_retrieval.descent import State
from fmcore.waves import bandwidth, directions

# The scattering angles that discs are matched at, and the range of √n that is tried.
WIDTH, ROOTS = 0.9, (0.7, 2.0)
# A disc must explain this share of that field.
LEAST_GAIN = 0.025
MAX_DISCS, MAX_SIDE = 4, 100


@dataclass(frozen=True)
class _Disc:
    gain: float
    center: complex
    radius: float
    field: Complex


def matching_discs(state: State, grid: Grid) -> Model:
    """Absorbing or lossless discs whose fields add up to the forward field. Each is the best of a full scan."""
    scan, found = _Scan(state, Grid(grid.extent, min(grid.points // 2, MAX_SIDE), grid.center)), list[_Disc]()
    while len(found) < MAX_DISCS and (new := scan.best(found)).gain > LEAST_GAIN:
        found.append(new)
    return tuple(disc(each.center, each.radius) for each in found)


class _Scan:
    """Fields are [scattering angle, view]. A disc's is known in closed form, and moving it only turns the phase."""

    def __init__(self, state: State, grid: Grid) -> None:
        expansion, k = state.expansion, state.expansion.k
        count = 2 * bandwidth(k * max(abs(each.z) + each.radius for each in expansion.discs), digits=3) + 1
        heading, offsets = directions(count), np.arange(-(count // 5), count // 5 + 1)
        outgoing, turn = (np.arange(count) + offsets[:, None]) % count, 2 * np.pi * offsets / count
        self._field = expansion.far_field(state.S, heading, heading)[outgoing, np.arange(count)]
        weights = np.exp(-2 * (turn / WIDTH) ** 2) * (np.abs(turn) + 1.5 / count)
        self._weights = weights / (weights @ np.mean(np.abs(self._field) ** 2, axis=1) + 1e-12)
        self._grid, self._transfer = grid, k * (heading - heading[outgoing])
        largest = min(max(each.radius for each in expansion.discs), 30 / k)
        self._patterns = {a: _patterns(k * a, turn) for a in np.geomspace(2 / k, largest, 22)}

    def best(self, others: list[_Disc]) -> _Disc:
        grid, z, found = self._grid, self._grid.z.ravel(), []
        rest = self._field - sum(each.field for each in others)
        # The mean over the views, as seen from each point.
        seen = np.array(
            [
                (
                    np.exp(-1j * np.outer(grid.y, q.imag)) * line @ np.exp(-1j * np.outer(q.real, grid.x))
                ).ravel()
                for q, line in zip(self._transfer, rest / rest.shape[1], strict=True)
            ],
            np.complex64,
        )
        room = np.min(
            [np.full(len(z), np.inf), *(np.abs(z - each.center) - each.radius for each in others)], axis=0
        )
        for a, patterns in self._patterns.items():
            weighted = (patterns.conj() * self._weights).astype(np.complex64)
            gain = 2 * (weighted @ seen).real - (weighted * patterns).real.sum(axis=1)[:, None]
            gain[:, room < 0.8 * a] = -np.inf
            material, place = np.unravel_index(gain.argmax(), gain.shape)
            field = patterns[material][:, None] * np.exp(1j * (self._transfer.conj() * z[place]).real)
            found.append(_Disc(gain[material, place], complex(z[place]), a, field))
        return max(found, key=lambda each: each.gain)


def _patterns(ka: float, turn: Real) -> Complex:
    """u∞ [material, scattering angle] of a perfectly absorbing disc and of lossless penetrable ones."""
    m, roots = np.arange(bandwidth(ka, digits=3) + 1), np.arange(*ROOTS, min(0.3 / ka, 0.1))[:, None]
    # The radial derivative over k u, just outside.
    ratio = np.vstack([np.full(len(m), -1j), roots * special.jvp(m, roots * ka) / special.jv(m, roots * ka)])
    regular = special.jvp(m, ka) - ratio * special.jv(m, ka)
    outgoing = special.h1vp(m, ka) - ratio * special.hankel1(m, ka)
    return 4j * regular / outgoing * np.where(m, 2, 1) @ np.cos(np.outer(m, turn))
