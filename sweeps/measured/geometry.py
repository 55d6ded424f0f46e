"""Which labels belong to the receivers, and which to the incident waves."""

import re
from dataclasses import dataclass, replace

import numpy as np

from fmcore import waves
from fmcore.errors import InputError
from fmcore.geometry.space import SPACE, Space
from sweeps.measured.angles import IN_RADIANS, TURN, is_count, unit_of
from sweeps.measured.labels import Labels
from sweeps.measured.names import INCIDENT, RECEIVER, SIDES, meaning
from sweeps.measured.spherical import as_vectors
from sweeps.measured.workspace import Entry, warn

RENAME = (
    "save the angles as receiver_angles and incident_angles, or in three dimensions as receiver_theta, receiver_phi, "
    "incident_theta and incident_phi, or as rows (x, y, z) in receiver_directions and incident_directions"
)
# Labels give the same directions if their unit vectors differ by less than this.
SAME_DIRECTION = 0.02


@dataclass(frozen=True)
class Geometry:
    """The labels of each side that has some. If it `is_transposed`, the data's columns are the receivers."""

    labels: dict[str, Labels]
    is_transposed: bool


def geometry(data: Entry, found: list[Labels], space: Space, transpose: bool, unit: str | None) -> Geometry:
    for each in (each for each in found if each.is_fatal):
        raise InputError(each.doubt)
    if space is SPACE:
        found = [_in_space(each) for each in found]
    doubtful = [each for each in found if each.doubt]
    usable = [each for each in found if not (each.doubt or each.is_constant)]
    single = [each for each in found if each.is_constant and not each.doubt and each.side == INCIDENT]
    if is_long := len(data.sides) == 1:
        is_transposed, counts = False, list(data.sides * 2)
        usable = _in_turn(usable, transpose)
    else:
        is_transposed = _is_transposed(data, usable, transpose)
        counts = list(data.sides[:: -1 if is_transposed else 1])
        usable = [
            each if each.side or each.axis is None else replace(each, side=SIDES[each.axis != is_transposed])
            for each in usable
        ]
    chosen = {}
    for side, count in zip(SIDES, counts, strict=True):
        fitting = [each for each in usable if each.values.ndim == 2 or len(each.values) == count]
        own = [each for each in fitting if each.side == side]
        if all(map(_counts, own)):
            own += [each for each in fitting if not each.side and each.values.ndim == 1]
        if is_long and side == INCIDENT and not own:
            own = single
        if own:
            chosen[side] = _agreed(own, side, unit)
        if all(map(_counts, own)) and unit != "index":
            unused = [*doubtful, *(each for each in usable if each not in fitting)]
            _require_nothing_ignored(unused, side, count, space)
        if is_long and not own:
            raise InputError(f"the values are a list, and no other list gives their {side} angles; {RENAME}")
    return Geometry(chosen, is_transposed)


def _in_space(labels: Labels) -> Labels:
    """There a direction needs two angles, and a name or a dimension that says whose it is."""
    if labels.doubt or _counts(labels):
        return labels
    if not labels.is_solid:
        return replace(
            labels, doubt=f"{labels.origin} gives one angle, and a direction in three dimensions needs two"
        )
    if labels.side:
        return labels
    return replace(labels, doubt=f"{labels.origin} could belong to the receivers or to the waves")


def _counts(labels: Labels) -> bool:
    """Whether they only number the lines, from whatever start."""
    says_angle = re.search("(?i)deg|°|^radians$", labels.text) or "angle" in meaning(labels.text).kinds
    return not says_angle and is_count(labels.values - np.min(labels.values))


def _is_transposed(data: Entry, usable: list[Labels], transpose: bool) -> bool:
    """As the names of the dimensions say, or the labels' own axes, or else their lengths."""
    sides = [meaning(dim).side for dim in data.axes]
    claims = [(side, axis) for axis, side in enumerate(sides) if side and len(set(sides)) == 2]
    claims += [(each.side, each.axis) for each in usable if each.side and each.axis is not None]
    if not claims and len(set(data.sides)) == 2:
        vectors = (each for each in usable if each.side and each.values.ndim == 1)
        claims = [(str(each.side), data.sides.index(len(each.values))) for each in vectors]
    votes = {SIDES.index(side) != axis for side, axis in claims}
    if len(votes) == 2:
        raise InputError(f"the file's names disagree about which side holds the receivers; {RENAME}")
    if transpose and votes == {False}:
        raise InputError("the file says that its rows are the receivers; leave out --transpose")
    return transpose or votes == {True}


def _in_turn(usable: list[Labels], transpose: bool) -> list[Labels]:
    """In a long table, angles that name no side take those that are left, the receivers' first."""
    named = {each.side for each in usable if not _counts(each)}
    if transpose and {RECEIVER, INCIDENT} & named:
        raise InputError("the file names its receivers and its incident directions; leave out --transpose")
    free = [side for side in (SIDES[::-1] if transpose else SIDES) if side not in named]
    nameless = [each for each in usable if not each.side]
    if free and len(nameless) > len(free):
        raise InputError(
            f"{' and '.join(each.origin for each in nameless)} could each be the {free[0]} angles; {RENAME}"
        )
    return [each for each in usable if each.side] + [
        replace(each, side=side) for each, side in zip(nameless, free, strict=False)
    ]


def _agreed(rivals: list[Labels], side: str, unit: str | None) -> Labels:
    """The best of them, if those that are as good give the same angles."""

    def merit(labels: Labels) -> tuple[bool, tuple[int, bool]]:
        return not _counts(labels), labels.rank

    def heading(labels: Labels) -> np.ndarray:
        sign = -1 if labels.are_opposite else 1
        if labels.is_solid:
            return sign * as_vectors(labels.values)
        scale = IN_RADIANS.get(unit_for(labels, side, unit), TURN / len(np.unique(labels.values)))
        return sign * np.exp(1j * scale * labels.values)

    best, *others = (each for each in rivals if merit(each) == max(map(merit, rivals)))
    for other in others:
        if (
            best.values.shape != other.values.shape
            or np.abs(heading(best) - heading(other)).max() > SAME_DIRECTION
        ):
            raise InputError(f"{best.origin} and {other.origin} could each be the {side} angles; {RENAME}")
    placed = next((each for each in rivals if each.radius), best)
    return replace(best, radius=placed.radius, points=placed.points)


def unit_for(labels: Labels, side: str, given: str | None) -> str:
    """It also refuses labels with a gap. Positions have no unit that the user could give."""
    if len(gaps := np.argwhere(~np.isfinite(labels.values))):
        place = ", ".join(map(str, gaps[0] + 1))
        raise InputError(
            f"the {side} label number {place} in {labels.origin} is empty or no number; fill it in"
        )
    return given if given and labels.text != "radians" else unit_of(labels.values, labels.text, side)


def _require_nothing_ignored(unused: list[Labels], side: str, count: int, space: Space) -> None:
    """Before the side's directions are taken as evenly spread."""
    for each in unused:
        values, fits = each.values, each.values.shape == (count,) or each.values.ndim == 2
        if not (each.side == side or (each.side is None and each.doubt and (fits or not len(values)))):
            continue
        even = waves.angles(count)
        is_comparable = space is not SPACE and values.shape == even.shape
        agrees = is_comparable and any(np.allclose(values * f, even, 0, 0.01) for f in IN_RADIANS.values())
        if agrees or each.unlikely:
            warn(f"{each.name} was not used; if it holds the angles, {RENAME}")
            continue
        doubt = each.doubt or f"{each.origin} has {len(values)} values for {count} {side} lines"
        is_list = space is not SPACE and each.points is None  # points may hold a third dimension
        other = "; or, if the lines are evenly spread round a circle from 0, give --angles index"
        raise InputError(f"{doubt}; {RENAME}{other if is_list else ''}")
