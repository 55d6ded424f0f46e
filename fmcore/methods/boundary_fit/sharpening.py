"""The last polish of a fit, with all the detail that the data repay."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fmcore.methods.boundary_fit.descent import descend
from fmcore.methods.boundary_fit.fitter import MAX_MODES, Candidate, least_stiffness, reweighted
from fmcore.methods.boundary_fit.targets import Channel

# Data with a smaller misfit repay finer curves and more nodes.
CLEAN = 0.03


def sharpened(candidate: Candidate, channels: Sequence[Channel]) -> Candidate:
    """With more modes and nodes, and the roughness weighed as the data suggest (MacKay's evidence)."""
    k, point = max(channel.k for channel in channels), candidate.point
    fineness = 1.6 if candidate.misfit < CLEAN else 1.2
    model = tuple(
        replace(part, modes=max(part.modes, min(round(1.4 * fineness * k * part.radius) + 8, MAX_MODES)))
        for part in point.model
    )
    point = replace(point.problem, fineness=fineness).at(model)
    # In clean data, ripples finer than the wave would imitate a material that the model still lacks.
    least = 10 if candidate.misfit < CLEAN else 0.2
    least = max(least, least_stiffness(point)) if len(channels) > 1 else least
    for turn in range(3 if candidate.misfit < CLEAN else 2):
        values, slopes = point.roughness
        decided = sum(2 * part.modes - 2 for part in model) - point.problem.stiffness * np.sum(
            slopes @ point.covariance * slopes
        )
        stiffness = float(np.clip(decided / (values @ values + 1e-9), least, max(least, 30)))
        if turn and candidate.misfit >= CLEAN and 0.5 < stiffness / point.problem.stiffness < 2:
            break
        point = descend(reweighted(point, stiffness=stiffness), 6, enough=1.5, share=1e-5)
    return Candidate(point)
