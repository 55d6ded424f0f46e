"""All that is known of an experiment before it is run."""

from dataclasses import dataclass

import numpy as np

from fmcore.arrays import Complex, Mask
from fmcore.errors import InputError, require_real
from fmcore.experiment import kinds, layouts
from fmcore.experiment.receivers import Receivers
from fmcore.geometry.space import PLANE, leave_a_gap
from fmcore.physics.basis import Basis
from fmcore.physics.incident import PlaneWaves, Sources, Waves
from fmcore.physics.physics import Physics
from fmcore.waves import MAX_KR

# The middle of the aperture, in degrees from the incident wave's direction of travel.
MOVING_CENTERS = {"forward": 0, "backward": 180}


@dataclass(frozen=True, eq=False)
class Experiment:
    """What is measured at one frequency. Its data are a matrix [receiver, incident].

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
        k, R = self.k, self.receivers.radius
        require_real(k=k, R=R)
        if not (k > 0 and R > 0 and k * R <= MAX_KR):
            raise InputError(
                f"k and R must be positive, with kR at most {MAX_KR:g}; they are {k:g} and {R:g}"
            )
        if isinstance(self.waves, Sources) and not 0 < k * self.waves.radius <= MAX_KR:
            raise InputError(
                f"the source radius must be positive, and at most {MAX_KR:g}/k; it is {self.waves.radius:g}"
            )

    @property
    def physics(self) -> Physics:
        return self.waves.physics

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.receivers), len(self.waves)

    @property
    def clear_radius(self) -> float:
        """The radius within which there is no receiver and no source."""
        sources = self.waves.distances if isinstance(self.waves, Sources) else np.inf
        return float(min(np.min(self.receivers.distances), np.min(sources)))

    def incident_field(self) -> Complex:
        """At the receivers (L, J), and perhaps read-only; NaN at one that lies on a source."""
        if self.incident is not None:
            return self.incident
        return self.waves.at(self.k, self.receivers.points, self.receivers.radius)

    def basis(self, M: int | None) -> Basis:
        """That of the paper's matrix B, as the receivers and the waves sample it."""
        outward = None if self.receivers.is_even else self.receivers.outward
        heading = None if self.waves.is_even else self.waves.heading
        return self.physics.basis(self.shape, M, outward, heading)

    @property
    def has_unit_plane_waves(self) -> bool:
        return isinstance(self.waves, PlaneWaves) and self.waves.strength is None and self.incident is None

    @property
    def layouts(self) -> list[str]:
        """The ways in which it differs from the paper's experiment."""
        receivers, waves = self.receivers, self.waves
        has_sources, is_near = isinstance(waves, Sources), self.kind not in kinds.AT_INFINITY
        sides = (receivers, receivers.outward), (waves, waves.heading)
        uneven = [unit for side, unit in sides if not side.is_even]
        found = {
            layouts.SURVEYED_POSITIONS: (is_near and np.ndim(receivers.distances) > 0)
            or (isinstance(waves, Sources) and np.ndim(waves.distances) > 0),
            layouts.LINE_SOURCES: has_sources,
            layouts.MEASURED_INCIDENT: self.incident is not None
            or not (has_sources or self.has_unit_plane_waves),
            layouts.GAPS: self._has_gaps or (receivers.space is not PLANE and any(map(leave_a_gap, uneven))),
            layouts.UNEVEN_ANGLES: bool(uneven) and receivers.space is PLANE,
        }
        return [name for name, is_present in found.items() if is_present]

    @property
    def _has_gaps(self) -> bool:
        """A receiver that lies on a source is no gap."""
        if self.recorded is None:
            return False
        missing = ~self.recorded
        if isinstance(self.waves, Sources) and self.incident is None and self.kind not in kinds.AT_INFINITY:
            missing &= ~np.isnan(self.incident_field())
        return bool(missing.any())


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
