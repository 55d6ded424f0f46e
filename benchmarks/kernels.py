"""One image, one forward solve and one cell of each method, on one thread."""

import timeit

import numpy as np
from threadpoolctl import threadpool_limits

import fmcore
from fmcore.forward.boundary import solve_at
from fmcore.metrics.images import TrueShape
from fmcore.metrics.operators import TrueFarField
from tests.support import scenes, transcription

K, L, R = 10, 150, 8
GRID = fmcore.Grid(extent=3, points=201)


def best_times(*functions, rounds=7):
    """Taken in turn, so that a busy spell on the machine does not fall on one side only."""
    return np.min(
        [[min(timeit.repeat(f, number=1, repeat=2)) for f in functions] for _ in range(rounds)], axis=0
    )


def compare(name, ours, plain):
    difference = np.abs(ours() - plain()).max() / np.abs(plain()).max()
    fast, slow = best_times(ours, plain)
    print(
        f"{name}: {1e3 * fast:.1f} ms against {1e3 * slow:.1f} ms, {slow / fast:.1f} times faster; "
        f"they differ by {difference:.0e}"
    )


def image():
    modulus = fmcore.add_noise(scenes.example(3).modulus(R, L), 0.1, seed=0)
    compare(
        "image",
        lambda: fmcore.reconstruct(fmcore.Measurement(modulus, K, R), GRID).indicator,
        lambda: transcription.indicator(modulus, K, R, GRID.x, GRID.y),
    )


def forward(nodes=128, directions=128):
    scene = fmcore.Scene([fmcore.SoundSoft(fmcore.shape("kite"))])
    compare(
        "far field",
        lambda: fmcore.Solution(scene, K, solve_at(scene, K, [nodes]), np.nan).far_field(directions),
        lambda: transcription.soft_kite_far_field(K, nodes, directions),
    )


def cells(example):
    solution, (k, L, R, extent) = scenes.example(example), scenes.SETTINGS[example]
    grid, exact = fmcore.Grid(extent), solution.modulus(R, L)
    shape, far_field = (
        TrueShape(solution.scene.contains(grid.z), grid.step),
        TrueFarField(solution.far_field(L), 100),
    )

    def five_cells(method):
        for seed in range(5):
            result = fmcore.reconstruct(
                fmcore.Measurement(fmcore.add_noise(exact, 0.1, seed), k, R), grid, method
            )
            shape.scores(result.indicator.astype(np.float32))
            far_field.errors(result)

    paper, ours = best_times(lambda: five_cells("approximate"), lambda: five_cells("retrieved"), rounds=2) / 5
    print(
        f"noisy cell, example {example}: approximate {1e3 * paper:.0f} ms, "
        f"retrieved {1e3 * ours:.0f} ms, {ours / paper:.1f} times"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        image()
        forward()
        for example in (2, 3, 4):  # those with L = 150
            cells(example)
