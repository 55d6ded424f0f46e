"""What a forward solve will need, before it is tried. The constants are fitted to measurements."""

import math
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from fmcore.arrays import Integers
from fmcore.forward import boundary, krylov, pixels, volume
from fmcore.forward.surfaces.solver import count_unknowns, degrees_to_try, potentials_of, unresolved
from fmcore.forward.systems import MAX_KEPT_UNKNOWNS
from fmcore.geometry.bodies import Penetrable, SoundSoft
from fmcore.geometry.polygons import Polygon
from fmcore.geometry.scene import Scene
from fmcore.waves import bandwidth

# A surface's error falls by the exponential of this with each degree, and one kernel value takes so long.
DIGIT_RATE, PAIR_SECONDS = 1.8, 2e-8


@dataclass(frozen=True)
class SolveCost:
    """The peak of memory lies between the two bounds, as the solver refines. The solution then keeps some."""

    least_bytes: float
    most_bytes: float
    kept_bytes: float
    seconds: float


def of_boundaries(scene: Scene, k: float, tolerance: float) -> SolveCost:
    """It always solves at two resolutions, and now and then at a third."""
    modes = 2 * bandwidth(k * scene.radius) + 1
    resolutions = boundary.resolutions(scene, boundary.node_spacings(scene, k, tolerance))[:3]
    media = np.array([1 + isinstance(body, Penetrable) for body in scene.bodies])
    # The matrices that a body's own block is assembled from.
    layers = [
        (15 if isinstance(body, Penetrable) else 7 if isinstance(body, SoundSoft) else 11)
        + 2 * isinstance(body.curve, Polygon)
        for body in scene.bodies
    ]

    def peak(nodes: Integers) -> float:
        unknowns = float(nodes @ media)
        return float(16 * (unknowns**2 + max(layers * nodes**2.0) + 4 * unknowns * modes))

    def seconds(nodes: Integers) -> float:
        unknowns = float(nodes @ media)
        return float(7e-11 * unknowns**3 + 4e-10 * unknowns**2 * modes + 7e-7 * nodes.sum() * (nodes @ media))

    kept = 16 * (3 * resolutions[-1].sum() * modes + 2 * min(resolutions[-1] @ media, MAX_KEPT_UNKNOWNS) ** 2)
    return SolveCost(
        0.65 * peak(resolutions[:2][-1]),
        peak(resolutions[-1]),
        float(kept),
        0.02 + sum(map(seconds, resolutions[:2])) + 0.3 * sum(map(seconds, resolutions[2:])),
    )


def of_surfaces(scene: Scene, k: float, tolerance: float) -> SolveCost:
    """A bent surface gains about a digit with each degree, once its detail is resolved. Memory allows a step more."""
    ladder = degrees_to_try(scene, k, tolerance)
    # Between close bodies the error falls as it does for two spheres, by exp(−2 acosh(1 + gap / diameter)) a degree.
    rate = min(
        2 * math.acosh(1 + scene.gaps.min() / (2 * max(body.curve.radius for body in scene.bodies))),
        DIGIT_RATE,
    )
    highest = max(ladder[1]) - math.log(tolerance) / rate
    count = max(sum(max(each) <= highest for each in ladder), 3)  # the third gives the rate
    while count < len(ladder) and unresolved(scene, k, ladder[count - 1]) > tolerance:
        count += 1
    likely = ladder[:count]
    seconds = sum(
        0.04
        + sum(2e-6 * n**4 for n in degrees) * (size / sum((n + 1) ** 2 for n in degrees))
        + 2e-10 * size**3
        + _coupling_seconds(scene, k, degrees, tolerance)
        for degrees in likely
        for size in [count_unknowns(scene, degrees)]
    )
    least, kept, most = (
        16.0 * count_unknowns(scene, each) ** 2 for each in (ladder[1], likely[-1], ladder[: count + 1][-1])
    )
    copies = 10 if scene.is_electromagnetic else 5  # of the matrix, while it is assembled
    return SolveCost(2 * least, 100e6 + copies * most, kept, seconds)


def _coupling_seconds(scene: Scene, k: float, degrees: list[int], tolerance: float) -> float:
    """Every node of a rule on one body meets every node of a rule on another, and close bodies need fine rules."""
    parts = potentials_of(scene, k, degrees, tolerance)
    pairs = 0
    for (first, own_gap), (second, other_gap) in permutations(zip(parts, scene.gaps, strict=True), 2):
        between_balls = (
            math.dist(first.surface.center, second.surface.center)
            - first.surface.radius
            - second.surface.radius
        )
        gap = max(own_gap, other_gap, between_balls)
        pairs += math.prod(first.rule_at(gap).shape) * math.prod(second.rule_at(gap).shape)
    return PAIR_SECONDS * pairs


def of_medium(scene: Scene, k: float, tolerance: float) -> SolveCost:
    """An index that jumps at the boundary takes the finest grid, and a strong one takes many iterations."""
    media = [body for body in scene.bodies if isinstance(body, Penetrable)]
    edges = [body.curve.outline for body in media]
    jump = max(
        np.abs(body.index_at(edge.points - 1e-6 * scene.radius * edge.normal) - 1).max()
        for body, edge in zip(media, edges, strict=True)
    )
    finest, modes = volume.finest_grid(scene, k), 2 * bandwidth(k * scene.radius) + 1
    likely = min(finest * (0.85 if jump > 100 * tolerance else 0.4), volume.MAX_GRID / volume.REFINEMENT)
    most = min(2 * finest, volume.MAX_GRID)
    delay = k * scene.radius * max(np.abs(body.index_samples - 1).mean() for body in media)
    peak = 16 * most**2 * math.pi / 4 * (volume.RESTART + 2 * modes)
    return SolveCost(0, peak, 16 * likely**2 * modes, 0.2 + 6e-6 * likely**2 * modes * (1 + (delay / 4) ** 2))


def of_pixels(scene: Scene, k: float, tolerance: float) -> SolveCost:
    """The second grid gives about 1e-2, and each further one gains the cube of the refinement."""
    steps, modes = pixels.grid_steps(scene, k), 2 * bandwidth(k * scene.radius) + 1
    further = max(math.ceil(math.log(1e-2 / tolerance, pixels.REFINEMENT**3)), 0)
    likely, most = (
        2 * (scene.radius / step) ** 2 for step in (steps[: 2 + further][-1], steps[: 4 + further][-1])
    )
    return SolveCost(
        0, 16 * most * (2 * krylov.MAX_KEPT + 8 * modes), 16 * likely * modes, 0.02 + 3e-6 * likely * modes
    )
