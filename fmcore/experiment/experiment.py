"""All that is known of an experiment before it is run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fmcore.arrays import Complex, Mask, along_first_axes
from fmcore.errors import InputError, require_real
from fmcore.experiment import kinds, layouts
from fmcore.experiment.receivers import Receivers
from fmcore.geometry.space import PLANE
from fmcore.physics.basis import Basis
from fmcore.physics.incident import ONLY_PLANE_WAVES, PlaneWaves, Superposition, Waves
from fmcore.physics.physics import Physics
from fmcore.physics.polarization import lacking_polarizations
from fmcore.waves import MAX_KR

# The middle of the aperture, in degrees from the incident wave's direction of travel.
MOVING_CENTERS = {"forward": 0, "backward": 180}


@dataclass(frozen=True, eq=False)
class Experiment:
    """What is measured at one frequency. Its data are a matrix [receiver, incident].

    With polarized waves they are [receiver, incident, polarization], and a field has a last axis for its components.

    Args:
        k: The wavenumber.
        receivers: The `Receivers`.
        waves: The incident `Waves`.
        kind: That of the data, as for a `Measurement`.
        recorded: Which of the values (L, J) are measured; by default all.
        incident: The incident field (L, J) at the receivers, where it was measured and differs from that of `waves`.
    """

    k: float
    receivers: Receivers
    waves: Waves
    kind: str = kinds.MODULUS
    recorded: Mask | None = None
    incident: Complex | None = None

    def __post_init__(self) -> None:
        kinds.require_kind(self.kind)
        if not (isinstance(self.receivers, Receivers) and isinstance(self.waves, Waves)):
            raise InputError("an experiment needs Receivers and Waves, as from Receivers.at and Waves.even")
        if self.receivers.space is not self.waves.space:
            raise InputError(
                f"the receivers are in {self.receivers.space.in_words}, and the waves in {self.waves.space.in_words}"
            )
        if self.waves.polarizations and self.incident is not None:
            raise InputError(f"{ONLY_PLANE_WAVES}; leave out the measured incident field")
        # A matrix holds for every polarisation.
        if self.recorded is not None and np.shape(self.recorded) == self.shape[:2]:
            spread = np.broadcast_to(along_first_axes(np.asarray(self.recorded), len(self.shape)), self.shape)
            object.__setattr__(self, "recorded", spread)
        for name, dtype in (("recorded", bool), ("incident", None)):
            if (given := getattr(self, name)) is not None:
                if np.shape(given) != self.shape:
                    raise InputError(
                        f"{name} has the shape {np.shape(given)}, and the experiment {self.shape}"
                    )
                object.__setattr__(self, name, np.asarray(given, dtype))
        k, R = self.k, self.receivers.radius
        require_real(k=k, R=R)
        if not (k > 0 and R > 0 and k * R <= MAX_KR):
            raise InputError(
                f"k and R must be positive, with kR at most {MAX_KR:g}; they are {k:g} and {R:g}"
            )
        for sources in self.waves.from_sources:
            if not 0 < k * sources.radius <= MAX_KR:
                raise InputError(
                    f"the source radius must be positive, and at most {MAX_KR:g}/k; it is {sources.radius:g}"
                )

    @property
    def physics(self) -> Physics:
        return self.waves.physics

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.receivers), *self.waves.shape

    @property
    def field_shape(self) -> tuple[int, ...]:
        return self.shape + self.physics.components

    @property
    def lacking_polarizations(self) -> list[str]:
        """Those to add, for data of its kind to determine the far-field operator."""
        return lacking_polarizations(self.waves.polarizations, self.kind in kinds.WITH_PHASE)

    @property
    def clear_radius(self) -> float:
        """The radius within which there is no receiver and no source."""
        sources = (np.min(each.distances) for each in self.waves.from_sources)
        return float(min([np.min(self.receivers.distances), *sources]))

    def incident_field(self) -> Complex:
        """At the receivers (L, J), and perhaps read-only; NaN at one that lies on a source."""
        if self.incident is not None:
            return self.incident
        return self.waves.at(self.k, self.receivers.points, self.receivers.radius)

    def basis(self, M: int | None) -> Basis:
        """That of the paper's matrix B, as the receivers and the waves sample it."""
        outward = None if self.receivers.is_even else self.receivers.outward
        heading = None if self.waves.is_even else self.waves.heading
        return self.physics.basis(self.shape, M, outward, heading, self.waves.polarizations)

    @property
    def has_unit_plane_waves(self) -> bool:
        waves = self.waves.scalar
        return isinstance(waves, PlaneWaves) and waves.strength is None and self.incident is None

    @cached_property
    def layouts(self) -> list[str]:
        """The ways in which it differs from the paper's experiment."""
        receivers, waves, space = self.receivers, self.waves, self.physics.space
        distances = [each.distances for each in waves.from_sources]
        if self.kind not in kinds.AT_INFINITY:
            distances.append(receivers.distances)
        is_even, missing = receivers.is_even and waves.leading.is_even, self._missing()
        found = {
            layouts.SUPERPOSED_WAVES: isinstance(waves, Superposition),
            layouts.SURVEYED_POSITIONS: any(map(np.ndim, distances)),
            layouts.LINE_SOURCES: bool(waves.from_sources),
            layouts.MEASURED_INCIDENT: self.incident is not None
            or (isinstance(waves, PlaneWaves) and waves.strength is not None),
            # On a sphere, no directions are even, and those that do not cover it count as an aperture.
            layouts.FIXED_APERTURE: missing.any() or (space is not PLANE and not self.is_all_round),
            layouts.GAPS: missing[~missing.all(axis=1)][:, ~missing.all(axis=0)].any(),
            layouts.UNEVEN_SPACING: space is PLANE and not is_even,
            layouts.UNEVEN_ANGLES: space is PLANE and not self.is_all_round,
            layouts.FEW_POLARIZATIONS: bool(self.lacking_polarizations),
        }
        return [name for name, is_present in found.items() if is_present]

    @property
    def is_all_round(self) -> bool:
        """Whether neither the receivers' directions nor the waves' leave a gap."""
        sides = (self.receivers, self.receivers.outward), (self.waves.leading, self.waves.leading.heading)
        return all(side.is_even or not side.space.leave_a_gap(unit) for side, unit in sides)

    def _missing(self) -> Mask:
        """The values that are not recorded, apart from those at a receiver that lies on a source."""
        if self.recorded is None:
            return np.zeros((1, 1), bool)
        if self.waves.from_sources and self.incident is None and self.kind not in kinds.AT_INFINITY:
            return ~self.recorded & ~np.isnan(self.incident_field())
        return ~self.recorded.reshape(len(self.receivers), -1)


def within_aperture(receivers: Receivers, waves: Waves, aperture: float, center: str | float) -> Mask | None:
    """The receivers [receiver, incident] within aperture/2 degrees of the centre, ends included; None for all."""
    if not 0 < aperture <= 360:
        raise InputError(f"the aperture must be above 0 and at most 360 degrees, not {aperture}")
    if isinstance(center, str) and center not in MOVING_CENTERS:
        raise InputError(f"the aperture's center must be 'forward', 'backward' or an angle, not {center!r}")
    if aperture == 360:
        return None
    space = receivers.space
    if isinstance(center, str):
        middle = waves.heading * np.cos(np.radians(MOVING_CENTERS[center]))
    elif space is PLANE:
        middle = np.full(len(waves), np.exp(1j * np.radians(center)))
    else:
        raise InputError("in three dimensions the aperture's center must be 'forward' or 'backward'")
    cosines = space.rows(receivers.outward) @ space.rows(middle).T
    return np.asarray(cosines >= np.cos(np.radians(aperture / 2)) - 1e-12)
