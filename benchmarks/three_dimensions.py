"""The surface solver and one image in three dimensions, against the same formulas in plain NumPy and SciPy."""

import timeit
from functools import partial

import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

from fmcore import (
    Grid,
    Impedance,
    Penetrable,
    Scene,
    SoundHard,
    SoundSoft,
    ellipsoid,
    radial,
    reconstruct,
    simulate,
    solve,
    surface,
)
from fmcore.metrics.images import Scorer, TrueShape, far_outside
from tests.support import spheres
from tests.support.scores import true_far_field

AXES, K, TOLERANCE = np.array([1.3, 0.9, 0.6]), 4, 1e-8
OUTWARD, HEADING = spheres.lattice(60), spheres.lattice(24)


def on_sphere(theta, phi):
    theta, phi = (each.ravel() for each in np.meshgrid(theta, phi, indexing="ij"))
    return np.column_stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])


def plain_far_field(n):
    """Green's formula for ∂u/∂ν in harmonics of the degree n, with 16 null-field equations and least squares."""
    (heights, gauss), phi = special.roots_legendre(n + 1), np.arange(2 * n + 2) * np.pi / (n + 1)
    nodes, weights = on_sphere(np.arccos(heights), phi), np.repeat(gauss * np.pi / (n + 1), len(phi))
    x, w = special.roots_legendre(n + 8)
    polar, polar_weights = (
        on_sphere(theta := np.pi / 2 * (x + 1), phi),
        np.repeat(w * np.sin(theta), len(phi)),
    )
    m = np.concatenate([np.arange(-l, l + 1) for l in range(n + 1)])

    def area(unit):
        return AXES.prod() * np.linalg.norm(unit / AXES, axis=-1)

    def single(points, unit):
        distance = np.linalg.norm(points[:, None] - AXES * unit, axis=-1)
        return np.exp(1j * K * distance) / (4 * np.pi * distance) * area(unit)

    spins = np.array([[[np.cos(p), np.sin(p), 0], [-np.sin(p), np.cos(p), 0], [0, 0, 1]] for p in phi])
    rings = []
    for c, targets in zip(heights, nodes.reshape(n + 1, -1, 3), strict=True):
        turned = polar @ np.array([[c, 0, -np.sqrt(1 - c * c)], [0, 1, 0], [np.sqrt(1 - c * c), 0, c]])
        kernel = single(AXES * targets, turned @ spins) * polar_weights * (np.pi**2 / len(phi))
        rings.append(kernel @ spheres.harmonics(turned, n)[0] * np.exp(1j * np.outer(phi, m)))
    weighted, inner = weights[:, None] * spheres.harmonics(nodes, n)[0], 0.3 * AXES * spheres.lattice(16)
    matrix = np.vstack([weighted.conj().T @ np.vstack(rings), 0.1 * single(inner, nodes) @ weighted])
    waves = [np.exp(1j * K * points @ HEADING.T) for points in (AXES * nodes, inner)]
    flux = np.linalg.lstsq(matrix, np.vstack([weighted.conj().T @ waves[0], 0.1 * waves[1]]))[0]
    return -np.exp(-1j * K * OUTWARD @ (AXES * nodes).T) * area(nodes) @ weighted @ flux


def compared(name, plain, own):
    times = np.array([[timeit.timeit(each, number=1) for each in (plain, own)] for _ in range(5)])
    print(
        f"{name}: {np.median(times, axis=0).round(3)} s, {np.median(times[:, 0] / times[:, 1]):.1f} times as fast"
    )


def solver():
    """The baseline is told the least degree that serves, and estimates no error."""

    def own(tolerance=TOLERANCE):
        return solve(Scene([SoundSoft(ellipsoid(*AXES))]), K, tolerance).far_field(60, 24)

    exact = own(1e-12)

    def error(far_field):
        return np.linalg.norm(far_field - exact) / np.linalg.norm(exact)

    n = next(n for n in range(10, 40) if error(plain_far_field(n)) < TOLERANCE)
    print(f"the baseline needs the degree {n}; fmsweep's error is {error(own()):.1e}")
    compared("the soft ellipsoid", partial(plain_far_field, n), own)


def estimates():
    """How the solver's estimate compares with its error, against a solution to 1e-12."""
    lumpy = radial(lambda t, p: 1 + 0.15 * np.sin(t) ** 3 * np.cos(3 * p + 1) + 0.1 * np.cos(t) ** 3)
    scenes = {
        "soft ellipsoid": [SoundSoft(ellipsoid(*AXES))],
        "hard cigar": [SoundHard(ellipsoid(1.6, 0.5, 0.5))],
        "soft kite": [SoundSoft(surface("kite"))],
        "impedance peanut": [Impedance(surface("peanut").placed(scale=1.5), 2 + 2j)],
        "penetrable ellipsoid": [Penetrable(ellipsoid(*AXES), 2, 1.5)],
        "hard, from a formula": [SoundHard(lumpy)],
        "two spheres": [SoundSoft(surface("sphere").placed((side, 0, 0), 0.8)) for side in (-1.1, 1.1)],
    }
    for name, bodies in scenes.items():
        exact = solve(Scene(bodies), K, 1e-12).far_field(60, 24)
        for tolerance in (1e-4, 1e-6, 1e-8, 1e-10):
            start = timeit.default_timer()
            solution = solve(Scene(bodies), K, tolerance)
            seconds, found = timeit.default_timer() - start, solution.far_field(60, 24)
            error = np.linalg.norm(found - exact) / np.linalg.norm(exact)
            print(
                f"{name}, {tolerance:g}: {seconds:.2f} s, error {error:.0e}, estimate {solution.error:.0e}",
                flush=True,
            )


def cell():
    scene, grid = Scene([SoundSoft(surface("peanut").placed(scale=1.5))]), Grid(2.4, 64, (0, 0, 0))
    solution, points = solve(scene, 3), grid.coordinates.reshape(-1, 3)
    data, truth = (
        simulate(solution, 4, 600, noise=0.05),
        TrueShape(scene.contains(grid.coordinates), grid.step),
    )
    scorer, exact = (
        Scorer(truth, far_outside(scene, grid, 3), np.ones(truth.area)),
        true_far_field(solution.far_field(600), 10, 3),
    )
    plain = partial(spheres.approximate, data.modulus, data.outward, data.heading, 3, 4, points, 10)
    image = partial(reconstruct, data, grid, M=10)

    def with_metrics():
        return scorer((result := image()).indicator.astype(np.float32)), exact.errors(result)

    print(f"the two images differ by {np.abs(image().indicator.ravel() / plain() - 1).max():.0e}")
    compared("an image of 64³ points", plain, image)
    compared("the same, where only fmsweep also computes the metrics", plain, with_metrics)


if __name__ == "__main__":
    with threadpool_limits(1):
        solver()
        cell()
        estimates()
