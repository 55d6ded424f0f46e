"""From a solution to what an experiment would measure."""

from dataclasses import replace

import numpy as np

from fmcore.arrays import Mask
from fmcore.data import kinds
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
    kind: str = kinds.MODULUS,
) -> Measurement:
    """The data [receiver, incident] of one cell of a sweep.

    Args:
        solution: What `solve` gave.
        R: The radius of the receivers' circle about the origin.
        L: The number of receivers, at the angles 2πi/L.
        directions: The number of incident waves, at even angles too; by default L.
        source_radius: The distance of line sources that are 1 at the origin; `inf` for plane waves.
        aperture: The degrees of the circle that hold receivers. The other values are NaN.
        aperture_center: "forward" or "backward" for each wave's own direction or its opposite, or degrees from +x.
        noise: The level δ of `add_noise`.
        noise_model: Its model.
        seed: Its seed.
        kind: "modulus", "field", "far_field" or "far_modulus", as for a `Measurement`.
    """
    exact = exact_measurement(solution, R, L, directions, source_radius, kind)
    inside = within_aperture(exact.modulus.shape, aperture, aperture_center)
    return observed(exact, inside, noise, noise_model, seed)


def exact_measurement(
    solution: Solution, R: float, L: int, directions: int | None, source_radius: float, kind: str
) -> Measurement:
    """Without noise, and all round the circle."""
    kinds.require_kind(kind)
    if kind in kinds.AT_INFINITY:
        field = solution.far_field(L, directions, source_radius)
    else:
        field = solution.total_field(R, L, directions, source_radius)
    values = field if kind in kinds.WITH_PHASE else np.abs(field)
    return with_line_sources(Measurement(values, solution.k, R, kind=kind), source_radius)


def with_line_sources(data: Measurement, source_radius: float) -> Measurement:
    """The same values, as from line sources that are 1 at the origin. Those at infinity are plane waves."""
    if source_radius == np.inf:
        return data
    data = replace(data, modulus=data.values, source_radius=source_radius)
    strength = np.full(data.modulus.shape[1], unit_strength(data.k, source_radius))
    return replace(data, modulus=data.values, source_strength=strength)


def observed(exact: Measurement, inside: Mask | None, noise: float, model: str, seed: int) -> Measurement:
    """Noise is drawn for the whole matrix first, so that a receiver's value does not depend on the aperture."""
    values = add_noise(exact.values, noise, seed, model)
    if inside is not None:
        values[~inside] = np.nan
    return replace(exact, modulus=values)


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
