"""One image, one forward solve and one cell of each method, on one thread."""

import timeit
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import fmcore
from fmcore.forward.modal import ModalSolution, incident_modes
from fmcore.forward.spacing import Spacing
from fmcore.forward.systems import System
from fmcore.metrics.images import TrueShape
from tests.support import scenes, transcription
from tests.support.scores import true_far_field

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

    def ours():
        system = System(scene, K, [Spacing(scene.bodies[0].curve, nodes / (2 * np.pi))], [nodes])
        sources = system.respond(partial(incident_modes, scene, K))
        return ModalSolution(scene, K, sources, np.nan, None).far_field(directions)

    compare("far field", ours, lambda: transcription.soft_kite_far_field(K, nodes, directions))


def nearly_touching(k=3, L=48):
    """Without loss, 1 + iF/2L is unitary. The solver knows nothing of that."""
    pairs = {gap: scenes.hard_pair(gap) for gap in (1, 1e-1, 1e-2, 1e-3)}
    times = best_times(*(partial(fmcore.solve, pair, k) for pair in pairs.values()), rounds=2)
    for (gap, pair), seconds in zip(pairs.items(), times, strict=True):
        solution = fmcore.solve(pair, k)
        S = np.eye(L) + 0.5j / L * solution.far_field(L)
        print(
            f"two sound-hard discs, gap {gap:g}: {1e3 * seconds:.0f} ms, {seconds / times[0]:.0f} times a gap of 1; "
            f"estimate {solution.error:.0e}, energy conserved to {np.abs(S.conj().T @ S - np.eye(L)).max():.0e}"
        )


def corners(k=4):
    """The square against the smooth rounded square, at the default tolerance."""
    square = fmcore.polygon([[1, 1], [-1, 1], [-1, -1], [1, -1]])
    conditions = {
        "sound-soft": fmcore.SoundSoft,
        "sound-hard": fmcore.SoundHard,
        "impedance": partial(fmcore.Impedance, impedance=2 + 3j),
        "penetrable": partial(fmcore.Penetrable, index=3, density=3),
    }
    for name, body in conditions.items():
        pair = [fmcore.Scene([body(curve)]) for curve in (square, fmcore.shape("rounded_square"))]
        sharp, smooth = best_times(*(partial(fmcore.solve, scene, k) for scene in pair), rounds=3)
        print(f"the {name} square: {1e3 * sharp:.0f} ms, {sharp / smooth:.0f} times the rounded square")


def cells_of(example):
    """A function that computes the noisy cells of a method for some seeds, with their metrics."""
    solution, (k, L, R, extent) = scenes.example(example), scenes.SETTINGS[example]
    grid, exact = fmcore.Grid(extent), solution.modulus(R, L)
    shape, far_field = (
        TrueShape(solution.scene.contains(grid.z), grid.step),
        true_far_field(solution.far_field(L), 100),
    )

    def compute(method, seeds):
        for seed in seeds:
            result = fmcore.reconstruct(
                fmcore.Measurement(fmcore.add_noise(exact, 0.1, seed), k, R), grid, method
            )
            shape.scores(result.indicator.astype(np.float32))
            far_field.errors(result)

    return compute


def cells(example):
    runs = (partial(cells_of(example), method, range(5)) for method in ("approximate", "retrieved"))
    paper, ours = best_times(*runs, rounds=2) / 5
    print(
        f"noisy cell, example {example}: approximate {1e3 * paper:.0f} ms, "
        f"retrieved {1e3 * ours:.0f} ms, {ours / paper:.1f} times"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        image()
        forward()
        nearly_touching()
        corners()
        for example in (2, 3, 4):  # those with L = 150
            cells(example)
