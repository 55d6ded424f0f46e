"""From a solution to what an experiment would measure."""

import numpy as np

from fmcore.experiment import kinds
from fmcore.experiment.experiment import Experiment, within_aperture
from fmcore.experiment.measurement import Measurement
from fmcore.experiment.noise import Instrument, Noise, add_noise
from fmcore.experiment.receivers import Receivers
from fmcore.forward.solution import Solution
from fmcore.physics.incident import Sources, Waves


class Simulation:
    """The exact values of an experiment whose receivers lie `radius_error` too far out, ready for any noise."""

    def __init__(self, solution: Solution, experiment: Experiment, radius_error: float = 0) -> None:
        self._experiment, receivers, waves = experiment, experiment.receivers, experiment.waves
        if isinstance(waves, Sources):
            solution.scene.require_inside(waves.radius, "source_radius")
        if experiment.kind in kinds.AT_INFINITY:
            field = solution.at_infinity(receivers.outward, waves)
        else:
            actual = receivers.moved(radius_error) if radius_error else receivers
            solution.scene.require_inside(actual.radius)
            field = solution.scattered(actual.points, waves) + waves.at(
                solution.k, actual.points, actual.radius
            )
            if radius_error:  # a receiver that is said to lie on a source has no value
                field[np.isnan(experiment.incident_field())] = np.nan
        self._exact = field if experiment.kind in kinds.WITH_PHASE else np.abs(field)

    def measured(self, noise: Noise, instrument: Instrument) -> Measurement:
        """Noise is drawn for the whole matrix, so that a value does not depend on which others are recorded."""
        values = add_noise(instrument.amplified(self._exact), noise.level, noise.seed, noise.model)
        if self._experiment.recorded is not None:
            values[~self._experiment.recorded] = np.nan
        return Measurement.of(self._experiment, values)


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
    receivers = Receivers.even(R, L, solution.scene.dimension)
    waves = Waves.even(L if directions is None else directions, source_radius, solution.scene.dimension)
    recorded = within_aperture(receivers, waves, aperture, aperture_center)
    simulation = Simulation(solution, Experiment(solution.k, receivers, waves, kind, recorded), radius_error)
    return simulation.measured(Noise(noise, noise_model, seed), Instrument(radius_error, gain_error, seed))
