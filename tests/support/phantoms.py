"""Scenes whose refractive index is to be mapped. Their data come from solvers that share no pixels with the map."""

import numpy as np

from fmcore import Grid, InputError, Penetrable, Scene, ellipse, simulate, solve

GRID = Grid(1.2, 61)
# The constants of the method were tuned on the seeds below 100.
UNSEEN_SEEDS = range(1000, 1030)


def disc(radius, center, index):
    return Penetrable(ellipse(radius, radius).placed(center), index)


def austria(seed=0):
    """Belkebir and Tijhuis's two discs and a ring."""
    ring = [disc(0.6, (0, -0.2), 2), disc(0.3, (0, -0.2), 1)]
    scene = Scene([disc(0.2, (-0.3, 0.6), 2), disc(0.2, (0.3, 0.6), 2), *ring])
    return scene, simulate(solve(scene, 8.38, 1e-6), 3, 32, directions=16, noise=0.05, seed=seed)


def lens(seed=0):
    scene = Scene([disc(1, (0, 0), lambda x, y: 1 + 0.5 * (1 - x**2 - y**2) ** 2)])
    return scene, simulate(solve(scene, 10, 1e-3), 4, 80, noise=0.05, seed=seed)


def random_phantom(seed, shifts=(0.4, 1)):
    """An ellipse with two inclusions. A wave along its long axis is delayed by `shifts` times π."""
    rng = np.random.default_rng(seed)
    k, long, short = rng.uniform(8, 13), rng.uniform(0.7, 0.95), rng.uniform(0.55, 0.7)
    contrast = (1 + np.pi * rng.uniform(*shifts) / (2 * k * long)) ** 2 - 1
    host = Penetrable(
        ellipse(long, short).placed(rng.uniform(-0.1, 0.1, 2), 1, rng.uniform(0, 180)), 1 + contrast
    )
    indices = [
        1
        + contrast * [0, rng.uniform(1.6, 2.5), rng.uniform(1, 2) + 1j * rng.uniform(0.4, 1)][rng.integers(3)]
        for _ in range(2)
    ]
    while True:
        try:
            scene = Scene(
                [host, *(disc(rng.uniform(0.14, 0.28), rng.uniform(-0.5, 0.5, 2), n) for n in indices)]
            )
        except InputError:
            continue
        if scene.hosts == (None, 0, 0) and scene.gaps.min() > 0.05:
            return scene, simulate(solve(scene, k, 1e-6), 4, 80, directions=64, noise=0.1, seed=seed)
