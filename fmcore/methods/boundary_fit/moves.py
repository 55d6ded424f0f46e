"""The moves that change the number of bodies or their kind, and the order in which all moves are tried."""

from dataclasses import replace

import numpy as np

from fmcore.methods.boundary_fit.continuation import SHADOW
from fmcore.methods.boundary_fit.contours import (
    encloses,
    from_polygon,
    gap_between,
    hull,
    lobes,
    neck,
)
from fmcore.methods.boundary_fit.criterion import SMALL, missed_body
from fmcore.methods.boundary_fit.outlines import black_body, blurred, disc
from fmcore.methods.boundary_fit.parts import Model, Part
from fmcore.methods.boundary_fit.restarts import fill, forget, redraw, rescan
from fmcore.methods.boundary_fit.scope import FAR_OFF, Move, Proposals, Scope, Stage
from fmcore.methods.reconstruction import PENETRABLE

# A waist that is narrower than this share of the way round it may be two bodies; the thin one even in a good fit.
NECK, THIN_NECK = 0.4, 0.2
# Materials that differ by less than this may be one.
ALIKE = 0.3
# The width of blurring, over k.
BLUR = 1.7


def remove(at: Scope) -> Proposals:
    """A body that is tiny, or small beside a close neighbour."""
    radius = at.part.radius
    if radius < 1.5 * SMALL / at.fitter.k or any(radius < 0.5 * each.radius for each in at.neighbours()):
        yield at.with_parts(), Stage.MODULI


def merge(at: Scope) -> Proposals:
    """With a close neighbour that is no larger: by blurring the two, or else as their convex hull."""
    for other in (each for each in at.neighbours() if each.radius <= at.part.radius):
        rest = tuple(each for each in at.with_parts() if each is not other)
        if len(union := blurred([at.part, other], BLUR / at.fitter.k)) == 1:
            yield (*rest, *union), Stage.MODULI
        both = hull(np.concatenate([at.part.ring, other.ring]))
        if abs(at.part.material[0] - other.material[0]) < ALIKE:
            yield (*rest, replace(at.part.with_material_order(0), curve=from_polygon(both, 10))), Stage.MODULI
        elif not at.fit.examination.is_noise:
            yield (*rest, black_body(both)), Stage.SHADOWS


def split(at: Scope) -> Proposals:
    """At a waist."""
    width, halves = neck(at.part.curve)
    if width < (THIN_NECK if at.fit.examination.is_noise else NECK):
        yield _in_pieces(at, halves), Stage.SHADOWS


def break_up(at: Scope) -> Proposals:
    """Split a body without a waist into compact pieces."""
    for count in (2, 3) if at.is_far_off else ():
        yield _in_pieces(at, lobes(at.part.ring, count)), Stage.SHADOWS


def _in_pieces(at: Scope, pieces: list[np.ndarray]) -> Model:
    return at.with_parts(*(black_body(each.mean() + 0.85 * (each - each.mean())) for each in pieces))


def add(at: Scope) -> Proposals:
    """Where the residual comes to a focus."""
    if (spot := missed_body(at.fit, at.starts.focus)) is not None:
        yield (*at.fit.model, disc(spot, 2 / at.fitter.k)), Stage.SHADOWS


def make_penetrable(at: Scope) -> Proposals:
    """A lossless body casts no plain shadow. Its outline may be this one, that of several patches, or a disc's."""
    if PENETRABLE not in at.fitter.conditions or not (at.is_far_off or at.part.condition == PENETRABLE):
        return
    yield from _as_penetrable(at, black_body(at.part.ring))
    excess = at.fit.examination.excess
    good = [
        part for part, each in zip(at.fit.model, excess, strict=True) if each < max(max(excess) / 2, FAR_OFF)
    ]
    if len(patches := [part.ring for part in at.fit.model if part not in good]) > 1:
        yield from _as_penetrable(at, black_body(hull(np.concatenate(patches))))
    while at.is_far_off and at.starts.discs:
        outline = at.starts.discs.pop(0)
        if not any(encloses(part.ring, np.array([outline.center])) for part in good):
            yield from _as_penetrable(at, outline)


def _as_penetrable(at: Scope, outline: Part) -> Proposals:
    """In the place of the parts that it meets, which have cast about the right shadows on those that stay."""
    fitter, fit = at.fitter, at.fit
    kept = tuple(part for part in fit.model if gap_between(part.ring, outline.ring) > 0.5 / fitter.k)
    if not (2.5 < fitter.k * outline.radius < 25 and fitter.allows((*kept, outline))):
        return
    problem, gone = fitter.at_width((outline,), SHADOW), tuple(part for part in fit.model if part not in kept)
    before = problem.at(gone, fit.errors).fields[0] if gone else 0
    alone = replace(fitter, field=fitter.field - (fit.fields[0] - before))
    parts = alone.index_scan(alone.at_width((outline,), SHADOW).at((outline,)).on(regularization=4), 3)
    best = min(
        (alone.widen((part,), [0.9, 1.3]) for part in parts), key=lambda each: each.chi_square, default=None
    )
    if best and best.chi_square < 0.9 * np.linalg.norm(best.problem.targets[0].compare(before)[0]) ** 2:
        part = best.model[0]
        yield (*kept, part if fitter.allows((*kept, part)) else part.offset(-0.1 * part.radius)), Stage.FIELD


# In the order of their success for their cost. More bodies always fit better, so those moves come late.
MOVES: tuple[Move, ...] = (remove, merge, make_penetrable, split, redraw, rescan, fill, add, break_up, forget)
# These can lead to a likelier model, so they are tried even if the residual is noise.
EVEN_IF_NOISE = remove, merge, split, redraw, rescan, fill
# A piece of a body can have a small residual of its own, so these are tried on every body.
FOR_PIECES = remove, merge
