"""Scenes whose refractive index is to be mapped. Their data come from solvers that share no pixels with the map."""

import numpy as np

from fmcore import Grid, Penetrable, Scene, ellipse, simulate, solve
from fmcore.geometry import families

GRID = Grid(1.2, 61)
# The constants of the method were tuned on the seeds below 100.
UNSEEN_SEEDS = range(1000, 1030)


def disc(radius, center, index):
    return Penetrable(ellipse(radius, radius).placed(center), index)


# Belkebir and Tijhuis's two discs and a ring.
AUSTRIA = Scene(
    [disc(0.2, (-0.3, 0.6), 2), disc(0.2, (0.3, 0.6), 2), disc(0.6, (0, -0.2), 2), disc(0.3, (0, -0.2), 1)]
)


def austria(seed=0):
    return AUSTRIA, simulate(solve(AUSTRIA, 8.38, 1e-6), 3, 32, directions=16, noise=0.05, seed=seed)


def lens(seed=0):
    scene = Scene([disc(1, (0, 0), lambda x, y: 1 + 0.5 * (1 - x**2 - y**2) ** 2)])
    return scene, simulate(solve(scene, 10, 1e-3), 4, 80, noise=0.05, seed=seed)


def random_phantom(seed, shifts=(0.4, 1)):
    rng = np.random.default_rng(seed)
    scene = families.phantom(rng, k := rng.uniform(8, 13), shifts)
    return scene, simulate(solve(scene, k, 1e-6), 4, 80, directions=64, noise=0.1, seed=seed)


def strong_disc(ka, delay):
    """With the `delay` over π along its diameter, and an empty inclusion, so that no homogeneous body is the answer."""
    scene = Scene([disc(0.9, (0, 0), (1 + np.pi * delay / (2 * ka)) ** 2), disc(0.25, (0.3, 0.1), 1)])
    return scene, simulate(solve(scene, ka / 0.9, 1e-6), 4, 80, directions=64, noise=0.05)
