"""Each method from Python, with NumPy's default threads against one thread. Each runs in a process of its own."""

import json
import os
import subprocess
import sys
import timeit
from functools import partial

import numpy as np

import fmcore
from fmcore.methods.registry import METHODS
from tests.support import scenes

ROUNDS = 3
SETTINGS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def seconds():
    times = {}
    for name, method in METHODS.items():
        data = fmcore.simulate(scenes.example(2), 10, 150, noise=0.1, kind=method.data)
        run = partial(fmcore.reconstruct, data, fmcore.Grid(3), name)
        repeats = int(np.clip(1 / timeit.timeit(run, number=1), 2, 15))
        times[name] = float(np.median(timeit.repeat(run, number=1, repeat=repeats)))
    return times


def in_a_process(limits):
    environment = {name: value for name, value in os.environ.items() if name not in SETTINGS} | limits
    command = [sys.executable, "-m", "benchmarks.threads", "child"]
    return json.loads(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(seconds()))
        sys.exit()
    rounds = [(in_a_process({}), in_a_process(dict.fromkeys(SETTINGS, "1"))) for _ in range(ROUNDS)]
    for name in METHODS:
        default, single = (np.median([pair[n][name] for pair in rounds]) for n in (0, 1))
        print(
            f"{name}: {1e3 * default:.0f} ms with default threads, {default / single:.2f} times that on one"
        )
