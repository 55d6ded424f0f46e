"""The Nyström solver for impenetrable bodies and bodies of constant index."""

import math

import numpy as np
from scipy import fft, linalg

from fmcore.arrays import Integers, Real
from fmcore.errors import InputError
from fmcore.forward.equations import equation_for
from fmcore.forward.layers import CrossLayers
from fmcore.forward.solution import Solution, incident_modes
from fmcore.forward.sources import BoundarySources
from fmcore.scatterers import Body, Penetrable, Scene
from fmcore.waves import angles

MAX_UNKNOWNS = 6000
REFINEMENT = 1.3
# A refinement that gains little at this level has met rounding, not a lack of nodes.
ROUNDING_LEVEL = 1e-11


def solve_at(scene: Scene, k: float, counts: Integers) -> list[BoundarySources]:
    """Solve with `counts` nodes on the bodies: one factorisation for all incident waves."""
    equations = [
        equation_for(body, body.curve.nodes(angles(int(count))), k)
        for body, count in zip(scene.bodies, counts, strict=True)
    ]
    edges = np.cumsum([0, *(equation.size for equation in equations)])
    spans = [slice(start, start + equation.size) for start, equation in zip(edges, equations, strict=False)]
    matrix = np.empty((edges[-1], edges[-1]), complex, order="F")
    incident = []
    for rows, target in zip(spans, equations, strict=True):
        nodes = target.nodes
        incident.append(target.combine(*incident_modes(scene, k, nodes.points, nodes.normal)))
        for columns, source in zip(spans, equations, strict=True):
            if source is target:
                matrix[rows, columns] = target.own_block()
            else:
                matrix[rows, columns] = target.combine(*source.traces(CrossLayers(nodes, source.nodes, k)))
    unknowns = linalg.lu_solve(linalg.lu_factor(matrix, overwrite_a=True), np.vstack(incident))
    return [
        BoundarySources(k, body.curve, equation.nodes, *equation.boundary_values(unknowns[rows]))
        for body, equation, rows in zip(scene.bodies, equations, spans, strict=True)
    ]


def solve_boundary(scene: Scene, k: float, tolerance: float) -> Solution:
    """Refine until two resolutions agree to `tolerance`, and return the finer one."""
    needed = needed_nodes(scene, k)
    # The rule between two bodies has the error exp(−2π gap / node spacing).
    spacing = 2 * np.pi * scene.gaps / math.log(1 / tolerance)
    for_gaps = np.array([2 * np.pi * body.curve.outline.speed.max() for body in scene.bodies]) / spacing
    extra = np.maximum(for_gaps - needed, 0)
    room = MAX_UNKNOWNS / REFINEMENT - _unknowns(scene, needed)
    wanted = needed + extra * min(1, room / max(_unknowns(scene, extra), 1))

    sources, error = solve_at(scene, k, _even(wanted)), np.inf
    while error > tolerance and (growth := min(REFINEMENT, MAX_UNKNOWNS / _unknowns(scene, wanted))) > 1.1:
        wanted = wanted * growth
        coarse, sources = sources, solve_at(scene, k, _even(wanted))
        previous, error = error, max(map(_difference, coarse, sources))
        if previous / 2 < error < ROUNDING_LEVEL:
            break
    return Solution(scene, k, sources, error)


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
