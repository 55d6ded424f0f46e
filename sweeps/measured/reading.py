"""From what a user hands over to measurements."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from fmcore import InputError, Measurement
from fmcore.arrays import Complex, Real
from fmcore.experiment import kinds
from fmcore.experiment.layouts import SURVEYED_POSITIONS
from fmcore.geometry.space import PLANE, Space
from fmcore.methods.declaration import Method
from fmcore.methods.registry import MAX_MEASUREMENTS
from fmcore.physics.incident import Sources
from sweeps.measured.angles import UNITS
from sweeps.measured.arrangement import Arranged, arrange
from sweeps.measured.constants import set_up
from sweeps.measured.description import described, described_chamber
from sweeps.measured.formats.detection import read_file
from sweeps.measured.formats.fresnel import Frequency, read_fresnel
from sweeps.measured.formats.python import from_object
from sweeps.measured.labels import OFF_CIRCLE
from sweeps.measured.names import INCIDENT, RECEIVER
from sweeps.measured.polarized import polarized_data
from sweeps.measured.quantity import MODULI, SQUARES, quantity_of
from sweeps.measured.selection import select
from sweeps.measured.workspace import Workspace, warn
from sweeps.paths import local_path
from sweeps.study.tables import one_of
from sweeps.study.variables import SUPERPOSED

DECIMAL_MARKS = {"point": ".", "comma": ","}
# Scattering moves the mean modulus this far from the incident amplitude only if the body fills the circle.
AMPLITUDE_TOLERANCE = 0.25
# Positions that lie less than this many radians of the wave off their circle are taken to lie on it.
NEGLIGIBLE_PHASE = 0.05


@dataclass(frozen=True)
class Hints:
    """What the user says of the data: the arguments of `image` with these names."""

    k: float | None
    radius: float | None
    source_radius: float | None
    amplitude: float | None
    intensity: bool
    transpose: bool
    format: str | None
    frequency: Frequency | Sequence[Frequency] | None
    variable: str | None
    angles: str | None
    decimal: str | None
    kind: str | None
    dimension: int | None
    physics: str | None
    polarizations: tuple[str, ...] | None

    @property
    def of_set_up(self) -> list[str]:
        """The flags of those that are given, and that data with a set-up of their own have no use for."""
        names = (
            "k",
            "radius",
            "source_radius",
            "amplitude",
            "intensity",
            "transpose",
            "physics",
            "polarizations",
        )
        return [name.replace("_", "-") for name in names if getattr(self, name)]


@dataclass(frozen=True)
class Reading:
    """`lines` say how the data were understood, and `source` names them."""

    measurements: list[Measurement]
    source: str = "array"
    lines: list[str] = field(default_factory=list)
    polarisation: str = ""


def read(data: Any, hints: Hints, method: Method | None) -> Reading:
    """`method` is the one that the user has named."""
    listed = list(data) if isinstance(data, list | tuple) else [data]
    if hints.format != "fresnel" and hints.frequency not in (None, (), []):
        raise InputError(
            "--frequency goes with --format fresnel; for other data, give --k: 2π over the wavelength, which is "
            "the wave's speed over the frequency, in the unit of --radius"
        )
    if hints.format != "fresnel" and any(isinstance(each, Measurement) for each in listed):
        return Reading(_as_given(listed, hints))
    path = local_path(data) if isinstance(data, str | os.PathLike) else None
    kind = hints.kind or kinds.MODULUS
    if method and method.data != kind:
        raise InputError(
            f"the method {method.name!r} takes data of the kind {kinds.in_words(method.data)}, and these are taken "
            f"as {kinds.in_words(kind)}; if they are the former, give --kind {method.data}"
        )
    try:
        if hints.format == "fresnel":
            return _fresnel(path, hints, kind)
        return _table(path, data, hints, kind, method)
    except InputError as error:
        raise InputError(f"{path}: {error}" if path and str(path) not in str(error) else str(error)) from None


def _as_given(measurements: list[Any], hints: Hints) -> list[Measurement]:
    if not all(isinstance(each, Measurement) for each in measurements):
        raise InputError(f"the data must be a Measurement, or a list of up to {MAX_MEASUREMENTS}")
    unused = hints.of_set_up + [
        name
        for name in ("kind", "dimension")
        if any(getattr(hints, name) not in (None, getattr(each, name)) for each in measurements)
    ]
    if unused:
        raise InputError(f"a Measurement fixes its own set-up; leave out {' and '.join(unused)}")
    return measurements


def _fresnel(path: Path | None, hints: Hints, kind: str) -> Reading:
    if path is None:
        raise InputError("the format fresnel needs the path of a file")
    if unused := hints.of_set_up + (["dimension"] if hints.dimension == 3 else []):
        raise InputError(f"a Fresnel file fixes its own set-up; leave out --{' and --'.join(unused)}")
    if kind in kinds.AT_INFINITY:
        raise InputError(f"a Fresnel file holds {kinds.in_words(kinds.FIELD)}, not {kinds.in_words(kind)}")
    measurements, polarisation = read_fresnel(path, hints.frequency, kind)
    return Reading(measurements, path.name, described_chamber(measurements, polarisation), polarisation)


def _table(path: Path | None, data: Any, hints: Hints, kind: str, method: Method | None) -> Reading:
    mark = hints.decimal and DECIMAL_MARKS[one_of(hints.decimal, DECIMAL_MARKS, "decimal mark")]
    workspace, variable = (
        read_file(path, hints.variable, hints.format, mark)
        if path
        else from_object(data, hints.variable, hints.format)
    )
    unit = hints.angles and one_of(hints.angles, UNITS, "unit")
    if any(key.endswith(SUPERPOSED.name) for key in workspace):
        raise InputError("these are the moduli of sums of waves; give an fmcore.Measurement with those waves")
    name = select(workspace, variable, kind)
    if not hints.kind and name.rpartition(".")[2] == kinds.FAR_MODULUS:
        raise InputError(f"{name!r} is not the modulus of the total field; give --kind {kinds.FAR_MODULUS}")
    quantity = quantity_of(workspace, name, hints.intensity or kind in kinds.WITH_PHASE)
    polarized = polarized_data(workspace, name, hints.physics, hints.polarizations)
    if polarized and hints.dimension == PLANE.dimension:
        raise InputError("Maxwell's equations are in three dimensions; leave out --dimension")

    def arranged(variables: Workspace) -> Arranged:
        return arrange(
            variables, name, hints.format, hints.transpose, unit, kind, 3 if polarized else hints.dimension
        )

    matrix = polarized.arranged(arranged, kind) if polarized else arranged(workspace)
    amplitude = 1 if hints.amplitude is None else hints.amplitude
    if kind in kinds.WITH_PHASE and not hints.intensity:
        quantity = MODULI
    values = _for_unit_amplitude(matrix, quantity == SQUARES, amplitude)
    given = {"k": hints.k, "R": hints.radius, "source_radius": hints.source_radius}
    found = set_up(workspace, matrix, given, needs_radius=kind not in kinds.AT_INFINITY)
    k, R = found.values["k"], found.values.get("R", 1)
    lines = described(matrix, found, quantity)
    radii = [R, found.values["source_radius"]]
    radii[0] = np.inf if kind in kinds.AT_INFINITY else R
    layout = _layout(matrix, k, radii, method, lines)
    if polarized:
        layout["polarizations"] = polarized.polarizations
        lines.append(
            f"Maxwell's equations, in the polarizations {', '.join(polarized.polarizations)}: {polarized.origin}"
        )
    measurement = Measurement(
        values, k, R, kind=kind, source_radius=None if radii[1] == np.inf else radii[1], **layout
    )
    if isinstance(waves := measurement.experiment.waves, Sources):  # they are 1 at the origin
        measurement = replace(measurement, source_strength=replace(waves, strength=None).strength_at(k))
    if kind not in kinds.AT_INFINITY:
        _check_level(measurement, amplitude)
    return Reading([measurement], path.name if path else "array", lines)


def _layout(
    matrix: Arranged, k: float, radii: list[float], method: Method | None, lines: list[str]
) -> dict[str, Any]:
    """The arguments of a `Measurement` that give it. Surveyed positions are added to the `lines`."""
    space = matrix.space
    layout: dict[str, Any] = {"dimension": space.dimension}
    for name, which, side, count, radius, sign in (
        ("receiver", RECEIVER, matrix.receivers, len(matrix.values), radii[0], 1),
        ("source", INCIDENT, matrix.incidents, matrix.values.shape[1], radii[1], -1),
    ):
        points = None if radius == np.inf else side.positions(space, count, sign)
        if points is not None and _is_surveyed(
            name, distances := space.lengths(points), k * radius, space, method
        ):
            layout[f"{name}_positions"] = radius * points
            nearest, farthest = radius * distances.min(), radius * distances.max()
            lines.append(f"{name}s as surveyed, from {nearest:.5g} to {farthest:.5g} from the origin")
        else:
            layout[f"{which}_{'angles' if space is PLANE else 'directions'}"] = side.directions
    return layout


def _is_surveyed(name: str, distances: Real, kR: float, space: Space, method: Method | None) -> bool:
    """Unless the circle or sphere can stand for points at these `distances`, in units of its radius."""
    off = np.abs(distances - 1).max()
    if off <= OFF_CIRCLE and kR * off < NEGLIGIBLE_PHASE:
        return False
    if off > OFF_CIRCLE or method is None or SURVEYED_POSITIONS in method.layouts:
        return True
    warn(
        f"the {name}s lie up to {kR * off / (2 * np.pi):.2g} wavelengths off their {space.shell}, and are taken "
        "to lie on it; some other methods use the positions themselves"
    )
    return False


def _for_unit_amplitude(matrix: Arranged, intensity: bool, amplitude: float) -> Complex:
    values = matrix.values
    if not 0 < amplitude < np.inf:
        raise InputError(f"the amplitude must be positive and finite, not {amplitude}")
    if np.iscomplexobj(values):
        if intensity:
            raise InputError("complex values are no intensities; leave out --intensity")
        return values / amplitude
    if (bad := (values < 0) | np.isinf(values)).any():
        receiver, incident, *_ = np.argwhere(bad)[0]
        raise InputError(
            f"receiver {receiver + 1}, direction {incident + 1} has the value {values[bad][0]:g}, and a "
            "modulus is neither negative nor infinite; convert decibels, and mark a missing value with NaN"
        )
    if not (values > 0).any():
        raise InputError("there is no positive value")
    return (np.sqrt(values) if intensity else values) / amplitude


def _check_level(data: Measurement, amplitude: float) -> None:
    incident = 1 if data.source_radius is None else np.abs(data.incident_at_receivers)
    if abs((mean := np.nanmean(data.modulus / incident)) - 1) > AMPLITUDE_TOLERANCE:
        warn(
            f"the moduli average {mean * amplitude:.3g}, far from the incident amplitude {amplitude:g}; check "
            "--amplitude and --intensity, and that the data are of the total field"
        )
