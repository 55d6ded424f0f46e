"""From a solution to what an experiment would measure."""

from dataclasses import replace

import numpy as np

from fmcore.arrays import Mask
from fmcore.errors import InputError
from fmcore.experiment import kinds
from fmcore.experiment.measurement import Measurement
from fmcore.experiment.noise import add_noise
from fmcore.forward.solution import Solution
from fmcore.spherical import sphere_lattice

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
    radius_error: float = 0,
    gain_error: float = 0,
) -> Measurement:
    """The data [receiver, incident] of one cell of a sweep.

    Args:
        solution: What `solve` gave.
        R: The radius of the receivers' circle about the origin.
        L: The number of receivers, at the angles 2πi/L, or in three dimensions on `sphere_lattice(L)`.
        directions: The number of incident waves, at even angles too; by default L.
        source_radius: The distance of line sources that are 1 at the origin; `inf` for plane waves.
        aperture: The degrees of the circle that hold receivers. The other values are NaN. On a sphere, it is
            the full angle of a cap.
        aperture_center: "forward" or "backward" for each wave's own direction or its opposite, or degrees from +x.
        noise: The level δ of `add_noise`.
        noise_model: Its model.
        seed: Its seed.
        kind: "modulus", "field", "far_field" or "far_modulus", as for a `Measurement`.
        radius_error: The receivers lie at R plus this length. The measurement still says R.
        gain_error: Each receiver's values are multiplied by |1 + this times a standard normal number|.
    """
    exact = exact_measurement(solution, R, L, directions, source_radius, kind, radius_error)
    inside = within_aperture(exact.modulus.shape, aperture, aperture_center, exact.dimension)
    return observed(exact, inside, noise, noise_model, seed, gain_error)


def exact_measurement(
    solution: Solution,
    R: float,
    L: int,
    directions: int | None,
    source_radius: float,
    kind: str,
    radius_error: float = 0,
) -> Measurement:
    """Without noise, and all round the circle."""
    kinds.require_kind(kind)
    if kind in kinds.AT_INFINITY:
        field = solution.far_field(L, directions, source_radius)
    else:
        field = solution.total_field(R + radius_error, L, directions, source_radius)
    values = field if kind in kinds.WITH_PHASE else np.abs(field)
    data = with_line_sources(
        Measurement(values, solution.k, R, kind=kind, dimension=solution.scene.dimension), source_radius
    )
    if (
        radius_error and kind not in kinds.AT_INFINITY
    ):  # a receiver that is said to lie on a source has no value
        data = replace(data, modulus=np.where(np.isnan(data.incident_at_receivers), np.nan, data.values))
    return data


def with_line_sources(data: Measurement, source_radius: float) -> Measurement:
    """The same values, as from line sources that are 1 at the origin. Those at infinity are plane waves."""
    if source_radius == np.inf:
        return data
    data = replace(data, modulus=data.values, source_radius=source_radius)
    radii = (
        [source_radius] * len(data.heading)
        if data.source_positions is None
        else np.abs(data.source_positions).tolist()
    )
    strengths = {radius: data.space.unit_strength(data.k, radius) for radius in set(radii)}
    strength = np.array([strengths[radius] for radius in radii])
    return replace(data, modulus=data.values, source_strength=strength)


def observed(
    exact: Measurement, inside: Mask | None, noise: float, model: str, seed: int, gain_error: float = 0
) -> Measurement:
    """Noise is drawn for the whole matrix first, so that a receiver's value does not depend on the aperture."""
    if not 0 <= gain_error < 1:
        raise InputError(f"gain_error must lie in [0, 1), not {gain_error}; write 3% as 0.03")
    values = exact.values
    if gain_error:  # from a stream of their own, so that the noise stays the same
        values = values * np.abs(np.random.default_rng([seed, 1]).normal(1, gain_error, (len(values), 1)))
    values = add_noise(values, noise, seed, model)
    if inside is not None:
        values[~inside] = np.nan
    return replace(exact, modulus=values)


def within_aperture(
    shape: tuple[int, ...], aperture: float, center: str | float, dimension: int = 2
) -> Mask | None:
    """The receivers [receiver, incident] within aperture/2 of the centre, ends included; None for all."""
    if not 0 < aperture <= 360:
        raise InputError(f"the aperture must be above 0 and at most 360 degrees, not {aperture}")
    if isinstance(center, str) and center not in MOVING_CENTERS:
        raise InputError(f"the aperture's center must be 'forward', 'backward' or an angle, not {center!r}")
    if aperture == 360:
        return None
    L, J = shape
    if dimension == 3:
        if not isinstance(center, str):
            raise InputError("in three dimensions the aperture's center must be 'forward' or 'backward'")
        cosines = sphere_lattice(L) @ sphere_lattice(J).T * np.cos(np.radians(MOVING_CENTERS[center]))
        return np.asarray(cosines >= np.cos(np.radians(aperture / 2)) - 1e-12)
    middle = (
        360 * np.arange(J) / J + MOVING_CENTERS[center] if isinstance(center, str) else np.full(J, center)
    )
    return np.abs((360 * np.arange(L)[:, None] / L - middle + 180) % 360 - 180) <= aperture / 2 + 1e-9
