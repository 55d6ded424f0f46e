"""Whether "trusted" means right, on random experiments: python -m benchmarks.trust [method [count [first seed]]]."""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from tests.support.experiments import BOUNDS, FIRST_UNSEEN_SEED, outcome

COUNTS = {"retrieved": 300, "fitted": 100, "tomography": 100}


def timed(method, seed):
    start = time.process_time()
    with threadpool_limits(1):
        return outcome(method, seed) | {"seconds": time.process_time() - start}


def trials(method, seeds):
    with ProcessPoolExecutor() as pool:
        return pd.DataFrame(pool.map(partial(timed, method), seeds))


def summarize(method, table):
    good, wrong = BOUNDS[method]
    trusted, is_good = table[table.is_trusted], table.error < good
    covered = table.error <= 2 * table.predicted
    print(
        f"{method}: {len(table)} experiments, {len(trusted)} trusted, of which {np.sum(trusted.error > wrong)} wrong; "
        f"{np.sum(is_good & table.is_trusted)} of {is_good.sum()} good ones trusted; within twice the predicted error: "
        f"{covered[table.is_trusted].sum()} of the trusted, {covered.sum()} of all; "
        f"median error over predicted {np.median(trusted.error / trusted.predicted):.2f}"
    )
    misjudged = table[np.where(table.is_trusted, table.error > wrong, is_good)].drop(columns="is_trusted")
    print(misjudged.to_string(index=False, float_format="{:.3g}".format, max_colwidth=70))


if __name__ == "__main__":
    for method in sys.argv[1:2] or COUNTS:
        count, first = [*map(int, sys.argv[2:]), *[COUNTS[method], FIRST_UNSEEN_SEED][len(sys.argv[2:]) :]]
        summarize(method, trials(method, range(first, first + count)))
