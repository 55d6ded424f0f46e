"""From a cell's coordinates to its data. Workers, the check of users' functions and the plots all come through here."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import Any

from fmcore import Experiment, Instrument, Measurement, Noise, Receivers, Solution, Waves
from fmcore.experiment import kinds
from fmcore.experiment.experiment import within_aperture
from fmcore.experiment.simulation import Simulation
from fmcore.geometry.space import Space
from fmcore.physics import MAXWELL, SCALAR
from fmcore.physics.incident import PlaneWaves, Sources
from fmcore.physics.physics import Physics
from sweeps.study.axes import AXES
from sweeps.study.rows import Rows
from sweeps.study.tables import about

Values = Mapping[str, Any]
WHOLE = Fraction(1)
# After the seed, they name the random numbers of a draw, and of a band's lower wavenumbers. The gains have 1.
DRAW_STREAM, BAND_STREAM = 2, 3


def shares_of(band: int) -> list[Fraction]:
    """The wavenumbers of a band, over the cell's."""
    return [Fraction(number, band) for number in range(1, band + 1)]


@dataclass(frozen=True)
class Setup:
    """What a study says of its experiment, small enough to go with every task.

    `rows` has the points and angles of [experiment] by key, and `swept` the axes of [sweep].
    """

    space: Space
    aperture_center: str | float
    rows: Mapping[str, Rows]
    pairs: bool
    swept: frozenset[str]
    polarizations: tuple[str, ...]

    @property
    def physics(self) -> Physics:
        return MAXWELL if self.polarizations else SCALAR[self.space]

    @property
    def is_usual(self) -> bool:
        """Whether the receivers and single waves are evenly spread, as in the paper's theorem."""
        return not (self.rows or self.pairs)

    @property
    def is_superposed(self) -> bool:
        return self.pairs or "reference_angle" in self.rows

    @property
    def uses(self) -> frozenset[str]:
        """The parameters, and R, that its formulas name."""
        return frozenset().union(*(rows.uses for rows in self.rows.values()))

    def value(self, values: Values, name: str) -> Any:
        """On one of the `LATER_AXES`, and never that of a parameter or an option with its name."""
        return values[name] if name in self.swept else AXES[name].default

    def count_waves(self, values: Values) -> int:
        count: int = values["directions"] or values["L"]
        return count**2 if self.pairs else count

    def experiment(self, values: Values, kind: str = kinds.MODULUS) -> Experiment:
        receivers, waves = self.receivers(values), self.waves(values)
        recorded = within_aperture(receivers, waves, values["aperture"], self.aperture_center)
        return Experiment(values["k"], receivers, waves, kind, recorded)

    def at_infinity(self, values: Values) -> Experiment:
        """One with a cell's directions, from the values that the exact far field depends on."""
        return self.experiment(
            {"R": 1, **values, "source_radius": math.inf, "aperture": 360}, kinds.FAR_FIELD
        )

    def receivers(self, values: Values) -> Receivers:
        if "receivers" not in self.rows:
            return Receivers.even(values["R"], values["L"], self.space.dimension)
        with about("experiment.receivers"):
            return Receivers.at(self.rows["receivers"](values["L"], values))

    def clear_radius(self, axes: Mapping[str, list[Any]], fixed: Values) -> float:
        """The least distance of a receiver or a source from the origin, over a study's `axes`."""
        inward = min(0, *axes["radius_error"]) if "radius_error" in self.swept else 0
        if self.is_usual:
            return float(min(min(axes["R"]) + inward, *axes.get("source_radius", [math.inf])))
        moving = [name for name in axes if name in {"L", "directions", "R", "source_radius", *self.uses}]
        layouts = (dict(zip(moving, at, strict=True)) for at in product(*map(axes.get, moving)))  # type: ignore[arg-type]
        return (
            min(self.experiment({**fixed, **at, "k": 1, "aperture": 360}).clear_radius for at in layouts)
            + inward
        )

    def single_waves(self, values: Values) -> Waves:
        count, radius = values["directions"] or values["L"], values["source_radius"]
        if "sources" in self.rows:
            with about("experiment.sources"):
                return Waves.sources(self.rows["sources"](count, values))
        if "incident_angles" not in self.rows:
            return Waves.even(count, radius, self.space.dimension)
        heading = self._directions("incident_angles", count, values)
        return PlaneWaves(heading) if radius == math.inf else Sources(heading, radius, -radius * heading)

    def waves(self, values: Values) -> Waves:
        waves = self.single_waves(values)
        if "reference_angle" in self.rows:
            return waves + PlaneWaves(self._directions("reference_angle", 1, values))
        with about("experiment.pairs"):
            return waves.pairs() if self.pairs else waves.polarized(self.polarizations)

    def _directions(self, key: str, count: int, values: Values) -> Any:
        with about(f"experiment.{key}"):
            return self.space.towards(*self.rows[key](count, values).T)


class Simulator:
    """For cells that share their scene and k. `solution_at` gives the solution at a share of that k."""

    def __init__(self, setup: Setup, solution_at: Callable[[Fraction], Solution]) -> None:
        self._setup, self._solution_at = setup, solution_at
        self._key: tuple[Any, ...] = ()
        self._simulations: dict[tuple[str, Fraction], Simulation] = {}

    def measure(self, values: Values, kind: str, share: Fraction = WHOLE) -> Measurement:
        radius_error, gain_error = (
            self._setup.value(values, name) for name in ("radius_error", "gain_error")
        )
        # Those of the last experiment are kept, since the next cells differ only in their noise.
        key = radius_error, *(values[name] for name in ("L", "directions", "R", "source_radius", "aperture"))
        if key != self._key:
            self._key, self._simulations = key, {}
        if (kind, share) not in self._simulations:
            solution = self._solution_at(share)
            experiment = self._setup.experiment({**values, "k": solution.k}, kind)
            self._simulations[kind, share] = Simulation(solution, experiment, radius_error)
        seed = values["seed"]
        stream = seed if share == WHOLE else [seed, BAND_STREAM, share.numerator, share.denominator]
        if "draw" in self._setup.swept:
            stream = [*([seed, DRAW_STREAM] if share == WHOLE else stream), values["draw"]]
        noise = Noise(values["noise"], values["noise_model"], stream)
        return self._simulations[kind, share].measured(noise, Instrument(radius_error, gain_error, seed))
