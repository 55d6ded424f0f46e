"""Time, memory and accuracy of the solver for varying media: the unit disc at k = 10, L = 150."""

import time
import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits

import fmcore
from fmcore.forward import solve_quietly
from tests.support import series

K, L, R = 10, 150, 10
CASES = {
    "smooth, n = 1 + 0.8 exp(−20 r²)": (lambda r: 1 + 0.8 * np.exp(-20 * r**2), 1e-8),
    "n = 1 + 0.5 (1 − r²)⁴": (lambda r: 1 + 0.5 * (1 - r**2) ** 4, 1e-6),
    "jump, n = 1.5": (lambda r: 1.5 + 0 * r, 1e-3),
    "jump, n = 2 + 1.5i": (lambda r: 2 + 1.5j + 0 * r, 1e-2),
}


def simulate(index, tolerance):
    body = fmcore.Penetrable(fmcore.shape("circle"), lambda x, y: index(np.hypot(x, y)))
    solution, _ = solve_quietly(fmcore.Scene([body]), K, tolerance)
    return solution.error, solution.far_field(L), solution.modulus(R, L)


if __name__ == "__main__":
    for name, (index, tolerance) in CASES.items():
        with threadpool_limits(1):
            start = time.perf_counter()
            estimate, far_field, _ = simulate(index, tolerance)
            seconds = time.perf_counter() - start
            tracemalloc.start()  # a second run, since tracing is slow
            simulate(index, tolerance)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        exact = series.far_field(series.radial_medium(K, index), L)
        error = np.linalg.norm(far_field - exact) / np.linalg.norm(exact)
        print(
            f"{name}, tolerance {tolerance:g}: {seconds:.1f} s, {peak / 1e6:.0f} MB, "
            f"error {error:.1e}, estimate {estimate:.1e}"
        )
