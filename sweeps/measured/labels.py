"""Everything beside the data that may say where the receivers and the sources were."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fmcore.errors import InputError
from sweeps.measured.angles import is_count, is_even, looks_like_angles
from sweeps.measured.names import INCIDENT, RECEIVER, Meaning, meaning, unit_in, x_beside
from sweeps.measured.numbers import parse_labels
from sweeps.measured.workspace import Entry, Workspace, neighbours

# The share of their radius by which positions may lie off the circle.
OFF_CIRCLE = 3e-3
# In a surveyed ring, no point is nearer to the origin than this share of the radius. Else the origin lies elsewhere.
NEAREST = 0.9
ANGULAR = re.compile(r"(?i)|1|-+|.*(deg|°|rad|index|count).*")


@dataclass(frozen=True, eq=False)
class Labels:
    """A vector along the data's `axis`, if that is known, or an array of the data's shape.

    `text` may give the unit. Of several for one `side`, those of the highest `rank` count. Positions also
    give a `radius` and the `points` in units of it, and sources lie opposite to the direction of travel.
    Labels with a `doubt` cannot be used; if they are `unlikely` to be angles, that only gives a warning.
    """

    values: np.ndarray
    name: str
    origin: str
    text: str = ""
    side: str | None = None
    axis: int | None = None
    rank: tuple[int, bool] = (0, False)
    radius: Entry | None = None
    points: np.ndarray | None = None
    are_opposite: bool = False
    doubt: str = ""
    unlikely: bool = False


def labels_beside(workspace: Workspace, name: str) -> Iterator[Labels]:
    near = neighbours(workspace, name)
    x_of = {
        y: x
        for y in near
        if (x := x_beside(y, near))
        and workspace[x].sides == workspace[y].sides
        and workspace[y].title != "angle"
    }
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
    points = _points(entry, x, said, data)
    if placed := _placed(points or entry, data):
        labels = replace(blank, values=placed[0], axis=placed[1])
        yield from (
            _as_positions(labels, said, entry.units or unit_in(blank.name))
            if points
            else _as_angles(labels, said, entry, data)
        )
    elif _is_misfit(blank.name, said, entry, data):
        yield replace(blank, doubt=f"{blank.origin} may give angles, but does not fit the shape {data.sides}")


def _points(entry: Entry, x: Entry | None, said: Meaning, data: Entry) -> Entry | None:
    """As complex numbers, if they are a y with its x, or a list of two or three coordinates each."""
    if not entry.is_numeric:
        return None
    if x and x.is_numeric:
        return Entry(entry.shape, np.dtype(complex), lambda: x.values + 1j * entry.values, entry.dims)
    is_grid = sorted(entry.sides) == sorted(data.sides) and "position" not in said.kinds
    if len(entry.sides) == 2 and min(entry.sides) in (2, 3) and not is_grid:
        along = int(np.argmax(entry.sides))
        return Entry(
            (entry.sides[along],),
            np.dtype(complex),
            lambda: np.moveaxis(entry.values, along, 0)[:, :2] @ [1, 1j],
            entry.axes[along : along + 1],
        )
    return entry if entry.dtype.kind == "c" and len(entry.sides) == 1 and said.is_pure else None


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
    if entry.dtype.kind in "fiu":
        values = labels.values.astype(float)
    elif not entry.is_numeric and (said.is_geometry or is_coordinate):
        words = [str(each) for each in labels.values]
        values, labels = parse_labels(words), replace(labels, text=f"{labels.text} {words[-1]}")
        values = (
            np.arange(len(words), dtype=float)
            if np.isnan(values).all() and "angle" not in said.kinds
            else values
        )
    else:
        return
    labels = replace(labels, values=values, are_opposite={"source", "position"} <= said.kinds)
    distinct = np.unique(values[np.isfinite(values)])
    says_angle = "angle" in said.kinds or bool(re.match("deg|rad|°", entry.units))
    # Where each value has angles of its own, they repeat; an incident field or a phase does not.
    is_field = values.size == np.prod(data.sides) and 2 * len(distinct) > values.size
    if len(distinct) == 1 or (is_field and not (said.side and says_angle)):
        return
    is_alike, is_regular = looks_like_angles(values), is_even(distinct)
    is_spread = len(distinct) < 4 or is_regular or np.ptp(distinct) > 0.5
    # The less that the name says, the more the values must.
    if says_angle:
        is_usable = said.is_geometry or (is_spread and bool(said.side or is_alike or labels.axis is not None))
    else:
        is_usable = (said.is_geometry and is_spread) or bool(said.side and is_alike)
    if not (is_usable or is_coordinate):
        if is_alike or (is_regular and not is_count(distinct)) or says_angle:
            doubt = f"{labels.origin} may hold angles, but its name does not say so"
            yield replace(labels, doubt=doubt, unlikely=not (is_alike or says_angle))
    elif "coordinate" in said.kinds and not is_coordinate and not says_angle:
        yield replace(
            labels,
            doubt=f"{labels.origin} may hold positions, but has no x or y to go with it",
            unlikely=not said.side,
        )
    elif not ANGULAR.fullmatch(entry.units) and not entry.origin:
        yield replace(
            labels, doubt=f"{labels.origin} is in {entry.units!r}, which is neither degrees nor radians"
        )
    elif "relative" in said.kinds:
        yield replace(labels, doubt=f"{labels.origin} seems to be relative, and angles must run from +x")
    else:
        yield labels


def _as_positions(labels: Labels, said: Meaning, units: str) -> Iterator[Labels]:
    points, distances = labels.values, np.abs(labels.values)
    radius = float(np.median(np.nan_to_num(distances)))
    is_named = said.is_geometry or bool(said.side and "position" in said.kinds)
    is_round = bool(radius) and not (np.abs(distances - radius) > OFF_CIRCLE * radius).any()
    # Only a name that says whose positions they are vouches for points that lie off the circle.
    is_surveyed = (
        is_named and said.side and "direction" not in said.kinds and said.kinds & {"position", "coordinate"}
    )
    if not (is_round or (is_surveyed and np.nanmin(distances) > NEAREST * radius)):
        doubt = f"the points {labels.origin} do not lie on or near one circle about the origin"
        if said.is_geometry and said.side and "position" in said.kinds:
            raise InputError(
                f"{doubt}, as a file's must; shift them, leave out those that are off it, or for another layout "
                "give them to an fmcore.Measurement"
            )
        if is_named:  # a plain x and y may be the axes of an image
            yield replace(
                labels, doubt=doubt, unlikely="coordinate" in said.kinds and is_even(points.real.ravel())
            )
        return
    labels = replace(labels, values=np.angle(points), text="radians", points=points.ravel() / radius)
    is_unit = is_round and abs(radius - 1) < OFF_CIRCLE and not units
    distance = None if is_unit else Entry.of(radius, units=units, origin=labels.origin)
    if np.ptp(np.nan_to_num(labels.values)) == 0:
        return
    if not is_named:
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
    if entry.sides and max(entry.sides) > 3:
        is_close = any(abs(max(entry.sides) - side) <= 1 for side in data.sides)
        is_plain = bool(said.side and said.kinds & {"angle", "position"})
        return said.is_geometry and len(entry.sides) < 3 and (is_close or is_plain)
    if not entry.is_numeric:  # an object that could not be opened, or a list written as text
        is_list = entry.dtype.kind in "UT" and len(re.findall(r"\d[\s,;:]", str(entry.values))) > 1
        return said.is_geometry and (entry.dtype.hasobject or is_list)
    is_start = re.search(r"(?i)start|first|min|offset|range|(?<!\d)0$|\.1$", name)
    return bool(is_start and (said.side or "angle" in said.kinds) and entry.values.ravel()[:1].any())
