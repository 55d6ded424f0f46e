"""1,000 cells with metrics and storage, against the plain transcription on the same two cores."""

import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.commands import timed_run
from fmcore import add_noise
from tests.support import scenes, transcription

SWEEP = {"k": 10, "L": 150, "R": [4, 6, 8, 10, 12], "noise": [0.1, 0.2], "seed": {"count": 100}}
IMAGE = {"extent": 3, "points": 201}
CELLS, PLAIN_CELLS, ROUNDS = 1000, 8, 5


def plain_rate(modulus):
    """Images a second. The transcription is spared start-up, forward solve, metrics and storage."""
    axis = np.linspace(-3, 3, 201)
    with threadpool_limits(1):
        start = time.perf_counter()
        for seed in range(PLAIN_CELLS):
            transcription.indicator(add_noise(modulus, 0.1, seed), 10, 8, axis, axis)
        return PLAIN_CELLS / (time.perf_counter() - start)


if __name__ == "__main__":
    rounds, watching = [], []
    for _ in range(ROUNDS):
        with ProcessPoolExecutor(2) as pool:
            modulus = scenes.example(3).modulus(8, 150)
            alone, plain = (sum(pool.map(plain_rate, [modulus] * count)) for count in (1, 2))
        one, two = (timed_run(SWEEP, IMAGE, workers) for workers in (1, 2))
        rounds.append([plain, plain / alone, one.whole, two.whole, one.computing, two.computing])
        watched = timed_run(SWEEP, IMAGE, watched=True)
        watching.append((watched.driver_seconds - two.driver_seconds) / (2 * watched.computing))
    ratios = [CELLS / two / plain for plain, _, _, two, *_ in rounds]
    print(
        f"whole command against the transcription, by round: {np.round(ratios, 1)}; median {np.median(ratios):.1f}"
    )
    plain, ceiling, *times = np.median(rounds, axis=0)
    print(f"plain transcription, two processes: {plain:.1f} cells/s, {ceiling:.2f} times one process")
    for name, (one, two) in {"whole command": times[:2], "first to last task": times[2:]}.items():
        print(
            f"{name}: {one:.1f} s on one worker, {two:.1f} s on two ({one / two:.2f} times faster); "
            f"{CELLS / two:.0f} cells/s, {CELLS / two / plain:.1f} times the transcription"
        )
    print(f"an open dashboard adds {np.median(watching):.1%} of the two cores' time to the driver")
