"""What a model is fitted to: at first the retrieved field at small angles, and in the end the moduli themselves."""

import math
from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from fmcore.arrays import Complex, Integers, Real
from fmcore.methods.inversion.calibration import calibrate
from fmcore.methods.inversion.channel import Channel

# The Gauss–Newton matrix is estimated from this many real data for each unknown. With fewer, steps overshoot.
DATA_PER_UNKNOWN = 32
# The steps of Roberts's low-discrepancy sequence, which spreads that sample evenly over receivers and sources.
EVEN_SPREAD = 0.7548776662, 0.5698402910


class Target:
    """Residuals [receiver, incident] whose squares add up to χ². `weights` is 0 where there is no value."""

    is_complex = False

    def __init__(self, channel: Channel, weights: Real | None = None) -> None:
        self.channel, self.weights = channel, channel.moduli.present if weights is None else weights
        self.count = int(np.count_nonzero(self.weights))
        self.sample = cache(partial(_sample, self.weights, self.is_complex))

    def compare(self, scattered: Complex | float) -> tuple[Complex, Complex]:
        """The residuals, and the factors by which a change of the field changes them."""
        raise NotImplementedError


class FieldTarget(Target):
    """A scattered field with its phase, at scattering angles up to about `width` from any of the `centers`."""

    is_complex = True

    def __init__(self, channel: Channel, field: Complex, centers: Sequence[complex], width: float) -> None:
        q = np.min([channel.transfer(center) for center in centers], axis=0)
        weights = np.exp(-((q / width) ** 2)) * channel.moduli.present + 1e-9 * channel.moduli.present
        least = 1e-6 * math.sqrt(channel.moduli.mean_square)  # the data may show no scatterer at all
        # Scaled so that a model which scatters nothing has χ² = 10,000.
        super().__init__(channel, weights * (100 / max(float(np.linalg.norm(weights * field)), least)))
        self._field = field

    def compare(self, scattered: Complex | float) -> tuple[Complex, Complex]:
        return self.weights * (scattered - self._field), self.weights


class ModulusTarget(Target):
    """The data, with the gains, the faults and the noise that show against a model's field."""

    def __init__(self, channel: Channel, scattered: Complex) -> None:
        data = channel.data
        self.calibration = calibrate(
            data.modulus, np.abs(data.incident_at_receivers + scattered), channel.priors
        )
        super().__init__(channel, self.calibration.weights)
        self.values = np.where(self.weights > 0, channel.moduli.values / self.calibration.factors, 0)

    def compare(self, scattered: Complex | float) -> tuple[Complex, Complex]:
        field = self.channel.moduli.incident + scattered
        modulus = np.maximum(np.abs(field), 1e-300)
        return self.weights * (modulus - self.values), field.conj() * (self.weights / modulus)

    def misfit(self, scattered: Complex | float) -> float:
        """‖|u| − data‖ / ‖data‖."""
        residual = (np.abs(self.channel.moduli.incident + scattered) - self.values)[self.weights > 0]
        return float(np.linalg.norm(residual) / np.linalg.norm(self.values))


def _sample(weights: Real, is_complex: bool, unknowns: int) -> tuple[tuple[Integers, ...], Real]:
    """Some pairs (receiver, source), each drawn with a chance that follows its weight; and how many each stands for."""
    wanted, chance = DATA_PER_UNKNOWN * max(unknowns, 40) / (1 + 2 * is_complex), weights**2
    for _ in range(4):
        chance = np.minimum(chance * (wanted / chance.sum()), 1)
    lots = (
        np.add.outer(*(step * np.arange(size) for step, size in zip(EVEN_SPREAD, weights.shape, strict=True)))
        % 1
    )
    if np.count_nonzero(weights) < 2 * wanted:
        chance = 1.0 * (weights > 0)
    pairs = np.nonzero(lots < chance)
    return pairs, 1 / chance[pairs]
