"""The instrument's gains, faults and noise, from how the data differ from a model's moduli."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from fmcore.arrays import Mask, Real
from fmcore.experiment.measurement import Measurement

# Less noise than this is not assumed, since no model is more exact. It is a share of the data's RMS.
NOISE_FLOOR = 5e-4
# A *line* holds the values of one receiver or one source. It is wild if it misfits this many times as much as the
# lines around it. A model's own errors vary smoothly from line to line, and so are not taken for faults.
WILD, NEIGHBOURS = 3, 3
# A line is dead or stuck if its values vary by less than this share of what is usual.
CONSTANT = 0.1
# A single value is a spike if it misfits by this many standard deviations of the values around it.
SPIKE = 6
# With larger shares of faulty lines or of spikes, it is more likely the model that is wrong.
MAX_FAULTY, MAX_SPIKES = 0.2, 0.02


@dataclass(frozen=True)
class Priors:
    """Relative standard deviations of the instrument's errors, before the data are seen. 0 fixes a quantity."""

    radius: float = 0.02
    amplitude: float = 0.5
    receiver_gain: float = 0.1
    source_gain: float = 0.1


PRIOR_RANGES = {f"{name}_prior": (0, 1) for name in vars(Priors())}


@dataclass(frozen=True, eq=False)
class Calibration:
    """A datum is the true modulus times the `amplitude`, its receiver's gain and its source's gain.

    `gains`, their `spreads` and `faulty` each have an entry for the receivers and one for the sources. `spikes` and
    `weights` are [receiver, incident]. A weight is 1 over the noise in a corrected datum, and 0 if it is left out.
    """

    amplitude: float
    gains: tuple[Real, ...]
    spreads: tuple[float, ...]
    faulty: tuple[Mask, ...]
    spikes: Mask
    weights: Real

    @classmethod
    def nominal(cls, present: Mask) -> "Calibration":
        gains = tuple(np.ones(size) for size in present.shape)
        return cls(
            1, gains, (0, 0), tuple(each == 0 for each in gains), np.zeros_like(present), 1.0 * present
        )

    @property
    def factors(self) -> Real:
        return self.amplitude * np.outer(*self.gains)

    def corrected(self, data: Measurement) -> Measurement:
        return replace(data, modulus=np.where(self.weights > 0, data.modulus / self.factors, np.nan))


def calibrate(data: Real, model: Real, priors: Priors) -> Calibration:
    """Both are moduli [receiver, incident], with NaN where there is none."""
    present = np.isfinite(data) & np.isfinite(model)
    data, model = np.where(present, data, 0), np.where(present, model, 0)
    faulty = [_constant(data, present), _constant(data.T, present.T)]
    spikes, usable = np.zeros_like(present), present & ~(faulty[0][:, None] | faulty[1])
    for _ in range(4):  # a large fault hides smaller ones
        found = _with_gains(data, model, usable & ~(faulty[0][:, None] | faulty[1] | spikes), priors)
        errors = np.abs(data / found.factors - model) * found.weights
        wild = _wild(errors, found.weights > 0), _wild(errors.T, found.weights.T > 0)
        new = _spikes(errors, (found.weights > 0) & ~(wild[0][:, None] | wild[1]))
        more = [known | each for known, each in zip(faulty, wild, strict=True)]
        is_credible = (
            max(map(np.mean, more)) <= MAX_FAULTY and (spikes | new).sum() <= MAX_SPIKES * present.sum()
        )
        found = replace(found, faulty=tuple(faulty), spikes=spikes & ~(faulty[0][:, None] | faulty[1]))
        if not (is_credible and (new.any() or any(map(np.any, wild)))):
            break
        faulty, spikes = more, spikes | new
    return found


def _with_gains(data: Real, model: Real, kept: Mask, priors: Priors) -> Calibration:
    """By weighted least squares. The spread of the gains is estimated too, so equal ones come out as equal."""
    amplitude = data[kept].sum() / model[kept].sum() if priors.amplitude else 1.0
    weights = _weights(data / amplitude - model, model, kept)
    pull, precision = weights**2 * model * data, (weights * model) ** 2
    gains, spreads = [np.ones(size) for size in data.shape], [0.0, 0.0]
    for _ in range(3):
        if priors.amplitude:
            prior = priors.amplitude**-2
            amplitude = (gains[0] @ pull @ gains[1] + prior) / (
                gains[0] ** 2 @ precision @ gains[1] ** 2 + prior
            )
        for side, limit in enumerate((priors.receiver_gain, priors.source_gain)):
            other = amplitude * gains[1 - side]
            sharpness = (precision.T if side else precision) @ other**2
            excess = (pull.T if side else pull) @ other - sharpness
            if (seen := sharpness > 0).sum() > 2:
                variance = (np.sum(excess[seen] ** 2 / sharpness[seen]) - seen.sum()) / sharpness.sum()
                spreads[side] = min(float(np.sqrt(max(variance, 0))), limit)
                gains[side] = np.maximum(
                    1 + excess * spreads[side] ** 2 / (1 + sharpness * spreads[side] ** 2), 0.05
                )
        weights = _weights(data / (amplitude * np.outer(*gains)) - model, model, kept)
        if max(spreads) ** 2 * precision.sum() < 0.5 * max(data.shape):  # too slight to affect one another
            break
        scale = (weights / np.outer(*gains) / amplitude) ** 2
        pull, precision = scale * model * data, scale * model**2
    return Calibration(float(amplitude), tuple(gains), tuple(spreads), (), ~kept, weights)


def _weights(residual: Real, model: Real, kept: Mask) -> Real:
    """The noise may have a part that is constant, and one that grows with the modulus. The likeliest mix is taken."""
    squares, power = residual[kept] ** 2, model[kept] ** 2
    shapes = [share + (1 - share) * power / power.mean() for share in (0.05, 0.3, 1)]
    variances = [shape * max(np.mean(squares / shape), NOISE_FLOOR**2 * power.mean()) for shape in shapes]
    weights = np.zeros(kept.shape)
    weights[kept] = variances[np.argmin([np.log(each).sum() for each in variances])] ** -0.5
    return weights


def _constant(data: Real, present: Mask) -> Mask:
    """The rows that are dead or stuck."""
    counts = np.maximum(present.sum(axis=1), 1)
    means = data.sum(axis=1) / counts
    spread = np.sqrt(np.sum(present * (data - means[:, None]) ** 2, axis=1) / counts)
    is_long = counts >= 6  # a few values can agree by chance
    return is_long & (spread < CONSTANT * np.median(spread[is_long])) if is_long.any() else is_long


def _wild(errors: Real, kept: Mask) -> Mask:
    """The rows that misfit far more than their neighbours, and not only through a spike or by chance."""
    counts = kept.sum(axis=1)
    rows = np.flatnonzero(counts)
    typical = float(np.median(errors[kept])) / 0.6745  # of a normal distribution, its standard deviation
    misfit = np.sum(np.minimum(errors[rows], SPIKE * typical) ** 2, axis=1) / counts[rows]
    around = np.median([np.roll(misfit, by) for by in range(-NEIGHBOURS, NEIGHBOURS + 1)], axis=0)
    by_chance = (special.chdtri(counts[rows], 1e-6) + SPIKE**2) / counts[rows]
    wild = np.zeros(len(kept), bool)
    wild[rows] = misfit > np.maximum(WILD, by_chance) * np.maximum(
        around, max(float(np.median(misfit)), 0.25)
    )
    return wild


def _spikes(errors: Real, kept: Mask) -> Mask:
    spikes, reach = np.zeros_like(kept), np.arange(-2, 3)
    least = SPIKE * max(float(np.median(errors[kept])) / 0.6745, 0.5) if kept.any() else np.inf
    for i, j in np.argwhere(kept & (errors > least))[: int(2 * MAX_SPIKES * kept.size)]:
        near = np.ix_((i + reach) % kept.shape[0], (j + reach) % kept.shape[1])
        spikes[i, j] = errors[i, j] > SPIKE * np.quantile(errors[near][kept[near]], 0.68)
    return spikes
