"""The moves that change the number of bodies or their kind, and the order in which all moves are tried."""

from dataclasses import replace

import numpy as np

from fmcore.methods.boundary_fit.contours import (
    from_polygon,
    gap_between,
    hull,
    neck,
)
from fmcore.methods.boundary_fit.criterion import SMALL, missed_body
from fmcore.methods.boundary_fit.outlines import BLURRED_ORDER, black_body, blurred, disc
from fmcore.methods.boundary_fit.parts import allowed_of
from fmcore.methods.boundary_fit.restarts import fill, forget, make_dense, redraw, rescan
from fmcore.methods.boundary_fit.scope import Move, Proposals, Scope, Stage
from fmcore.methods.reconstruction import PENETRABLE

# A waist that is narrower than this share of the way round it may be two bodies; the thin one even in a good fit.
# The paper's peanut has 0.38, and one curve round two close bodies has from 0.2 to 0.33.
NECK, THIN_NECK = 0.4, 0.35
# The black pieces of a body start at this share of their size, so that they do not touch.
SHRUNK = 0.85
# Materials that differ by less than this may be one.
ALIKE = 0.3
# The width of blurring, over k.
BLUR = 1.7
# Over k, the radius of a body that may be spurious, and the gap that a body must leave to stay beside a new one.
TINY, KEPT_GAP = 1.5 * SMALL, 0.5


def remove(at: Scope) -> Proposals:
    """A body that is tiny, or small beside a close neighbour."""
    radius = np.sqrt(at.part.curve.signed_area / np.pi)
    if radius < TINY / at.fitter.k or any(radius < 0.5 * each.radius for each in at.neighbours()):
        yield at.with_parts(), Stage.MODULI


def merge(at: Scope) -> Proposals:
    """With a close neighbour that is no larger: by blurring the two, or else as their convex hull."""
    for other in (each for each in at.neighbours() if each.radius <= at.part.radius):
        rest = tuple(each for each in at.with_parts() if each is not other)
        if len(union := blurred([at.part, other], BLUR / at.fitter.k)) == 1:
            yield (*rest, *union), Stage.MODULI
        both = hull(np.concatenate([at.part.ring, other.ring]))
        if abs(at.part.material[0] - other.material[0]) < ALIKE:
            yield (
                (*rest, replace(at.part.with_material_order(0), curve=from_polygon(both, BLURRED_ORDER))),
                Stage.MODULI,
            )
        elif not at.fit.examination.is_noise:
            yield (*rest, black_body(both)), Stage.SHADOWS


def split(at: Scope) -> Proposals:
    """At a waist."""
    (width, halves), is_noise = neck(at.part.curve), at.fit.examination.is_noise
    if width < (THIN_NECK if is_noise else NECK):
        # The pieces keep a material that explains the data, or that casts no plain shadow.
        if is_noise or at.part.condition == PENETRABLE:
            whole = at.part.with_material_order(0)
            kept = [replace(whole, curve=from_polygon(each, BLURRED_ORDER)) for each in halves]
            yield at.with_parts(*kept), Stage.MODULI
        pieces = [black_body(each.mean() + SHRUNK * (each - each.mean())) for each in halves]
        yield at.with_parts(*pieces), Stage.SHADOWS


def add(at: Scope) -> Proposals:
    """Where the residual comes to a focus."""
    if (spot := missed_body(at.fit, at.starts.focus)) is not None:
        yield (*at.fit.model, disc(spot, 2 / at.fitter.k)), Stage.SHADOWS


def make_penetrable(at: Scope) -> Proposals:
    """A lossless body casts no plain shadow. Its outline may be this one, or that of several patches."""
    if PENETRABLE not in at.fitter.conditions or not (at.is_far_off or at.part.condition == PENETRABLE):
        return
    fitter, fit = at.fitter, at.fit
    patches = [part for part in at.with_parts() if part not in at.good_parts()]
    for group in dict.fromkeys([(), *((each,) for each in patches), tuple(patches)]):
        ring = np.concatenate([part.ring for part in (at.part, *group)])
        outline = black_body(hull(ring) if group else ring)
        kept = tuple(part for part in fit.model if gap_between(part.ring, outline.ring) > KEPT_GAP / fitter.k)
        if fitter.allows((*kept, outline)):
            # The parts that it replaces have cast about the right shadows on those that stay.
            for part in fitter.identified(outline, fit, [each for each in fit.model if each not in kept]):
                yield allowed_of((*kept, part), fitter.allows), Stage.FIELD


# In the order of their success for their cost. More bodies always fit better, so those moves come late.
MOVES: tuple[Move, ...] = (
    remove,
    merge,
    make_penetrable,
    split,
    redraw,
    make_dense,
    rescan,
    fill,
    add,
    forget,
)
# These can lead to a likelier model, so they are tried even if the residual is noise.
EVEN_IF_NOISE = remove, merge, split, redraw, rescan, fill
# A piece of a body can have a small residual of its own, so these are tried on every body.
FOR_PIECES = remove, merge
