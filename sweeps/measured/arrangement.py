"""From a file's values to a receiver × incident matrix with its angles."""

from dataclasses import dataclass, replace

import numpy as np

from fmcore.arrays import Real
from fmcore.errors import InputError, suggestion
from fmcore.waves import MAX_L
from sweeps.measured.angles import is_even, ordered_angles, unit_of
from sweeps.measured.readings import Labels, Readings, names_both_angles, role, warn

MAX_LONG_COLUMNS = 8
MIN_FILLED = 0.1


@dataclass(frozen=True, eq=False)
class Arranged:
    """`values` is [receiver, incident]. Angles are in radians, and None where they are 2πj/count."""

    values: Real
    receiver_angles: Real | None
    incident_angles: Real | None
    name: str


def arrange(
    readings: Readings, layout: str | None, transpose: bool, unit: str | None, variable: str | None
) -> Arranged:
    """`layout` is "matrix", "long", or None to tell from the values."""
    if layout == "long" or (layout is None and _is_long(readings)):
        readings = _pivoted(readings, variable)
    elif variable is not None and not readings.name:
        raise InputError("this is a single matrix, with no variables to choose from; leave out --variable")
    else:
        readings = _labels_split_off(readings)
    values, rows, columns = readings.values, readings.rows, readings.columns
    if transpose and readings.is_oriented:
        raise InputError("the file names its receivers and its incident directions; leave out --transpose")
    if transpose:
        values, rows, columns = values.T, columns, rows
    elif rows and not readings.is_oriented and role(rows.text) == "incident":
        warn(
            f"the corner cell says {rows.text.split()[0]!r}; if the rows are incident directions, give --transpose"
        )
    rows, columns = rows or readings.angles.get("receiver"), columns or readings.angles.get("incident")
    for labels, count, side in ((rows, len(values), "receiver"), (columns, values.shape[1], "incident")):
        if labels and len(labels.values) != count:
            raise InputError(
                f"{len(labels.values)} {side} angles do not fit the shape {values.shape}; try --transpose"
            )

    units = _units(rows, columns, unit or readings.unit)
    kept_rows, receivers = ordered_angles(rows, values, units[0], "receiver")
    kept_columns, incidents = ordered_angles(columns, values.T, units[1], "incident")
    values = values[np.ix_(kept_rows, kept_columns)]
    if values.shape[0] != values.shape[1] and "index" in units:
        warn(
            f"the matrix is {values.shape[0]} × {values.shape[1]} and lacks angles, so its lines are taken as evenly "
            "spread round the circle; if it should be square, the file is truncated"
        )
    return Arranged(values, receivers, incidents, readings.name)


def _units(rows: Labels | None, columns: Labels | None, given: str | None) -> list[str]:
    sides = (rows, "receiver"), (columns, "incident")
    units = [given or unit_of(labels, side) if labels else "index" for labels, side in sides]
    if rows and columns and set(units) == {"index", "degrees"} and len(rows.values) != len(columns.values):
        raise InputError(
            "one side's labels are degrees, and the other's may be degrees or a count; "
            "give --angles degrees, or remove the count"
        )
    return units


def _is_long(readings: Readings) -> bool:
    count, width = readings.values.shape
    if readings.columns or readings.is_oriented or width > MAX_LONG_COLUMNS:
        return False
    if names_both_angles(readings.headings or []):
        return True
    # In a long table, the angles repeat.
    return count > width and sum(2 * len(np.unique(column)) <= count for column in readings.values.T) >= 2


def _pivoted(readings: Readings, variable: str | None) -> Readings:
    """The matrix of a long table, with NaN for the pairs of angles that it lacks."""
    headings = readings.headings or ["?"] * readings.values.shape[1]
    roles = [role(heading) if heading != variable else None for heading in headings]
    is_named = roles.count("receiver") == roles.count("incident") == 1
    named = [n for n, heading in enumerate(headings) if heading]  # an index column has no heading
    if is_named:
        sides = [roles.index("receiver"), roles.index("incident")]
    else:
        sides = (
            named[1::-1]
            if len(named) > 1 and (roles[named[0]] == "incident" or roles[named[1]] == "receiver")
            else named[:2]
        )
    rest = {headings[n]: n for n in named if n not in sides}
    if variable is not None and readings.headings:
        if variable not in rest:
            raise InputError(f"there is no column {variable!r}; {suggestion(variable, rest)}")
        rest = {variable: rest[variable]}
    elif len(named) != 3:
        raise InputError(
            "a long table has three columns: receiver angle, incident angle and value; "
            "if it has more, give it headings and name the values with --variable"
            + ("; or, for the Institut Fresnel's data, give --format fresnel" if len(named) == 7 else "")
        )
    (rows, i), (columns, j) = (np.unique(readings.values[:, side], return_inverse=True) for side in sides)
    if max(len(rows), len(columns)) > MAX_L + 1:
        raise InputError(
            f"the table has {len(rows):,} × {len(columns):,} distinct angles, and the limit is {MAX_L} a side"
        )
    if len(i) < MIN_FILLED * len(rows) * len(columns):
        raise InputError(
            f"the table's {len(i):,} rows have {len(rows):,} × {len(columns):,} distinct angles, so they do not lie "
            "on a grid; round the angles to their nominal values"
        )
    pairs, counts = np.unique(i * len(columns) + j, return_counts=True)
    if counts.max() > 1:
        row, column = divmod(pairs[counts.argmax()], len(columns))
        raise InputError(
            f"the angles ({rows[row]:g}, {columns[column]:g}) occur more than once; keep or average one value"
        )
    values = np.full((len(rows), len(columns)), np.nan)
    values[i, j] = readings.values[:, next(iter(rest.values()))]
    labels = Labels(rows, headings[sides[0]]), Labels(columns, headings[sides[1]])
    return Readings(
        values,
        *labels,
        name=next(iter(rest)),
        unit=readings.unit,
        is_oriented=any(roles[n] for n in sides),
        constants=readings.constants,
    )


def _labels_split_off(readings: Readings) -> Readings:
    """Take angles out of the first row and column. Moduli neither step evenly nor dwarf their neighbours."""
    values = readings.values
    inner = np.abs(values[1:, 1:])
    usual = np.nanmax(inner) if np.isfinite(inner).any() else np.inf

    def are_labels(line: Real) -> bool:
        rises = np.isnan(values[0, 0]) and len(line) > 7 and (np.diff(line) > 0).all()
        return bool(
            is_even(line) or rises or (np.isfinite(line).all() and np.median(np.abs(line)) > 3 * usual)
        )

    top = int(readings.columns is None and not readings.is_oriented and are_labels(values[0, 1:]))
    left = int(readings.rows is None and not readings.is_oriented and are_labels(values[1:, 0]))
    columns = readings.columns
    if (
        columns and left
    ):  # headings that only count, such as Var1, Var2, ..., have counted the labels' column too
        columns = (
            None if unit_of(columns, "incident") == "index" else replace(columns, values=columns.values[1:])
        )
    rows = readings.rows and replace(readings.rows, values=readings.rows.values[top:])
    return replace(
        readings,
        values=values[top:, left:],
        rows=Labels(values[top:, 0]) if left else rows,
        columns=Labels(values[0, left:]) if top else columns,
    )
