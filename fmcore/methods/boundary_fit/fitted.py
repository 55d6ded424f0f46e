"""fmsweep's own method: fit the bodies' curves and materials to the moduli."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from fmcore.errors import InputError, suggestion
from fmcore.experiment.layouts import ANY_LAYOUT, SEVERAL_FREQUENCIES, SUPERPOSED_WAVES, SURVEYED_POSITIONS
from fmcore.experiment.measurement import Measurement
from fmcore.geometry.grid import Grid
from fmcore.methods.boundary_fit.criterion import lead, ranked
from fmcore.methods.boundary_fit.result import OUTPUTS, reconstruction
from fmcore.methods.boundary_fit.search import Search
from fmcore.methods.boundary_fit.starts import Starts
from fmcore.methods.boundary_fit.uncertainty import posterior_of
from fmcore.methods.declaration import Workload, method
from fmcore.methods.inversion.calibration import PRIOR_RANGES, Priors
from fmcore.methods.inversion.channel import Channel
from fmcore.methods.inversion.posterior import Flaw
from fmcore.methods.phase_retrieval.retrieved import require_usable
from fmcore.methods.phase_retrieval.search import alias_free_radius, search_radius
from fmcore.methods.reconstruction import CONDITIONS, MAX_FITTED_BODIES, Disc, Reconstruction
from fmcore.physics import SCALAR_2D

# In solves of a small scene. A search at the nominal R gets less, since it is in vain wherever R really is off.
SEARCH_BUDGET, NOMINAL_BUDGET = 3000, 300
# A window holds aliased copies if it is this many times as wide as the sampling resolves.
ALIASED = 1.2
# An R that is known to this many radians of the wave lies in no valley. Narrow arcs give 0.15 and more.
SHARP_RADIUS = 0.04


def _seconds(work: Workload) -> float:
    return float(np.mean(0.4 + 5e-5 * work.L * work.J * (work.perimeters() / 15) ** 2)) * (
        1 if work.is_noisy else 3
    )


@method(
    layouts=(*ANY_LAYOUT, SURVEYED_POSITIONS, SUPERPOSED_WAVES, SEVERAL_FREQUENCIES),
    outputs=OUTPUTS,
    ranges=PRIOR_RANGES,
    cost=_seconds,
    dimensions=(2,),
    memory=lambda work: 100e6 + 60 * 16 * work.L * work.J,
)
def fitted(
    data: Measurement | Sequence[Measurement],
    grid: Grid,
    *,
    discs: tuple[Disc, ...] = (),
    condition: str | None = None,
    bodies: int | None = None,
    radius_prior: float = Priors.radius,
    amplitude_prior: float = Priors.amplitude,
    receiver_gain_prior: float = Priors.receiver_gain,
    source_gain_prior: float = Priors.source_gain,
) -> Reconstruction:
    """A fit of the bodies' curves and materials to the intensities, which is fmsweep's own.

    The first options are as for `reconstruct`. Each prior is the relative error that the instrument may have in
    that quantity, and 0 fixes it. Check `fit.verdict` before trusting the result.
    """
    if condition not in (None, *CONDITIONS):
        raise InputError(f"unknown condition {condition!r}; {suggestion(str(condition), CONDITIONS)}")
    if bodies not in (None, *range(1, MAX_FITTED_BODIES + 1)):
        raise InputError(f"a fit takes from 1 to {MAX_FITTED_BODIES} bodies, not {bodies}")
    priors = Priors(radius_prior, amplitude_prior, receiver_gain_prior, source_gain_prior)
    channels = [Channel(each, priors) for each in ([data] if isinstance(data, Measurement) else data)]
    search = partial(_searched, grid, discs, (condition,) if condition else CONDITIONS, bodies)
    free = search(channels, SEARCH_BUDGET)
    posterior = posterior_of(free.best.fit)
    is_sharp = channels[0].k * channels[0].data.R * posterior.sigma(Flaw.RADIUS) < SHARP_RADIUS
    if is_sharp or not channels[0].has_moved(posterior.errors):
        return reconstruction(free, channels, grid)
    nominal = search([each.at_nominal_radius() for each in channels], NOMINAL_BUDGET)
    gain = lead(free.best.fit, nominal.best.fit.on(precisions=free.best.fit.problem.precisions))
    winner, loser, chance = posterior.chosen(free, nominal, gain)
    return reconstruction(winner, channels, grid, loser.best.fit.model, chance)


def _searched(
    grid: Grid,
    discs: tuple[Disc, ...],
    conditions: Sequence[str],
    bodies: int | None,
    channels: Sequence[Channel],
    budget: float,
) -> Search:
    by_frequency, count = sorted(channels, key=lambda channel: channel.k), len(channels)
    # A low frequency has few false minima, and a high one parts close bodies. So several get to start.
    starters = sorted({count // 8, count // 4, (count - 1) // 2})
    beginnings = [(by_frequency[n], grid) for n in starters]
    # Few directions cause aliased copies of the bodies, which a narrower window leaves out.
    radius = alias_free_radius(channels[0].data)
    if count == 1 and not discs and search_radius(channels[0].data, grid) > ALIASED * radius:
        beginnings.append((channels[0], Grid(radius)))

    searches = []
    for first, window in beginnings:
        require_usable(discs, first.k, first.data.experiment.clear_radius, SCALAR_2D)
        search = Search(first, Starts(first, window, discs), conditions, bodies, budget / len(beginnings))
        searches.append(search)
        if count > 1:
            search.join(by_frequency[: max(starters[-1], 1) + 1])
        elif len(search.best.fit.model) == 1 and search.is_done(search.best.fit):
            break
    winner = ranked([each.best.fit for each in searches], of_conditions=False)[0][1]
    search = next(each for each in searches if each.best.fit is winner)
    if count > len(winner.counts):
        search.join(by_frequency)
    return search
