"""The paper's five examples, and seeded random scenes."""

from functools import cache

import numpy as np

from fmcore import (
    Impedance,
    InputError,
    Penetrable,
    Scene,
    SoundHard,
    SoundSoft,
    ellipse,
    polar,
    shape,
    solve,
)

KITE = Impedance(shape("kite"), lambda t: (5 + 5j) * (1 + 0.5 * np.sin(t)))
# Retrieval's constants were tuned on the examples and on random scenes with seeds below 100.
UNSEEN_SEEDS = range(1000, 1040)
# k, L, R and the image's extent
SETTINGS = {
    1: (40, 200, 10, 2),
    2: (10, 150, 10, 3),
    3: (10, 150, 8, 3),
    4: (10, 150, 10, 8),
    5: (10, 200, 15, 5),
}


@cache
def example(number):
    bodies = {
        1: [SoundSoft(shape("peanut"))],
        2: [SoundHard(shape("rounded_square"))],
        3: [KITE],
        4: [Penetrable(shape("rounded_triangle").placed((4, 2)), 2 + 1.5j)],
        5: [SoundSoft(shape("rounded_square").placed((-2, 2))), SoundSoft(shape("circle").placed((2, -2)))],
    }
    return solve(Scene(bodies[number]), SETTINGS[number][0])


def hard_pair(gap):
    return Scene([SoundHard(shape("circle").placed((side * (1 + gap / 2), 0))) for side in (-1, 1)])


def _apart(body, count):
    """Draws bodies until none comes near another."""
    while True:
        try:
            scene = Scene([body() for _ in range(count)])
        except InputError:
            continue
        if scene.gaps.min() > 0.3:
            return scene


def random_scene(seed):
    """One or two bodies of any of the paper's shapes and conditions within 4.8 of the origin, and a k."""
    rng = np.random.default_rng(seed)

    def body():
        name = rng.choice(["circle", "kite", "peanut", "rounded_square", "rounded_triangle"])
        scale = rng.uniform(0.7, 1.6) / shape(name).reach
        curve = shape(name).placed(tuple(rng.uniform(-2.25, 2.25, 2)), scale, rng.uniform(0, 360))
        return [
            SoundSoft(curve),
            SoundHard(curve),
            Impedance(curve, complex(*rng.uniform(0, 8, 2))),
            Penetrable(curve, complex(rng.uniform(1.3, 3), rng.uniform(0, 1.5))),
        ][rng.integers(4)]

    count = 1 + (rng.random() < 0.35)
    return _apart(body, count), rng.uniform(4, 14)


def varied_scene(seed):
    """Up to three bodies within 5 of the origin, with curves beyond the paper's and some without loss; and a k."""
    rng = np.random.default_rng(seed)

    def curve():
        kind = rng.integers(4)
        if kind == 0:
            return ellipse(1, rng.uniform(0.4, 1))
        if kind == 1:
            m, phases = np.arange(2, 6), rng.uniform(0, 2 * np.pi, 4)
            sizes = rng.uniform(0, 0.36, 4) / m
            return polar(lambda t: 1 + np.cos(np.multiply.outer(t, m) + phases) @ sizes)
        return shape(rng.choice(["circle", "kite", "peanut", "rounded_square", "rounded_triangle"]))

    def body():
        outline = curve()
        outline = outline.placed(
            tuple(rng.uniform(-2.4, 2.4, 2)), rng.uniform(0.7, 1.6) / outline.reach, rng.uniform(0, 360)
        )
        loss = 0 if rng.random() < 0.35 else rng.uniform(0, 1.5)
        return [
            SoundSoft(outline),
            SoundHard(outline),
            Impedance(outline, complex(*rng.uniform(0, 8, 2))),
            Penetrable(outline, complex(rng.uniform(1.3, 3), loss)),
        ][rng.integers(4)]

    count = rng.choice([1, 2, 3], p=[0.55, 0.3, 0.15])
    return _apart(body, count), rng.uniform(4, 14)
