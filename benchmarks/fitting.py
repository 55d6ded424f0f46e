"""The method `fitted` on the paper's examples, on other layouts, and on scenes that it was not tuned on."""

import io
import logging
import re
import sys
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.kernels import cells_of
from fmcore import Grid, Scene, SoundHard, SoundSoft, Verdict, reconstruct, shape, simulate, solve
from fmcore.metrics.curves import curve_error, is_identified
from tests.support import scenes

# The search was tuned on the examples and on seeds below 12,000.
UNSEEN_SEEDS = {"exact": range(12_000, 12_100), "flawed": range(13_000, 13_100)}
LAYOUTS = {
    "15 directions": {"directions": 15},
    "half aperture": {"aperture": 180},
    "line sources": {"source_radius": 12},
}
BODIES = {"soft kite": SoundSoft(shape("kite")), "hard square": SoundHard(shape("rounded_square"))}


def with_flaws(data, rng):
    """Gains of 3% on the sources too, and up to two receivers that are dead, stuck or wild."""
    L, J = data.modulus.shape
    modulus = data.modulus * rng.normal(1, 0.03, J)
    for receiver in rng.choice(L, rng.integers(3), replace=False):
        modulus[receiver] = [0, 1, rng.uniform(0, 2, J)][rng.integers(3)]
    return replace(data, modulus=modulus)


def measured(solution, R, L, spoil=lambda data: data, **experiment):
    """Distances are in wavelengths. The search's log gives the moves that were tried, and those that helped."""
    log, logger = io.StringIO(), logging.getLogger("fmcore")
    logger.handlers = [logging.StreamHandler(log)]
    logger.setLevel(logging.INFO)
    data, start = spoil(simulate(solution, R, L, **experiment)), time.process_time()
    result = reconstruct(data, Grid(5), "fitted")
    radius = result.outputs["fitted_radius"] - R - experiment.get("radius_error", 0)
    seconds, wavelength = time.process_time() - start, 2 * np.pi / solution.k
    return {
        "error": curve_error(result.scene, solution.scene) / wavelength,
        "uncertainty": result.fit.curve_uncertainty / wavelength,
        "identified": is_identified(result.scene, solution.scene),
        "bodies": len(solution.scene.bodies),
        "found": len(result.scene.bodies),
        "trusted": result.fit.verdict == Verdict.TRUSTED,
        "R off, in σ": abs(radius) / result.outputs["fitted_radius_sigma"],
        "seconds": seconds,
        "moves": re.findall(r"(?m)^(\w+) body \d+: (better|no)", log.getvalue()),
    }


def example(case):
    number, noise, seed = case
    _, L, R, _ = scenes.SETTINGS[number]
    return {"example": number, "noise": noise} | measured(
        scenes.example(number), R, L, noise=noise, seed=seed
    )


def layout(case):
    body, name = case
    solution = solve(Scene([BODIES[body]]), 10, 1e-7)
    return {"body": body, "layout": name} | measured(solution, 10, 150, noise=0.1, **LAYOUTS[name])


def unseen(seed):
    experiment, rng = {"noise": 0.1, "seed": seed}, np.random.default_rng([seed, 2])
    if seed in UNSEEN_SEEDS["flawed"]:
        experiment |= {
            "radius_error": rng.uniform(-0.1, 0.1),
            "gain_error": 0.03,
            "spoil": partial(with_flaws, rng=rng),
        }
    return {"seed": seed} | measured(solve(*scenes.varied_scene(seed), 1e-5), 10, 150, **experiment)


def table(function, cases):
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        rows = pd.DataFrame(pool.map(function, cases))
    print(
        rows.drop(columns="moves").assign(**{"λ/error": 1 / rows["error"]}).to_string(float_format="%.4g"),
        flush=True,
    )
    return rows


def examples():
    cases = [(number, 0.1, seed) for number in scenes.SETTINGS for seed in range(5)]
    table(example, cases + [(number, 0, 0) for number in scenes.SETTINGS])


def cost():
    """Each fit is timed between two runs of the paper's method, since the machine's speed drifts."""
    ratios = []
    with threadpool_limits(1):
        for compute in map(cells_of, (2, 3, 4)):  # those with L = 150 and k = 10
            paper = partial(compute, "approximate", range(5))
            for seed in range(5):
                runs = paper, partial(compute, "fitted", [seed]), paper
                before, fit, after = (timeit.timeit(run, number=1) for run in runs)
                ratios.append(5 * fit / min(before, after))
    print(f"a fit costs {np.round(ratios)} approximate cells; the median is {np.median(ratios):.0f}")


def layouts():
    table(layout, [(body, name) for body in BODIES for name in LAYOUTS])


def exact():
    random_scenes(UNSEEN_SEEDS["exact"])


def flawed():
    random_scenes(UNSEEN_SEEDS["flawed"])


def random_scenes(seeds):
    rows = table(unseen, seeds)
    trusted = rows[rows["trusted"]]
    ratio = trusted["error"] / trusted["uncertainty"]
    print(f"of {len(rows)}: {((rows['error'] < 0.01) & rows['identified']).sum()} identified within λ/100")
    wrong = (trusted["error"] > 1 / 30) | (trusted["found"] != trusted["bodies"])
    print(f"{len(trusted)} trusted, {wrong.sum()} of them beyond λ/30 or with the wrong number of bodies")
    print(f"error over uncertainty: under 3 in {(ratio < 3).mean():.0%}, median {ratio.median():.2f}")
    print(
        f"R within 3σ in {(trusted['R off, in σ'] < 3).mean():.0%}; misnamed: {(~trusted['identified']).sum()}"
    )
    rows["right"] = (rows["error"] < 0.01) & rows["identified"]
    print(rows.groupby("bodies").agg({"seed": "count", "right": "sum", "seconds": "mean"}))
    print(rows["moves"].explode().value_counts().sort_index().to_string())


if __name__ == "__main__":
    for part in (examples, cost, layouts, exact, flawed):
        if part.__name__ in sys.argv or not sys.argv[1:]:
            part()
