"""`fmsweep image`: one image from measured data, with no cluster."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fmcore import Disc, Grid, InputError, Measurement, Verdict
from fmcore.arrays import Real
from fmcore.data.experiment import with_line_sources
from fmcore.methods.declaration import Method
from fmcore.methods.reconstruction import CONDITIONS
from fmcore.methods.registry import DEFAULT, METHODS, able_to_take, apply, common_options
from sweeps.measured import angles as angle_units
from sweeps.measured import output
from sweeps.measured.arrangement import Arranged, arrange
from sweeps.measured.constants import set_up
from sweeps.measured.description import described, described_chamber
from sweeps.measured.formats.detection import read_file
from sweeps.measured.formats.fresnel import Frequency, read_fresnel
from sweeps.measured.formats.python import from_object
from sweeps.measured.workspace import warn
from sweeps.study.methods import method_named
from sweeps.study.tables import one_of

FORMATS = ("matrix", "long", "fresnel")
DECIMAL_MARKS = {"point": ".", "comma": ","}
FRESNEL_EXTENT = 0.1
FLAGS = {"discs": "--disc", "condition": "--condition", "bodies": "--bodies"}
# Scattering moves the mean modulus this far from the incident amplitude only if the body fills the circle.
AMPLITUDE_TOLERANCE = 0.25


def image(
    data: Any,
    out: str | os.PathLike[str] | None = None,
    *,
    k: float | None = None,
    radius: float | None = None,
    method: str | None = None,
    extent: float | None = None,
    center: tuple[float, float] = (0.0, 0.0),
    points: int = 201,
    M: int = 100,
    discs: Iterable[Disc | tuple[float, float, float]] = (),
    format: str | None = None,
    frequency: Frequency | Sequence[Frequency] | None = None,
    intensity: bool = False,
    transpose: bool = False,
    amplitude: float | None = None,
    variable: str | None = None,
    angles: str | None = None,
    decimal: str | None = None,
    source_radius: float | None = None,
    condition: str | None = None,
    bodies: int | None = None,
) -> xr.Dataset:
    """Image moduli from a file, an array [receiver, incident] or a DataArray; with `out`, also save the result.

    `data` may also be a `Measurement`, or for the method "fitted" a list of them at several frequencies.
    The keywords are the options of `fmsweep image`. Doubts about the data or the fit give an `AccuracyWarning`.
    """
    path = Path(data).expanduser() if isinstance(data, str | os.PathLike) else None
    format = format and one_of(format, FORMATS, "format")
    is_fresnel = format == "fresnel"
    named = None if method is None else method_named(method, {})
    discs = list(discs)
    condition = condition and one_of(condition, CONDITIONS, "condition")
    if out is not None:
        output.require_replaceable(out := Path(out).expanduser())
    options = {"k": k, "radius": radius, "source-radius": source_radius, "amplitude": amplitude}
    unused = [
        name for name, value in (options | {"intensity": intensity, "transpose": transpose}).items() if value
    ]
    measurements = list(data) if isinstance(data, list | tuple) else [data]
    reading: list[str] = []
    polarisation = ""
    try:
        if is_fresnel:
            measurements, polarisation = _fresnel(path, frequency, unused)
            reading = described_chamber(measurements, polarisation)
        elif frequency not in (None, (), []):
            raise InputError("--frequency goes with --format fresnel; for other data, give --k")
        elif any(isinstance(each, Measurement) for each in measurements):
            if unused:
                raise InputError(f"a Measurement fixes its own set-up; leave out {' and '.join(unused)}")
        else:
            mark = decimal and DECIMAL_MARKS[one_of(decimal, DECIMAL_MARKS, "decimal mark")]
            workspace, variable = (
                read_file(path, variable, format, mark) if path else from_object(data, variable, format)
            )
            unit = angles and one_of(angles, angle_units.UNITS, "unit")
            matrix = arrange(workspace, variable, format, transpose, unit)
            amplitude = 1 if amplitude is None else amplitude
            moduli = _unit_moduli(matrix, intensity, amplitude)
            found = set_up(workspace, matrix, {"k": k, "R": radius, "source_radius": source_radius})
            plain = Measurement(
                moduli, found.values["k"], found.values["R"], matrix.receivers.angles, matrix.incidents.angles
            )
            measurements = [with_line_sources(plain, found.values["source_radius"])]
            _check_level(measurements[0], amplitude)
            reading = described(matrix, found)
    except InputError as error:
        raise InputError(f"{path}: {error}" if path and str(path) not in str(error) else str(error)) from None

    if extent is None:
        known = [each for each in measurements if isinstance(each, Measurement)]
        extent = FRESNEL_EXTENT if is_fresnel else min(map(_resolved_extent, known))
    grid = Grid(extent, points, center)
    chosen = named or (able_to_take(measurements[0])[0] if is_fresnel else METHODS[DEFAULT])
    settings = common_options(M, discs, condition, bodies)
    _require_flags_taken(chosen, settings)
    result = apply(chosen, measurements, grid, settings)
    if (fit := result.fit) and fit.verdict != Verdict.TRUSTED:
        warn(f"treat the image with caution, as {fit.verdict.explanation} (misfit {fit.misfit:.2g})")
    dataset = output.as_dataset(
        measurements, grid, chosen, M, result, path.name if path else "array", is_fresnel
    )
    said = {"reading": "\n".join(reading), "polarisation": polarisation}
    dataset.attrs |= {name: text for name, text in said.items() if text}
    if out is not None:
        dataset.encoding |= output.save(dataset, Path(out), result, is_fresnel)
    return dataset


def _require_flags_taken(method: Method, options: Iterable[str]) -> None:
    for option in options:
        if option in FLAGS and option not in method.options:
            others = " or ".join(name for name, each in METHODS.items() if option in each.options)
            raise InputError(f"{FLAGS[option]} goes with --method {others}")


def _fresnel(
    path: Path | None, frequency: Frequency | Sequence[Frequency] | None, unused: list[str]
) -> tuple[list[Measurement], str]:
    if path is None:
        raise InputError("the format fresnel needs the path of a file")
    if unused:
        raise InputError(f"a Fresnel file fixes its own set-up; leave out --{' and --'.join(unused)}")
    return read_fresnel(path, frequency)


def _unit_moduli(matrix: Arranged, intensity: bool, amplitude: float) -> Real:
    """The moduli for an incident wave of amplitude 1."""
    values = matrix.values
    if "intens" in matrix.name.lower() and not intensity:
        warn(f"the values are called {matrix.name!r}, but were read as moduli; for |u|², give --intensity")
    if not 0 < amplitude < np.inf:
        raise InputError(f"the amplitude must be positive and finite, not {amplitude}")
    if (bad := (values < 0) | np.isinf(values)).any():
        receiver, incident = np.argwhere(bad)[0]
        raise InputError(
            f"receiver {receiver + 1}, direction {incident + 1} has the value {values[receiver, incident]:g}, and a "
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


def _resolved_extent(data: Measurement) -> float:
    """The largest window that lies inside the circle, and that the number of angles can resolve."""
    return min(data.R / np.sqrt(2), np.sqrt(data.modulus.size) / (2 * data.k), 1000 / data.k)
