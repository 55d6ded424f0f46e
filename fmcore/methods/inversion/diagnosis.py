"""What a fit has found out about the instrument, and the pattern of a residual that is not noise."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fmcore.arrays import Complex, Mask, Real
from fmcore.errors import plural
from fmcore.experiment.measurement import Measurement
from fmcore.geometry.space import PLANE
from fmcore.methods.inversion.calibration import Calibration
from fmcore.methods.inversion.channel import BEAM
from fmcore.methods.inversion.posterior import Flaw, Posterior
from fmcore.methods.inversion.targets import ModulusTarget
from fmcore.methods.outputs import Output

# A flaw is reported if it is this many standard deviations, and for a gain also this large.
SIGNIFICANT, NOTICEABLE = 3.5, 0.005
# The least share of the residual's power that makes a pattern worth naming.
LEAST_SHARE = 0.1
MAX_LISTED = 8
# No model is exact enough to show a smaller relative error in R.
SAME_RADIUS = 1e-5
SIDES = "receiver", "source"
RADIUS_OUTPUTS = {
    "fitted_radius": Output("radius of the receivers' circle, as the fit found it"),
    "fitted_radius_sigma": Output("standard deviation of that radius"),
}


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """For one measurement. `residual` [receiver, incident] is the fitted moduli less the data."""

    residual: Real
    calibration: Calibration


def diagnosis_of(target: ModulusTarget, field: Complex) -> Diagnosis:
    """For a model's total `field`, less the incident wave."""
    data, calibration = target.channel.data, target.calibration
    return Diagnosis(
        np.abs(data.incident_at_receivers + field) * calibration.factors - data.modulus, calibration
    )


def radius_outputs(data: Measurement, posterior: Posterior) -> dict[str, float]:
    return {
        "fitted_radius": data.R * (1 + posterior.errors[Flaw.RADIUS]),
        "fitted_radius_sigma": data.R * posterior.sigma(Flaw.RADIUS),
    }


def instrument_findings(targets: Sequence[ModulusTarget], main: int, posterior: Posterior) -> list[str]:
    """The flaws that the target number `main` shows, and the faults that any other does."""
    data, calibration, errors = targets[main].channel.data, targets[main].calibration, posterior.errors
    faults = [line for each in targets for line in about_faults(each.channel.data, each.calibration)]
    findings = list(
        dict.fromkeys([*about_radius(data, posterior), *about_calibration(data, calibration), *faults])
    )
    if others := sum(target.calibration.spikes.sum() for target in targets if target is not targets[main]):
        findings.append(f"{others} {plural('spike', others)} left out at other frequencies")
    if errors[Flaw.ROTATION] or errors[Flaw.ILLUMINATION]:
        angle, strength = np.degrees(errors[Flaw.ROTATION]), np.exp(errors[Flaw.ILLUMINATION])
        findings.append(
            f"the receivers are turned by {angle:z.1f}°, and the illumination is {strength:.2f} times the nominal one"
        )
    return findings


def about_calibration(data: Measurement, found: Calibration) -> list[str]:
    findings = [*about_gains(data, found), *about_faults(data, found)]
    if spikes := [f"({i + 1}, {j + 1})" for i, j in np.argwhere(found.spikes)]:
        findings.append(f"{plural('spike', len(spikes))} left out at (receiver, source) = {_some(spikes)}")
    return findings


def about_radius(data: Measurement, posterior: Posterior) -> list[str]:
    nominal, (found, sigma) = data.R, radius_outputs(data, posterior).values()
    sigma = max(sigma, 0 if data.incident is None else BEAM / data.k)
    if not posterior.is_off(Flaw.RADIUS) or abs(found - nominal) < max(
        SIGNIFICANT * sigma, SAME_RADIUS * nominal
    ):
        return []
    digits = max(0, -math.floor(math.log10(sigma)))
    return [f"R = {found:.{digits}f} ± {sigma:.{digits}f}, not {nominal:.6g}"]


def about_gains(data: Measurement, found: Calibration) -> list[str]:
    findings, precision = [], np.sum((found.weights * np.nan_to_num(data.modulus) / found.factors) ** 2)
    sigma = math.sqrt(1 / precision + sum(np.square(found.spreads) / data.modulus.shape))
    if abs(found.amplitude - 1) > max(SIGNIFICANT * sigma, NOTICEABLE):
        findings.append(
            f"the incident amplitude is {found.amplitude:.3f} ± {max(sigma, 1e-3):.3f} times the nominal one"
        )
    for name, spread, count in zip(SIDES, found.spreads, data.modulus.shape, strict=True):
        if spread > NOTICEABLE and spread**2 * precision > SIGNIFICANT * math.sqrt(2 * count):
            findings.append(f"the {name}s' gains vary by {spread:.1%}")
    return findings


def about_faults(data: Measurement, found: Calibration) -> Iterator[str]:
    for name, faulty, unit in zip(SIDES, found.faulty, (data.outward, data.heading), strict=True):
        if listed := [f"{n + 1} {_direction(data, unit[n])}" for n in np.flatnonzero(faulty)]:
            yield f"{plural(name, len(listed))} {_some(listed)} left out"


def _direction(data: Measurement, unit: Complex) -> str:
    return f"({np.angle(unit, deg=True) % 360:.4g}°)" if data.space is PLANE else data.space.label(unit)


def pattern_of(data: Measurement, residual: Real, kept: Mask) -> str:
    """How a weighted residual depends on the place in the matrix, in words; "" if in no simple way."""
    receiver, source = np.nonzero(kept)
    if data.space is PLANE:  # where the scattering angle has a sign
        turn = np.angle(data.outward[receiver] / data.heading[source]) / (2 * np.pi) % 1
    else:
        turn = np.arccos(np.clip((data.outward @ data.heading.T)[kept], -1, 1)) / (2 * np.pi)
    groups = {
        "depends on the receiver, as uneven gains do": receiver,
        "depends on the source, as uneven strengths do": source,
        "depends on the scattering angle, as a wrong k, R or incident beam does": np.rint(
            turn * max(kept.shape)
        ).astype(int),
    }
    values, shares = residual[kept], {}
    for pattern, labels in groups.items():
        counts = np.bincount(labels)
        explained = np.sum(np.bincount(labels, values) ** 2 / np.maximum(counts, 1)) / (
            values @ values + 1e-300
        )
        shares[pattern] = explained - np.count_nonzero(counts) / len(values)  # less what chance would give
    pattern = max(shares, key=shares.__getitem__)
    return f"{shares[pattern]:.0%} of the residual {pattern}" if shares[pattern] > LEAST_SHARE else ""


def _some(items: list[str]) -> str:
    return ", ".join(items[:MAX_LISTED]) + (
        f" and {len(items) - MAX_LISTED} more" if len(items) > MAX_LISTED else ""
    )
