"""What TLS costs a local run: the throughput benchmark's sweep, with the run's keys and without."""

import sys

import numpy as np

from benchmarks.commands import timed_run
from benchmarks.throughput import IMAGE, SWEEP

MAIN = "from sweeps.interface.cli import main; main()"
NO_KEYS = """
import sys, types
sys.modules["sweeps.clusters.keys"] = keys = types.ModuleType("keys")
keys.FILES, keys.new_keys = {}, lambda folder: None
"""
PROGRAMS = [(sys.executable, "-c", code) for code in (MAIN, NO_KEYS + MAIN)]
ONE_CELL = {"k": 2, "L": 16, "R": 4}, {"points": 11}


def pairs(count, *study):
    """In alternating order, since the machine's speed drifts."""
    for number in range(count):
        order = 1 if number % 2 else -1
        yield [timed_run(*study, program=program).whole for program in PROGRAMS[::order]][::order]


if __name__ == "__main__":
    secure, plain = np.transpose([*pairs(8, *ONE_CELL)])
    print(
        f"a run of one cell takes {np.median(secure - plain):+.2f} s more with TLS, of {np.median(plain):.1f} s"
    )
    secure, plain = np.transpose([*pairs(4, SWEEP, IMAGE)])
    print(
        f"the sweep takes {np.median(secure / plain):.3f} times as long; the rounds gave {np.round(secure / plain, 3)}"
    )
