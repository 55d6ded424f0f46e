"""Quadratic forms in the test function φ_z = exp(−ik x̂_i·z), at every point z of a grid."""

import threading
from functools import lru_cache

import numpy as np
from scipy import fft, linalg

from fmcore.arrays import Complex, Integers, Real
from fmcore.geometry.grid import Grid
from fmcore.physics.sums import ACCURACY, NonUniformSum, SeparableSum
from fmcore.waves import bandwidth, directions


class Probe:
    """Evaluates on `grid` with p_z = B φ_z, written on the vectors e^{imθ_j}/√L of some `orders`.

    B has these `weights` on them. A probe is `repeated` if many like it will follow.
    """

    def __init__(
        self, k: float, grid: Grid, L: int, orders: Integers, weights: Real, repeated: bool = False
    ) -> None:
        self.k, self.grid, self._repeated = k, grid, repeated
        # On the grid, φ_z has no orders beyond N. So few directions give the same sums as all L.
        N = bandwidth(k * grid.reach)
        self.kept = np.abs(orders) <= N
        self.orders = orders[self.kept]
        self.count = min(L, 2 * fft.next_fast_len((N + int(np.abs(self.orders).max())) // 2 + 1))
        self.weights = weights[self.kept] * np.sqrt(L) / self.count

    def form(self, matrix: Complex) -> tuple[Real, float]:
        """p_z* · matrix · p_z [y, x] for a Hermitian matrix, and a bound on its absolute error.

        On angles it is Σ_ij A_ij exp(ik (x̂_i − x̂_j)·z): a sum of plane waves.
        """
        weighted = (matrix if self.kept.all() else matrix[self.kept][:, self.kept]) * self.weights
        rows = np.zeros((len(weighted), self.count), complex)
        rows[:, self.orders] = weighted
        on_angles = np.zeros((self.count, self.count), complex)
        on_angles[self.orders] = fft.fft(rows, overwrite_x=True) * self.weights[:, None]
        on_angles = fft.ifft(on_angles, axis=0, norm="forward", overwrite_x=True)
        trace = np.trace(on_angles).real
        total, pairs, multiplicity = _plane_waves(
            self.k, self.grid, self.count, self._repeated, threading.get_ident()
        )
        strengths = on_angles.take(pairs).sum(axis=0) * multiplicity
        return trace + total(strengths), float(ACCURACY * (np.abs(strengths).sum() + abs(trace)))

    def squares(self, rows: Complex) -> Real:
        """‖rows · p_z‖² [y, x]. Slower than `form`, but nothing cancels."""
        on_modes = np.zeros((len(rows), self.count), complex)
        on_modes[:, self.orders] = rows[:, self.kept] * self.weights
        on_angles = fft.fft(on_modes).T
        heading = directions(self.count)
        # Real weights on the real and imaginary parts of φ_z. Opposite directions give conjugate values.
        on_real, on_imaginary = on_angles, 1j * on_angles
        if self.count % 2 == 0:
            ahead, behind = np.split(on_angles, 2)
            on_real, on_imaginary, heading = ahead + behind, 1j * (ahead - behind), heading[: self.count // 2]
        weights = np.stack([on_real, on_imaginary], axis=1).reshape(2 * len(heading), -1)
        weights = np.hstack([weights.real, weights.imag])
        triangle = linalg.qr(weights.T, mode="r", check_finite=False)[0][: len(weights)].T
        along_x = np.exp(-1j * self.k * np.outer(self.grid.x, heading.real))
        image = np.empty((self.grid.points, self.grid.points))
        for row, y in zip(image, self.grid.y, strict=True):
            values = (along_x * np.exp(-1j * self.k * y * heading.imag)).view(float) @ triangle
            np.einsum("ij,ij->i", values, values, out=row)
        return image


@lru_cache(maxsize=4)
def _plane_waves(
    k: float, grid: Grid, count: int, repeated: bool, thread: int
) -> tuple[NonUniformSum | SeparableSum, Integers, Real]:
    """The sum over the distinct frequencies, their flat indices in A [alias, frequency], and how often each occurs.

    It serves every R, noise and seed. `thread` is in the key because an FFT's plan cannot be shared.
    """
    i, j = np.triu_indices(count, 1)
    pairs, multiplicity = i * count + j, np.full(len(i), 2.0)
    if count % 2 == 0:
        twin_i, twin_j = (i + count // 2) % count, (j + count // 2) % count
        twins = np.minimum(twin_i, twin_j) * count + np.maximum(twin_i, twin_j)
        multiplicity[twins == pairs] = 1
        i, j, pairs, multiplicity = (array[pairs <= twins] for array in (i, j, pairs, multiplicity))
    heading = directions(count)
    aliases = [pairs]
    if count % 2 == 0:  # (i, j) and (j + L/2, i + L/2) share their frequency
        aliases.append((j + count // 2) % count * count + (i + count // 2) % count)
    kind = SeparableSum if repeated and len(i) and SeparableSum.suits(len(i), 2 * k, grid) else NonUniformSum
    return kind(k * (heading[i] - heading[j]), grid), np.array(aliases), multiplicity
