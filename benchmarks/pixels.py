"""The solver for pixel maps against Richmond's dense method of moments, on one core."""

import timeit

import numpy as np
from scipy import linalg, special
from threadpoolctl import threadpool_limits

import fmcore
from tests.support import phantoms, relative_error

K, SIZE, PIXELS, WAVES, RECEIVERS, R = 8.38, 2, 64, 16, 32, 3
AXIS = SIZE * ((np.arange(PIXELS) + 0.5) / PIXELS - 0.5)
POINTS = AXIS + 1j * AXIS[:, None]


def richmond(index):
    """Each pixel with a contrast is a disc of its area. The kernel is looked up by the pixels' offsets."""
    rows, columns = np.nonzero(index != 1)
    points, contrast, ka = POINTS[rows, columns], index[rows, columns] - 1, K * SIZE / PIXELS / np.sqrt(np.pi)
    strength = 0.5j * np.pi * ka * special.j1(ka)
    table = strength * special.hankel1(0, K * np.abs(POINTS - POINTS[0, 0]) + 1e-300)
    table[0, 0] = 0.5j * np.pi * ka * special.hankel1(1, ka) - 1
    matrix = table[np.abs(rows[:, None] - rows), np.abs(columns[:, None] - columns)] * -contrast
    matrix[np.diag_indices_from(matrix)] += 1
    heading, receivers = (np.exp(2j * np.pi * np.arange(count) / count) for count in (WAVES, RECEIVERS))
    incident = np.exp(1j * K * (points[:, None] * heading.conj()).real)
    fields = linalg.solve(matrix, incident, overwrite_a=True, check_finite=False, assume_a="gen")
    return strength * special.hankel1(0, K * np.abs(R * receivers[:, None] - points)) * contrast @ fields


def solved(index, tolerance=1e-2):
    scene = fmcore.Scene([fmcore.pixels(index, (SIZE, SIZE))])
    return fmcore.solve(scene, K, tolerance).scattered_field(R, RECEIVERS, WAVES)


if __name__ == "__main__":
    maps = {
        "Austria": phantoms.AUSTRIA.index_at(POINTS),
        "a full square": 1.3 + 0.2 * np.cos(3 * POINTS.real) * np.sin(2 * POINTS.imag) + 0j,
    }
    with threadpool_limits(1):
        for name, index in maps.items():
            exact = solved(index, 2e-4)
            rounds = [
                [timeit.timeit(lambda f=f, n=index: f(n), number=1) for f in (solved, richmond)]
                for _ in range(5)
            ]
            (own, plain), errors = (
                np.min(rounds, axis=0),
                [relative_error(f(index), exact) for f in (solved, richmond)],
            )
            print(
                f"{name}: {own:.3f} s with the error {errors[0]:.1e}; Richmond's takes {plain / own:.1f} "
                f"times as long, with {errors[1]:.1e}"
            )
