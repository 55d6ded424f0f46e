"""What a forward solve will need, before it is tried. The constants are fitted to measurements."""

import math
from dataclasses import dataclass

import numpy as np

from fmcore.arrays import Integers
from fmcore.forward import boundary, volume
from fmcore.forward.surfaces.solver import count_unknowns, degree_ladder
from fmcore.forward.systems import MAX_KEPT_UNKNOWNS
from fmcore.geometry.bodies import Penetrable, SoundSoft
from fmcore.geometry.polygons import Polygon
from fmcore.geometry.scene import Scene
from fmcore.waves import bandwidth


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
    """A bent surface gains about a digit with each further degree, and may need all that the limits allow."""
    ladder = degree_ladder(scene, k)
    likely = [each for each in ladder if max(each) <= max(ladder[1]) - 1.3 * math.log10(tolerance)]
    seconds = sum(
        0.04
        + sum(2e-6 * n**4 for n in degrees) * (size / sum((n + 1) ** 2 for n in degrees))
        + 2e-10 * size**3
        for degrees in likely
        for size in [count_unknowns(scene, degrees)]
    )
    least, kept, most = (
        16.0 * count_unknowns(scene, each) ** 2 for each in (ladder[1], likely[-1], ladder[-1])
    )
    return SolveCost(2 * least, 150e6 + 5 * most, kept, seconds)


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
