"""Phaseless data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fmcore.arrays import Complex, Real
from fmcore.errors import InputError, require_real
from fmcore.waves import MAX_KR, MAX_L, angles, line_sources, plane_waves


@dataclass(frozen=True, eq=False)
class Measurement:
    """The moduli |u| [receiver, incident] on the circle of radius R about the origin; NaN where missing.

    By default the angles (radians) are 2πj/count and the incident waves are plane, of amplitude 1.
    An incident angle is the direction of travel. With `source_radius`, wave j comes instead from a line
    source `source_strength[j]` · (i/4) H₀ at that distance, on the side opposite to its angle.
    `incident`, if given, is the incident field at the receivers, and replaces the model's there.
    """

    modulus: Real
    k: float
    R: float
    receiver_angles: Real | None = None
    incident_angles: Real | None = None
    source_radius: float | None = None
    source_strength: Complex | None = None
    incident: Complex | None = None

    def __post_init__(self) -> None:
        if np.iscomplexobj(self.modulus):
            raise InputError("the moduli are complex; pass their absolute values")
        object.__setattr__(self, "modulus", np.asarray(self.modulus, float))
        shape = self.modulus.shape
        if len(shape) != 2 or shape[0] < 2 or shape[1] < 1:
            raise InputError(f"the moduli must be a matrix [receiver, incident], not of shape {shape}")
        if max(shape) > MAX_L:
            raise InputError(f"the moduli have the shape {shape}, and the limit is {MAX_L} a side")
        if np.fmin.reduce(self.modulus, axis=None) < 0 or np.fmax.reduce(self.modulus, axis=None) > 1e30:
            raise InputError("a modulus cannot be negative or infinite; mark a missing value with NaN")
        require_real(k=self.k, R=self.R, source_radius=self.source_radius)
        if not (self.k > 0 and self.R > 0 and self.k * self.R <= MAX_KR):
            raise InputError(
                f"k and R must be positive, with kR at most {MAX_KR:g}; they are {self.k:g} and {self.R:g}"
            )
        if self.source_radius is not None and not 0 < self.k * self.source_radius <= MAX_KR:
            raise InputError(
                f"the source radius must be positive, and at most {MAX_KR:g}/k; it is {self.source_radius:g}"
            )
        expected = {
            "receiver_angles": shape[:1],
            "incident_angles": shape[1:],
            "source_strength": shape[1:],
            "incident": shape,
        }
        for name, size in expected.items():
            if getattr(self, name) is None:
                continue
            object.__setattr__(self, name, given := np.asarray(getattr(self, name)))
            if given.shape != size:
                raise InputError(f"{name} has the shape {given.shape}, but the moduli need {size}")
            if name.endswith("angles") and not np.abs(given).max() <= 4 * np.pi:
                raise InputError(f"{name} must be finite and in radians; convert degrees with numpy.radians")

    @cached_property
    def receivers(self) -> Complex:
        """The receivers' positions."""
        return self.R * np.exp(1j * _or_even(self.receiver_angles, self.modulus.shape[0]))

    @property
    def clear_radius(self) -> float:
        """The radius within which there is no receiver and no source."""
        return min(self.R, self.source_radius or self.R)

    @cached_property
    def heading(self) -> Complex:
        """The incident waves' directions of travel."""
        return np.exp(1j * _or_even(self.incident_angles, self.modulus.shape[1]))

    @cached_property
    def strength(self) -> Complex:
        """The factor on each incident wave."""
        return np.ones(len(self.heading), complex) if self.source_strength is None else self.source_strength

    @cached_property
    def incident_at_receivers(self) -> Complex:
        if self.incident is not None:
            return self.incident
        if self.source_radius is None:
            return plane_waves(self.k, self.receivers, self.heading) * self.strength
        return line_sources(self.k, self.receivers, -self.source_radius * self.heading) * self.strength

    @property
    def has_gaps(self) -> bool:
        """Whether values are missing, or the angles are other than even."""
        return not self._has_even_angles or bool(np.isnan(self.modulus.sum()))

    @property
    def _has_even_angles(self) -> bool:
        return _is_even(self.receiver_angles) and _is_even(self.incident_angles)

    @property
    def departure_from_paper(self) -> str:
        """Why the paper's method cannot take these data; "" if it can."""
        if self.source_radius is not None or self.incident is not None or self.source_strength is not None:
            return "needs incident plane waves of amplitude 1"
        if np.isnan(self.modulus.sum()):
            return "needs receivers all round the circle, with no missing values"
        if not self._has_even_angles:
            return "needs receivers and directions that are evenly spaced round the circle, from 0°"
        return ""


def _or_even(given: Real | None, count: int) -> Real:
    return angles(count) if given is None else given


def _is_even(given: Real | None) -> bool:
    return given is None or np.allclose(given, angles(len(given)), rtol=0, atol=1e-9)
