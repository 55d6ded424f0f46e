"""CSV and other text tables: finding the block of numbers among titles, comments and empty rows."""

import csv
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fmcore.arrays import Real
from fmcore.errors import InputError
from sweeps.measured import numbers
from sweeps.measured.angles import is_even, runs_one_way
from sweeps.measured.readings import Labels, Readings, names_both_angles, require_real_matrix, role
from sweeps.text import read_text

MAX_TEXT_BYTES = 300_000_000
COMMENT = re.compile(r"\s*\"?(#(?!N/A|[A-Z/0]+[!?])|%|//|!)")  # but not a spreadsheet's #DIV/0!


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    @property
    def is_data(self) -> bool:
        """Judged by a few cells, and not by the first, which may be a label."""
        first, filled = self.cells[0], [cell for cell in self.cells[1:40] if cell]
        if not any(map(numbers.NUMBER.fullmatch, filled)):
            return numbers.is_value(first) and all(map(numbers.is_value, filled))
        return bool(numbers.NUMBER.fullmatch(first)) or 2 * sum(map(numbers.is_value, filled)) > len(filled)


def read_delimited(path: Path, decimal: str | None) -> Readings:
    # Whatever the code page of a title, digits are ASCII.
    text = read_text(path, MAX_TEXT_BYTES, fallback="cp1252")
    bare = re.sub(r"(?<=\d) ?[°º]", "", text)
    lines = [(number, line) for number, line in enumerate(bare.split("\n"), 1) if line.strip()]
    plain = [(number, line) for number, line in lines if not COMMENT.match(line)]
    if not plain:
        raise InputError("the file holds no numbers")
    delimiter = _delimiter([line for _, line in plain[len(plain) // 2 :][:20]])
    rows = _trimmed([Row(number, _split(line, delimiter)) for number, line in plain])
    above, block = _block(rows)
    if not text.endswith("\n") and block[-1].line == plain[-1][0]:
        _require_whole_last_value(block)
    # NumPy's savetxt writes its headings as a comment.
    comments = [
        Row(number, _split(COMMENT.sub("", line, 1), delimiter))
        for number, line in lines
        if number == block[0].line - 1 and COMMENT.match(line)
    ]
    headings = _headings(above, comments, len(block[0].cells))
    if headings and names_both_angles(headings):
        headings, block = _without_text_columns(headings, block)
    mark = decimal or numbers.decimal_mark((cell for row in block for cell in row.cells), delimiter)
    readings = _readings(headings, block, mark)
    if delimiter == "," and readings.values.shape[1] == 2 * len(block) and not (readings.values % 1).any():
        raise InputError("commas seem to separate both the columns and the decimals; save it with semicolons")
    return (
        replace(readings, unit="degrees")
        if bare != text and "°" in text.split("\n")[block[-1].line - 1]
        else readings
    )


def _delimiter(sample: list[str]) -> str | None:
    """None stands for runs of spaces."""
    for mark in ";\t|":
        if 2 * sum(mark in line.strip() for line in sample) > len(sample):
            return mark
    words = sample[0].split()
    spaced = len(words) > 1 and not any(word.count(",") > 1 or word.strip(",") != word for word in words)
    return "," if "," in sample[0] and not spaced else None


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [word.strip("\"'") for word in line.split()]
    try:
        cells = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if '"' in line
            else line.split(delimiter)
        )
    except csv.Error as error:
        raise InputError(f"cannot split a line into cells ({error}); check its quotes") from None
    return [cell.strip() for cell in cells]


def _trimmed(rows: list[Row]) -> list[Row]:
    """Without empty rows, and without the columns at either side that are empty throughout."""
    filled = [(row, used) for row in rows if (used := [n for n, cell in enumerate(row.cells) if cell])]
    if not filled:
        raise InputError("the file holds no numbers")
    first, last = min(used[0] for _, used in filled), max(used[-1] for _, used in filled)
    return [replace(row, cells=row.cells[first : last + 1]) for row, _ in filled]


def _block(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The rows above the numbers, and the rows of numbers, all of one width."""
    widths = Counter(len(row.cells) for row in rows if row.is_data)
    if not widths:
        raise InputError(
            "found no table of numbers; separate the columns by commas, semicolons, tabs or spaces"
        )
    width = widths.most_common(1)[0][0]

    def is_remark(row: Row) -> bool:  # such as "wavenumber; 10" above a wide table
        starts_with_text = not numbers.is_value(row.cells[0])
        return not row.is_data or (starts_with_text and 2 * sum(map(bool, row.cells)) < width + 2)

    inside = [number for number, row in enumerate(rows) if not is_remark(row)]
    if not inside:
        raise InputError("found no table of numbers, only labelled values")
    above, block = rows[: inside[0]], rows[inside[0] : inside[-1] + 1]
    first = block[0]
    if sorted(filter(None, first.cells)) == sorted([str(len(block) - 1), str(width)]):
        block = block[1:]  # a line with the matrix's size
    elif len(first.cells) == width - 1 and is_even(
        _labels([cell.replace(",", ".") for cell in first.cells], ".")
    ):
        block[0] = replace(first, cells=["", *first.cells])  # labels with no corner cell
    for row in block:
        if is_remark(row):
            raise InputError(
                f"line {row.line} is text in the middle of the table; remove it, or start it with #"
            )
        if len(row.cells) != width:
            cause = "the file may be truncated" if row is block[-1] else "mark a missing value with NaN"
            raise InputError(
                f"line {row.line} has {len(row.cells)} values, and most lines have {width}; {cause}"
            )
    require_real_matrix((len(block), width), np.dtype(float))
    return above, block


def _require_whole_last_value(block: list[Row]) -> None:
    lengths = {len(row.cells[-1]) for row in block[1:-1]}
    if len(lengths) == 1 and len(block[-1].cells[-1]) < min(lengths):
        raise InputError(f"line {block[-1].line} ends in a shortened value; the file seems to be truncated")


def _headings(above: list[Row], comments: list[Row], width: int) -> list[str] | None:
    """The columns' headings, with the row of units that may follow them."""
    nearest = [row.cells for row in (*above[-2:], *comments) if len(row.cells) == width]
    for number, cells in enumerate(nearest):
        if names_both_angles(cells):
            return [" ".join(parts).strip() for parts in zip(*nearest[number:], strict=True)]
    if above and width - 1 <= len(cells := above[-1].cells) <= width and all(cells[1:]):
        return ["", *cells][-width:]
    return None


def _without_text_columns(headings: list[str], block: list[Row]) -> tuple[list[str], list[Row]]:
    """A long table may carry notes beside its numbers."""
    kept = [
        n
        for n, heading in enumerate(headings)
        if role(heading) or any(numbers.is_value(row.cells[n]) and row.cells[n] for row in block)
    ]
    return [headings[n] for n in kept], [replace(row, cells=[row.cells[n] for n in kept]) for row in block]


def _readings(headings: list[str] | None, block: list[Row], mark: str) -> Readings:
    """Labels that are plain numbers with no heading stay in the values, as they would in a binary file."""
    corner, *top = block[0].cells
    has_named_rows = not any(numbers.is_value(row.cells[0]) for row in block[-2:])
    has_corner = np.isnan(numbers.parse_label(corner, mark)) and (
        has_named_rows or not numbers.is_value(corner)
    )
    if not headings and has_corner and runs_one_way(_labels(top, mark)):
        headings, block = block[0].cells, block[1:]

    columns = _labels(headings or [], mark)
    has_columns = len(columns) > 3 and bool(np.isfinite(columns[1:]).all())
    rows = None
    if has_named_rows or (has_columns and np.isnan(columns[0])):
        values = _labels([row.cells[0] for row in block], mark)
        if np.isfinite(values).any() and np.isnan(values).any():
            row = block[np.argmax(np.isnan(values))]
            raise InputError(
                f"line {row.line} has the label {row.cells[0][:40]!r}, not an angle; remove the line"
            )
        rows = Labels(values, f"{headings[0] if headings else ''} {block[-1].cells[0]}")
    start = int(rows is not None)
    return Readings(
        np.array([_values(row, start, mark) for row in block]),
        rows=rows if rows and np.isfinite(rows.values).all() else None,
        columns=Labels(columns[start:], f"{headings[0]} {headings[-1]}")
        if headings and has_columns
        else None,
        headings=headings[start:] if headings and not has_columns else None,
    )


def _labels(cells: list[str], mark: str) -> Real:
    return np.array([numbers.parse_label(cell, mark) for cell in cells])


def _values(row: Row, start: int, mark: str) -> Real:
    if mark == "." and "_" not in "".join(row.cells):
        with suppress(ValueError):  # the common case, at NumPy's speed
            return np.array(row.cells[start:], float)
    try:
        return np.array([numbers.parse_value(cell, mark) for cell in row.cells[start:]])
    except InputError as error:
        raise InputError(f"line {row.line}: {error}") from None
