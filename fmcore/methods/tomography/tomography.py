"""fmsweep's own method: fit the refractive index of every pixel to the moduli."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fmcore.experiment.layouts import ANY_LAYOUT, SEVERAL_FREQUENCIES, SUPERPOSED_WAVES, SURVEYED_POSITIONS
from fmcore.experiment.measurement import Measurement
from fmcore.geometry.grid import Grid
from fmcore.methods.declaration import Workload, method
from fmcore.methods.inversion.calibration import PRIOR_RANGES, Priors
from fmcore.methods.inversion.channel import Channel
from fmcore.methods.inversion.diagnosis import (
    RADIUS_OUTPUTS,
    diagnosis_of,
    instrument_findings,
    radius_outputs,
)
from fmcore.methods.inversion.posterior import Flaw, Posterior
from fmcore.methods.inversion.verdict import verdict
from fmcore.methods.outputs import REFRACTIVE_INDEX, Output
from fmcore.methods.phase_retrieval.retrieved import require_usable
from fmcore.methods.reconstruction import Disc, Fit, Reconstruction
from fmcore.methods.tomography.problem import Iterate
from fmcore.methods.tomography.search import MAX_PIXELS, Search
from fmcore.methods.tomography.verdict import assessed
from fmcore.physics import SCALAR_2D

OUTPUTS = {REFRACTIVE_INDEX: Output("refractive index", ("y", "x"), dtype="complex64")} | RADIUS_OUTPUTS
# The largest predicted error that is trusted. Blurred edges alone give 0.1 to 0.2.
MAX_ERROR = 0.35
# Two searches of the same data end with χ² this far apart.
BY_CHANCE = 20
# The total variation biases R, so only this share of it may count towards knowing R.
LOOSE = 1e-3
# Conjugate gradients for that variance.
RADIUS_STEPS = 60


def _seconds(work: Workload) -> float:
    return float(np.mean(0.5 + 1e-4 * work.L * work.J + (work.perimeters() / 10) ** 3)) * (
        1 if work.is_noisy else 2
    )


@method(
    layouts=(*ANY_LAYOUT, SURVEYED_POSITIONS, SUPERPOSED_WAVES, SEVERAL_FREQUENCIES),
    outputs=OUTPUTS,
    ranges={"pixels": (8, MAX_PIXELS), "regularization": (1e-3, 1e3)} | PRIOR_RANGES,
    cost=_seconds,
    dimensions=(2,),
    memory=lambda work: 200e6 + 60 * 16 * work.L * work.J,
)
def tomography(
    data: Measurement | Sequence[Measurement],
    grid: Grid,
    *,
    discs: tuple[Disc, ...] = (),
    pixels: int | None = None,
    regularization: float = 1.0,
    radius_prior: float = Priors.radius,
    amplitude_prior: float = Priors.amplitude,
    receiver_gain_prior: float = Priors.receiver_gain,
    source_gain_prior: float = Priors.source_gain,
) -> Reconstruction:
    """A map of the refractive index, fitted to the intensities, which is fmsweep's own.

    The map is sought within the `discs`, on so many `pixels` along the domain's longer side; by default it finds
    both. `regularization` is a factor on the weight that it finds for the total variation. The priors are as for a
    boundary fit. The far field is that of the first measurement. Check `fit.verdict` before trusting the result.
    """
    priors = Priors(radius_prior, amplitude_prior, receiver_gain_prior, source_gain_prior)
    channels = [Channel(each, priors) for each in ([data] if isinstance(data, Measurement) else data)]
    by_frequency, first = sorted(channels, key=lambda channel: channel.k), channels[0].data
    require_usable(
        discs, by_frequency[-1].k, min(each.data.experiment.clear_radius for each in channels), SCALAR_2D
    )
    search = Search(by_frequency, grid, discs, pixels and round(pixels), regularization)
    iterate, posterior, other_radius = _at_likeliest_radius(search)
    found, order = iterate.map, [by_frequency.index(each) for each in channels]
    unexplained, prediction, reasons = assessed(iterate, search.rival, other_radius)
    fit = Fit(
        verdict(unexplained, prediction, MAX_ERROR),
        found.misfit,
        noise=found.misfit,
        unknowns=2 * len(found.contrast),
        discs=discs,
        findings=(*instrument_findings(found.targets, len(order) // 2, posterior), *reasons),
        diagnoses=tuple(diagnosis_of(found.targets[n], found.fields[n]) for n in order),
        index_uncertainty=prediction.error,
    )
    contrast, response = found.domain.interpolated(found.contrast, grid.z), found.responses[order[0]]
    outgoing, incoming = map(response.illumination.patterns, (first.outward, -first.heading))
    outputs = {REFRACTIVE_INDEX: 1 + contrast} | radius_outputs(first, posterior)
    return Reconstruction(np.abs(contrast), outgoing @ response.S @ incoming.T, fit=fit, outputs=outputs)


def _at_likeliest_radius(search: Search) -> tuple[Iterate, Posterior, float]:
    """The map, its posterior, and its error from the chance that R is another."""
    free = search.run().posed(search.regularization)
    posterior = _posterior(free)
    if not search.channels[0].has_moved(free.map.errors):
        return free, posterior, 0
    nominal = replace(search, channels=[each.at_nominal_radius() for each in search.channels]).run()
    gain = Iterate(free.problem, nominal).chi_square - free.chi_square - BY_CHANCE
    winner, _, chance = posterior.chosen(free, nominal.posed(search.regularization), gain)
    apart = free.map.distance(nominal.domain.interpolated(nominal.contrast, free.map.domain.points))
    return winner, replace(posterior, errors=winner.map.errors), math.sqrt(chance) * apart


def _posterior(iterate: Iterate) -> Posterior:
    """R's variance is from the curvature of the cost with the map almost free."""
    found, is_fitted = iterate.map, iterate.problem.precisions > 0
    is_free, unit = (
        np.r_[np.ones(2 * len(found.contrast), bool), is_fitted],
        np.zeros(2 * len(found.contrast) + len(Flaw)),
    )
    unit[Flaw.RADIUS] = 1
    column = iterate.solve(iterate.problem.prior_at(found.contrast, LOOSE), unit, is_free, RADIUS_STEPS)
    return Posterior.of_radius(found.errors, column[Flaw.RADIUS], found.channels[0].spreads)
