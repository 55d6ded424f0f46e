"""The paper's five examples, and seeded random scenes."""

from functools import cache

import numpy as np

from fmcore import (
    Impedance,
    Penetrable,
    Scene,
    SoundHard,
    SoundSoft,
    shape,
    solve,
)
from fmcore.geometry import families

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


def random_scene(seed, family=families.paper_obstacles):
    """A scene and a k."""
    rng = np.random.default_rng(seed)
    return family(rng), rng.uniform(4, 14)


def varied_scene(seed):
    return random_scene(seed, families.obstacles)
