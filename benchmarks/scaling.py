"""How time, memory and files grow with the number of cells, and how soon the command answers."""

import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
import tomli_w

from benchmarks.commands import FMSWEEP, KITE, timed_run

LIBRARIES = (
    "numpy, scipy.linalg, scipy.special, scipy.spatial, finufft, distributed, xarray, zarr, matplotlib.figure"
)
SMALL_IMAGE = {"extent": 3, "points": 16, "M": 8}


def sweep(L, radii, seeds):
    return {
        "k": 2,
        "L": L,
        "R": {"from": 4, "to": 40, "count": radii},
        "noise": 0.1,
        "seed": {"count": seeds},
    }


def seconds_of(*command, cwd=None):
    return timeit.timeit(lambda: subprocess.run(command, capture_output=True, check=True, cwd=cwd), number=1)


def start_up():
    rounds = []
    for _ in range(5):
        with tempfile.TemporaryDirectory() as folder:
            run = seconds_of(FMSWEEP, "run", "example-3", cwd=folder)
        rounds.append([run, seconds_of(sys.executable, "-c", f"import {LIBRARIES}")])
    run, bare = np.median(rounds, axis=0)
    print(f"run example-3: {run:.1f} s, {run / bare:.2f} times a bare import of its libraries")


def dry_run():
    axes = {"k": {"from": 1, "to": 10, "count": 1000}, "L": 150, "R": {"from": 4, "to": 400, "count": 2000}}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(tomli_w.dumps({"sweep": axes, "scene": {"kite": [KITE]}}))
        print(
            f"dry run of 1,000 k × 2,000 R: {seconds_of(FMSWEEP, 'run', 'study.toml', '--dry-run', cwd=folder):.1f} s"
        )


if __name__ == "__main__":
    seconds = min(
        timeit.repeat(lambda: subprocess.run([FMSWEEP, "--help"], capture_output=True, check=True), number=1)
    )
    print(f"--help: {seconds:.2f} s")
    start_up()
    dry_run()

    timings = {cells: timed_run(sweep(16, 10, cells // 10), SMALL_IMAGE) for cells in (10_000, 100_000)}
    for cells, timing in timings.items():
        print(
            f"{cells:,} small cells: {timing.whole:.1f} s ({timing.computing:.1f} s from first to last task), "
            f"driver {timing.driver_bytes / 1e6:.0f} MB, a file for {cells / timing.files:.0f} cells"
        )
    few, many = timings.values()
    print(
        f"growth: {many.whole / few.whole:.1f}-fold ({many.computing / few.computing:.1f}-fold from first to last task)"
    )

    for radii, seeds in ((100, 10_000), (1, 1_000_000)):
        timing = timed_run(sweep(150, radii, seeds), {"extent": 3, "points": 201}, stop_at_first_result=True)
        print(
            f"a million cells ({radii} R, {seeds:,} seeds): first result after {timing.first_result:.1f} s, "
            f"driver {timing.driver_bytes / 1e6:.0f} MB"
        )
