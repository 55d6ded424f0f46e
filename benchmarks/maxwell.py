"""The solver for Maxwell's equations against the scalar one, and what `retrieved` finds from |E|."""

import time
import timeit
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import fmcore

ELLIPSOID, TOLERANCE = fmcore.ellipsoid(1.3, 0.9, 0.6), 1e-7
BODIES = {
    "scalar, penetrable": fmcore.Penetrable(ELLIPSOID, 2.5),
    "perfect conductor": fmcore.PerfectConductor(ELLIPSOID),
    "dielectric": fmcore.Dielectric(ELLIPSOID, 2.5),
}


def solver():
    solves = [partial(fmcore.solve, fmcore.Scene([body]), 3, TOLERANCE) for body in BODIES.values()]
    seconds = np.median([[timeit.timeit(solve, number=1) for solve in solves] for _ in range(5)], axis=0)
    for name, each in zip(BODIES, seconds, strict=True):
        print(
            f"the ellipsoid at k = 3, to {TOLERANCE:g}, {name}: {each:.2f} s, {each / seconds[0]:.1f} times the first"
        )


def retrieval():
    solution = fmcore.solve(fmcore.Scene([BODIES["perfect conductor"]]), 2)
    true = solution.far_field(200, 80)
    for noise, seed in ((0.01, 0), (0.01, 1), (0.01, 2), (0, 0)):
        data, start = (
            fmcore.simulate(solution, 8, 200, directions=80, noise=noise, seed=seed),
            time.perf_counter(),
        )
        result = fmcore.reconstruct(data, fmcore.Grid(2, 33, (0, 0, 0)), "retrieved")
        error = np.linalg.norm(result.far_field - true) / np.linalg.norm(true)
        print(
            f"retrieved, noise {noise}: far field to {error:.2g}, "
            f"predicted {result.fit.far_field_uncertainty:.2g}, {result.fit.verdict.name}, "
            f"{time.perf_counter() - start:.1f} s"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        solver()
        retrieval()
