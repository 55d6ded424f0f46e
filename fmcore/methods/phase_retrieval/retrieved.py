"""fmsweep's own method: recover the far field from the moduli, then factorize it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fmcore.arrays import Complex
from fmcore.errors import InputError
from fmcore.experiment.layouts import ANY_LAYOUT, SUPERPOSED_WAVES, SURVEYED_POSITIONS
from fmcore.experiment.measurement import Measurement
from fmcore.geometry.grid import Grid
from fmcore.methods.declaration import Workload, method
from fmcore.methods.inversion.calibration import PRIOR_RANGES, Calibration, Priors
from fmcore.methods.inversion.channel import Channel, total_modulus
from fmcore.methods.inversion.diagnosis import Diagnosis, about_calibration, about_radius, pattern_of
from fmcore.methods.inversion.posterior import Flaw
from fmcore.methods.inversion.verdict import Prediction, Unexplained, verdict
from fmcore.methods.phase_retrieval.descent import State
from fmcore.methods.phase_retrieval.diagnosis import MAX_GAIN, NEGLIGIBLE_ERROR, has_structure, is_phase_free
from fmcore.methods.phase_retrieval.image import image_of
from fmcore.methods.phase_retrieval.passivity import (
    GAIN_PER_ERROR,
    ScatteringOperator,
    doubts_radius,
    radius_posterior,
)
from fmcore.methods.phase_retrieval.search import IMPROVED, Retrieval, cost, recalibrated
from fmcore.methods.phase_retrieval.uncertainty import Linearized, linearized_errors, noise_error
from fmcore.methods.reconstruction import Disc, Fit, Reconstruction
from fmcore.physics import NAMES
from fmcore.physics.physics import Physics

MAX_ERROR = 0.3
# The gains and the far field are found in turn, at most so often.
CALIBRATIONS = 6


def _seconds(work: Workload) -> float:
    """Exact data are fitted to many more digits."""
    sizes = work.perimeters()
    noisy = 0.04 + 2e-6 * work.L * work.J * (1 + sizes / 40)
    return float(np.mean(noisy if work.is_noisy else 0.2 + noisy * (2 + sizes / 2.5)))


@method(
    layouts=(*ANY_LAYOUT, SURVEYED_POSITIONS, SUPERPOSED_WAVES),
    ranges=PRIOR_RANGES,
    cost=_seconds,
    dimensions=(2, 3),
    memory=lambda work: 40 * 16 * work.L * work.J,
    physics=NAMES,
)
def retrieved(
    data: Measurement,
    grid: Grid,
    *,
    discs: tuple[Disc, ...] = (),
    radius_prior: float = Priors.radius,
    amplitude_prior: float = Priors.amplitude,
    receiver_gain_prior: float = Priors.receiver_gain,
    source_gain_prior: float = Priors.source_gain,
) -> Reconstruction:
    """Phase retrieval followed by the factorization method, which is fmsweep's own.

    The `discs` hold the scatterer, if they are known. The priors are as for a boundary fit. Check `fit.verdict`
    before trusting the image.
    """
    require_usable(discs, data.k, data.experiment.clear_radius, data.experiment.physics)
    shape, data = data.experiment.field_shape, data.listed
    channel = Channel(data, Priors(radius_prior, amplitude_prior, receiver_gain_prior, source_gain_prior))
    found, doubt, findings = _calibrated(channel, grid, discs), 0.0, []
    is_free = channel.spreads[Flaw.RADIUS] and data.incident is None  # a measured wave needs no R
    if is_free and found.creates_energy(GAIN_PER_ERROR / 2) and doubts_radius(found.state, data):
        posterior, doubt = radius_posterior(found.state, channel, found.linear.error)
        if posterior.is_off(Flaw.RADIUS):
            receivers = data.experiment.receivers.moved(data.R * posterior.errors[Flaw.RADIUS])
            moved = Measurement.of(replace(data.experiment, receivers=receivers), data.modulus)
            other = _calibrated(Channel(moved, channel.priors), grid, discs)
            if other.gain < found.gain and other.prediction(doubt).error <= MAX_ERROR:
                found, findings = other, about_radius(data, posterior)
    far_field = np.moveaxis(found.far_field.reshape(-1, *data.modulus.shape), 0, -1).reshape(shape)
    return Reconstruction(image_of(found.state, grid), far_field, fit=found.fit(doubt, findings))


def require_usable(discs: tuple[Disc, ...], k: float, clear_radius: float, physics: Physics) -> None:
    """Refuse a user's disc that reaches a receiver or a source, or needs too many waves."""
    space, limit = physics.space, min(clear_radius, physics.multipoles.max_ka / k)
    for disc in discs:
        if not (len(disc.center) == space.dimension and disc.radius > 0 and disc.reach < limit):
            raise InputError(
                f"the disc of radius {disc.radius:g} about {disc.center} needs a positive radius and a center in "
                f"{space.in_words}, and must lie within {limit:g} of the origin"
            )


@dataclass(frozen=True, eq=False)
class _Outcome:
    """The `state` that a `retrieval` ended in, from `data` that were corrected by the `calibration`."""

    data: Measurement
    calibration: Calibration
    retrieval: Retrieval
    state: State

    @cached_property
    def far_field(self) -> Complex:
        return self.state.expansion.far_field(self.state.S)

    @cached_property
    def linear(self) -> Prediction:
        prediction = linearized_errors(self.state)
        if self.data.experiment.recorded is None and self.data.experiment.is_all_round:
            return prediction
        wide = Linearized(self.retrieval.widened(self.state))  # its shadow might fall into a gap
        return replace(
            prediction, undetermined=max(prediction.undetermined, wide.undetermined(wide.shadow()))
        )

    @cached_property
    def gain(self) -> float:
        return ScatteringOperator(self.state).gain()

    def creates_energy(self, share: float) -> bool:
        """By more than this `share` of the error that is predicted otherwise."""
        return self.gain > max(share * self.linear.error, NEGLIGIBLE_ERROR)

    def prediction(self, doubt: float) -> Prediction:
        """`doubt` is the error that an uncertain R adds. A gain proves an error, whatever has caused it."""
        size = max(float(np.linalg.norm(self.far_field)), 1e-300)
        distances = [
            float(np.linalg.norm(expansion.far_field(S) - self.far_field)) / size
            for expansion, S in self.retrieval.rivals(self.state)
        ]
        proven = math.sqrt(max((self.gain / GAIN_PER_ERROR) ** 2 - self.linear.error**2, 0))
        undetermined = math.hypot(self.linear.undetermined, doubt, proven, is_phase_free(self.state))
        return Prediction(self.linear.noise, undetermined, max(distances, default=0) / math.sqrt(2))

    def fit(self, doubt: float, findings: list[str]) -> Fit:
        data, state, moduli, prediction = self.data, self.state, self.state.moduli, self.prediction(doubt)
        residual, signal = (float(np.linalg.norm(each)) for each in (state.residual, moduli.compare(0)[0]))
        findings, unexplained = [*findings, *about_calibration(data, self.calibration)], None
        if noise_error(state) > NEGLIGIBLE_ERROR and has_structure(state):
            unexplained = Unexplained(residual / max(signal, 1e-300), is_correlated=True)
            findings.append(pattern_of(data, state.residual, moduli.present > 0))
        elif self.creates_energy(MAX_GAIN):
            findings.append("the retrieved field would create energy, so part of its phase is wrong")
        modulus = total_modulus(data, state.scattered)
        return Fit(
            verdict(unexplained, prediction, MAX_ERROR),
            misfit=residual / float(np.linalg.norm(moduli.values)),
            noise=float(np.sqrt(state.variance / moduli.mean_square)),
            unknowns=round(state.freedom),
            discs=state.expansion.discs,
            findings=tuple(filter(None, findings)),
            diagnoses=(Diagnosis(modulus * self.calibration.factors - data.modulus, self.calibration),),
            far_field_uncertainty=prediction.error,
        )


def _calibrated(channel: Channel, grid: Grid, discs: tuple[Disc, ...]) -> _Outcome:
    """With the nominal gains, unless others fit clearly better."""
    data, retrieval = channel.data, Retrieval(channel.data, grid, discs)
    best = _Outcome(data, Calibration.nominal(channel.moduli.present > 0), retrieval, retrieval.finished())
    for _ in range(CALIBRATIONS):
        if not (calibration := recalibrated(channel, best.state, best.calibration.factors)):
            break
        retrieval = Retrieval(calibration.corrected(data), grid, discs)
        other = _Outcome(data, calibration, retrieval, retrieval.finished())
        if (
            cost(other.state) * calibration.amplitude**2
            > IMPROVED * cost(best.state) * best.calibration.amplitude**2
        ):
            break
        best = other
    return best
