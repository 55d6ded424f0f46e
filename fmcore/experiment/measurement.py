"""The data of one experiment at one frequency. Its arguments are a plain way to describe that `Experiment`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fmcore.alignment import aligned
from fmcore.arrays import Complex, Points, Real
from fmcore.errors import InputError, require_real
from fmcore.experiment import kinds
from fmcore.experiment.experiment import Experiment
from fmcore.experiment.receivers import Receivers
from fmcore.geometry.space import PLANE, SPACE, Space, checked_directions, space_of
from fmcore.physics.incident import PlaneWaves, Sources, Waves
from fmcore.waves import MAX_L

_OF_THE_PLANE = "receiver_angles", "incident_angles", "receiver_positions", "source_positions"


@dataclass(frozen=True, eq=False)
class Measurement:
    """What L receivers round the origin record for J incident waves, with the time factor exp(−iωt).

    Args:
        modulus: The data (L, J), as [receiver, incident], with NaN where a value is missing. They are complex
            if `kind` has a phase. Afterwards they are the attribute `values`, and `modulus` is their modulus.
            A DataArray with the dimensions `receiver` and `incident` is put in that order.
        k: The wavenumber.
        R: The radius of the receivers' circle. Far fields do not depend on it. With `receiver_positions` it may be
            None, and is then their mean distance.
        receiver_angles: (L,) in radians, anticlockwise from +x; by default 2πi/L.
        incident_angles: (J,) likewise. Each is the direction in which a wave travels.
        source_radius: If given, wave j comes from a line source (i/4) H₀ at this distance, on the side
            opposite to its angle. Otherwise it is the plane wave exp(ik x·d).
        source_strength: (J,) complex factors on the incident waves; by default 1.
        incident: (L, J), the incident field as it was measured at the receivers. It replaces the model's there.
        kind: "modulus" for |u| of the total field u, "field" for u itself, "far_field" for u∞, or
            "far_modulus" for |u∞|. The scale of u∞ is the paper's: u^s ~ e^(iπ/4) (8πkr)^(−1/2) e^(ikr) u∞.
        receiver_positions: (L,) as x + iy, for a ring as it was surveyed. They take the place of the angles.
        source_positions: (J,) likewise, for line sources.
        dimension: 3 for receivers on a sphere. Sources are then points, exp(ikr)/4πr, and u^s ~ e^(ikr) u∞ / 4πr.
            The two arguments below take the place of angles and positions, and imply it.
        receiver_directions: (L, 3) unit vectors; by default `sphere_lattice(L)`.
        incident_directions: (J, 3) likewise. Each is the direction in which a wave travels.
        values: Leave it out. It lets `dataclasses.replace` keep the phase where `modulus` is not replaced.
    """

    modulus: Real
    k: float
    R: float
    receiver_angles: Real | None = None
    incident_angles: Real | None = None
    source_radius: float | None = None
    source_strength: Complex | None = None
    incident: Complex | None = None
    kind: str = kinds.MODULUS
    receiver_positions: Complex | None = None
    source_positions: Complex | None = None
    dimension: int = 2
    receiver_directions: Real | None = None
    incident_directions: Real | None = None
    values: Complex = field(default=None, repr=False)  # type: ignore[arg-type]
    experiment: Experiment = field(init=False, repr=False)

    @staticmethod
    def of(experiment: Experiment, values: Complex) -> "Measurement":
        """The `values` (L, J) that an `experiment` gave."""
        receivers, waves, space = experiment.receivers, experiment.waves, experiment.receivers.space
        described: dict[str, Any] = {}
        if np.ndim(receivers.distances):
            described["receiver_positions"] = receivers.points
        elif not receivers.is_even:
            described |= _as_argument("receiver", receivers.outward, space)
        if isinstance(waves, Sources) and np.ndim(waves.distances):
            described["source_positions"] = waves.positions
        elif not waves.is_even:
            described |= _as_argument("incident", waves.heading, space)
        if isinstance(waves, Sources):
            described |= {"source_radius": waves.radius, "source_strength": waves.strength_at(experiment.k)}
        elif isinstance(waves, PlaneWaves):
            described["source_strength"] = waves.strength
        described |= {"incident": experiment.incident, "kind": experiment.kind, "dimension": space.dimension}
        return Measurement(values, experiment.k, receivers.radius, **described)

    def __post_init__(self) -> None:
        kinds.require_kind(self.kind)
        if self.receiver_directions is not None or self.incident_directions is not None:
            self._set(dimension=3)
        for name in _OF_THE_PLANE:
            if self.space is SPACE and getattr(self, name) is not None:
                raise InputError(
                    f"{name} is for two dimensions; in three, give receiver_directions and incident_directions"
                )
        self._derive_from("receiver_positions", "R", "receiver_angles", 1)
        self._derive_from("source_positions", "source_radius", "incident_angles", -1)
        self._settle_values()
        self._settle_shapes()
        if self.R is None:
            raise InputError("a measurement needs the radius R, or receiver_positions")
        require_real(R=self.R, source_radius=self.source_radius)
        recorded = ~np.isnan(self.modulus) if np.isnan(self.modulus.sum()) else None
        self._set(
            experiment=Experiment(
                self.k, self._receivers(), self._waves(), self.kind, recorded, self.incident
            )
        )

    def _set(self, **attributes: Any) -> None:
        vars(self).update(attributes)

    def _derive_from(self, name: str, radius_name: str, angles_name: str, sign: int) -> None:
        """Surveyed positions give the radius and the angles. Where those are given too, they must agree."""
        if getattr(self, name) is None:
            return
        points = np.asarray(getattr(self, name))
        if points.ndim != 1 or not (np.iscomplexobj(points) and np.isfinite(points).all() and points.all()):
            raise InputError(
                f"{name} must be a list of finite complex numbers x + iy, none of them at the origin"
            )
        distances, turns = np.abs(points), np.angle(sign * points) % (2 * np.pi)
        radius, given = getattr(self, radius_name), getattr(self, angles_name)
        require_real(**{radius_name: radius})
        if radius is not None and not 0.99 * distances.min() <= radius <= 1.01 * distances.max():
            raise InputError(
                f"{name} lie about {distances.mean():g} from the origin, not {radius:g}; give None for {radius_name}"
            )
        if given is not None and not (
            np.shape(given) == turns.shape and np.allclose(np.exp(1j * (given - turns)), 1)
        ):
            raise InputError(f"{name} and {angles_name} disagree; leave out the angles")
        self._set(**{name: points, radius_name: radius or float(distances.mean()), angles_name: turns})

    def _settle_values(self) -> None:
        values = aligned(self.modulus, self.sides, "`modulus`", strict=False)
        if self.kind in kinds.WITH_PHASE:
            if np.iscomplexobj(self.values) and np.array_equal(np.abs(self.values), values, equal_nan=True):
                values = self.values
            if not np.iscomplexobj(values):
                raise InputError(
                    f"data of the kind {kinds.in_words(self.kind)} are complex, and these are real"
                )
            values = np.asarray(values, complex)
            modulus = np.abs(values)
        elif np.iscomplexobj(values):
            raise InputError(
                "the moduli are complex; pass their absolute values, or give kind='field' or kind='far_field'"
            )
        else:
            values = modulus = np.asarray(values, float)
        shape = modulus.shape
        if len(shape) != 2 or shape[0] < 2 or shape[1] < 1:
            raise InputError(f"the moduli must be a matrix [receiver, incident], not of shape {shape}")
        if max(shape) > MAX_L:
            raise InputError(f"the moduli have the shape {shape}, and the limit is {MAX_L} a side")
        if np.fmin.reduce(modulus, axis=None) < 0 or np.fmax.reduce(modulus, axis=None) > 1e30:
            raise InputError("a modulus cannot be negative or infinite; mark a missing value with NaN")
        self._set(values=values, modulus=modulus)
        if self.incident is not None:
            self._set(incident=aligned(self.incident, self.sides, "`incident`", strict=False))

    def _settle_shapes(self) -> None:
        L, J = self.modulus.shape
        expected = dict.fromkeys(("receiver_positions", "receiver_angles"), (L,))
        expected |= dict.fromkeys(("source_positions", "incident_angles", "source_strength"), (J,))
        for name, shape in (*expected.items(), ("incident", (L, J))):
            if getattr(self, name) is None:
                continue
            self._set(**{name: (given := np.asarray(getattr(self, name)))})
            if given.shape != shape:
                raise InputError(f"{name} has the shape {given.shape}, but the moduli need {shape}")
            if name.endswith("angles") and not np.abs(given).max() <= 4 * np.pi:
                raise InputError(f"{name} must be finite and in radians; convert degrees with numpy.radians")
        for name, count in (("receiver_directions", L), ("incident_directions", J)):
            if getattr(self, name) is not None:
                self._set(**{name: checked_directions(name, getattr(self, name), count)})

    def _receivers(self) -> Receivers:
        outward = self._unit_vectors(0, self.receiver_angles, self.receiver_directions)
        points = self.R * outward if self.receiver_positions is None else self.receiver_positions
        return Receivers(outward, self.R, points)

    def _waves(self) -> Waves:
        heading = self._unit_vectors(1, self.incident_angles, self.incident_directions)
        if self.source_radius is None:
            return PlaneWaves(heading, self.source_strength)
        positions = -self.source_radius * heading if self.source_positions is None else self.source_positions
        return Sources(heading, self.source_radius, positions, self.strength)

    def _unit_vectors(self, side: int, turns: Real | None, vectors: Real | None) -> Points:
        if turns is not None:
            return np.exp(1j * turns)
        return self.space.directions(self.modulus.shape[side]) if vectors is None else vectors

    @property
    def space(self) -> Space:
        return space_of(self.dimension)

    @property
    def sides(self) -> dict[str, Real | None]:
        """The angles along each side of the data, by its name; None where they are the default ones."""
        return {"receiver": self.receiver_angles, "incident": self.incident_angles}

    @property
    def outward(self) -> Points:
        """The unit vectors (L,) towards the receivers, as x + iy; in three dimensions (L, 3), as are all points."""
        return self.experiment.receivers.outward

    @property
    def receivers(self) -> Points:
        """The receivers' positions (L,)."""
        return self.experiment.receivers.points

    @property
    def heading(self) -> Points:
        """The incident waves' directions of travel (J,), as unit vectors."""
        return self.experiment.waves.heading

    @property
    def sources(self) -> Points | None:
        """The sources' positions (J,); None for plane waves."""
        waves = self.experiment.waves
        return waves.positions if isinstance(waves, Sources) else None

    @property
    def strength(self) -> Complex:
        """The factor on each incident wave."""
        return (
            np.ones(self.modulus.shape[1], complex) if self.source_strength is None else self.source_strength
        )

    @cached_property
    def incident_at_receivers(self) -> Complex:
        """The incident field (L, J); NaN at a receiver that lies on a source."""
        return self.experiment.waves.at(self.k, self.receivers) if self.incident is None else self.incident


def _as_argument(side: str, unit: Points, space: Space) -> dict[str, Real]:
    if space is PLANE:
        return {f"{side}_angles": np.angle(unit) % (2 * np.pi)}
    return {f"{side}_directions": unit}
