"""`fmsweep image`: one image from measured data, with no cluster."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fmcore import Disc, Grid, InputError, Measurement, Verdict
from fmcore.experiment import kinds
from fmcore.geometry.space import SPACE, space_of
from fmcore.methods.declaration import Method, require_taken
from fmcore.methods.reconstruction import CONDITIONS
from fmcore.methods.registry import METHODS, PAPER, able_to_take, apply, chosen_mode, common_options
from fmcore.physics import NAMES
from sweeps.measured import output
from sweeps.measured.formats.fresnel import Frequency
from sweeps.measured.reading import Hints, read
from sweeps.measured.workspace import warn
from sweeps.paths import local_path
from sweeps.study.methods import method_named
from sweeps.study.placement import named_polarizations
from sweeps.study.tables import about, one_of

FORMATS = ("matrix", "long", "fresnel")
FRESNEL_EXTENT = 0.1
FLAGS = {"discs": "--disc", "condition": "--condition", "bodies": "--bodies"}


def image(
    data: Any,
    out: str | os.PathLike[str] | None = None,
    *,
    k: float | None = None,
    radius: float | None = None,
    method: str | Callable[..., Any] | Method | None = None,
    extent: float | None = None,
    center: tuple[float, ...] = (0.0, 0.0),
    points: int | None = None,
    M: int | None = None,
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
    kind: str | None = None,
    options: Mapping[str, Any] | None = None,
    dimension: int | None = None,
    physics: str | None = None,
    polarizations: Sequence[str] | None = None,
) -> xr.Dataset:
    """Image one set of measured data. Doubts about the data or the fit give an `AccuracyWarning`.

    Args:
        data: A file's path, an array [receiver, incident], a DataArray or another labelled table, or a
            `Measurement`. "fitted" and "tomography" also take a list of measurements at several frequencies.
        out: A Zarr store to write the result to, with a PNG beside it.
        k: The wavenumber, if the data do not give it.
        radius: That of the receivers' circle, likewise. Far fields need none.
        method: A built-in method's name, or a function of your own. The default is the paper's for moduli.
        extent: Half the image's width; by default what the angles resolve.
        center: The image's middle (x, y), or in three dimensions (x, y, z).
        points: The image's points along each side; by default 201, and in three dimensions 49.
        M: As for `fmcore.reconstruct`.
        discs: Likewise.
        format: "matrix", "long" or "fresnel", where that cannot be told from the file.
        frequency: For a Fresnel file, such as "4GHz". Those two methods also take a list, or "all".
        intensity: Whether the values are squares of moduli.
        transpose: Whether the rows are the incident waves.
        amplitude: The incident wave's modulus, by which the values are divided; by default 1.
        variable: The name of the array to read, in a file that has several.
        angles: "degrees", "radians" or "index", where the labels leave it open.
        decimal: "point" or "comma", where the text leaves it open.
        source_radius: The distance of line sources that are 1 at the origin; by default the waves are plane.
        condition: As for `fmcore.reconstruct`.
        bodies: Likewise.
        kind: "modulus" (the default), "field", "far_field" or "far_modulus", as for `fmcore.Measurement`.
        options: The method's own options, such as `{"alpha": 0.01}`.
        dimension: 2 or 3. By default it is 3 if the data have directions that do not lie in one plane. With 3,
            directions that are not given are those of `fmcore.sphere_lattice`.
        physics: "maxwell" for |E| [receiver, incident, polarization], or E with a last axis for x, y and z. That
            implies three dimensions. By default it is "scalar", unless polarizations are named here or in the data.
        polarizations: Their names, as for `fmcore.Waves.polarized`; by default theta, phi, diagonal and left.

    Returns:
        A Dataset with `indicator` (y, x) or (z, y, x), the data as they were understood, and the method's outputs.
    """
    named = method_named(method, {}) if isinstance(method, str) else method
    named = Method.of(named) if callable(named) else named
    condition = condition and one_of(condition, CONDITIONS, "condition")
    if out is not None:
        output.require_replaceable(out := local_path(out))
    format = format and one_of(format, FORMATS, "format")
    kind = kind and one_of(kind, kinds.KINDS, "kind")
    with about("polarizations"):
        names = None if polarizations is None else named_polarizations(np.ravel(polarizations).tolist())
    hints = Hints(
        k,
        radius,
        source_radius,
        amplitude,
        intensity,
        transpose,
        format,
        frequency,
        variable,
        angles,
        decimal,
        kind,
        None if dimension is None else space_of(dimension).dimension,
        physics and one_of(physics, NAMES, "physics"),
        names,
    )
    reading = read(data, hints, named)
    measurements, is_fresnel = reading.measurements, format == "fresnel"

    if measurements[0].space is SPACE and len(center) == 2:
        center = (*center, 0.0)
    chosen = named or _default_method(measurements[0], is_fresnel)
    if extent is None:
        extent = FRESNEL_EXTENT if is_fresnel else min(map(_resolved_extent, measurements))
    grid = Grid(extent, points, center)
    settings = common_options(chosen_mode(chosen, measurements[0], grid, M), discs, condition, bodies)
    _require_flags_taken(chosen, settings)
    require_taken(options or {}, [chosen])
    settings |= options or {}
    result = apply(chosen, measurements, grid, settings)
    if (fit := result.fit) and fit.verdict != Verdict.TRUSTED:
        warn(f"treat the image with caution, as {fit.verdict.explanation} (misfit {fit.misfit:.2g})")
    dataset = output.as_dataset(measurements, grid, chosen, settings, result, reading.source, is_fresnel)
    said = {"reading": "\n".join(reading.lines), "polarisation": reading.polarisation}
    dataset.attrs |= {name: text for name, text in said.items() if text}
    if out is not None:
        dataset.encoding |= output.save(dataset, Path(out), result, is_fresnel)
    return dataset


def _default_method(data: Measurement, is_fresnel: bool) -> Method:
    """The first for the kind of data. Only for a Fresnel file is another put in its place if it declines."""
    of_kind = [each for each in METHODS.values() if each.data == data.kind]
    return [*(able_to_take(data) if is_fresnel else []), *of_kind, METHODS[PAPER]][0]


def _require_flags_taken(method: Method, options: Iterable[str]) -> None:
    for option in options:
        if option in FLAGS and option not in method.options:
            others = " or ".join(name for name, each in METHODS.items() if option in each.options)
            raise InputError(f"{FLAGS[option]} goes with --method {others}")


def _resolved_extent(data: Measurement) -> float:
    """The largest window that lies inside the circle, and that the number of angles can resolve."""
    inside = np.inf if data.kind in kinds.AT_INFINITY else np.min(data.experiment.receivers.distances)
    return min(
        inside / np.sqrt(data.dimension), data.experiment.physics.resolved_order(data.modulus.shape) / data.k
    )
