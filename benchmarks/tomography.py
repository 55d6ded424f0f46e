"""The method `tomography`: its errors on scenes that it was not tuned on, its range, its cost and its scaling."""

import resource
import sys
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.kernels import cells_of
from fmcore import Verdict, reconstruct
from fmcore.metrics.images import index_error
from tests.support import phantoms

# Discs that fill most of the window: k times the radius, and the delay along the diameter over π.
SIZES, DELAYS = (3, 8, 16), (1, 2, 4)


def mapped(make, **options):
    (scene, data), start = make(), time.process_time()
    result = reconstruct(data, phantoms.GRID, "tomography", **options)
    return {
        "seconds": time.process_time() - start,
        "error": index_error(result.outputs["refractive_index"], scene.index_at(phantoms.GRID.z)),
        "trusted": result.fit.verdict == Verdict.TRUSTED,
        "R off, in σ": abs(result.outputs["fitted_radius"] - data.R) / result.outputs["fitted_radius_sigma"],
        "peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def table(cases):
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        rows = pd.DataFrame(pool.map(mapped, cases.values()), cases)
    print(rows.to_string(float_format="%.3g"), flush=True)
    return rows


def examples():
    table(
        {
            (make.__name__, seed): partial(make, seed)
            for make in (phantoms.austria, phantoms.lens)
            for seed in range(5)
        }
    )


def unseen():
    rows = table({seed: partial(phantoms.random_phantom, seed) for seed in phantoms.UNSEEN_SEEDS})
    print(f"median {rows['error'].median():.3f}; {(rows['error'] < 0.3).sum()} of {len(rows)} under 0.3")
    print(
        f"{rows['trusted'].sum()} trusted, {(rows['trusted'] & (rows['error'] > 0.5)).sum()} of them above 0.5"
    )


def limits():
    table({(ka, delay): partial(phantoms.strong_disc, ka, delay) for ka in SIZES for delay in DELAYS})


def cost():
    """Each map is timed between two runs of the paper's method, since the machine's speed drifts."""
    with threadpool_limits(1):
        paper, data = partial(cells_of(3), "approximate", range(20)), phantoms.austria()[1]
        for _ in range(3):
            runs = paper, partial(reconstruct, data, phantoms.GRID, "tomography"), paper
            before, own, after = (timeit.timeit(run, number=1) for run in runs)
            print(f"Austria costs {20 * own / min(before, after):.0f} approximate cells")


def scaling():
    last = None
    for pixels in (32, 64, 128):
        with ProcessPoolExecutor(1, initializer=threadpool_limits, initargs=(1,)) as fresh:
            row = fresh.submit(mapped, phantoms.austria, pixels=pixels).result()
        growth = f", {row['seconds'] / last:.1f} times the last" if last else ""
        print(
            f"{pixels} pixels: error {row['error']:.3f}, {row['peak MB']:.0f} MB, {row['seconds']:.1f} s{growth}"
        )
        last = row["seconds"]


if __name__ == "__main__":
    for part in (examples, unseen, limits, cost, scaling):
        if part.__name__ in sys.argv or not sys.argv[1:]:
            part()
