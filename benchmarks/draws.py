"""A training set against a bare loop over fmcore, and how the start grows with the number of draws."""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import tomli_w

from benchmarks.commands import seconds, timed_run
from fmcore import Grid, simulate, solve
from fmcore.geometry.families import obstacle
from fmcore.threads import one_thread
from sweeps.study.distributions import generator

DRAWS, WORKERS, TOLERANCE = 10_000, 2, 1e-6
SWEEP = {"k": 2, "L": 32, "directions": 16, "R": 5, "noise": 0.05, "method": []}
IMAGE = {"extent": 2.5, "points": 32}
SCENE = [{"family": "obstacle"}]


def bare(draws):
    """The same scenes, with their moduli and their truth, kept in memory."""
    points, kept = Grid(**IMAGE).coordinates, []
    with one_thread():
        for draw in draws:
            scene = obstacle(generator("", draw, 0))
            data = simulate(solve(scene, 2, TOLERANCE), 5, 32, directions=16, noise=0.05, seed=draw)
            kept.append((data.values, scene.truth(points)))
    return len(kept)


def timed(draws, **options):
    sweep = SWEEP | {"draw": {"count": draws}}
    return timed_run(sweep, IMAGE, WORKERS, bodies=SCENE, solver={"tolerance": TOLERANCE}, **options)


def bare_seconds(draws):
    start = time.perf_counter()
    with ProcessPoolExecutor(WORKERS, multiprocessing.get_context("spawn")) as pool:
        assert sum(pool.map(bare, draws.reshape(-1, 50).tolist())) == len(draws)
    return time.perf_counter() - start


if __name__ == "__main__":
    # Half of the loop comes before the command and half after it, since the machine's speed drifts.
    first, second = np.split(np.arange(DRAWS), 2)
    before, run, after = bare_seconds(first), timed(DRAWS), bare_seconds(second)
    loop = before + after
    print(
        f"{DRAWS:,} draws: bare loop {loop:.1f} s, whole command {run.whole:.1f} s, so {loop / run.whole:.0%} of its "
        f"throughput; driver {run.driver_bytes / 1e6:.0f} MB, {run.files:,} files"
    )

    with tempfile.TemporaryDirectory() as folder:
        study = {"sweep": SWEEP | {"draw": {"count": 10**6}}, "image": IMAGE, "scene": {"scene": SCENE}}
        Path(folder, "study.toml").write_text(tomli_w.dumps(study))
        print(f"dry run of a million draws: {seconds(folder, 'run', 'study.toml', '--dry-run'):.1f} s")
    run = timed(10**6, stop_at_first_result=True)
    print(
        f"a million draws: first result after {run.first_result:.1f} s, driver {run.driver_bytes / 1e6:.0f} MB"
    )
