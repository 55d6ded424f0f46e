"""Everything beside the data that may say where the receivers and the sources were."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fmcore.arrays import Points, Real
from fmcore.errors import InputError
from fmcore.geometry.space import PLANE, ROUNDING, SPACE, Space, space_of
from sweeps.measured import spherical
from sweeps.measured.angles import is_count, is_even, looks_like_angles
from sweeps.measured.names import INCIDENT, RECEIVER, Meaning, beside_y, meaning, unit_in
from sweeps.measured.numbers import parse_labels
from sweeps.measured.workspace import Entry, Workspace, neighbours, with_components_apart

# The share of their radius by which positions may lie off the circle.
OFF_CIRCLE = 3e-3
# In a surveyed ring, no point is nearer to the origin than this share of the radius. Else the origin lies elsewhere.
NEAREST = 0.9
# Points lie in one plane if they are thinner than this share of their width.
FLAT = 0.1
ANGULAR = re.compile(r"(?i)|1|-+|.*(deg|°|rad|index|count).*")


@dataclass(frozen=True, eq=False)
class Labels:
    """A vector along the data's `axis`, if that is known, or an array of the data's shape.

    In three dimensions they are θ + iφ. `text` may give the unit. Of several for one `side`, those of
    the highest `rank` count. Positions also give a `radius` and the `points` in units of it, and sources lie opposite
    to the direction of travel. Labels with a `doubt` cannot be used. If they are `unlikely` to be angles, that only
    gives a warning; a doubt that `is_fatal` stops the reading even where the side has other labels.
    """

    values: np.ndarray
    name: str
    origin: str
    text: str = ""
    side: str | None = None
    axis: int | None = None
    rank: tuple[int, bool] = (0, False)
    radius: Entry | None = None
    points: Points | None = None
    are_opposite: bool = False
    doubt: str = ""
    unlikely: bool = False
    is_fatal: bool = False

    @property
    def is_solid(self) -> bool:
        return np.iscomplexobj(self.values)

    @property
    def is_constant(self) -> bool:
        return len(np.unique(self.values)) == 1


def labels_beside(workspace: Workspace, name: str, space: Space, unit: str | None) -> Iterator[Labels]:
    """`unit` is the user's, for angles."""
    workspace = with_components_apart(workspace)
    near, data = neighbours(workspace, name), workspace[name]
    partners = {each: _partners(each, workspace, near, space) for each in near}
    taken = {each for others in partners.values() for each in others}
    for other in (each for each in near if each not in taken):
        entry, said = workspace[other], meaning(other, workspace[other].title)
        owners = [own for dim in entry.axes if (own := meaning(dim)).side]
        if said.is_pure and not said.side and len(owners) == 1 and (partners[other] or entry.sides[1:]):
            said = Meaning(said.kinds | owners[0].kinds, True)  # points along a dimension are its own
        names = [*partners[other][:1], other, *partners[other][1:]]
        origin = " and ".join(map(repr, names)) if names[1:] else entry.origin or repr(other)
        text = f"{other.rpartition('.')[2]} {entry.units}"
        blank = Labels(np.empty(0), other, origin, text, said.side, rank=(near[other], said.is_geometry))
        parts = {each: _for_every_value(workspace[each], said, data) for each in names}
        try:
            yield from _filled_in(blank, said, parts, data, space, unit)
        except InputError:  # what has nothing to do with the data may be unreadable
            if said.is_geometry:
                raise


def leave_the_plane(found: list[Labels]) -> bool:
    """Only those of a named side count. In two dimensions, theta and phi may well be the angles of the two sides."""
    rows: list[Real] = [np.zeros((3, 3))]
    named = (each for each in found if each.is_fatal or not each.doubt or meaning(each.name).is_geometry)
    for each in (each for each in named if each.side and each.is_solid):
        unit = np.nan_to_num(spherical.as_vectors(each.values.ravel()))
        rows.append(unit - unit.mean(axis=0) if each.radius else unit)  # a ring may stand at any height
    widths = np.linalg.svd(np.concatenate(rows), compute_uv=False)
    return bool(widths[2] > FLAT * widths[0])


def _partners(name: str, workspace: Workspace, near: dict[str, int], space: Space) -> list[str]:
    """The x of a y. In three dimensions also its z, or the polar angle of an azimuth."""
    entry, x = workspace[name], beside_y(name, "x", near) if workspace[name].title != "angle" else None
    third = beside_y(name, "z", near) if x else spherical.polar_beside(name, near)
    found = filter(None, [x, third] if space is SPACE else [x])
    alike = [each for each in found if workspace[each].sides == entry.sides and workspace[each].is_numeric]
    return alike if entry.is_numeric else []


def _for_every_value(entry: Entry, said: Meaning, data: Entry) -> Entry:
    """A list of values may have a single incident wave."""
    is_wave = said.is_geometry and said.side == INCIDENT and said.kinds & {"angle", "direction", "position"}
    is_single = entry.is_numeric and entry.sides in ((), (3,)) and entry.sides != data.sides
    if is_wave and is_single and len(data.sides) == 1:
        return Entry.of(np.broadcast_to(entry.values, data.sides + entry.sides), units=entry.units)
    return entry


def _filled_in(
    blank: Labels, said: Meaning, parts: dict[str, Entry], data: Entry, space: Space, unit: str | None
) -> Iterator[Labels]:
    """The `parts` are one variable, the coordinates of points, or a polar angle and an azimuth."""
    (first_name, first), entry, rows = next(iter(parts.items())), parts[blank.name], None
    labels, lines = replace(blank, are_opposite={"source", "position"} <= said.kinds), entry
    may_fit = not set(entry.sides).isdisjoint(data.sides)  # else it is not even loaded
    if is_pair := may_fit and bool(spherical.polar_beside(blank.name, [first_name])):
        pair = first.values.real + 1j * entry.values.real
        values, unit, fault = spherical.from_pair(pair, first_name, f"{blank.text} {first.units}", unit)
        doubt, origin = fault and f"{blank.origin} {fault}", f"{blank.origin}, in {unit}"
        labels = replace(labels, text="radians", origin=origin, doubt=doubt, is_fatal=bool(fault))
        lines = Entry.of(values, dims=entry.axes)
    elif may_fit and (found := _rows(list(parts.values()), said, data)):
        rows = found[0][..., : space.dimension]
        directions = spherical.as_label(rows) if rows.shape[-1] == 3 else np.angle(PLANE.points(rows))
        lines, rows = Entry.of(directions, dims=found[1]), rows.reshape(-1, rows.shape[-1])
    if not (placed := _placed(labels, lines, data)):
        if _is_misfit(blank.name, said, entry, data):
            doubt = f"{blank.origin} may give angles, but does not fit the shape {data.sides}"
            yield replace(blank, doubt=doubt)
    elif rows is not None:
        yield from _as_positions(placed, rows, said, entry.units or unit_in(blank.name))
    else:
        yield from [placed] if is_pair else _as_angles(placed, said, entry, data)


def _rows(parts: list[Entry], said: Meaning, data: Entry) -> tuple[Real, tuple[str, ...]] | None:
    """The points (..., 2 or 3) and their dimensions: from x, y and z, from one array of them, or from x + iy."""
    entry = parts[0]
    if parts[1:]:
        return np.stack([each.values.real for each in parts], axis=-1), entry.axes
    is_grid = sorted(entry.sides) == sorted(data.sides) and not said.kinds & {"position", "direction"}
    if entry.dtype.kind in "fiu" and len(entry.sides) == 2 and not is_grid:
        for along in (n for n in (0, 1) if entry.sides[n] in data.sides and entry.sides[1 - n] in (2, 3)):
            return np.moveaxis(entry.values, along, 0).astype(float), entry.axes[along : along + 1]
    if entry.dtype.kind == "c" and len(entry.sides) == 1 and said.is_pure:
        return PLANE.rows(entry.values), entry.axes
    return None


def _placed(labels: Labels, entry: Entry, data: Entry) -> Labels | None:
    """With its values and axis, if it fits the data. A grid that varies one way only becomes a vector."""
    if len(entry.sides) == 1 and entry.sides[0] in data.sides:
        is_along = bool(entry.axes) and data.axes.count(entry.axes[0]) == 1
        return replace(labels, values=entry.values, axis=data.axes.index(entry.axes[0]) if is_along else None)
    if not entry.is_numeric or sorted(entry.sides) != sorted(data.sides):
        return None
    is_turned = entry.sides != data.sides or (entry.axes == data.axes[::-1] != data.axes)
    grid = entry.values.T if is_turned else entry.values
    for axis, lines in enumerate((grid, grid.T)):
        known = lines[np.arange(len(lines)), np.isfinite(lines).argmax(axis=1)]
        if not (np.abs(lines - known[:, None]) > 1e-6 * np.abs(np.nan_to_num(known)).max()).any():
            return replace(labels, values=known, axis=axis)
    return replace(labels, values=grid)


def _as_angles(labels: Labels, said: Meaning, entry: Entry, data: Entry) -> Iterator[Labels]:
    is_coordinate = labels.axis is not None and entry.axes == (labels.name.rpartition(".")[2],)
    if entry.dtype.kind in "fiu":
        values = labels.values.astype(float)
    elif not entry.is_numeric and (said.is_geometry or is_coordinate):
        words = [str(each) for each in labels.values]
        values, labels = parse_labels(words), replace(labels, text=f"{labels.text} {words[-1]}")
        if np.isnan(values).all() and "angle" not in said.kinds:
            values = np.arange(len(words), dtype=float)
    else:
        return
    labels = replace(labels, values=values)
    distinct = np.unique(values[np.isfinite(values)])
    says_angle = "angle" in said.kinds or bool(re.match("deg|rad|°", entry.units))
    # Where each value has angles of its own, they repeat; an incident field or a phase does not.
    is_field = values.size == np.prod(data.sides) and 2 * len(distinct) > values.size
    is_one_wave = said.is_geometry and said.side == INCIDENT and says_angle
    if (len(distinct) == 1 and not is_one_wave) or (is_field and not (said.side and says_angle)):
        return
    is_alike, is_regular = looks_like_angles(values), is_even(distinct)
    is_spread = len(distinct) < 4 or is_regular or np.ptp(distinct) > 0.5
    # The less that the name says, the more the values must.
    if says_angle:
        is_usable = said.is_geometry or (is_spread and bool(said.side or is_alike or labels.axis is not None))
    else:
        is_usable = (said.is_geometry and is_spread) or bool(said.side and is_alike)
    if not (is_usable or is_coordinate):
        is_likely = is_alike or says_angle or bool(said.side and said.kinds & {"direction", "position"})
        if is_likely or (is_regular and not is_count(distinct)):
            doubt = f"{labels.origin} may hold angles, but its name does not say so"
            yield replace(labels, doubt=doubt, unlikely=not is_likely)
    elif "coordinate" in said.kinds and not is_coordinate and not says_angle:
        doubt = f"{labels.origin} may hold positions, but has no x or y to go with it"
        yield replace(labels, doubt=doubt, unlikely=not said.side)
    elif not ANGULAR.fullmatch(entry.units) and not entry.origin:
        yield replace(labels, doubt=f"{labels.origin} is in {entry.units!r}, not in degrees or radians")
    elif "relative" in said.kinds:
        yield replace(labels, doubt=f"{labels.origin} seems to be relative, and angles must run from +x")
    else:
        yield labels


def _as_positions(labels: Labels, rows: Real, said: Meaning, units: str) -> Iterator[Labels]:
    space, distances = space_of(rows.shape[1]), np.linalg.norm(rows, axis=1)
    radius = float(np.median(np.nan_to_num(distances)))
    is_named = said.is_geometry or bool(said.side and said.kinds & {"position", "direction"})
    is_unit = not (units or (np.abs(distances - 1) > ROUNDING).any())
    is_round = is_unit or (bool(radius) and not (np.abs(distances - radius) > OFF_CIRCLE * radius).any())
    labels = replace(labels, text="radians", points=space.points(rows / (radius or 1)), are_opposite=False)
    if "direction" in said.kinds:
        # Vectors may have any lengths. But in rows such as (azimuth, elevation, r), the last hardly varies.
        has_radius = (np.ptp(rows, axis=0) <= FLAT * np.abs(rows).min(axis=0)) & rows.any(axis=0)
        is_usable = (
            is_unit or (is_round and not labels.is_constant) or (space is SPACE and not has_radius.any())
        )
    else:  # only a name that says whose positions they are vouches for points that lie off the circle
        is_surveyed = is_named and said.side and "position" in said.kinds
        is_usable = is_round or bool(is_surveyed and np.nanmin(distances) > NEAREST * radius)
    if not is_usable:
        doubt = f"the points {labels.origin} do not lie on or near one {space.shell} about the origin"
        if said.is_geometry and said.side and "position" in said.kinds:
            fix = "shift them, leave out those that are off it, or give them to an fmcore.Measurement"
            yield replace(labels, doubt=f"{doubt}, as a file's must; {fix}", is_fatal=True)
        elif is_named:  # a plain x and y may be the axes of an image
            doubt += ", and if they are angles, their columns do not say which is which"
            yield replace(labels, doubt=doubt, unlikely="coordinate" in said.kinds and is_even(rows[:, 0]))
        return
    has_distance = is_round or "direction" not in said.kinds
    distance = Entry.of(radius, units=units, origin=labels.origin) if has_distance and not is_unit else None
    if not is_named:
        yield replace(labels, doubt=f"{labels.origin} may hold positions, but its name does not say so")
    elif said.side != INCIDENT:
        yield replace(labels, radius=distance, side=said.side or (None if is_unit else RECEIVER))
    elif "direction" in said.kinds or (is_unit and "source" not in said.kinds):
        yield labels
    elif said.kinds & {"source", "position"}:
        yield replace(labels, radius=distance, are_opposite=True)
    else:
        yield replace(labels, doubt=f"{labels.origin} may be the sources' positions or directions of travel")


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
