"""k and the radii: from the user's options, or from the file, in one unit of length."""

import math
import re
from dataclasses import dataclass

import numpy as np

from fmcore.errors import InputError
from sweeps.measured.arrangement import Arranged
from sweeps.measured.labels import OFF_CIRCLE
from sweeps.measured.names import DISTANCE, INCIDENT, RECEIVER, side_with
from sweeps.measured.workspace import ROW, Entry, Workspace, neighbours, text_of, warn
from sweeps.study.units import METRES, length_unit

NAMES = {"k": "k|k_?0|wave_?number", "R": "R|receiver_radius", "source_radius": "source_radius"}
OPTIONS = {"k": "--k", "R": "--radius", "source_radius": "--source-radius"}
_PER_LENGTH = re.compile(r"(1|rad(?:ians?)?|cycles?)?[ .*·_]*(?:(?:/|per)[ _]*(\w+)|(\w+?)\W*(?:-1|⁻¹)\W?)")


@dataclass(frozen=True)
class SetUp:
    """The `values` of the `NAMES`, and the `unit` of length if the file gives one. `read` are those from the file."""

    values: dict[str, float]
    unit: str
    read: tuple[str, ...]


def set_up(
    workspace: Workspace, matrix: Arranged, options: dict[str, float | None], needs_radius: bool
) -> SetUp:
    """Lengths in different units are all turned into metres."""
    stated = {name: _stated(workspace, matrix.name, name) for name in NAMES}
    for name, side in (("R", matrix.receivers), ("source_radius", matrix.incidents)):
        if side.radius and side.points is not None:
            # A nominal radius must not rescale points that lie off the circle.
            is_round = np.ptp(matrix.space.lengths(side.points)) <= 2 * OFF_CIRCLE
            stated[name].insert(len(stated[name]) if is_round else 0, side.radius)
    read = {
        name: _measure(name, found[0]) for name, found in stated.items() if found and options[name] is None
    }
    units = {unit for _, unit in read.values() if unit}
    unit = "m" if len(units) > 1 else next(iter(units), "")

    def converted(name: str, value: float, own: str) -> float:
        return value * (METRES[own] / METRES[unit]) ** (-1 if name == "k" else 1) if own and unit else value

    values = {"source_radius": math.inf} | {name: converted(name, *read[name]) for name in read}
    values |= {name: value for name, value in options.items() if value is not None}
    for name, what in (
        ("k", "the wavenumber, 2π over the wavelength,"),
        ("R", "the radius of the receivers' circle"),
    ):
        if name not in values and (name == "k" or needs_radius):
            raise InputError(f"the data do not say what {name} is; give {what} with {OPTIONS[name]}")
    for name, found in stated.items():
        for entry in found:
            factor, own = _unit(name, entry.units) or (1, "")
            ratio = complex(converted(name, factor * entry.values, own)) / values[name] if values[name] else 1
            if abs(ratio - 1) > OFF_CIRCLE and (unit or not own):
                warn(f"{name} is taken as {values[name]:g}, although {entry.origin} gives {entry.values:g}")
    for name, whose in (("R", RECEIVER), ("source_radius", INCIDENT)):
        if name in values and options[name] is None:
            _require_no_other_distance(workspace, matrix.name, whose, name, values[name], stated[name])
    return SetUp(values, unit, tuple(read))


def _require_no_other_distance(
    workspace: Workspace, data: str, side: str, name: str, value: float, used: list[Entry]
) -> None:
    """One such as tx_r is not read, since the angles beside it could be of positions or of directions."""
    for other in (each for each in neighbours(workspace, data) if side_with(each, DISTANCE) == side):
        entry, is_used = workspace[other], any(each.origin == repr(other) for each in used)
        if entry.is_numeric and not (is_used or np.allclose(entry.values, value, OFF_CIRCLE, 0)):
            raise InputError(
                f"{other!r} may be a distance from the origin, but {name} is taken as {value:g}; "
                f"save the positions instead, or give {OPTIONS[name]}"
            )


def _stated(workspace: Workspace, data: str, name: str) -> list[Entry]:
    """The nearest entries that give this constant. A column of a long table may repeat it."""
    found = {}
    for other, nearness in neighbours(workspace, data).items():
        entry, leaf = workspace[other], other.rpartition(".")[2]
        match = re.fullmatch(rf"(?i)(?:{NAMES[name]})(?:[ _]*[(\[](.*)[)\]]|[ _](.*))?", leaf)
        if not (match and entry.is_numeric and entry.sides in ((), workspace[data].sides[:1])):
            continue
        if re.match(r"r(?![a-z])", leaf) and entry.dims != ROW:
            continue  # in a script, that is as often a body's radius
        units = entry.units or match[1] or match[2] or text_of(workspace.get(f"{other}_units"))
        if len(values := np.unique(entry.values)) == 1 and (not match[2] or _unit(name, units)):
            rank = bool(re.match(NAMES[name], leaf)), nearness  # beside a k, a K is something else
            found[rank, leaf == name, other] = Entry.of(values[0], units=units, origin=repr(other))
    return [found[key] for key in sorted(found, reverse=True) if key[0] == max(found)[0]]


def _measure(name: str, entry: Entry) -> tuple[float, str]:
    """The value, and its unit of length."""
    value, fix = complex(entry.values), f"correct it, or give {OPTIONS[name]}"
    if value.imag:
        raise InputError(
            f"{name} is complex ({value:g}), and fmsweep needs a real one, of a lossless medium; {fix}"
        )
    if not (unit := _unit(name, entry.units)):
        raise InputError(f"{entry.origin} has the unit {entry.units!r}, which {name} cannot have; {fix}")
    return value.real * unit[0], unit[1]


def _unit(name: str, text: str) -> tuple[float, str] | None:
    """A factor and a unit of length, which is "" for a plain number; None if the text is no unit for this constant."""
    text, factor = text.strip().lower().replace("−", "-"), 1.0
    if text in ("", "1", "-", "none", "dimensionless"):
        return factor, ""
    if name == "k":
        if not (match := _PER_LENGTH.fullmatch(text)):
            return None
        text, factor = match[2] or match[3], 2 * math.pi if text.startswith("cycle") else 1
    return (factor, unit) if (unit := length_unit(text)) else None
