"""Quadratic forms in the test function φ_z = exp(−ik x̂·z), at every point z of a grid in three dimensions.

Its coefficients are 4π (−i)^l times the real numbers j_l(k|z|) Y_lm(ẑ). So the phases go into the matrix, and the
rest is real. Each of those numbers is even or odd in x, in y and in z, so one octant of a centred grid serves all.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import linalg, special

from fmcore.arrays import Complex, Real
from fmcore.geometry.grid import Grid
from fmcore.spherical import SIGNS, indices, lengths, spherical_harmonics, symmetry_classes
from fmcore.waves import bandwidth

# The values for so many points stay in the processor's cache; and so many values in all are remembered.
RUN, MAX_REMEMBERED = 512, 16_000_000


class VolumeProbe:
    """Evaluates on `grid` with p_z = B φ_z, where B has these `weights` on the harmonics."""

    def __init__(self, k: float, grid: Grid, weights: Real) -> None:
        degree = min(math.isqrt(len(weights)) - 1, bandwidth(k * grid.reach))
        self._waves = _regular_waves(k, grid, degree)
        self._order = self._waves.order
        self._factors = (4 * np.pi * (-1j) ** indices(degree)[0] * weights[: len(self._order)])[self._order]

    def form(self, matrix: Complex) -> tuple[Real, float]:
        """p_z* · matrix · p_z [z, y, x] for a Hermitian matrix, and a bound on its absolute error."""
        waves, factors = self._waves, self._factors
        real = (factors.conj()[:, None] * matrix[np.ix_(self._order, self._order)] * factors).real
        # The matrix is symmetric, so each pair of symmetry classes is needed once.
        real = real * np.where(waves.classes[:, None] == waves.classes, 1, 2)
        sizes, largest = np.sqrt(np.abs(real.diagonal())), 0.0

        def by_symmetry(values: Real) -> Real:
            nonlocal largest
            largest = max(largest, float((sizes @ np.abs(values)).max()))
            parts = np.zeros((8, values.shape[1]))
            for number, own in enumerate(waves.blocks):
                product = real[own.start :, own] @ values[own]
                for other, rows in enumerate(waves.blocks[number:], number):
                    part = product[rows.start - own.start : rows.stop - own.start]
                    parts[number ^ other] += np.einsum("hp,hp->p", part, values[rows]) if len(part) else 0
            return SIGNS @ parts

        return waves.unfolded(by_symmetry), 4 * float(np.finfo(float).eps) * largest**2

    def squares(self, rows: Complex) -> Real:
        """‖rows · p_z‖² [z, y, x]. Slower than `form`, but nothing cancels."""
        waves, weighted = self._waves, rows[:, self._order] * self._factors
        triangle = linalg.qr(np.vstack([weighted.real, weighted.imag]), mode="r")[0][: len(self._order)]
        mirrored = {octant: triangle * SIGNS[octant, waves.classes] for octant in waves.octants}

        def by_octant(values: Real) -> Real:
            squares = np.zeros((8, values.shape[1]))
            for octant, matrix in mirrored.items():
                product = matrix @ values
                squares[octant] = np.einsum("hp,hp->p", product, product)
            return squares

        return waves.unfolded(by_octant)


class _RegularWaves:
    """j_l(k|z|) Y_lm(ẑ) on the part of a grid that its mirror images complete, sorted by their symmetry."""

    def __init__(self, k: float, grid: Grid, degree: int) -> None:
        self._k, self._degree = k, degree
        folded = sum(1 << number for number, middle in enumerate(grid.center) if middle == 0)
        classes = symmetry_classes(degree) & folded
        self.order = np.argsort(classes, kind="stable")
        self.classes, self.octants = classes[self.order], [each for each in range(8) if not each & ~folded]
        self.blocks = [slice(*ends) for ends in pairwise(np.searchsorted(self.classes, range(9)).tolist())]
        number, half = np.arange(grid.points), grid.points // 2
        axes, places, octant = [], [], np.zeros((), int)
        for bit, axis, spread in zip(
            (4, 2, 1), grid.axes.values(), np.ix_(number, number, number), strict=True
        ):
            axes.append(axis[half:] if folded & bit else axis)
            places.append(np.maximum(spread, grid.points - 1 - spread) - half if folded & bit else spread)
            octant = octant + (folded & bit) * (spread < half)
        self._points = np.stack(np.meshgrid(*axes, indexing="ij")[::-1], axis=-1).reshape(-1, 3)
        self._places = np.ravel_multi_index((octant, *places), (8, *map(len, axes)))
        self._kept = list(self._runs()) if len(classes) * len(self._points) <= MAX_REMEMBERED else []

    def unfolded(self, function: Callable[[Real], Real]) -> Real:
        """The image, from a function that takes the waves [harmonic, point] to its values [octant, point]."""
        return np.hstack([function(run) for run in self._kept or self._runs()]).take(self._places)

    def _runs(self) -> Iterator[Real]:
        degrees = indices(self._degree)[0][self.order]
        for points in np.array_split(self._points, math.ceil(len(self._points) / (8 * RUN))):
            distances = lengths(points)
            distinct, which = np.unique(distances, return_inverse=True)
            radial = special.spherical_jn(np.arange(self._degree + 1)[:, None], self._k * distinct)[:, which]
            values = spherical_harmonics(points / np.where(distances, distances, 1)[:, None], self._degree)
            values = values[self.order] * radial[degrees]
            yield from map(np.ascontiguousarray, np.array_split(values, math.ceil(len(points) / RUN), axis=1))


_regular_waves = lru_cache(maxsize=2)(_RegularWaves)
