"""What the data say of the instrument, whose errors are the last unknowns of every fit."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import TypeVar

import numpy as np
from scipy import special

from fmcore.arrays import Real

T = TypeVar("T")


class Flaw(IntEnum):
    """The errors of the instrument that change the field itself, by their place from the end of the unknowns."""

    RADIUS = -3  # the relative error of the receivers' distances
    ROTATION = -2  # the receivers' angle, in radians
    ILLUMINATION = -1  # the logarithm of the incident waves' strength at the bodies


FLAWS, OTHERS = slice(-len(Flaw), None), slice(-len(Flaw))
NO_ERRORS: Real = np.zeros(len(Flaw))
# Before the data are seen, the odds that a quantity is off at all, and then by as much as its prior allows.
PRIOR_ODDS = 0.1
# A nominal value is given up only at these odds against it: strong evidence, on Kass and Raftery's scale.
STRONG_ODDS = 20
# An R that has moved by more radians of the wave than this may have reached another maximum.
SAME_MAXIMUM = 0.15


@dataclass(frozen=True, eq=False)
class Posterior:
    """A normal distribution about one maximum: the `errors`, and a `covariance` of any unknowns that end with them.

    `spreads` are the errors' priors, of which 0 fixes one.
    """

    errors: Real
    covariance: Real
    spreads: Real

    @classmethod
    def of_radius(cls, errors: Real, variance: float, spreads: Real) -> "Posterior":
        return cls(errors, np.diag([variance * (flaw is Flaw.RADIUS) for flaw in Flaw]), spreads)

    def sigma(self, flaw: Flaw) -> float:
        return math.sqrt(self.covariance[flaw, flaw]) if self.spreads[flaw] else 0.0

    def chance(self, flaw: Flaw, gain: float | None = None) -> float:
        """That this quantity is off, from the `gain` in χ² by freeing it; by default, that at this maximum."""
        if not (sigma := self.sigma(flaw)):
            return 0.0
        gain = (self.errors[flaw] / sigma) ** 2 if gain is None else gain
        return float(special.expit(gain / 2 + math.log(PRIOR_ODDS * min(sigma / self.spreads[flaw], 1))))

    def is_off(self, flaw: Flaw, gain: float | None = None) -> bool:
        return self.chance(flaw, gain) > STRONG_ODDS / (1 + STRONG_ODDS)

    def chosen(self, free: T, nominal: T, gain: float) -> tuple[T, T, float]:
        """Of the fits with R free and with R nominal: the one to report, the other, and the other's chance.

        Over a narrow arc, another R and a smaller body fit much the same, and a search can drift there.
        """
        chance = self.chance(Flaw.RADIUS, gain)
        return (free, nominal, 1 - chance) if self.is_off(Flaw.RADIUS, gain) else (nominal, free, chance)

    def effect(self, flaw: Flaw) -> Real:
        """How far calibrating this quantity has moved each unknown."""
        variance = self.sigma(flaw) ** 2
        return self.covariance[flaw] * (self.errors[flaw] / variance if variance else 0)

    def preferring_nominal(self, errors: Real) -> tuple[Real, Real, Real]:
        """For a fit with these `errors`, once each that is not off is 0: the change of all the unknowns, their
        covariance, and the further covariance from the chance that it is off after all.
        """
        change, covariance, doubt = np.zeros(len(self.covariance)), self.covariance, 0 * self.covariance
        for flaw in (each for each in Flaw if self.sigma(each) and not self.is_off(each)):
            variance = covariance[flaw, flaw]
            slope = covariance[flaw] / variance
            change -= slope * (errors[flaw] + change[flaw])
            covariance = covariance - variance * np.outer(slope, slope)
            doubt += self.chance(flaw) * (variance + self.errors[flaw] ** 2) * np.outer(slope, slope)
        return change, covariance, doubt
