"""Families of random scenes in the plane. Each is a function of a NumPy random generator."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from fmcore.errors import InputError
from fmcore.geometry.bodies import Body, Impedance, Penetrable, SoundHard, SoundSoft
from fmcore.geometry.curve import Curve
from fmcore.geometry.scene import Scene
from fmcore.geometry.shapes import ellipse, polar, shape

_SHAPES = ["circle", "kite", "peanut", "rounded_square", "rounded_triangle"]
# The least gaps between obstacles, and within a phantom. Narrower ones make the forward solver slow.
OBSTACLE_GAP, INCLUSION_GAP = 0.3, 0.05


def obstacle(rng: Generator) -> Scene:
    """One smooth body of any condition, within 2.2 of the origin."""
    return Scene([_smooth_body(rng, 0.4)])


def obstacles(rng: Generator) -> Scene:
    """One to three smooth bodies of any conditions, within 5 of the origin."""
    return _apart(lambda: _smooth_body(rng, 2.4), rng.choice([1, 2, 3], p=[0.55, 0.3, 0.15]))


def paper_obstacles(rng: Generator) -> Scene:
    """One or two bodies with the paper's shapes and conditions, within 4.8 of the origin."""

    def body() -> Body:
        curve = shape(rng.choice(_SHAPES))
        scale = rng.uniform(0.7, 1.6) / curve.reach
        return _of_any_condition(rng, curve.placed(_point(rng, 2.25), scale, rng.uniform(0, 360)))

    return _apart(body, 1 + (rng.random() < 0.35))


def phantom(rng: Generator, k: float = 10, delays: tuple[float, float] = (0.4, 1)) -> Scene:
    """A penetrable ellipse within 1.1 of the origin, with two discs that are holes, denser, or absorbing.

    At the wavenumber `k`, it delays a wave along its long axis by a phase between the `delays` times π.
    """
    long, short = rng.uniform(0.7, 0.95), rng.uniform(0.55, 0.7)
    contrast = (1 + np.pi * rng.uniform(*delays) / (2 * k * long)) ** 2 - 1
    host = Penetrable(ellipse(long, short).placed(_point(rng, 0.1), 1, rng.uniform(0, 180)), 1 + contrast)

    def index() -> complex:
        ratios = [0, rng.uniform(1.6, 2.5), rng.uniform(1, 2) + 1j * rng.uniform(0.4, 1)]
        return complex(1 + contrast * ratios[rng.integers(3)])

    def inclusion(n: complex) -> Body:
        radius = rng.uniform(0.14, 0.28)
        return Penetrable(ellipse(radius, radius).placed(_point(rng, 0.5)), n)

    indices = index(), index()
    return _first(
        lambda: [host, *map(inclusion, indices)],
        lambda scene: scene.hosts == (None, 0, 0) and scene.gaps.min() > INCLUSION_GAP,
    )


FAMILIES: dict[str, Callable[[Generator], Scene]] = {
    family.__name__: family for family in (obstacle, obstacles, paper_obstacles, phantom)
}


def smooth_outline(rng: Generator) -> Curve:
    """An ellipse, a wavy circle or one of the paper's shapes, about the origin."""
    kind = rng.integers(4)
    if kind == 0:
        return ellipse(1, rng.uniform(0.4, 1))
    if kind == 1:
        m, phases = np.arange(2, 6), rng.uniform(0, 2 * np.pi, 4)
        sizes = rng.uniform(0, 0.36, 4) / m
        return polar(lambda t: 1 + np.cos(np.multiply.outer(t, m) + phases) @ sizes)
    return shape(rng.choice(_SHAPES))


def _smooth_body(rng: Generator, offset: float) -> Body:
    curve = smooth_outline(rng)
    curve = curve.placed(_point(rng, offset), rng.uniform(0.7, 1.6) / curve.reach, rng.uniform(0, 360))
    return _of_any_condition(rng, curve, loss=0 if rng.random() < 0.35 else rng.uniform(0, 1.5))


def _of_any_condition(rng: Generator, curve: Curve, loss: float | None = None) -> Body:
    """The `loss` is the imaginary part of a penetrable body's index, and is drawn if none is given."""
    impedance = complex(*rng.uniform(0, 8, 2))
    index = complex(rng.uniform(1.3, 3), rng.uniform(0, 1.5) if loss is None else loss)
    bodies = SoundSoft(curve), SoundHard(curve), Impedance(curve, impedance), Penetrable(curve, index)
    return bodies[rng.integers(4)]


def _point(rng: Generator, offset: float) -> tuple[float, float]:
    return rng.uniform(-offset, offset), rng.uniform(-offset, offset)


def _apart(body: Callable[[], Body], count: int) -> Scene:
    return _first(lambda: [body() for _ in range(count)], lambda scene: scene.gaps.min() > OBSTACLE_GAP)


def _first(bodies: Callable[[], list[Body]], is_wanted: Callable[[Scene], bool]) -> Scene:
    while True:
        try:
            scene = Scene(bodies())
        except InputError:  # they overlap
            continue
        if is_wanted(scene):
            return scene
