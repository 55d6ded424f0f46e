"""Re Σ_p s_p exp(i ξ_p·z) at every point z of a grid, for fixed frequencies ξ and many sets of strengths s."""

import finufft
import numpy as np
from scipy import linalg

from fmcore.arrays import Complex, Real, dot
from fmcore.geometry.grid import Grid
from fmcore.waves import bandwidth

# The error of either way, as a share of Σ|s_p|.
ACCURACY = 1e-12
# The largest relative error that such a sum may bring into an image.
FAST_SUM_ACCURACY = 1e-7


class NonUniformSum:
    """One non-uniform FFT. It is quick to prepare, and suits any grid."""

    def __init__(self, frequencies: Complex, grid: Grid) -> None:
        """`frequencies` are x + iy, or in three dimensions rows."""
        parts = grid.space.rows(frequencies).T[::-1]
        middle = (axis[grid.points // 2] for axis in grid.axes.values())
        self._shift = np.exp(1j * sum(map(np.multiply, parts, middle)))
        self._plan = finufft.Plan(1, grid.shape, eps=ACCURACY, isign=1, nthreads=1)
        self._plan.setpts(*((part * grid.step + np.pi) % (2 * np.pi) - np.pi for part in parts))

    def __call__(self, strengths: Complex) -> Real:
        return self.with_phase(strengths).real

    def with_phase(self, strengths: Complex) -> Complex:
        return self._plan.execute(strengths * self._shift)


class SeparableSum:
    """Products of small real matrices, for a grid that is much finer than the waves.

    About the grid's centre, each wave is a sum of products of cosines and sines in x and in y. All those cosines
    lie in a space of low dimension, and so do the sines; and mirrored frequencies share them.
    """

    def __init__(self, frequencies: Complex, grid: Grid) -> None:
        self._shift = np.exp(1j * dot(frequencies, complex(*grid.center)))
        self._sign_x, self._sign_y = np.sign(frequencies.real), np.sign(frequencies.imag)
        folded, top = np.abs(frequencies.real) + 1j * np.abs(frequencies.imag), np.abs(frequencies).max()
        _, first, self._family = np.unique(np.round(folded / top, 13), return_index=True, return_inverse=True)
        half = (grid.x - grid.center[0])[grid.points // 2 :]
        mirrored = slice(None, 0 if grid.points % 2 else None, -1)
        samples = top * np.sin(np.linspace(0, np.pi / 2, bandwidth(top * grid.extent)))
        bases, along_x, along_y = [], [], []
        for wave, parity in ((np.cos, 1), (np.sin, -1)):
            basis, strengths, _ = linalg.svd(wave(np.outer(half, samples)), full_matrices=False)
            basis = basis[:, strengths > ACCURACY / 100 * strengths[0]]
            bases.append(np.vstack([parity * basis[mirrored], basis]))
            along_x.append(basis.T @ wave(np.outer(half, folded[first].real)))
            along_y.append(basis.T @ wave(np.outer(half, folded[first].imag)))
        self._basis, self._along_x, self._along_y = np.hstack(bases), along_x, along_y

    @staticmethod
    def suits(count: int, top: float, grid: Grid) -> bool:
        """Whether it beats the FFT, for `count` frequencies of at most `top`."""
        rank = top * grid.extent / np.pi + 14
        return count * rank**2 < 400 * grid.points**2 and count * grid.points < 4e6

    def __call__(self, strengths: Complex) -> Real:
        s = strengths * self._shift
        # [cosine or sine in x][cosine or sine in y]
        weights = [
            [s.real, -s.imag * self._sign_y],
            [-s.imag * self._sign_x, -s.real * self._sign_x * self._sign_y],
        ]
        weighted = np.empty((self._basis.shape[1], self._along_y[0].shape[1]))
        halves, columns = np.split(weighted, [len(self._along_y[0])]), []
        for along_x, pair in zip(self._along_x, weights, strict=True):
            for along_y, weight, half in zip(self._along_y, pair, halves, strict=True):
                np.multiply(along_y, np.bincount(self._family, weight), out=half)
            columns.append(weighted @ along_x.T)
        return self._basis @ np.hstack(columns) @ self._basis.T
