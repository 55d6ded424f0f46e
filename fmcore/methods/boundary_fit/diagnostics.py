"""Signs that a fit has gone wrong, beyond the size of its residual."""

from itertools import combinations

import numpy as np

from fmcore.methods.boundary_fit.contours import encloses, gap_between
from fmcore.methods.boundary_fit.descent import Model
from fmcore.methods.boundary_fit.fitter import Candidate, Fitter
from fmcore.methods.boundary_fit.parts import Part
from fmcore.methods.phase_retrieval.support import Backprojection

# In the focused residual of a fit that has missed no body, no spot is this many times the median.
MISSED_BODY = 7
# A part whose residual has this excess is not merely of the wrong material.
FAR_OFF = 45
# The kite's roughness is 67. A curve this much rougher has been caught in a dent.
MAX_ROUGHNESS = 300
# Among several bodies, a gap or a radius below these, over k, more likely marks a piece of one.
TOUCHING, SMALL = 0.8, 1.2


def missed_body(fitter: Fitter, focus: Backprojection, candidate: Candidate) -> complex | None:
    """Where the residual comes to a focus outside every body, if it does."""
    if candidate.examination.is_negligible:
        return None
    position = [target.channel for target in candidate.iterate.problem.targets].index(fitter.first)
    residual, slope = candidate.iterate.comparisons[position]
    picture = focus(residual * np.exp(-1j * np.angle(slope)))
    spot = np.array([focus.points.flat[picture.argmax()]])
    is_apart = all(
        np.abs(part.ring - spot).min() > 3 / fitter.k and not encloses(part.ring, spot)
        for part in candidate.model
    )
    return (
        complex(spot[0])
        if is_apart and picture.max() > MISSED_BODY * np.median(picture[picture > 0])
        else None
    )


def gaps_of(model: Model) -> dict[tuple[int, int], float]:
    return {(n, m): gap_between(model[n].ring, model[m].ring) for n, m in combinations(range(len(model)), 2)}


def is_oscillatory(part: Part) -> bool:
    return part.roughness > MAX_ROUGHNESS
