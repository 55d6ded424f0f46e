"""Points or angles as a study gives them: listed, traced by formulas, or in a file."""

import csv
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fmcore.arrays import Real
from fmcore.errors import InputError
from sweeps.study.formula import CONSTANTS, FUNCTIONS, Formula, names_in
from sweeps.study.text import read_text
from sweeps.study.units import METRES, length_unit

MAX_FILE_BYTES = 4_000_000
# A spreadsheet's error, such as #N/A, is none.
_COMMENT = re.compile(r"%|#(?!N/A|[A-Z/0]+[!?]|#+[,;])")
_HEADING = re.compile(r"(?i)(?:.*[ _.])?([xyz])(?:[ _]*[(\[/ _] *([^\W\d_]+) *[)\]]?)?")


class Listed:
    uses: frozenset[str] = frozenset()

    def __init__(self, entries: Sequence[Any]) -> None:
        self._rows, self.count = np.reshape(entries, (len(entries), -1)), len(entries)

    def __call__(self, count: int, values: Mapping[str, Any]) -> Real:
        if count != self.count:
            raise InputError(f"the list has {self.count} entries, not {count}")
        return self._rows


class Traced:
    """A formula for each column, in s = j/count and in those of a cell's values that it `uses`."""

    count = None

    def __init__(self, texts: Sequence[str]) -> None:
        self.uses = frozenset().union(*map(names_in, texts)) - {"s", *CONSTANTS, *FUNCTIONS}
        self._names = sorted(self.uses)
        self._formulas = [Formula(text, ("s", *self._names)) for text in texts]

    def __call__(self, count: int, values: Mapping[str, Any]) -> Real:
        s, others = np.arange(count) / count, [values[name] for name in self._names]
        rows = np.column_stack([np.broadcast_to(formula(s, *others), count) for formula in self._formulas])
        if not (is_real := (np.isfinite(rows) & (rows.imag == 0)).all(axis=1)).all():
            number = is_real.argmin()
            raise InputError(
                f"number {number + 1}, at s = {s[number]:g}, is not real and finite; change the formula"
            )
        return np.asarray(rows.real, float)


Rows = Listed | Traced


def read_points(path: Path, unit: str | None) -> list[list[float]]:
    """A table with a row for each point. Headings x, y and z choose the columns, and may have units. What
    stands above them is ignored.

    Lengths are converted into `unit`, which is the study's.
    """
    lines = [
        (number, line.strip())
        for number, line in enumerate(read_text(path, MAX_FILE_BYTES, fallback="cp1252").split("\n"), 1)
        if line.strip(' \t,;"') and not line.startswith("sep=")
    ]
    separator = next((mark for mark in ";\t," if lines and mark in lines[-1][1]), None)
    if separator == "," and re.search(r"\d,\d+ +[-+]?\d", lines[-1][1]):  # those are decimal commas
        separator = None
    headings = (_columns(_cells(line.lstrip("#% "), separator), unit) for _, line in lines)
    start, columns = next(((n + 1, found) for n, found in enumerate(headings) if found), (0, []))
    points = []
    for number, line in (each for each in lines[start:] if not _COMMENT.match(each[1])):
        cells = _cells(line, separator)
        chosen = columns or [(n, 1.0) for n in range(len(cells)) if any(cells[n:])]
        try:
            points.append(
                [float(cells[n].replace(",", ".").replace("−", "-")) * scale for n, scale in chosen]
            )
        except (ValueError, IndexError):
            raise InputError(
                f"{path}, line {number}: cannot read {line[:60]!r}; give each point a line of numbers, under the "
                "headings x and y, and in three dimensions z"
            ) from None
    return points


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return re.sub(r" +(?=[(\[])", "", line).split()
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def _columns(headings: list[str], unit: str | None) -> list[tuple[int, float]]:
    """The column and the scale of each coordinate; none if these are no such headings."""
    found = [
        (match[1].lower(), n, match[2])
        for n, each in enumerate(headings)
        if (match := _HEADING.fullmatch(each))
    ]
    if sorted(name for name, *_ in found) not in (["x", "y"], ["x", "y", "z"]):
        return []
    columns = []
    for _, number, text in sorted(found):
        if text and not (length_unit(text) and unit):
            fix = (
                "give the study's own as length in [units]"
                if length_unit(text)
                else "choose from " + ", ".join(METRES)
            )
            raise InputError(f"the heading {headings[number]!r} has the unit {text!r}; {fix}")
        columns.append((number, METRES[length_unit(text) or ""] / METRES[unit] if text and unit else 1.0))
    return columns
