"""Moves out of a local minimum. An echo is much the same from half a wavelength off, so a curve can stick there."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from fmcore.arrays import Complex, Real
from fmcore.methods.boundary_fit.contours import deepened, from_polygon, sampled
from fmcore.methods.boundary_fit.descent import Iterate
from fmcore.methods.boundary_fit.fitter import Candidate, Fitter, replaced
from fmcore.methods.boundary_fit.parts import Part
from fmcore.methods.boundary_fit.starts import black_body
from fmcore.methods.reconstruction import IMPEDANCE, PENETRABLE

# A stretch of the curve is wrong where its backprojection lies this far up from the least to the most.
MISFIT_LEVEL = 0.5
# Sound-hard, three impedances that carry waves along the surface, and sound-soft.
REFLECTIONS = 0.95 * np.exp(1j * np.array([0, 0.6, 1.1, 1.7, np.pi]))


def with_deeper_dent(fitter: Fitter, candidate: Candidate, n: int) -> Candidate | None:
    """With a part's dent deeper."""
    problem, part = candidate.iterate.problem, candidate.model[n]
    channels, modes = [target.channel for target in problem.targets], max(part.modes, 14)
    for share in (1, 0.7, 0.4):
        ring = deepened(part.ring, share * np.pi / max(channel.k for channel in channels))
        model = replaced(candidate.model, n, replace(part, curve=from_polygon(ring, modes), modes=modes))
        if problem.allows(model):
            return fitter.fit_moduli(model, channels, rounds=3)
    return None


def redrawn(fitter: Fitter, candidate: Candidate, n: int) -> Candidate | None:
    """With the stretch of a part that fits worst replaced by the best of many plain arcs."""
    backprojection, part = (
        _backprojected_residual(candidate.iterate, n, fitter.k),
        candidate.model[n].with_material_order(0),
    )
    # The backprojection peaks at the ends of a wrong stretch, so the longest run without it is what can be kept.
    wrong = np.flatnonzero(backprojection > backprojection.min() + MISFIT_LEVEL * np.ptp(backprojection))
    runs = np.diff(wrong, append=wrong[:1] + len(backprojection))
    if runs.max(initial=0) < 0.35 * len(backprojection):
        return None
    kept = np.roll(sampled(part.curve, len(backprojection)), -wrong[runs.argmax()])[: runs.max()]
    chord, s, trials = kept[0] - kept[-1], np.arange(1, 16) / 16, []
    for height in np.linspace(-0.4, 0.4, int(np.clip(1.2 * fitter.k * abs(chord), 5, 21))):
        arc = kept[-1] + chord * (s - 4j * height * s * (1 - s))
        trials.append(replace(part, curve=from_polygon(np.concatenate([kept, arc]), max(part.modes, 14))))
    return _best_of(fitter, candidate, n, trials)


def resized(fitter: Fitter, candidate: Candidate, n: int) -> list[Part]:
    """The best two of a scan over a part's size and material.

    Waves that cling to a surface, or pass through a body, make its shadow a poor guide to its size.
    """
    part, k = candidate.model[n], fitter.k
    smooth = black_body(part.ring, 5)
    alone, trials = fitter.alone(candidate.iterate, n, 4), []
    for depth in np.arange(-1.5 / k, min(0.45 * smooth.radius, 4.6 / k), 0.6 / k):
        moved = smooth.offset(-depth)
        trials += [moved.made_of(IMPEDANCE, r) for r in REFLECTIONS]
        if part.condition == PENETRABLE:  # with the same delay through its middle
            trials.append(
                moved.made_of(PENETRABLE, 1 + (part.material[0] - 1) * smooth.radius / moved.radius)
            )
    costs = {
        each: alone.at((each,)).chi_square
        for each in trials
        if fitter.budget.left > 0 and alone.allows((each,))
    }
    return sorted(costs, key=costs.__getitem__)[:2]


def halves_at_worst_fit(fitter: Fitter, candidate: Candidate, n: int) -> list[Complex]:
    """A curve round two bodies fits worst where it bridges the gap, on either side."""
    backprojection = _backprojected_residual(candidate.iterate, n, fitter.k)
    backprojection = ndimage.gaussian_filter1d(backprojection, len(backprojection) / 25, mode="wrap")
    ring, count = (
        np.roll(sampled(candidate.model[n].curve, len(backprojection)), -backprojection.argmax()),
        len(backprojection),
    )
    far = np.arange(count // 4, 3 * count // 4)
    cut = far[(np.roll(backprojection, -backprojection.argmax())[far] / np.abs(ring[far] - ring[0])).argmax()]
    trim = count // 24  # so that the halves do not touch
    return [ring[trim : cut - trim], ring[cut + trim : count - trim]]


def _best_of(fitter: Fitter, candidate: Candidate, n: int, parts: Sequence[Part]) -> Candidate | None:
    problem = candidate.iterate.problem
    models = filter(problem.allows, (replaced(candidate.model, n, part) for part in parts))
    if not (costs := {model: problem.at(model).chi_square for model in models if fitter.budget.left > 0}):
        return None
    return fitter.fit_moduli(
        min(costs, key=costs.__getitem__), [target.channel for target in problem.targets]
    )


def _backprojected_residual(iterate: Iterate, n: int, k: float) -> Real:
    """How much of the residual looks like an echo from each node of the part n."""
    residual, slope = iterate.comparisons[0]
    block = iterate.linearizations[0].jacobian[sum(1 + bool(part.free) for part in iterate.model[:n])]
    pull = sum(np.sum(G @ (residual * slope) * U, axis=1) for G, U in block.products)
    power = np.abs(pull) ** 2
    width = 1.5 * len(power) / (2 * np.pi * k * iterate.model[n].radius)
    return np.sqrt(ndimage.gaussian_filter1d(power, width, mode="wrap"))
