"""The Nyström solver for impenetrable bodies and bodies of constant index."""

import math
from functools import partial

import numpy as np
from scipy import fft

from fmcore.arrays import Integers, Real
from fmcore.errors import InputError
from fmcore.forward.solution import Solution, incident_modes
from fmcore.forward.sources import BoundarySources
from fmcore.forward.spacing import Spacing, crowded
from fmcore.forward.systems import Refinement
from fmcore.geometry.scene import Body, Penetrable, Scene

MAX_UNKNOWNS = 6000
REFINEMENT = 1.3
# The first guess for crowded nodes is close and expensive, so a smaller step checks it.
CROWDED_CHECK = 1.12
# A refinement that gains little at this level has met rounding, not a lack of nodes.
ROUNDING_LEVEL = 1e-11
# Nodes are crowded where even ones would have to be this many times as many as the wave needs.
WORTH_CROWDING = 2


def solve_boundary(scene: Scene, k: float, tolerance: float) -> Solution:
    """Refine until two resolutions agree to `tolerance`, and return the finer one."""
    spacings = node_spacings(scene, k, tolerance)
    refinement = Refinement(scene, k, spacings, resolutions(scene, spacings))
    modes = partial(incident_modes, scene, k)
    sources, error = refinement.system(0).respond(modes), np.inf
    while error > tolerance and refinement.refine():
        coarse, sources = sources, refinement.system(refinement.level).respond(modes)
        previous, error = error, max(map(_difference, coarse, sources))
        if previous / 2 < error < ROUNDING_LEVEL:
            break
    refinement.settle(max(tolerance, error, ROUNDING_LEVEL))
    return Solution(scene, k, sources, error, refinement.line_source_field)


def node_spacings(scene: Scene, k: float, tolerance: float) -> list[Spacing]:
    needed, curves = needed_nodes(scene, k), [body.curve for body in scene.bodies]
    spacings = []
    for curve, count, gap in zip(curves, needed, scene.gaps, strict=True):
        # The rule between two bodies has the error exp(−2π gap / node spacing).
        speed = curve.outline.speed.max()
        for_gap = speed * math.log(1 / tolerance) / gap
        if for_gap > WORTH_CROWDING * count:
            # Across a narrow gap, the hypersingular kernel multiplies that error by up to 1000 speed / gap.
            nodes_per_gap = math.log(max(1000 * speed / gap, 1) / tolerance) / (2 * np.pi)
            spacings.append(
                crowded(curve, count, [other for other in curves if other is not curve], nodes_per_gap)
            )
        else:
            spacings.append(Spacing(curve, max(count, for_gap) / (2 * np.pi)))
    extra = np.array([spacing.count for spacing in spacings]) - needed
    share = (MAX_UNKNOWNS / REFINEMENT - _unknowns(scene, needed)) / max(_unknowns(scene, extra), 1)
    if share >= 1:
        return spacings
    return [
        spacing.thinned(count / (2 * np.pi), share) for spacing, count in zip(spacings, needed, strict=True)
    ]


def resolutions(scene: Scene, spacings: list[Spacing]) -> list[Integers]:
    """The nodes on each body, from the first guess up to the limit."""
    counts = np.array([spacing.count for spacing in spacings])
    is_crowded = any(spacing.clusters for spacing in spacings)
    found, step = [_even(counts)], CROWDED_CHECK if is_crowded else REFINEMENT
    while (growth := min(step, MAX_UNKNOWNS / _unknowns(scene, counts))) > 1.1:
        counts, step = counts * growth, REFINEMENT
        found.append(_even(counts))
    return found


def needed_nodes(scene: Scene, k: float) -> Real:
    """A first guess of the nodes on each body; raises if the scene is too large at this k."""
    needed = np.array([_first_guess(body, k) for body in scene.bodies])
    if (unknowns := _unknowns(scene, needed) * REFINEMENT) > MAX_UNKNOWNS:
        raise InputError(
            f"at k = {k:g} the boundaries need about {unknowns:,.0f} unknowns, and the limit is "
            f"{MAX_UNKNOWNS:,}; lower k, or use fewer or smaller bodies"
        )
    return needed


def _first_guess(body: Body, k: float) -> float:
    if isinstance(body, Penetrable):
        k *= max(1, math.sqrt(abs(body.index_samples[0])))
    # Kernel and density each oscillate this often, and the rule must resolve their product.
    oscillations = k * body.curve.outline.speed.max()
    return 4 * oscillations + 16 * oscillations ** (1 / 3) + 2 * body.curve.order + 24


def _unknowns(scene: Scene, counts: Real) -> float:
    return float(counts @ [2 if isinstance(body, Penetrable) else 1 for body in scene.bodies])


def _even(counts: Real) -> Integers:
    return 2 * np.ceil(counts / 2).astype(int)


def _difference(coarse: BoundarySources, fine: BoundarySources) -> float:
    """The RMS change in the boundary values for a unit plane wave, weighted by their effect on the field."""
    change = fft.fft(np.stack([fine.u, fine.flux * fine.nodes.speed[:, None]]), axis=1, norm="forward")
    before = fft.fft(np.stack([coarse.u, coarse.flux * coarse.nodes.speed[:, None]]), axis=1, norm="forward")
    shared = np.arange(1 - len(coarse.nodes) // 2, len(coarse.nodes) // 2)
    change[:, shared] -= before[:, shared]
    m = fft.fftfreq(len(fine.nodes), 1 / len(fine.nodes))
    change[1] /= np.hypot(m, 1 + fine.k * fine.nodes.speed.mean())[:, None]
    return float(np.linalg.norm(change))
