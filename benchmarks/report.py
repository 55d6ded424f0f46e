"""The report of the bundled study `methods`, against its run."""

import tempfile

import numpy as np

from benchmarks.commands import seconds

ROUNDS = 3

if __name__ == "__main__":
    times = []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as folder:
            run = seconds(folder, "run", "methods")
            times.append((run, seconds(folder, "report", "methods.zarr", "--out", "report")))
        print("run {:.1f} s, report {:.1f} s".format(*times[-1]))
    print(
        f"the report takes {np.median([report / run for run, report in times]):.2f} times as long as the run"
    )
