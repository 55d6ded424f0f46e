"""From a solution to what an experiment would measure."""

from dataclasses import replace

import numpy as np

from fmcore.arrays import Mask
from fmcore.data.measurement import Measurement
from fmcore.data.noise import add_noise
from fmcore.errors import InputError
from fmcore.forward.solution import Solution
from fmcore.waves import unit_strength

# The middle of the aperture, in degrees from the incident wave's direction of travel.
MOVING_CENTERS = {"forward": 0, "backward": 180}


def simulate(
    solution: Solution,
    R: float,
    L: int,
    *,
    directions: int | None = None,
    source_radius: float = np.inf,
    aperture: float = 360,
    aperture_center: str | float = "forward",
    noise: float = 0,
    noise_model: str = "uniform",
    seed: int = 0,
) -> Measurement:
    """The data of one cell of a sweep. The keywords are the keys of a study file; angles are in degrees."""
    exact = exact_measurement(solution, R, L, directions, source_radius)
    inside = within_aperture(exact.modulus.shape, aperture, aperture_center)
    return observed(exact, inside, noise, noise_model, seed)


def exact_measurement(
    solution: Solution, R: float, L: int, directions: int | None, source_radius: float
) -> Measurement:
    """Without noise, and all round the circle."""
    modulus = solution.modulus(R, L, directions, source_radius)
    return with_line_sources(Measurement(modulus, solution.k, R), source_radius)


def with_line_sources(data: Measurement, source_radius: float) -> Measurement:
    """The same moduli, as from line sources that are 1 at the origin. Those at infinity are plane waves."""
    if source_radius == np.inf:
        return data
    data = replace(data, source_radius=source_radius)
    return replace(data, source_strength=np.full(data.modulus.shape[1], unit_strength(data.k, source_radius)))


def observed(exact: Measurement, inside: Mask | None, noise: float, model: str, seed: int) -> Measurement:
    """Noise is drawn for the whole matrix first, so that a receiver's value does not depend on the aperture."""
    modulus = add_noise(exact.modulus, noise, seed, model)
    if inside is not None:
        modulus[~inside] = np.nan
    return replace(exact, modulus=modulus)


def within_aperture(shape: tuple[int, ...], aperture: float, center: str | float) -> Mask | None:
    """The receivers [receiver, incident] within aperture/2 of the centre, ends included; None for all."""
    if not 0 < aperture <= 360:
        raise InputError(f"the aperture must be above 0 and at most 360 degrees, not {aperture}")
    if isinstance(center, str) and center not in MOVING_CENTERS:
        raise InputError(f"the aperture's center must be 'forward', 'backward' or an angle, not {center!r}")
    if aperture == 360:
        return None
    L, J = shape
    middle = (
        360 * np.arange(J) / J + MOVING_CENTERS[center] if isinstance(center, str) else np.full(J, center)
    )
    return np.abs((360 * np.arange(L)[:, None] / L - middle + 180) % 360 - 180) <= aperture / 2 + 1e-9
