"""The data of one experiment at one frequency."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fmcore.alignment import aligned
from fmcore.arrays import Complex, Real
from fmcore.errors import InputError, require_real
from fmcore.experiment import kinds, layouts
from fmcore.experiment.directions import checked_directions, leave_a_gap
from fmcore.space import Space, space_of
from fmcore.waves import MAX_KR, MAX_L, angles

_DIRECTIONS = "receiver_directions", "incident_directions"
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

    def __post_init__(self) -> None:
        kinds.require_kind(self.kind)
        self._settle_dimension()
        self._derive_from("receiver_positions", "R", "receiver_angles", 1)
        self._derive_from("source_positions", "source_radius", "incident_angles", -1)
        for name in ("modulus", "incident"):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, aligned(given, self.sides, f"`{name}`", strict=False))
        if self.kind in kinds.WITH_PHASE:
            if not np.iscomplexobj(self.modulus):
                raise InputError(
                    f"data of the kind {kinds.in_words(self.kind)} are complex, and these are real"
                )
            object.__setattr__(self, "values", np.asarray(self.modulus, complex))
            object.__setattr__(self, "modulus", np.abs(self.values))
        elif np.iscomplexobj(self.modulus):
            raise InputError(
                "the moduli are complex; pass their absolute values, or give kind='field' or kind='far_field'"
            )
        object.__setattr__(self, "modulus", np.asarray(self.modulus, float))
        shape = self.modulus.shape
        if len(shape) != 2 or shape[0] < 2 or shape[1] < 1:
            raise InputError(f"the moduli must be a matrix [receiver, incident], not of shape {shape}")
        if max(shape) > MAX_L:
            raise InputError(f"the moduli have the shape {shape}, and the limit is {MAX_L} a side")
        if np.fmin.reduce(self.modulus, axis=None) < 0 or np.fmax.reduce(self.modulus, axis=None) > 1e30:
            raise InputError("a modulus cannot be negative or infinite; mark a missing value with NaN")
        if self.R is None:
            raise InputError("a measurement needs the radius R, or receiver_positions")
        require_real(k=self.k, R=self.R, source_radius=self.source_radius)
        if not (self.k > 0 and self.R > 0 and self.k * self.R <= MAX_KR):
            raise InputError(
                f"k and R must be positive, with kR at most {MAX_KR:g}; they are {self.k:g} and {self.R:g}"
            )
        if self.source_radius is not None and not 0 < self.k * self.source_radius <= MAX_KR:
            raise InputError(
                f"the source radius must be positive, and at most {MAX_KR:g}/k; it is {self.source_radius:g}"
            )
        expected = {
            "receiver_positions": shape[:1],
            "source_positions": shape[1:],
            "receiver_angles": shape[:1],
            "incident_angles": shape[1:],
            "source_strength": shape[1:],
            "incident": shape,
        }
        for name, size in expected.items():
            if getattr(self, name) is None:
                continue
            object.__setattr__(self, name, given := np.asarray(getattr(self, name)))
            if given.shape != size:
                raise InputError(f"{name} has the shape {given.shape}, but the moduli need {size}")
            if name.endswith("angles") and not np.abs(given).max() <= 4 * np.pi:
                raise InputError(f"{name} must be finite and in radians; convert degrees with numpy.radians")

        for name, count in zip(_DIRECTIONS, shape, strict=True):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, checked_directions(name, getattr(self, name), count))

    def _settle_dimension(self) -> None:
        if any(getattr(self, name) is not None for name in _DIRECTIONS):
            object.__setattr__(self, "dimension", 3)
        for name in _OF_THE_PLANE if self.space.dimension == 3 else ():
            if getattr(self, name) is not None:
                raise InputError(f"{name} is for two dimensions; in three, give {' and '.join(_DIRECTIONS)}")

    @property
    def space(self) -> Space:
        return space_of(self.dimension)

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
        for key, value in (
            (name, points),
            (radius_name, radius or float(distances.mean())),
            (angles_name, turns),
        ):
            object.__setattr__(self, key, value)

    @property
    def sides(self) -> dict[str, Real | None]:
        """The angles along each side of the data, by its name; None where they are the default ones."""
        return {"receiver": self.receiver_angles, "incident": self.incident_angles}

    @cached_property
    def values(self) -> Complex:
        """The data (L, J), with their phase if they have one."""
        return self.modulus

    @cached_property
    def outward(self) -> Complex:
        """The unit vectors (L,) towards the receivers, as x + iy; in three dimensions (L, 3), as are all points."""
        return self._unit_vectors(0, self.receiver_angles, self.receiver_directions)

    def _unit_vectors(self, side: int, turns: Real | None, vectors: Real | None) -> Complex:
        if turns is not None:
            return np.exp(1j * turns)
        return self.space.directions(self.modulus.shape[side]) if vectors is None else vectors

    @cached_property
    def receivers(self) -> Complex:
        """The receivers' positions (L,), as x + iy."""
        return self.R * self.outward if self.receiver_positions is None else self.receiver_positions

    @cached_property
    def sources(self) -> Complex | None:
        """The line sources' positions (J,), as x + iy; None for plane waves."""
        if self.source_positions is not None or self.source_radius is None:
            return self.source_positions
        return -self.source_radius * self.heading

    @property
    def clear_radius(self) -> float:
        """The radius within which there is no receiver and no source."""
        rings = (self.R, self.receiver_positions), (self.source_radius or np.inf, self.source_positions)
        return min(radius if points is None else float(np.abs(points).min()) for radius, points in rings)

    @cached_property
    def heading(self) -> Complex:
        """The incident waves' directions of travel (J,), as unit vectors x + iy."""
        return self._unit_vectors(1, self.incident_angles, self.incident_directions)

    @cached_property
    def strength(self) -> Complex:
        """The factor on each incident wave."""
        return np.ones(len(self.heading), complex) if self.source_strength is None else self.source_strength

    @cached_property
    def incident_at_receivers(self) -> Complex:
        """The incident field (L, J); NaN at a receiver that lies on a source."""
        if self.incident is not None:
            return self.incident
        if self.sources is None:
            return self.space.plane_waves(self.k, self.receivers, self.heading) * self.strength
        return self.space.sources(self.k, self.receivers, self.sources) * self.strength

    @property
    def has_gaps(self) -> bool:
        """Whether values are missing, or the angles are other than even."""
        return not self._has_even_angles or bool(np.isnan(self.modulus.sum()))

    @property
    def _has_even_angles(self) -> bool:
        return _is_even(self.receiver_angles) and _is_even(self.incident_angles)

    @property
    def is_usual(self) -> bool:
        """Whether it is the paper's experiment, or in three dimensions the same on the lattice."""
        is_on_lattice = all(getattr(self, name) is None for name in _DIRECTIONS)
        return is_on_lattice and not set(self.layouts) - {layouts.THREE_DIMENSIONS}

    @property
    def layouts(self) -> list[str]:
        """The ways in which it differs from the paper's experiment. A receiver that lies on a source is no gap."""
        has_sources, has_gaps = self.source_radius is not None, bool(np.isnan(self.modulus.sum()))
        if has_gaps and has_sources and self.incident is None and self.kind not in kinds.AT_INFINITY:
            has_gaps = bool((np.isnan(self.modulus) & ~np.isnan(self.incident_at_receivers)).any())
        has_strengths = self.source_strength is not None and not has_sources
        rings = [(self.source_radius, self.source_positions)]
        rings += [(self.R, self.receiver_positions)] * (self.kind not in kinds.AT_INFINITY)
        given = self.receiver_directions, self.incident_directions
        has_gaps = has_gaps or any(each is not None and leave_a_gap(each) for each in given)
        found = {
            layouts.THREE_DIMENSIONS: self.dimension == 3,
            layouts.SURVEYED_POSITIONS: any(
                points is not None and not np.allclose(np.abs(points) / radius, 1, 0, 1e-12)
                for radius, points in rings
            ),
            layouts.LINE_SOURCES: has_sources,
            layouts.MEASURED_INCIDENT: self.incident is not None or has_strengths,
            layouts.GAPS: has_gaps,
            layouts.UNEVEN_ANGLES: not self._has_even_angles,
        }
        return [name for name, is_present in found.items() if is_present]


def _is_even(given: Real | None) -> bool:
    return given is None or np.allclose(given, angles(len(given)), rtol=0, atol=1e-9)
