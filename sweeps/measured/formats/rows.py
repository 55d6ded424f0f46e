"""The rows of a text table or a spreadsheet, as cells of text."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fmcore.arrays import Complex
from fmcore.errors import InputError
from sweeps.measured import numbers

DASHES = re.compile(r"[-–—=:+_ ]*")
UNNAMED = re.compile(r"Unnamed: \d+.*")  # pandas's name for an empty heading
DEGREE_SIGN = re.compile(r"(?<=\d) ?[°º]$")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]
    is_comment: bool = False

    @property
    def is_data(self) -> bool:
        """Judged by a few cells, and not by the first, which may be a label."""
        first, filled = self.cells[0], [cell for cell in self.cells[1:40] if cell]
        if not any(map(numbers.NUMBER.fullmatch, filled)):
            return numbers.is_value(first) and all(map(numbers.is_value, filled))
        return bool(numbers.NUMBER.fullmatch(first)) or 2 * sum(map(numbers.is_value, filled)) > len(filled)

    @property
    def has_labels(self) -> bool:
        """Whether most cells hold a number, perhaps among words, as "θ = 10" and "Var1" do."""
        return 2 * np.isfinite(numbers.parse_labels(self.cells[1:40])).sum() >= len(self.cells[:40])

    def part(self, start: int, stop: int | None = None) -> "Row":
        return replace(self, cells=self.cells[start:stop])


def trimmed(rows: list[Row]) -> list[Row]:
    """Without empty rows, ruled lines and degree signs, and without the empty columns at either side."""
    filled = [(row, used) for row in rows if (used := [n for n, cell in enumerate(row.cells) if cell])]
    if not (spans := [used for row, used in filled if not row.is_comment]):
        raise InputError("the file holds no numbers")
    first, last = min(used[0] for used in spans), max(used[-1] for used in spans)
    kept = []
    for row, used in filled:
        if row.cells[first:] and not (len(row.cells[used[0]]) > 2 and all(map(DASHES.fullmatch, row.cells))):
            cells = row.cells[first : last + 1]
            has_signs = any(sign in "".join(cells) for sign in "°º")
            kept.append(
                replace(row, cells=[DEGREE_SIGN.sub("", cell) for cell in cells] if has_signs else cells)
            )
    return kept


def values(rows: list[Row], mark: str) -> Complex:
    """Of rows of one length, [row, cell]; real unless some are complex. `mark` is the decimal one."""
    return np.array([_values(row, mark) for row in rows])


def _values(row: Row, mark: str) -> Complex:
    if mark == "." and "_" not in "".join(row.cells):
        with suppress(ValueError):  # the common case, at NumPy's speed
            return np.array(row.cells, float)
    try:
        return np.array([numbers.parse_complex(cell, mark) for cell in row.cells])
    except InputError as error:
        raise InputError(f"line {row.line}: {error}") from None


def ragged(row: Row, width: int, is_last: bool) -> InputError:
    is_cut = is_last and len(row.cells) < width
    cause = (
        "the file may be truncated" if is_cut else "give each the same number, with NaN for a missing value"
    )
    return InputError(f"line {row.line} has {len(row.cells)} values, and most lines have {width}; {cause}")
