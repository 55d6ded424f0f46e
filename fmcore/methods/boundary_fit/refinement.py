"""The last stage of a fit, with all the detail that the data repay."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fmcore.methods.boundary_fit.descent import descend
from fmcore.methods.boundary_fit.fitter import MAX_MODES, Candidate, least_regularization, reweighted
from fmcore.methods.boundary_fit.targets import Channel

# Data with a smaller misfit repay finer curves and more nodes.
CLEAN = 0.03


def refined(candidate: Candidate, channels: Sequence[Channel]) -> Candidate:
    """With more modes and nodes, and the roughness weighed as the data suggest (MacKay's evidence)."""
    k, iterate = max(channel.k for channel in channels), candidate.iterate
    fineness = 1.6 if candidate.misfit < CLEAN else 1.2
    model = tuple(
        replace(part, modes=max(part.modes, min(round(1.4 * fineness * k * part.radius) + 8, MAX_MODES)))
        for part in iterate.model
    )
    iterate = replace(iterate.problem, fineness=fineness).at(model)
    # In clean data, ripples finer than the wave would imitate a material that the model still lacks.
    least = 10 if candidate.misfit < CLEAN else 0.2
    least = max(least, least_regularization(iterate)) if len(channels) > 1 else least
    for turn in range(3 if candidate.misfit < CLEAN else 2):
        values, slopes = iterate.roughness
        decided = sum(2 * part.modes - 2 for part in model) - iterate.problem.regularization * np.sum(
            slopes @ iterate.covariance * slopes
        )
        regularization = float(np.clip(decided / (values @ values + 1e-9), least, max(least, 30)))
        if turn and candidate.misfit >= CLEAN and 0.5 < regularization / iterate.problem.regularization < 2:
            break
        iterate = descend(reweighted(iterate, regularization=regularization), 6, enough=1.5, share=1e-5)
    return Candidate(iterate)
