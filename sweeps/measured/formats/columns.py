"""A long table with headings. Each column becomes a variable."""

import re
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from fmcore.errors import InputError
from sweeps.measured import numbers
from sweeps.measured.formats.rows import DASHES, UNNAMED, Row, ragged, values
from sweeps.measured.names import SIDES, meaning
from sweeps.measured.tables import MAX_LONG_COLUMNS
from sweeps.measured.workspace import ROW, Entry, Workspace

MAX_TITLE_ROWS = 200


def headings_and_body(rows: list[Row]) -> tuple[list[Row], list[Row]] | None:
    """If there are such headings. Any rows between them and the body give units."""
    width = Counter(len(row.cells) for row in rows[-50:]).most_common(1)[0][0]
    top = range(min(len(rows), MAX_TITLE_ROWS))
    named = [n for n in top if not rows[n].is_data and _names_angles(rows[n], width)]
    if not (found := named or [n for n in top if _heads_repeats(rows, n, width)]):
        return None
    # A title may mention the angles too, and a row of units may follow the headings.
    at = max(found, key=lambda n: n if any(meaning(cell).side for cell in rows[n].cells) else -n)
    heading, below = rows[at], [row for row in rows[at + 1 :] if not row.is_comment]
    places = _angle_columns(heading)
    inside = [
        n
        for n, row in enumerate(below)
        if any(re.match(r"\D{0,6}\d", cell) for place in places for cell in row.cells[place : place + 1])
    ]
    if not inside:
        return None
    body = below[inside[0] : inside[-1] + 1]
    if body[1:] and numbers.is_value(body[-2].cells[0]) and not numbers.is_value(body[-1].cells[0]):
        body.pop()  # a footer
    for row in body:  # a line may leave out a last, empty note
        if len(row.cells) > len(heading.cells) or (len(row.cells) < width and row is body[-1]):
            raise ragged(row, width, row is body[-1])
    return [heading, *below[: inside[0]]], body


def _names_angles(row: Row, width: int) -> bool:
    filled = [cell for cell in row.cells if cell]
    if not 2 <= width <= len(row.cells) < min(2 * len(filled), width + 3) or row.has_labels:
        return False
    said = list(map(meaning, set(filled)))
    return {each.side for each in said} >= set(SIDES) or sum(each.is_geometry for each in said) == 2


def _heads_repeats(rows: list[Row], at: int, width: int) -> bool:
    """Whether a row of words stands above two columns whose values repeat, as angles do."""
    cells = rows[at].cells
    if len(cells) != width or not 3 <= width <= MAX_LONG_COLUMNS or any(map(numbers.is_value, cells[1:])):
        return False
    columns = ([cell for row in rows[at:] for cell in row.cells[n : n + 1]] for n in _angle_columns(rows[at]))
    return all(2 * len(set(column)) <= len(column) for column in columns)


def _angle_columns(heading: Row) -> list[int]:
    """Those that the headings name, made up to two with the first of the others."""
    filled = [n for n, cell in enumerate(heading.cells) if UNNAMED.sub("", cell)]
    named = [n for n in filled if _is_named(heading.cells[n])]
    return named + [n for n in filled if n not in named][: max(2 - len(named), 0)]


def _is_named(heading: str) -> bool:
    return bool(meaning(heading).side or "angle" in meaning(heading).kinds)


def read(headings: list[Row], body: list[Row], mark: str, unit: str) -> Workspace:
    """A column is parsed only if it is needed, so the others may hold anything."""
    workspace: Workspace = {}
    for n, name in enumerate(headings[0].cells):
        if not name or UNNAMED.fullmatch(name):
            continue
        name = name.replace(".", " ")  # a dot would make it a member of a struct
        if name in workspace:
            raise InputError(f"two columns have the heading {name!r}; rename one")
        column = [replace(row, cells=row.cells[n : n + 1] or [""]) for row in body]
        words = (cell for row in headings[1:] for cell in row.cells[n : n + 1] if not DASHES.fullmatch(cell))
        units = " ".join(words).strip("()[]") or unit * meaning(name).is_geometry
        title = "angle" if n in _angle_columns(headings[0]) and not _is_named(name) else ""
        sample = [
            row.cells[0]
            for row in column[:: 1 + len(body) // 200]
            if row.cells[0].lower() not in numbers.MISSING
        ]
        if 2 * sum(map(numbers.is_value, sample)) > len(sample):
            workspace[name] = Entry(
                (len(body),), np.dtype(float), partial(values, column, mark), ROW, units, title
            )
        else:
            workspace[name] = Entry.of([row.cells[0] for row in column], dims=ROW, units=units)
    return workspace
