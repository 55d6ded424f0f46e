"""From a cell's coordinates to its data. Workers, the check of users' functions and the plots all come through here."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fmcore import Measurement, Solution
from fmcore.experiment import kinds
from fmcore.experiment.experiment import Experiment, within_aperture
from fmcore.experiment.noise import Instrument, Noise
from fmcore.experiment.receivers import Receivers
from fmcore.experiment.simulation import Simulation
from fmcore.physics.incident import Waves
from sweeps.study.axes import AXES

Values = Mapping[str, Any]


@dataclass(frozen=True)
class Setup:
    """What a study says of its experiment, small enough to go with every task. `swept` are the keys of [sweep]."""

    dimension: int
    aperture_center: str | float
    swept: frozenset[str]

    def value(self, values: Values, name: str) -> Any:
        """On one of the `LATER_AXES`, and never that of a parameter with its name."""
        return values[name] if name in self.swept else AXES[name].default

    def experiment(self, values: Values, kind: str = kinds.MODULUS) -> Experiment:
        receivers = Receivers.even(values["R"], values["L"], self.dimension)
        waves = Waves.even(values["directions"] or values["L"], values["source_radius"], self.dimension)
        recorded = within_aperture(receivers, waves, values["aperture"], self.aperture_center)
        return Experiment(values["k"], receivers, waves, kind, recorded)


class Simulator:
    """For cells that share their scene and k, and so their `solution`."""

    def __init__(self, setup: Setup, solution: Solution) -> None:
        self._setup, self._solution = setup, solution
        self._simulations: dict[str, tuple[Any, Simulation]] = {}

    def measure(self, values: Values, kind: str) -> Measurement:
        radius_error, gain_error = (
            self._setup.value(values, name) for name in ("radius_error", "gain_error")
        )
        # The last of each kind is kept, since the next cells differ only in their noise.
        key = radius_error, *(values[name] for name in ("L", "directions", "R", "source_radius", "aperture"))
        if kind not in self._simulations or self._simulations[kind][0] != key:
            experiment = self._setup.experiment(values, kind)
            self._simulations[kind] = key, Simulation(self._solution, experiment, radius_error)
        noise = Noise(values["noise"], values["noise_model"], values["seed"])
        return self._simulations[kind][1].measured(
            noise, Instrument(radius_error, gain_error, values["seed"])
        )
