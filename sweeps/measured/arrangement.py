"""From a file's variables to a receiver × incident matrix with its angles."""

import re
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fmcore.arrays import Complex, Points, Real
from fmcore.errors import InputError
from fmcore.experiment import kinds
from fmcore.geometry.space import PLANE, SPACE, Space
from fmcore.waves import MAX_L
from sweeps.measured.angles import IN_RADIANS, TURN, distinct_labels, in_order
from sweeps.measured.geometry import RENAME, geometry, unit_for
from sweeps.measured.labels import Labels, labels_beside, leave_the_plane
from sweeps.measured.names import SECOND_ANGLE, SIDES, side_with
from sweeps.measured.spherical import as_vectors
from sweeps.measured.tables import Table, unpacked
from sweeps.measured.workspace import Entry, Workspace, neighbours, warn
from sweeps.study.variables import NUMBERS

MIN_FILLED = 0.1


@dataclass(frozen=True, eq=False)
class Side:
    """`directions` are angles in radians, or in three dimensions unit vectors; None where they are the even ones.

    `origin` says in words where they came from.
    """

    directions: Real | None
    origin: str
    radius: Entry | None = None
    points: Points | None = None

    def positions(self, space: Space, count: int, sign: int) -> Points | None:
        """Each line's, in units of the radius, if the file gives them. Sources have the `sign` −1."""
        if self.radius is None or self.points is None:
            return None
        unit = space.directions(count) if self.directions is None else self.directions
        if space is PLANE and self.directions is not None:
            unit = np.exp(1j * unit)
        points = np.unique(self.points, axis=0)
        outward = space.rows(space.scaled(1 / space.lengths(points), points))
        return points[KDTree(outward).query(space.rows(sign * unit))[1]]


@dataclass(frozen=True, eq=False)
class Arranged:
    """`values` [receiver, incident] are those of the variable `name`."""

    values: Real
    receivers: Side
    incidents: Side
    name: str
    is_transposed: bool
    space: Space


def arrange(
    workspace: Workspace,
    name: str,
    layout: str | None,
    transpose: bool,
    unit: str | None,
    kind: str,
    dimension: int | None,
) -> Arranged:
    """`layout` is "matrix", "long", or None to tell from the values; and so may the `dimension` be None."""
    values = values_of_kind(workspace[name], kind)
    if values.ndim == 2 and not workspace[name].dims:  # it may have its angles in it, as a spreadsheet does
        workspace = workspace | unpacked(Table(values), name, layout)
        values = workspace[name].values
    space, beside = _in_its_space(workspace, name, unit, dimension)
    found = geometry(workspace[name], beside, space, transpose, unit)
    values, labels, lines = values.T if found.is_transposed else values, found.labels, []
    own_unit = "index" if space is SPACE else unit
    units = [unit_for(labels[side], side, own_unit) if side in labels else "index" for side in SIDES]
    for axis, side in enumerate(SIDES):
        line = labels[side].values if side in labels else np.arange(values.shape[axis], dtype=float)
        if side in labels and labels[side].are_opposite and units[axis] != "index":
            line = line + np.pi / IN_RADIANS[units[axis]]  # in three dimensions, to θ
        lines.append(line.T if found.is_transposed else line)
    if values.ndim == 1 or any(line.ndim == 2 for line in lines):
        values, lines = _pivoted(values, lines)
    if space is SPACE:
        _check_lattice(workspace[name], units, dimension)
    elif len(labels) == 2 and set(units) == {"index", "degrees"} and len(lines[0]) != len(lines[1]):
        _require_named_count(labels[SIDES[units.index("index")]])
    sides = []
    for side, own, line in zip(SIDES, units, lines, strict=True):
        if space is PLANE:
            values, directions = in_order(line, own, values, side)
        else:  # a lattice does not close, so its last line is never a repeat of its first
            values, directions = (
                (values, as_vectors(line)) if np.iscomplexobj(line) else (values[line.argsort()], None)
            )
        place = (labels[side].radius, labels[side].points) if side in labels else (None, None)
        sides.append(Side(directions, _origin(labels.get(side), own, space), *place))
        values = values.T
    if space is PLANE:
        _check_assumption(values.shape, units, lines, labels)
    return Arranged(np.ascontiguousarray(values), sides[0], sides[1], name, found.is_transposed, space)


def _in_its_space(
    workspace: Workspace, name: str, unit: str | None, dimension: int | None
) -> tuple[Space, list[Labels]]:
    """Three dimensions if the directions leave the plane, or are numbered as only a lattice is in a store."""
    in_plane = labels_beside(workspace, name, PLANE, unit)
    if dimension == PLANE.dimension:
        return PLANE, list(in_plane)
    found = list(labels_beside(workspace, name, SPACE, unit))
    titles = {entry.title for entry in workspace.values()}
    is_numbered = all(each.long_name in titles for each in NUMBERS.values())
    has_plane_points = any(each.side and each.points is not None and not each.is_solid for each in found)
    if dimension or leave_the_plane(found) or (is_numbered and not has_plane_points):
        return SPACE, found
    for other in (each for each in neighbours(workspace, name) if side_with(each, SECOND_ANGLE)):
        if workspace[other].is_numeric and len(np.unique(workspace[other].values)) > 1:
            raise InputError(
                f"{other!r} may be the second angle of directions in three dimensions; {RENAME}; "
                "or, if the data lie in one plane, give --dimension 2"
            )
    nameless_vectors = [each for each in found if each.is_solid and each.points is not None and not each.side]
    return PLANE, [*in_plane, *(each for each in nameless_vectors if each.doubt)]


def _check_lattice(data: Entry, units: list[str], dimension: int | None) -> None:
    """A side without directions is the lattice, all of whose points depend on their number."""
    for side in (side for side, unit in zip(SIDES, units, strict=True) if unit == "index"):
        if not dimension:
            raise InputError(
                f"the data are in three dimensions, but the file does not give the {side} directions; "
                f"{RENAME}; or, if they are the whole of fmsweep's lattice, give --dimension 3"
            )
        if data.may_have_empty_lines:
            raise InputError(
                "the table has a blank line, or an empty row or column at its edge, so the lattice's size is in doubt; "
                "remove those that are only layout, and write missing values as NaN"
            )


def values_of_kind(entry: Entry, kind: str) -> Complex:
    if not entry.is_numeric:
        raise InputError(f"the values are of the type {entry.dtype}, not numbers; save a plain numeric array")
    if len(entry.sides) not in (1, 2) or 0 in entry.sides:
        raise InputError(f"the data have the shape {entry.shape}; select one receiver × incident matrix")
    has_phase = kind in kinds.WITH_PHASE
    if np.iscomplexobj(entry.values) and not has_phase:
        at = np.unravel_index(np.argmax(np.nan_to_num(entry.values.imag) != 0), entry.sides)
        raise InputError(
            f"the values are complex, such as {entry.values[at]:g} in row {at[0] + 1}, and data of the kind "
            f"{kinds.in_words(kind)} are real; save their absolute values, or give --kind field or --kind far_field"
        )
    if has_phase and not np.iscomplexobj(entry.values):
        raise InputError(
            f"the values are real, and data of the kind {kinds.in_words(kind)} are complex; for moduli, give "
            "--kind modulus or --kind far_modulus"
        )
    values = entry.values.astype(complex if has_phase else float)
    return np.where(entry.unstored().squeeze(), np.nan, values) if entry.unstored else values


def _pivoted(values: Real, lines: list[Real]) -> tuple[Real, list[Real]]:
    """The matrix of values that each have their own two labels, with NaN for the pairs that they lack."""
    if values.ndim == 2:
        lines = [
            np.broadcast_to(line, values.shape).ravel() for line in (np.atleast_2d(lines[0].T).T, lines[1])
        ]
    (rows, i), (columns, j) = map(distinct_labels, lines)
    if max(len(rows), len(columns)) > MAX_L + 1 or len(i) < MIN_FILLED * len(rows) * len(columns):
        raise InputError(
            f"the {len(i):,} values have {len(rows):,} × {len(columns):,} distinct angles, so they do not lie on a "
            f"grid of at most {MAX_L} a side; round the angles to their nominal values"
        )
    pairs, counts = np.unique(i * len(columns) + j, return_counts=True)
    if counts.max() > 1:
        row, column = divmod(pairs[counts.argmax()], len(columns))
        raise InputError(
            f"the angles ({_in_words(rows[row])}, {_in_words(columns[column])}) occur more than once; "
            "keep one frequency, polarisation or run; only repeated runs may be averaged"
        )
    matrix = np.full((len(rows), len(columns)), np.nan, values.dtype)
    matrix[i, j] = values.ravel()
    return matrix, [rows, columns]


def _in_words(label: complex) -> str:
    degrees = label * 180 / np.pi
    return f"θ = {degrees.real:g}° with φ = {degrees.imag:g}°" if np.iscomplexobj(label) else f"{label:g}"


def _require_named_count(labels: Labels) -> None:
    if not re.search(r"(?i)index|idx|number|count|(?<![a-z])id(?![a-z])|Var\d", labels.text):
        raise InputError(
            "one side's labels are degrees, and the other's may be degrees or a count; "
            "give --angles degrees, or remove the count"
        )


def _check_assumption(
    shape: tuple[int, ...], units: list[str], lines: list[Real], labels: dict[str, Labels]
) -> None:
    if "index" not in units:
        return
    if shape[0] != shape[1]:
        warn(
            f"the matrix is {shape[0]} × {shape[1]} and lacks angles, so its lines are taken as evenly "
            "spread round the circle; if it should be square, the file is truncated"
        )
    for side, unit, line in zip(SIDES, units, lines, strict=True):
        is_angles = unit != "index" and labels[side].text != "radians"
        if is_angles and abs(line.min() * IN_RADIANS[unit]) > 0.01 * TURN / len(line):
            warn(
                f"the {side} angles start at {line.min():g}, but the other side has none and is taken to start "
                f"at 0; if it does not, {RENAME}"
            )


def _origin(labels: Labels | None, unit: str, space: Space) -> str:
    assumed = "the Fibonacci lattice" if space is SPACE else "assumed"
    if labels is None:
        return f"{assumed}, since none are given"
    if unit == "index":
        return f"{assumed}, with {labels.origin} as a count"
    how = "" if labels.is_solid else ", as positions" if labels.text == "radians" else f", in {unit}"
    return f"{'opposite to' if labels.are_opposite else 'from'} {labels.origin}{how}"
