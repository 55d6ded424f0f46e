"""A rectangle of numbers that may hold its own angles: in its first row and column, or as a long table."""

import re
from dataclasses import dataclass, replace

import numpy as np

from fmcore.arrays import Real
from fmcore.errors import InputError
from sweeps.measured.angles import is_count, is_even, looks_like_angles
from sweeps.measured.names import RECEIVER, meaning
from sweeps.measured.workspace import ROW, Entry, Workspace

MAX_LONG_COLUMNS = 8


@dataclass(frozen=True, eq=False)
class Table:
    """`values` include the labels. The rest is what only text can say.

    `top` and `left` are samples of the first row and column, where words show them to be labels. `unit` may
    name the labels' unit, and `line` is that of the first row.
    """

    values: Real
    corner: str = ""
    top: str = ""
    left: str = ""
    unit: str = ""
    line: int = 1


def unpacked(table: Table, name: str, layout: str | None) -> Workspace:
    """The data under `name`, and any labels as entries of their own."""
    body = _without_counts(table)
    if layout == "long" or (layout is None and _is_long(body)):
        if body.shape[1] != 3:
            fresnel = "; or, for the Institut Fresnel's data, give --format fresnel"
            raise InputError(
                "a long table has three columns: receiver angle, incident angle and value; if it has more, give it "
                "headings, such as rx_theta, rx_phi, tx_theta, tx_phi and modulus in three dimensions"
                + (fresnel if body.shape[1] == 7 else "")
            )
        return {
            f"{name}.position {n + 1}": Entry.of(
                body[:, n].real, dims=ROW, units=table.unit, origin=f"column {n + 1}"
            )
            for n in (0, 1)
        } | {name: Entry.of(body[:, 2], dims=ROW)}
    return _matrix(table, name)


def _without_counts(table: Table) -> Real:
    """Without the headings and the numbers that pandas and R give the lines of a long table."""
    values = table.values
    has_index = (
        values.shape[1] > 3
        and len(np.unique(values[1:, 0])) == len(values) - 1
        and is_count(values[1:, 0].real)
    )
    values = values[:, int(has_index) :]
    is_headed = (
        table.top or np.isnan(values[0, :2]).all() or np.array_equal(values[0], np.arange(values.shape[1]))
    )
    return values[int(bool(is_headed)) :]


def _is_long(values: Real) -> bool:
    """In a long table, the angles repeat."""
    count, width = values.shape
    return (
        count > width <= MAX_LONG_COLUMNS and sum(2 * len(np.unique(each)) <= count for each in values.T) >= 2
    )


def _matrix(table: Table, name: str) -> Workspace:
    values, corner = table.values, table.corner
    inner = np.abs(values[1:-1, 1:-1][np.isfinite(values[1:-1, 1:-1])])
    usual, spread = (inner.max(), inner.std()) if len(inner) > 1 else (np.inf, np.inf)

    def are_labels(line: Real, is_likely: bool) -> bool:
        """Moduli neither step evenly nor dwarf their neighbours."""
        known = np.abs(line[np.isfinite(line)])
        if 2 * len(known) <= len(line) or line.imag.any():
            return False
        line = line.real
        rises = (np.diff(line[np.isfinite(line)]) > 0).all() and (
            len(known) > 7 or len(line) < len(values) / 3
        )
        is_alike = rises or looks_like_angles(line) or np.median(known) > usual or known.std() > 2.5 * spread
        return bool(is_even(line) or np.median(known) > 3 * usual or (is_likely and is_alike))

    has_corner, is_named = not (values[0, 0].real > 0 or values[0, 0].imag), meaning(corner).mentions_geometry
    top = int(bool(table.top) or is_named or are_labels(values[0, 1:], has_corner))
    left = int(bool(table.left) or is_named or are_labels(values[1:, 0], has_corner))
    if corner and not top:
        raise InputError(
            f"line {table.line}: {corner[:40]!r} is not a finite number; correct it, or leave the cell empty"
        )
    if (not top and are_labels(values[-1, 1:], False)) or (not left and are_labels(values[1:, -1], False)):
        raise InputError("the last row or column seems to hold angles; put them in the first")
    columns = values[0, left:]
    if top and left and table.top and is_count(values[0].real):
        columns = columns - 1  # Var1, Var2, ... have counted the labels' column too
    # The corner names the rows, or both sides as in "receiver \\ incident". Alone, "receiver" says nothing new.
    names = [*re.split(r"[\\/↓]", corner, maxsplit=1), ""][:2]
    names = names[::-1] if "→" in names[0] else names
    names = [
        sample if meaning(sample).side else text
        for text, sample in zip(names, (table.left, table.top), strict=True)
    ]
    dims = [
        f"{place} {meaning(text).side or ''}" if names[1] or meaning(text).side != RECEIVER else place
        for place, text in zip(("rows", "columns"), names, strict=True)
    ]
    margins = (left, values[top:, 0], table.left, "column"), (top, columns, table.top, "row")
    labels = {
        f"{name}.{dim}": Entry.of(
            line.real, dims=(dim,), units=f"{corner} {sample} {table.unit}", origin=f"the first {place}"
        )
        for dim, (is_there, line, sample, place) in zip(dims, margins, strict=True)
        if is_there
    }
    data = Entry.of(values[top:, left:])
    return labels | {name: replace(data, dims=tuple(dims))}
