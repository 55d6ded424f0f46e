"""Each method from Python, with NumPy's default threads against one thread."""

import timeit
from functools import partial

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

import fmcore
from fmcore.methods.registry import METHODS
from tests.support import scenes

SECONDS = 6

if __name__ == "__main__":
    print(
        "default threads:", [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
    )
    for name, method in METHODS.items():
        data = fmcore.simulate(scenes.example(2), 10, 150, noise=0.1, kind=method.data)
        run, pairs = partial(fmcore.reconstruct, data, fmcore.Grid(3), name), []
        while len(pairs) < 5 or np.sum(pairs) < SECONDS:  # in turn, since the machine's speed drifts
            default = timeit.timeit(run, number=1)
            with threadpool_limits(1):
                pairs.append((default, timeit.timeit(run, number=1)))
        default, single = np.median(pairs, axis=0)
        print(
            f"{name}: {1e3 * default:.0f} ms with default threads, {default / single:.2f} times that on one"
        )
