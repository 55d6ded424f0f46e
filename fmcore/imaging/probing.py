"""Quadratic forms in the test function φ_z = exp(−ik x̂_i·z), at every point z of a grid."""

import threading
from functools import lru_cache

import finufft
import numpy as np
from scipy import fft

from fmcore.arrays import Complex, Integers, Real, dot
from fmcore.grid import Grid
from fmcore.imaging.modes import Modes
from fmcore.waves import bandwidth, directions

NUFFT_ACCURACY = 1e-12


class Probe:
    """Evaluates on `grid` with p_z = B φ_z, written on `modes`."""

    def __init__(self, k: float, grid: Grid, modes: Modes) -> None:
        self.k, self.grid = k, grid
        # On the grid, φ_z has no orders beyond N. So few directions give the same sums as all L.
        N = bandwidth(k * grid.reach)
        self.kept = np.abs(modes.orders) <= N
        self.orders = modes.orders[self.kept]
        self.count = min(modes.L, 2 * fft.next_fast_len((N + int(np.abs(self.orders).max())) // 2 + 1))
        self.weights = modes.weights[self.kept] * np.sqrt(modes.L) / self.count

    def form(self, matrix: Complex) -> tuple[Real, float]:
        """p_z* · matrix · p_z [y, x] for a Hermitian matrix, and a bound on its absolute error.

        On angles it is Σ_ij A_ij exp(ik (x̂_i − x̂_j)·z): one non-uniform FFT.
        """
        on_modes = np.zeros((self.count, self.count), complex)
        weighted = matrix[np.ix_(self.kept, self.kept)] * np.outer(self.weights, self.weights)
        on_modes[np.ix_(self.orders, self.orders)] = weighted
        on_angles = fft.ifft(fft.fft(on_modes, overwrite_x=True), axis=0, norm="forward", overwrite_x=True)
        trace = np.trace(on_angles).real
        if self.count % 2 == 0:  # (i, j) and (j + L/2, i + L/2) share their frequency
            on_angles += np.roll(on_angles.T, self.count // 2, axis=(0, 1))
        plan, pairs, factors = _transform(self.k, self.grid, self.count, threading.get_ident())
        strengths = on_angles.ravel()[pairs] * factors
        error = NUFFT_ACCURACY * (np.abs(strengths).sum() + abs(trace))
        return trace + plan.execute(strengths).real, float(error)

    def squares(self, rows: Complex) -> Real:
        """‖rows · p_z‖² [y, x]. Slower than `form`, but nothing cancels."""
        on_modes = np.zeros((len(rows), self.count), complex)
        on_modes[:, self.orders] = rows[:, self.kept] * self.weights
        on_angles = fft.fft(on_modes).T
        heading = directions(self.count)
        along_x = np.exp(-1j * self.k * np.outer(self.grid.x, heading.real))
        image = np.empty((self.grid.points, self.grid.points))
        for row, y in zip(image, self.grid.y, strict=True):
            values = ((along_x * np.exp(-1j * self.k * y * heading.imag)) @ on_angles).view(float)
            np.einsum("ij,ij->i", values, values, out=row)
        return image


@lru_cache(maxsize=4)
def _transform(k: float, grid: Grid, count: int, thread: int) -> tuple[finufft.Plan, Integers, Complex]:
    """A plan over the distinct frequencies, their flat indices in A, and their factors.

    The plan serves every R, noise and seed. `thread` is in the key because a plan cannot be shared.
    """
    i, j = np.triu_indices(count, 1)
    pairs, multiplicity = i * count + j, np.full(len(i), 2.0)
    if count % 2 == 0:
        twin_i, twin_j = (i + count // 2) % count, (j + count // 2) % count
        twins = np.minimum(twin_i, twin_j) * count + np.maximum(twin_i, twin_j)
        multiplicity[twins == pairs] = 1
        i, j, pairs, multiplicity = (array[pairs <= twins] for array in (i, j, pairs, multiplicity))
    heading = directions(count)
    frequency = k * (heading[i] - heading[j])
    middle = complex(grid.x[grid.points // 2], grid.y[grid.points // 2])
    plan = finufft.Plan(1, (grid.points, grid.points), eps=NUFFT_ACCURACY, isign=1, nthreads=1)
    plan.setpts(
        *((part * grid.step + np.pi) % (2 * np.pi) - np.pi for part in (frequency.imag, frequency.real))
    )
    return plan, pairs, multiplicity * np.exp(1j * dot(frequency, middle))
