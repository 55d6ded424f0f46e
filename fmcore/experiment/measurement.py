"""The data of one experiment at one frequency. Its arguments are a plain way to describe that `Experiment`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fmcore.alignment import COMPONENTS, SIDES, VECTOR_AXES, aligned
from fmcore.arrays import Complex, Points, Real, along_first_axes
from fmcore.errors import InputError, require_real
from fmcore.experiment import kinds
from fmcore.experiment.experiment import Experiment
from fmcore.experiment.receivers import Receivers
from fmcore.geometry.scene import Scene
from fmcore.geometry.space import (
    PLANE,
    SPACE,
    Space,
    about_origin,
    checked_directions,
    space_holding,
    space_of,
)
from fmcore.physics import MAXWELL, SCALAR
from fmcore.physics.incident import PlaneWaves, Sources, Superposition, Waves
from fmcore.physics.polarization import checked_polarizations
from fmcore.waves import MAX_L

_OF_PLAIN_WAVES = (
    "incident_angles",
    "incident_directions",
    "source_radius",
    "source_strength",
    "source_positions",
    "polarizations",
)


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
        receiver_positions: (L,) as x + iy, or (L, 3), for receivers anywhere. They take the place of the angles.
        source_positions: (J,) likewise, for sources.
        dimension: 3 for receivers on a sphere. Sources are then points, exp(ikr)/4πr, and u^s ~ e^(ikr) u∞ / 4πr.
            The two arguments below take the place of angles, and imply it.
        receiver_directions: (L, 3) unit vectors; by default `sphere_lattice(L)`.
        incident_directions: (J, 3) likewise. Each is the direction in which a wave travels.
        waves: Any `Waves`, such as sums of plane waves, in the place of the arguments that describe them.
        known: The `Scene` of the reference bodies, if there are any.
        polarizations: For Maxwell's equations, the names of the plane waves' P polarisations, as for
            `Waves.polarized`. The data are then |E| (L, J, P), or with their phase E (L, J, P, 3).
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
    waves: Waves | None = None
    known: Scene | None = None
    polarizations: Sequence[str] | None = None
    values: Complex = field(default=None, repr=False)  # type: ignore[arg-type]
    experiment: Experiment = field(init=False, repr=False)

    @staticmethod
    def of(experiment: Experiment, values: Complex, known: Scene | None = None) -> "Measurement":
        """The `values` (L, J) that an `experiment` gave, with any `known` bodies. Those not recorded are dropped."""
        receivers, waves, space = experiment.receivers, experiment.waves, experiment.receivers.space
        shape = experiment.field_shape if experiment.kind in kinds.WITH_PHASE else experiment.shape
        axes = dict.fromkeys(SIDES) | _vector_axes(waves.polarizations, len(shape))
        if np.shape(values := aligned(values, axes, "the values", strict=False)) != shape:
            hint = "; transpose them" if np.shape(values)[::-1] == shape else ""
            raise InputError(
                f"the values have the shape {np.shape(values)}, and the experiment's [{', '.join(axes)}] is "
                f"{shape}{hint}"
            )
        if experiment.recorded is not None:
            values = np.where(along_first_axes(experiment.recorded, values.ndim), values, np.nan)
        described: dict[str, Any] = {}
        if np.ndim(receivers.distances):
            described["receiver_positions"] = receivers.points
        elif not receivers.is_even:
            described |= _as_argument("receiver", receivers.outward, space)
        described |= {"incident": experiment.incident, "kind": experiment.kind, "dimension": space.dimension}
        return Measurement(values, experiment.k, receivers.radius, waves=waves, known=known, **described)

    def __post_init__(self) -> None:
        kinds.require_kind(self.kind)
        if self.waves is not None:
            if not isinstance(self.waves, Waves) or (len(self.waves),) != np.shape(self.modulus)[1:2]:
                raise InputError("waves must be an fmcore.Waves with one wave for each column of the moduli")
            if given := [name for name in _OF_PLAIN_WAVES if getattr(self, name) is not None]:
                raise InputError(f"waves and {given[0]} both describe the incident waves; leave out one")
            self._set(dimension=self.waves.space.dimension, **_as_arguments(self.waves, self.k))
        self._settle_dimension()
        self._derive_from("receiver", "receiver_positions", "R", 1)
        self._derive_from("incident", "source_positions", "source_radius", -1)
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

    def _settle_dimension(self) -> None:
        names = "receiver_directions", "incident_directions", "receiver_positions", "source_positions"
        if self.polarizations is not None:
            self._set(polarizations=checked_polarizations(self.polarizations) or None)
        if self.polarizations or any(np.shape(getattr(self, name))[1:] == (3,) for name in names):
            self._set(dimension=3)
        for name in ("receiver_angles", "incident_angles"):
            if self.space is SPACE and getattr(self, name) is not None:
                raise InputError(
                    f"{name} is for two dimensions; in three, give receiver_directions and incident_directions"
                )

    def _derive_from(self, side: str, name: str, radius_name: str, sign: int) -> None:
        """Positions give the radius and the directions. Where those are given too, they must agree."""
        if getattr(self, name) is None:
            return
        points, distances, outward = about_origin(name.removesuffix("_positions"), getattr(self, name))
        if space_holding(points) is not self.space:
            raise InputError(f"{name} is for two dimensions as it stands; in three, give rows (x, y, z)")
        require_real(**{radius_name: (radius := getattr(self, radius_name))})
        if radius is not None and not 0.99 * distances.min() <= radius <= 1.01 * distances.max():
            raise InputError(
                f"{name} lie about {distances.mean():g} from the origin, not {radius:g}; give None for {radius_name}"
            )
        derived = _as_argument(side, sign * outward, self.space)
        for key, value in derived.items():
            given = getattr(self, key)
            if given is not None and not (
                np.shape(given) == value.shape and np.allclose(np.exp(1j * (given - value)), 1)
            ):
                raise InputError(f"{name} and {key} disagree; leave out the {key.partition('_')[2]}")
        self._set(**{name: points, radius_name: radius or float(distances.mean())} | derived)

    def _settle_values(self) -> None:
        values = aligned(self.modulus, self.axes(np.ndim(self.modulus)), "`modulus`", strict=False)
        physics = self.waves.physics if self.waves else MAXWELL if self.polarizations else SCALAR[self.space]
        if self.kind in kinds.WITH_PHASE:
            if np.iscomplexobj(self.values) and np.array_equal(
                physics.modulus(self.values), values, equal_nan=True
            ):
                values = self.values
            if not np.iscomplexobj(values):
                raise InputError(
                    f"data of the kind {kinds.in_words(self.kind)} are complex, and these are real"
                )
            values = np.asarray(values, complex)
            if values.shape[values.ndim - len(physics.components) :] != physics.components:
                raise InputError(
                    f"an electric field ends in its three components, not in the shape {values.shape}"
                )
            modulus = physics.modulus(values)
        elif np.iscomplexobj(values):
            raise InputError(
                "the moduli are complex; pass their absolute values, or give kind='field' or kind='far_field'"
            )
        else:
            values = modulus = np.asarray(values, float)
        shape = modulus.shape
        if self.polarizations and shape[2:] != (len(self.polarizations),):
            raise InputError(
                f"with {len(self.polarizations)} polarizations the moduli must be [receiver, incident, polarization], "
                f"not of shape {shape}"
            )
        if len(shape) != (3 if self.polarizations else 2) or shape[0] < 2 or shape[1] < 1:
            raise InputError(f"the moduli must be a matrix [receiver, incident], not of shape {shape}")
        if max(shape[0], len(self.waves.leading) if self.waves else shape[1]) > MAX_L:
            raise InputError(f"the moduli have the shape {shape}, and the limit is {MAX_L} a side")
        if np.fmin.reduce(modulus, axis=None) < 0 or np.fmax.reduce(modulus, axis=None) > 1e30:
            raise InputError("a modulus cannot be negative or infinite; mark a missing value with NaN")
        self._set(values=values, modulus=modulus)
        if self.incident is not None:
            self._set(incident=aligned(self.incident, self.sides, "`incident`", strict=False))

    def _settle_shapes(self) -> None:
        L, J = self.modulus.shape[:2]
        expected = {
            "receiver_angles": (L,),
            "incident_angles": (J,),
            "source_strength": (J,),
            "incident": (L, J),
        }
        for name, count in (("receiver_positions", L), ("source_positions", J)):
            if getattr(self, name) is not None and len(getattr(self, name)) != count:
                raise InputError(
                    f"{name} has the shape {getattr(self, name).shape}, but the moduli need {count} points"
                )
        for name, shape in expected.items():
            if getattr(self, name) is None:
                continue
            self._set(**{name: (given := np.asarray(getattr(self, name)))})
            if given.shape != shape:
                raise InputError(f"{name} has the shape {given.shape}, but the moduli need {shape}")
            if name.endswith("angles") and not np.abs(given).max() <= 4 * np.pi:
                raise InputError(f"{name} must be finite and in radians; convert degrees with numpy.radians")
        for name, count in (("receiver_directions", L), ("incident_directions", J)):
            if getattr(self, name) is not None:
                self._set(**{name: checked_directions(name, getattr(self, name), count, SPACE)})

    def _receivers(self) -> Receivers:
        outward = self._unit_vectors(0, self.receiver_angles, self.receiver_directions)
        points = self.R * outward if self.receiver_positions is None else self.receiver_positions
        return Receivers(outward, self.R, points)

    def _waves(self) -> Waves:
        if self.waves is not None:
            return self.waves
        heading = self._unit_vectors(1, self.incident_angles, self.incident_directions)
        if self.source_radius is None:
            return PlaneWaves(heading, self.source_strength).polarized(self.polarizations or ())
        positions = -self.source_radius * heading if self.source_positions is None else self.source_positions
        return Sources(heading, self.source_radius, positions, self.strength).polarized(
            self.polarizations or ()
        )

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

    def axes(self, count: int) -> dict[str, Any]:
        """The `sides`, and any further axes of an array with so many, each with its labels."""
        return self.sides | _vector_axes(self.polarizations or (), count)

    @property
    def listed(self) -> "Measurement":
        """With each polarisation of a direction as a wave of its own, so that the moduli are a matrix."""
        if not self.polarizations:
            return self
        experiment = replace(self.experiment, waves=self.experiment.waves.listed, recorded=None)
        return Measurement.of(
            experiment, self.values.reshape(experiment.shape + self.values.shape[3:]), self.known
        )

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
        """The incident field (L, J), or the electric one (L, J, P, 3); NaN at a receiver that lies on a source."""
        return self.experiment.waves.at(self.k, self.receivers) if self.incident is None else self.incident


def _as_arguments(waves: Waves, k: float) -> dict[str, Any]:
    """Only sums of waves and `listed` ones need the argument `waves`. Methods find any others in the plain ones."""
    if isinstance(waves, Superposition) or (waves.polarizations and len(waves.shape) == 1):
        return {"waves": waves}
    described: dict[str, Any] = {} if waves.is_even else _as_argument("incident", waves.heading, waves.space)
    if isinstance(waves, PlaneWaves):
        described["source_strength"] = waves.strength
    if isinstance(waves, Sources):
        described |= {"source_radius": waves.radius, "source_strength": waves.strength_at(k)}
        if np.ndim(waves.distances):
            described["source_positions"] = waves.positions
    return described | {"waves": None, "polarizations": waves.polarizations or None}


def _as_argument(side: str, unit: Points, space: Space) -> dict[str, Real]:
    if space is PLANE:
        return {f"{side}_angles": np.angle(unit) % (2 * np.pi)}
    return {f"{side}_directions": unit}


def _vector_axes(polarizations: Sequence[str], count: int) -> dict[str, Any]:
    """Those that follow the sides, in an array with so many axes."""
    labels = list(zip(VECTOR_AXES, (tuple(polarizations), COMPONENTS), strict=True)) if polarizations else []
    return dict(labels[: max(count - len(SIDES), 0)])
