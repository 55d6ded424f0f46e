"""What disturbs the data: noise, and the errors of the instrument."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from fmcore.arrays import Complex, Real, along_first_axes
from fmcore.errors import InputError, suggestion

# NumPy draws no larger counts. Long before this they are normal to within rounding.
MAX_COUNT = 1e18


def _uniform(modulus: Real, level: float, rng: Generator) -> Real:
    factor = rng.uniform(-1, 1, modulus.shape)
    factor *= level
    factor += 1
    factor *= modulus
    return factor


def _gaussian(modulus: Real, level: float, rng: Generator) -> Real:
    return modulus * np.abs(1 + level * rng.standard_normal(modulus.shape))


def _poisson(modulus: Real, level: float, rng: Generator) -> Real:
    known = np.nan_to_num(modulus)
    if known.max(initial=0) >= 2 * level * MAX_COUNT**0.5:
        return np.abs(modulus + level * rng.standard_normal(modulus.shape))
    return np.where(np.isnan(modulus), np.nan, 2 * level * np.sqrt(rng.poisson(known**2 / (4 * level**2))))


_OF_MODULI: dict[str, Callable[[Real, float, Generator], Real]] = {
    "uniform": _uniform,
    "gaussian": _gaussian,
    "poisson": _poisson,
}
ADDITIVE = "additive"
NOISE_MODELS = (*_OF_MODULI, ADDITIVE)
# That is −40 dB.
MAX_ADDITIVE_LEVEL = 100


@dataclass(frozen=True)
class Noise:
    """The random error of each value.

    Args:
        level: δ. For a signal-to-noise ratio in dB, it is 10^(−snr/20).
        model: One of those of `add_noise`, or "additive". There the complex field gets σ(ζ₁ + iζ₂)/√2 before any
            modulus is taken, with ζ standard normal, and σ = δ times the RMS of the scattered field.
        seed: That of `numpy.random.default_rng`.
    """

    level: float = 0
    model: str = "uniform"
    seed: int | Sequence[int] = 0

    def __post_init__(self) -> None:
        if self.model not in NOISE_MODELS:
            raise InputError(
                f"unknown noise model {self.model!r}; {suggestion(str(self.model), NOISE_MODELS)}"
            )
        if self.model == ADDITIVE and not 0 <= self.level <= MAX_ADDITIVE_LEVEL:
            raise InputError(f"additive noise must lie between 0 and {MAX_ADDITIVE_LEVEL}, not {self.level}")
        if self.model != ADDITIVE and not 0 <= self.level < 1:
            raise InputError(f"the noise must lie in [0, 1), not {self.level}; write 10% as 0.1")

    def on(self, values: Complex, signal: float = 0) -> Complex:
        """Additive noise needs complex values, and the RMS of the scattered field as the `signal`."""
        rng = np.random.default_rng(self.seed)
        if not np.iscomplexobj(values):
            return _OF_MODULI[self.model](np.asarray(values, float), self.level, rng)
        shape = (2, *np.shape(values))
        real, imaginary = rng.uniform(-1, 1, shape) if self.model == "uniform" else rng.standard_normal(shape)
        size = signal / np.sqrt(2) if self.model == ADDITIVE else np.abs(values)
        return values + self.level * size * (real + 1j * imaginary)


@dataclass(frozen=True)
class Instrument:
    """Errors that a measurement does not know of.

    Args:
        radius_error: Each receiver lies this much farther from the origin than it is said to.
        gain_error: Each receiver's values are multiplied by |1 + this times a standard normal number|.
        seed: That of those numbers.
    """

    radius_error: float = 0
    gain_error: float = 0
    seed: int = 0

    def __post_init__(self) -> None:
        if not 0 <= self.gain_error < 1:
            raise InputError(f"gain_error must lie in [0, 1), not {self.gain_error}; write 3% as 0.03")

    def amplified(self, values: Complex) -> Complex:
        """Values [receiver, incident] times the gains. Their random numbers are apart from the noise's."""
        if not self.gain_error:
            return values
        rng = np.random.default_rng([self.seed, 1])
        return values * np.abs(along_first_axes(rng.normal(1, self.gain_error, len(values)), values.ndim))


def add_noise(modulus: Complex, noise: float, seed: int, model: str = "uniform") -> Complex:
    """Data with noise. NaN stays NaN.

    Args:
        modulus: Moduli |u| of any shape, or complex values v.
        noise: The level δ, from 0 up to but not including 1.
        seed: That of `numpy.random.default_rng`.
        model: "uniform" is the paper's |u| (1 + δζ) with ζ uniform on [−1, 1], and "gaussian" is |u| |1 + δζ| with
            ζ standard normal. There ζ depends on the seed and the shape alone, so that curves over R share their
            random numbers. "poisson" counts photons, |u|²/4δ² on average, which spreads a modulus by about δ.
            Complex values become v + δ|v| (ζ₁ + iζ₂), with ζ uniform for "uniform" and otherwise standard normal.
    """
    if model == ADDITIVE:
        raise InputError(
            "additive noise is relative to the scattered field; use fmcore.simulate or fmcore.measure"
        )
    return Noise(noise, model, seed).on(modulus)
