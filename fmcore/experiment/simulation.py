"""From a solution to what an experiment would measure."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from fmcore.arrays import Real
from fmcore.errors import InputError
from fmcore.experiment import kinds
from fmcore.experiment.experiment import Experiment, within_aperture
from fmcore.experiment.measurement import Measurement
from fmcore.experiment.noise import ADDITIVE, Instrument, Noise
from fmcore.experiment.receivers import Receivers
from fmcore.forward.solution import Solution
from fmcore.physics.incident import Waves


class Simulation:
    """The exact values of an experiment whose receivers lie `radius_error` too far out, ready for any noise."""

    def __init__(self, solution: Solution, experiment: Experiment, radius_error: float = 0) -> None:
        if abs(experiment.k - solution.k) > 1e-12 * solution.k:
            raise InputError(f"the experiment is at k = {experiment.k:g}, and the solution at {solution.k:g}")
        if experiment.incident is not None:
            raise InputError("a measured incident field cannot be simulated; describe it by the waves")
        self._experiment, self._known = experiment, solution.scene.known
        receivers, waves = experiment.receivers, experiment.waves
        if experiment.kind in kinds.AT_INFINITY:
            solution.require_room(receivers.points[:0], waves, "receiver")
            self._field = scattered = solution.at_infinity(receivers.outward, waves)
        else:
            actual = receivers.moved(radius_error) if radius_error else receivers
            solution.require_room(actual.points, waves, "receiver")
            scattered = solution.scattered(actual.points, waves)
            self._field = scattered + waves.at(solution.k, actual.points, actual.radius)
            if radius_error:  # a receiver that is said to lie on a source has no value
                self._field[np.isnan(experiment.incident_field())] = np.nan
        self._signal = float(np.linalg.norm(scattered)) / scattered.size**0.5

    @cached_property
    def _modulus(self) -> Real:
        return self._experiment.physics.modulus(self._field)

    def measured(self, noise: Noise, instrument: Instrument) -> Measurement:
        """Noise is drawn for the whole matrix, so that a value does not depend on which others are recorded."""
        if self._experiment.kind in kinds.WITH_PHASE:
            values = noise.on(instrument.amplified(self._field), self._signal)
        elif noise.model == ADDITIVE:
            values = self._experiment.physics.modulus(
                noise.on(instrument.amplified(self._field), self._signal)
            )
        else:
            values = noise.on(instrument.amplified(self._modulus))
        return Measurement.of(self._experiment, values, self._known)


def measure(
    solution: Solution,
    experiment: Experiment,
    noise: Noise | None = None,
    instrument: Instrument | None = None,
) -> Measurement:
    """The data that an `experiment` gives for a `solution`; without any `noise` or error of the `instrument`, exact."""
    noise, instrument = noise or Noise(), instrument or Instrument()
    if not (isinstance(noise, Noise) and isinstance(instrument, Instrument)):
        raise InputError("give the noise as in fmcore.Noise(0.1), and the instrument as an fmcore.Instrument")
    return Simulation(solution, experiment, instrument.radius_error).measured(noise, instrument)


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
    polarizations: Iterable[str] | None = None,
) -> Measurement:
    """The data [receiver, incident] of an experiment on a circle or a sphere. `measure` takes any other.

    Args:
        solution: What `solve` gave.
        R: The radius of the receivers' circle about the origin.
        L: The number of receivers, at the angles 2πi/L, or in three dimensions on `sphere_lattice(L)`.
        directions: The number of incident waves, at even angles too; by default L.
        source_radius: The distance of line sources that are 1 at the origin; `inf` for plane waves.
        aperture: The degrees of the circle that hold receivers. The other values are NaN. On a sphere, it is
            the full angle of a cap.
        aperture_center: "forward" or "backward" for each wave's own direction or its opposite, or degrees from +x.
        noise: The level δ of the `Noise`.
        noise_model: Its model.
        seed: Its seed.
        kind: "modulus", "field", "far_field" or "far_modulus", as for a `Measurement`.
        radius_error: The receivers lie at R plus this length. The measurement still says R.
        gain_error: Each receiver's values are multiplied by |1 + this times a standard normal number|.
        polarizations: For Maxwell's equations, those of `Waves.polarized`; by default theta, phi, diagonal and left.
    """
    receivers = Receivers.even(R, L, solution.scene.dimension)
    waves = Waves.even(L if directions is None else directions, source_radius, solution.scene.dimension)
    waves = waves.polarized(solution.physics.polarizations if polarizations is None else polarizations)
    recorded = within_aperture(receivers, waves, aperture, aperture_center)
    if source_radius != np.inf:
        solution.scene.require_inside(source_radius, "source_radius")
    if kind not in kinds.AT_INFINITY:
        solution.scene.require_inside(R + radius_error)
    experiment = Experiment(solution.k, receivers, waves, kind, recorded)
    return measure(
        solution, experiment, Noise(noise, noise_model, seed), Instrument(radius_error, gain_error, seed)
    )
