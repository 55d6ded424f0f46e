"""One measurement as a fit reads it, and the errors of the instrument that change its field."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from fmcore.arrays import Complex, Real, dot
from fmcore.errors import InputError
from fmcore.experiment.layouts import SUPERPOSED_WAVES
from fmcore.experiment.measurement import Measurement
from fmcore.methods.inversion.calibration import Priors
from fmcore.methods.inversion.posterior import NO_ERRORS, SAME_MAXIMUM, Flaw
from fmcore.physics.incident import Waves
from fmcore.waves import turned

# How well a line source stands for an antenna: in radians, and in relative strength.
BEAM = 0.1
# An error of the instrument that changes the field by one radian must lower the unexplained χ² by this share.
UNEXPLAINED_ERROR = 0.1


class Moduli:
    """The data as a fit reads them; `present` is 1 where there is a value and 0 where it is missing.

    The index `tour` puts neighbouring directions side by side. A field is [receiver, incident], or for Maxwell's
    equations [component, receiver, incident]; it has so many `components`.
    """

    def __init__(self, data: Measurement) -> None:
        incident = _components_first(data.incident_at_receivers)
        known = np.isfinite(data.modulus) & np.isfinite(summed(incident))
        self.components = incident.size // known.size
        self.count = int(known.sum())
        self.present = known.astype(float)
        self.values = np.where(known, data.modulus, 0)
        self.mean_square = float(np.sum(self.values**2)) / max(self.count, 1)
        if not self.mean_square > 0:
            raise InputError("the data hold no positive modulus; there is nothing to fit")
        self.incident = np.where(known, incident, 1)
        self.tour = np.ix_(data.space.tour(data.outward), data.space.tour(data.heading))

    def compare(self, scattered: Complex | float) -> tuple[Real, Complex]:
        """The residual |u| − data, and the phase u/|u|; both 0 where a value is missing."""
        field = self.incident + scattered
        modulus = modulus_of(field)
        return modulus * self.present - self.values, field * (self.present / np.maximum(modulus, 1e-300))


def summed(values: Complex) -> Complex:
    """Over the components, if there are any."""
    return values if values.ndim == 2 else values.sum(axis=0)


def modulus_of(field: Complex) -> Real:
    return np.abs(field) if field.ndim == 2 else np.sqrt(summed(field.real**2 + field.imag**2))


def total_modulus(data: Measurement, scattered: Complex) -> Real:
    return modulus_of(_components_first(data.incident_at_receivers) + scattered)


def as_matrix(field: Complex) -> Complex:
    """[(component, receiver), incident]."""
    return field.reshape(-1, field.shape[-1])


def _components_first(field: Complex) -> Complex:
    return np.moveaxis(field, (0, 1), (-2, -1))


class Channel:
    """One measurement, as a fit reads it.

    Its `errors` have an entry for each `Flaw`, and `spreads` are their priors. The rotation and the illumination are
    fitted only where the incident field was measured at the receivers: the source is then an antenna, which a line
    source only approximates, and R only sets the phase of the two.
    """

    def __init__(self, data: Measurement, priors: Priors) -> None:
        self.data, self.k, self.priors, self.moduli = data, data.k, priors, Moduli(data)
        self.spreads = np.array([priors.radius, 0, 0])
        if SUPERPOSED_WAVES in data.experiment.layouts:  # their phase has no one rate along R for `shifted`
            self.spreads = NO_ERRORS
        elif data.incident is not None:
            self.spreads = np.minimum(
                [priors.radius, priors.radius, priors.amplitude], [BEAM / (data.k * data.R), 1, BEAM]
            )

    @cached_property
    def _phase(self) -> Real:
        return self.k * dot(self.data.receivers[:, None], self.data.heading)

    def at_nominal_radius(self) -> "Channel":
        return Channel(self.data, replace(self.priors, radius=0))

    def has_moved(self, errors: Real) -> bool:
        """Whether R is so far from the nominal one that a fit there might end at another maximum."""
        return self.data.incident is None and abs(self.k * self.data.R * errors[Flaw.RADIUS]) > SAME_MAXIMUM

    def positions(self, errors: Real) -> Complex:
        return self.data.receivers * (1 + errors[Flaw.RADIUS]) * np.exp(1j * errors[Flaw.ROTATION])

    def shifted(self, errors: Real) -> tuple[Complex | float, Complex | float, Complex | float]:
        """A modulus shows no common phase, so the fields are turned until their incident wave has the nominal one.

        This gives the scattered field's factor, the incident wave's change, and its logarithmic derivative in R.
        """
        data, shift = self.data, errors[Flaw.RADIUS]
        if data.incident is not None:  # it was measured where the receivers really are
            return math.exp(errors[Flaw.ILLUMINATION]), 0, 0
        if data.sources is None:
            return turned(-shift * self._phase), 0, 1j * self._phase.astype(np.float32)
        nominal, offset = (each * data.receivers[:, None] - data.sources for each in (1, 1 + shift))
        before, after = (np.where(self.moduli.present, np.abs(each), 1) for each in (nominal, offset))
        rate = (1j * self.k - 0.5 / after) * dot(data.receivers[:, None], offset) / after
        return turned(self.k * (before - after)), (np.sqrt(before / after) - 1) * self.moduli.incident, rate

    def transfer(self, center: complex) -> Real:
        """q = |x̂ − d| [receiver, incident], as seen from a point. A wave that turns by q sees detail of size 1/kq."""
        data = self.data
        outward = data.receivers - center
        inward = data.heading if data.sources is None else center - data.sources
        return np.abs((outward / np.abs(outward))[:, None] - inward / np.abs(inward))


def prior_precisions(channel: Channel, unexplained: float = 0, redundancy: float = 1) -> Real:
    """χ² counts correlated data as independent, so it is too large by their `redundancy`, and so must these be."""
    in_radians = np.array([channel.k * channel.data.R, 1, 1])
    return (channel.spreads > 0) * (
        redundancy / (channel.spreads**2 + 1e-100) + UNEXPLAINED_ERROR * unexplained * in_radians**2
    )


def waves_at_sources(data: Measurement, center: Any, N: int) -> Complex:
    """How strongly each incident wave drives each mode about `center`, [incident, mode]."""
    return driven_by(data.experiment.waves, data.k, center, N)


def driven_by(waves: Waves, k: float, center: Any, N: int) -> Complex:
    multipoles = waves.physics.multipoles
    return waves.response(
        k,
        lambda heading: multipoles.patterns(k, -heading, center, N).T,  # a source at infinity
        lambda sources: multipoles.waves(k, sources, center, N).T,
    ).T
