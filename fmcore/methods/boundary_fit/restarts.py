"""The moves that restart one body, to take it out of a local minimum."""

import heapq
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
from scipy import ndimage

from fmcore.arrays import Complex
from fmcore.methods.boundary_fit.conditions import INSIDE, MAX_SHRINK, ROD_ORDER
from fmcore.methods.boundary_fit.continuation import PHASE_STEP, ROOTS, SHADOW, descend
from fmcore.methods.boundary_fit.contours import (
    deepest_dent,
    from_polygon,
    hull,
)
from fmcore.methods.boundary_fit.criterion import is_unlikely
from fmcore.methods.boundary_fit.outlines import black_body
from fmcore.methods.boundary_fit.parts import Model, Part, allowed_of
from fmcore.methods.boundary_fit.problem import Iterate
from fmcore.methods.boundary_fit.scope import Proposals, Scope, Stage
from fmcore.methods.reconstruction import IMPEDANCE, PENETRABLE

# How far a new arc may bulge, and how deep a dent may be, over its width.
BULGE, CAVITY = 0.4, 1.6
# The kite's roughness is 67. A rougher curve is more often an artefact than not.
ROUGH = 75
# Among several bodies, even a curve with this roughness is worth a second try.
DENTED = 30
# Sound-hard, three impedances that carry waves along the surface, and sound-soft.
REFLECTIONS = INSIDE * np.exp(1j * np.array([0, 0.6, 1.1, 1.7, np.pi]))
# A stretch is redrawn only if this share of the curve is kept, from so many arcs for each radian of their range.
LEAST_KEPT, ARCS_PER_RADIAN = 0.35, 1.25
# A scan moves the curve inward over this range of radians: from outside, to three quarters of a wavelength.
DEPTHS = -1.5, 4.6
# The scan of √n starts just above the outer medium's.
LEAST_ROOT = 1.1
# A hull's edges bulge by these shares of their length in turn, until it clears the other bodies.
HULL_BULGES = 0.15, 0
# A body in TE has about this share of the size that a fit without a density gives it.
TE_SIZE = 0.7


def redraw(at: Scope) -> Proposals:
    """Restart a stretch as the best of many arcs: an echo is much the same from half a wavelength further off."""
    part, k = at.part.with_material_order(0), at.fitter.k
    found: list[Iterate] = []
    if at.fit.examination.is_noise and part.roughness < ROUGH:
        return
    # A slight error may lie in another body's shade, which the body by itself would not show.
    fit = at.fit.alone(at.part) if at.is_far_off else at.fit
    for kept, depth in _without_a_stretch(at):
        chord, s = kept[0] - kept[-1], np.arange(1, 16) / 16
        heights = np.linspace(
            -depth, BULGE, int(np.clip(ARCS_PER_RADIAN * k * abs(chord) * (depth + BULGE), 5, 21))
        )
        # A deep arc is blunt, as the end of a cavity is.
        arcs = (kept[-1] + chord * (s - 1j * h * (1 - np.abs(2 * s - 1) ** max(2, -5 * h))) for h in heights)
        # One that lies within a quarter of a wavelength of the present curve would lead back to it.
        arcs = (arc for arc in arcs if k * np.abs(arc[:, None] - part.ring).min(axis=1).max() > np.pi / 2)
        trials = [
            replace(part, curve=from_polygon(np.concatenate([kept, arc]), max(part.modes, 14)))
            for arc in arcs
        ]
        found += [
            descend(each, 8, 3e-4, min(other.cost for other in (fit, *found)))
            for each in _best(at, fit, trials, 1)
        ]
    for each in sorted(found, key=lambda each: each.cost)[:1]:
        yield at.with_parts(*each.model) if at.is_far_off else each.model, Stage.MODULI


def _without_a_stretch(at: Scope) -> Iterator[tuple[Complex, float]]:
    """The curve's points, less a stretch that one of four signs marks as wrong; and how deep that may really lie."""
    residual, slope = at.fit.comparisons[0]
    weights, shape = residual * slope * at.fit.turns[0], at.fit.linearizations[0].products[at.n][0]
    echo = np.abs(sum(np.sum(G * (weights @ U), axis=0) for G, U in shape)) ** 2
    nodes, count = at.part.nodes(len(echo)), len(echo)
    width = 1.5 * count / (2 * np.pi * at.fitter.k * at.part.radius)
    blur = partial(ndimage.gaussian_filter1d, sigma=width, mode="wrap")
    bend, ripple = blur(nodes.curvature), np.abs(nodes.curvature - blur(nodes.curvature))
    peaks = np.flatnonzero(bend == ndimage.maximum_filter1d(bend, count // 4, mode="wrap"))
    sides = np.cumsum(np.isin(np.arange(count), corners := peaks[np.argsort(-bend[peaks])[:3]])) % len(
        corners
    )
    rippled = sides == max(range(len(corners)), key=lambda side: np.median(ripple[sides == side]))
    marks = [each > (each.min() + each.max()) / 2 for each in (np.sqrt(blur(echo)), blur(ripple))]
    for mark in (
        *marks,
        ndimage.minimum_filter1d(rippled, 1 + round(width), mode="wrap"),
        dent := deepest_dent(nodes.points),
    ):
        # A sign can peak at the two ends of a wrong stretch, so the longest run without it is what is kept.
        wrong = np.flatnonzero(mark)
        runs = np.diff(wrong, append=wrong[:1] + count)
        if runs.max(initial=0) > LEAST_KEPT * count:
            yield (
                np.roll(nodes.points, -wrong[runs.argmax()])[: runs.max()],
                CAVITY if mark is dent else BULGE,
            )


def rescan(at: Scope) -> Proposals:
    """Restart from a scan over size and material. Waves that cling to a body, or pass it, falsify its shadow."""
    if at.fit.examination.is_noise and not is_unlikely(at.part):
        return
    part, k, plain, alone = at.part, at.fitter.k, black_body(at.part.ring, 5), at.alone(4)
    depths = np.arange(DEPTHS[0] / k, min(MAX_SHRINK * plain.radius, DEPTHS[1] / k), PHASE_STEP / k)
    scans = [[plain.offset(-depth).made_of(IMPEDANCE, r) for depth in depths for r in REFLECTIONS]]
    if PENETRABLE in at.fitter.conditions:
        # The present index is a local minimum, and so is left out.
        own, step = part.material[0] if part.condition == PENETRABLE else 0j, PHASE_STEP / (k * plain.radius)
        roots = [root for root in np.arange(LEAST_ROOT, ROOTS[1], step) if abs(root - own.real) > 2 * step]
        scans.insert(
            not own,
            [plain.made_of(PENETRABLE, root + 1j * loss * step) for root in roots for loss in (0.5, 2)],
        )
    for scan in scans:
        for each in _best(at, alone, scan, 1):
            yield at.with_parts(*each.model), Stage.FIELD


def make_dense(at: Scope) -> Proposals:
    """Restart with the density equal to the index, as in TE: smaller, and with the same contrast times area."""
    part = at.part
    if part.condition == PENETRABLE and (index := 1 + (part.material[0].real ** 2 - 1) / TE_SIZE**2) > 1:
        curve = from_polygon(part.center + TE_SIZE * (hull(part.ring) - part.center), ROD_ORDER)
        yield (
            at.with_parts(replace(part.made_of(PENETRABLE, index**0.5, "real"), curve=curve, density=index)),
            Stage.FIELD,
        )


def fill(at: Scope) -> Proposals:
    """Restart a rough body from its convex hull. A dent in another body's shade is hardly seen, and so it stays."""
    if at.part.roughness > (ROUGH if len(at.fit.model) == 1 else DENTED) or not at.fit.examination.is_noise:
        part = at.part.with_material_order(0)
        hulls = (replace(part, curve=from_polygon(hull(part.ring, bulge), 8)) for bulge in HULL_BULGES)
        for model in islice(filter(at.fitter.allows, map(at.with_parts, hulls)), 1):
            yield model, Stage.FIELD


def forget(at: Scope) -> Proposals:
    """Restart a body from its shadow, without its material."""
    yield at.with_parts(black_body(hull(at.part.ring))), Stage.SHADOWS


def from_blobs(at: Scope, blobs: list[Part]) -> Model:
    """Restart the whole model from the blobs of the retrieved image. A good body that matches a blob is kept."""
    fitter = at.fitter
    kept = [
        part
        for part in at.good_parts()
        if any(abs(part.center - b.center) + abs(part.radius - b.radius) < 0.5 * b.radius for b in blobs)
    ]
    model = allowed_of([*kept, *blobs], fitter.allows)
    for blob in [part for part in model if part not in kept]:
        found = fitter.identified(blob, fitter.at_width(model, SHADOW).at(model), [blob], or_opaque=True)
        model = allowed_of([*(part for part in model if part is not blob), *found], fitter.allows) or model
    return model


def _best(at: Scope, fit: Iterate, parts: list[Part], count: int) -> list[Iterate]:
    """With each of the `parts` in the place of the body, in a `fit` that may have that body alone."""
    allowed = (part for part in parts if at.fitter.budget.left > 0 and at.fitter.allows(at.with_parts(part)))
    return heapq.nsmallest(
        count,
        (fit.at(at.with_parts(part) if fit is at.fit else (part,)) for part in allowed),
        key=lambda each: each.chi_square,
    )
