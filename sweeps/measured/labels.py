"""Everything beside the data that may say where the receivers and the sources were."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fmcore.errors import InputError
from sweeps.measured.angles import is_even, looks_like_angles
from sweeps.measured.names import INCIDENT, RECEIVER, Meaning, meaning, x_beside
from sweeps.measured.numbers import parse_label
from sweeps.measured.workspace import Entry, Workspace, neighbours

# The share of their radius by which positions may lie off the circle.
OFF_CIRCLE = 3e-3
ANGULAR = re.compile(r"(?i)|1|-+|.*(deg|°|rad|index|count).*")


@dataclass(frozen=True, eq=False)
class Labels:
    """A vector along the data's `axis`, if that is known, or an array of the data's shape.

    `text` may give the unit. Of several for one `side`, those of the highest `rank` count. Positions also
    give a `radius`, and sources lie opposite to the direction of travel. Labels with a `doubt` cannot be used.
    """

    values: np.ndarray
    name: str
    origin: str
    text: str = ""
    side: str | None = None
    axis: int | None = None
    rank: tuple[int, bool] = (0, False)
    radius: Entry | None = None
    are_opposite: bool = False
    doubt: str = ""


def labels_beside(workspace: Workspace, name: str) -> Iterator[Labels]:
    near = neighbours(workspace, name)
    x_of = {y: x for y in near if (x := x_beside(y, near)) and workspace[x].sides == workspace[y].sides}
    for other in (each for each in near if each not in x_of.values()):
        entry, said = workspace[other], meaning(other, workspace[other].title)
        origin = f"{x_of[other]!r} and {other!r}" if other in x_of else entry.origin or repr(other)
        text = f"{other.rpartition('.')[2]} {entry.units}"
        blank = Labels(np.empty(0), other, origin, text, said.side, rank=(near[other], said.is_geometry))
        try:
            yield from _filled_in(
                blank, said, entry, workspace[x_of[other]] if other in x_of else None, workspace[name]
            )
        except InputError:  # what has nothing to do with the data may be unreadable
            if said.is_geometry:
                raise


def _filled_in(blank: Labels, said: Meaning, entry: Entry, x: Entry | None, data: Entry) -> Iterator[Labels]:
    points = _points(entry, x, data)
    if placed := _placed(points or entry, data):
        labels = replace(blank, values=placed[0], axis=placed[1])
        yield from (
            _as_positions(labels, said, entry.units) if points else _as_angles(labels, said, entry, data)
        )
    elif _is_misfit(blank.name, said, entry, data):
        yield replace(blank, doubt=f"{blank.origin} may give angles, but does not fit the shape {data.sides}")


def _points(entry: Entry, x: Entry | None, data: Entry) -> Entry | None:
    """As complex numbers, if they are a y with its x, or a list of two or three coordinates each."""
    if not entry.is_numeric:
        return None
    if x and x.is_numeric:
        return Entry(entry.shape, np.dtype(complex), lambda: x.values + 1j * entry.values, entry.dims)
    if len(entry.sides) == 2 and min(entry.sides) in (2, 3) and sorted(entry.sides) != sorted(data.sides):
        along = int(np.argmax(entry.sides))
        return Entry(
            (entry.sides[along],),
            np.dtype(complex),
            lambda: np.moveaxis(entry.values, along, 0)[:, :2] @ [1, 1j],
            entry.axes[along : along + 1],
        )
    return entry if entry.dtype.kind == "c" and len(entry.sides) == 1 else None


def _placed(entry: Entry, data: Entry) -> tuple[np.ndarray, int | None] | None:
    """Its values and axis, if it fits the data. A grid that varies one way only becomes a vector."""
    if len(entry.sides) == 1 and entry.sides[0] in data.sides:
        is_along = bool(entry.axes) and data.axes.count(entry.axes[0]) == 1
        return entry.values, data.axes.index(entry.axes[0]) if is_along else None
    if not entry.is_numeric or sorted(entry.sides) != sorted(data.sides):
        return None
    is_turned = entry.sides != data.sides or (entry.axes == data.axes[::-1] != data.axes)
    grid = entry.values.T if is_turned else entry.values
    for axis, lines in enumerate((grid, grid.T)):
        known = lines[np.arange(len(lines)), np.isfinite(lines).argmax(axis=1)]
        if not (np.abs(lines - known[:, None]) > 1e-6 * np.abs(np.nan_to_num(known)).max()).any():
            return known, axis
    return grid, None


def _as_angles(labels: Labels, said: Meaning, entry: Entry, data: Entry) -> Iterator[Labels]:
    is_coordinate = labels.axis is not None and entry.axes == (labels.name.rpartition(".")[2],)
    is_named, is_long = said.is_geometry or is_coordinate, len(data.sides) == 1
    if not entry.is_numeric and not is_named:
        return
    if entry.is_numeric:
        values = labels.values.real.astype(float)
    else:
        values = np.array([parse_label(each, ".") for each in labels.values.astype(str)])
        labels = replace(labels, text=f"{labels.text} {labels.values[-1]}")
    labels = replace(labels, values=values, are_opposite={"source", "position"} <= said.kinds)
    distinct, is_alike = len(np.unique(values[np.isfinite(values)])), looks_like_angles(values)
    is_grid = values.ndim == 2
    if distinct == 1 or (
        is_grid and 2 * distinct > values.size and not (said.side and "angle" in said.kinds)
    ):
        return  # such as an incident field, or a phase
    if not is_named and not (said.mentions_geometry and (is_even(values.ravel()) or is_alike)):
        if is_alike and (not is_long or 2 * distinct <= len(values)):
            yield replace(labels, doubt=f"{labels.origin} may hold angles, but its name does not say so")
    elif not ANGULAR.fullmatch(entry.units) and not entry.origin:
        yield replace(
            labels, doubt=f"{labels.origin} is in {entry.units!r}, which is neither degrees nor radians"
        )
    elif "relative" in said.kinds:
        yield replace(labels, doubt=f"{labels.origin} seems to be relative, and angles must run from +x")
    elif not distinct:
        yield replace(labels, doubt=f"{labels.origin} must hold angles as numbers")
    else:
        yield labels


def _as_positions(labels: Labels, said: Meaning, units: str) -> Iterator[Labels]:
    distances = np.abs(labels.values)
    radius = float(np.median(np.nan_to_num(distances)))
    if not radius or (np.abs(distances - radius) > OFF_CIRCLE * radius).any():
        doubt = f"the points {labels.origin} do not lie on one circle about the origin"
        if (
            said.is_geometry
            and said.side
            and "position" in said.kinds
            and not is_even(labels.values.real.ravel())
        ):
            raise InputError(f"{doubt}, as fmsweep needs; shift them, or leave out those that are off it")
        if said.is_geometry and not is_even(labels.values.real.ravel()):
            yield replace(labels, doubt=doubt)
        return
    labels = replace(labels, values=np.angle(labels.values), text="radians")
    is_unit = abs(radius - 1) < OFF_CIRCLE and not units
    distance = None if is_unit else Entry.of(radius, units=units, origin=labels.origin)
    if np.ptp(np.nan_to_num(labels.values)) == 0:
        return
    if not said.is_geometry:
        yield replace(labels, doubt=f"{labels.origin} may hold positions, but its name does not say so")
    elif said.side != INCIDENT:
        yield replace(labels, radius=distance, side=said.side or (None if is_unit else RECEIVER))
    elif "direction" in said.kinds or (is_unit and "source" not in said.kinds):
        yield labels
    elif said.kinds & {"source", "position"}:
        yield replace(labels, radius=distance, are_opposite=True)
    else:
        yield replace(
            labels, doubt=f"{labels.origin} may be the sources' positions or the directions of travel"
        )


def _is_misfit(name: str, said: Meaning, entry: Entry, data: Entry) -> bool:
    """Whether it says something about the angles although it has no value for each line."""
    if entry.sides and all(entry.sides):
        is_close = any(abs(max(entry.sides) - side) <= 1 for side in data.sides)
        return (
            said.is_geometry
            and len(entry.sides) < 3
            and (is_close or bool(said.side and max(entry.sides) > 3))
        )
    if not entry.is_numeric:  # an object that could not be opened
        return entry.dtype.hasobject and said.is_geometry
    is_start = "angle" in said.kinds and bool(re.search(r"(?i)start|first|min|offset|(?<!\d)0$", name))
    return is_start and bool(entry.values.any())
