"""The three methods on the paper's examples, and retrieval on scenes that it was not tuned on."""

import numpy as np
from threadpoolctl import threadpool_limits

from fmcore import Grid, Verdict, solve
from tests.support import scenes
from tests.support.scores import scored

METHODS = ("approximate", "rtm", "retrieved")
METRICS = ("far_field_error", "best_iou", "iou", "boundary_error")
SEEDS = range(5)


def examples():
    print(
        "example | method | far_field_error without noise | at 10% noise:",
        " | ".join(METRICS),
        "| worst far_field_error",
    )
    means = {method: [] for method in METHODS}
    for number, R in [(1, 10), (2, 10), (3, 8), (4, 10), (5, 15), (3, 4), (3, 12)]:
        _, L, usual_R, extent = scenes.SETTINGS[number]
        for method in METHODS:
            setting = scenes.example(number), R, L, Grid(extent), method
            noisy = np.array([[scored(*setting, 0.1, seed)[metric] for metric in METRICS] for seed in SEEDS])
            figures = [scored(*setting, 0)["far_field_error"], *noisy.mean(axis=0), noisy[:, 0].max()]
            print(f"{number}, R = {R} | {method} |", " | ".join(f"{figure:.3g}" for figure in figures))
            means[method] += [noisy.mean(axis=0)] * (usual_R == R)
    for method, rows in means.items():
        print(f"mean of five | {method} | |", " | ".join(f"{figure:.3f}" for figure in np.mean(rows, axis=0)))


def random_scenes():
    solutions = {seed: solve(*scenes.random_scene(seed)) for seed in scenes.UNSEEN_SEEDS}
    for method, noise in [("retrieved", 0), ("retrieved", 0.1), ("approximate", 0.1)]:
        runs = [
            scored(solution, 10, 150, Grid(5), method, noise, seed) for seed, solution in solutions.items()
        ]
        errors, overlaps = ([run[metric] for run in runs] for metric in METRICS[:2])
        doubted = sum(run.get("verdict", Verdict.TRUSTED) != Verdict.TRUSTED for run in runs)
        print(
            f"{len(runs)} random scenes, {method}, noise {noise}: far_field_error median {np.median(errors):.2g}, "
            f"worst {max(errors):.2g}; best_iou median {np.median(overlaps):.2f}, worst {min(overlaps):.2f}; "
            f"{doubted} not trusted"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        examples()
        random_scenes()
