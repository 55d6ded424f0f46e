"""The Nyström solver for impenetrable bodies and bodies of constant index."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import fft

from fmcore.arrays import Complex, Integers, Real, box_middle
from fmcore.errors import InputError
from fmcore.forward.corners import GradedNodes, graded
from fmcore.forward.modal import ModalSolution, incident_modes
from fmcore.forward.solution import Solution, relative_change
from fmcore.forward.sources import NEAR_SPACINGS, BoundarySources
from fmcore.forward.spacing import Spacing, crowded
from fmcore.forward.systems import Refinement
from fmcore.geometry.bodies import Penetrable
from fmcore.geometry.polygons import Polygon
from fmcore.geometry.scene import Scene
from fmcore.waves import bandwidth, directions

MAX_UNKNOWNS = 6000
REFINEMENT = 1.3
# The first guess for crowded nodes is close and expensive, so a smaller step checks it.
CROWDED_CHECK = 1.12
# A refinement that gains little at this level has met rounding, not a lack of nodes.
ROUNDING_LEVEL = 1e-11
# Nodes are crowded where even ones would have to be this many times as many as the wave needs.
WORTH_CROWDING = 2
# With fewer, a polygon's far field would not have even three digits.
NODES_PER_CORNER = 16
# At a sharp corner a faint far field converges unevenly, and its error was up to three times its last change.
CORNER_MARGIN = 4


def solve_boundary(scene: Scene, k: float, tolerance: float) -> Solution:
    """Refine until two resolutions agree to `tolerance`, and return the finer one.

    They must do so near the bodies, relative to the incident wave, and in the far field, relative to itself.
    """
    spacings = node_spacings(scene, k, tolerance)
    refinement = Refinement(scene, k, spacings, resolutions(scene, spacings))
    modes = partial(incident_modes, scene, k)
    sources, change, error = refinement.system(0).respond(modes), np.inf, np.inf
    heading = directions(2 * bandwidth(k * scene.radius) + 1)
    far_field, margin = _far_field(sources, heading), CORNER_MARGIN if scene.has_corners else 1
    while error > tolerance and refinement.refine():
        coarse, sources = sources, refinement.system(refinement.level).respond(modes)
        rough, far_field = far_field, _far_field(sources, heading)
        nearby = max(map(_difference, coarse, sources))
        previous, change = change, max(nearby, margin * relative_change(scene, rough, far_field))
        error = change
        if previous / 2 < change and nearby < ROUNDING_LEVEL:
            break
        if scene.has_corners and 1 < previous / change < 2:
            # Converging this slowly, the changes to come add up to more.
            error = change / (previous / change - 1)
    refinement.settle(max(tolerance, error, ROUNDING_LEVEL))
    return ModalSolution(scene, k, sources, error, refinement.line_source_field)


def node_spacings(scene: Scene, k: float, tolerance: float) -> list[Spacing]:
    needed = needed_nodes(scene, k)
    spacings = [_spacing(scene, number, count, tolerance) for number, count in enumerate(needed)]
    extra = np.array([spacing.count for spacing in spacings]) - needed
    share = (MAX_UNKNOWNS / REFINEMENT - _unknowns(scene, needed)) / max(_unknowns(scene, extra), 1)
    if share >= 1:
        return spacings
    return [
        spacing.thinned(count / (2 * np.pi), share) for spacing, count in zip(spacings, needed, strict=True)
    ]


def _spacing(scene: Scene, number: int, count: float, tolerance: float) -> Spacing:
    """For one body, on which the waves need `count` nodes. Its corners and its neighbours add more."""
    body, gap = scene.bodies[number], scene.gaps[number]
    curve, speed = body.curve, body.curve.outline.speed.max()
    neighbours = [other.curve for other in scene.bodies if other is not body]
    # The rule between two curves has the error exp(−2π gap / node spacing).
    for_gap = speed * math.log(1 / tolerance) / gap
    # Across a narrow gap, the hypersingular kernel multiplies that error by up to 1000 speed / gap.
    nodes_per_gap = math.log(max(1000 * speed / min(gap, speed), 1) / tolerance) / (2 * np.pi)
    if isinstance(curve, Polygon):
        for_waves = count - NODES_PER_CORNER * len(curve.corners)
        even = for_waves * np.diff(curve.knots) / (2 * np.pi)
        mesh = graded(curve, even, tolerance, scene.density_ratio(number))
        return crowded(mesh, max(count, mesh.count), neighbours, nodes_per_gap)
    if for_gap > WORTH_CROWDING * count:
        return crowded(curve, count, neighbours, nodes_per_gap)
    return Spacing(curve, max(count, for_gap) / (2 * np.pi))


def resolutions(scene: Scene, spacings: list[Spacing]) -> list[Integers]:
    """The nodes on each body, from the first guess up to the limit."""
    counts = np.array([spacing.count for spacing in spacings])
    # At a corner the error falls too slowly for a small step to show it.
    is_crowded = any(spacing.clusters for spacing in spacings) and not scene.has_corners
    found, step = [_even(counts)], CROWDED_CHECK if is_crowded else REFINEMENT
    while (growth := min(step, MAX_UNKNOWNS / _unknowns(scene, counts))) > 1.1:
        counts, step = counts * growth, REFINEMENT
        found.append(_even(counts))
    return found


def needed_nodes(scene: Scene, k: float) -> Real:
    """A first guess of the nodes on each body; raises if the scene is too large at this k."""
    needed = np.array([_first_guess(scene, number, k) for number in range(len(scene.bodies))])
    if (unknowns := _unknowns(scene, needed) * REFINEMENT) > MAX_UNKNOWNS:
        corners = ", or fewer corners" if scene.has_corners else ""
        raise InputError(
            f"at k = {k:g} the boundaries need about {unknowns:,.0f} unknowns, and the limit is "
            f"{MAX_UNKNOWNS:,}; lower k, or use fewer or smaller bodies{corners}"
        )
    return needed


def _first_guess(scene: Scene, number: int, k: float) -> float:
    body = scene.bodies[number]
    media = [medium for medium in (body, scene.host_of(number)) if isinstance(medium, Penetrable)]
    k *= max([1, *(math.sqrt(abs(medium.index_samples[0])) for medium in media)])
    curve = body.curve
    for_shape = NODES_PER_CORNER * len(curve.corners) if isinstance(curve, Polygon) else 2 * curve.order
    # Kernel and density each oscillate this often, and the rule must resolve their product.
    oscillations = k * curve.outline.speed.max()
    return 4 * oscillations + 16 * oscillations ** (1 / 3) + for_shape + 24


def _unknowns(scene: Scene, counts: Real) -> float:
    return float(counts @ [2 if isinstance(body, Penetrable) else 1 for body in scene.bodies])


def _even(counts: Real) -> Integers:
    return 2 * np.ceil(counts / 2).astype(int)


def _far_field(sources: Sequence[BoundarySources], heading: Complex) -> Complex:
    return np.sum([part.far_field(heading) for part in sources], axis=0)


def _difference(coarse: BoundarySources, fine: BoundarySources) -> float:
    """The RMS change in the boundary values for a unit plane wave, weighted by their effect on the field."""
    if isinstance(fine.nodes, GradedNodes):
        return _difference_nearby(coarse, fine)
    change = fft.fft(np.stack([fine.u, fine.flux * fine.nodes.speed[:, None]]), axis=1, norm="forward")
    before = fft.fft(np.stack([coarse.u, coarse.flux * coarse.nodes.speed[:, None]]), axis=1, norm="forward")
    shared = np.arange(1 - len(coarse.nodes) // 2, len(coarse.nodes) // 2)
    change[:, shared] -= before[:, shared]
    m = fft.fftfreq(len(fine.nodes), 1 / len(fine.nodes))
    change[1] /= np.hypot(m, 1 + fine.k * fine.nodes.speed.mean())[:, None]
    return float(np.linalg.norm(change))


def _difference_nearby(coarse: BoundarySources, fine: BoundarySources) -> float:
    """The RMS change in the field on a circle round a polygon. At its corners, the values converge more slowly."""
    points = fine.nodes.points
    middle = box_middle(points)
    radius = float(np.abs(points - middle).max())
    clearance = NEAR_SPACINGS * coarse.nodes.weights.max()  # any closer, the field needs a slow rule
    circle = middle + (radius + clearance) * directions(2 * bandwidth(fine.k * radius) + 1)
    return float(np.linalg.norm(fine.field(circle) - coarse.field(circle)) / math.sqrt(len(circle)))
