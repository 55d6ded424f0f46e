"""Numbers as spreadsheets, MATLAB and Fortran write them."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from fmcore.arrays import Real
from fmcore.errors import InputError

MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?"}

_PLAIN = r"[+\-−]?(?:\d[\d.,]*|[.,]\d+)(?:[eEdD]?[+\-−]\d{3}|[eEdD][+\-−]?\d+)?"
NUMBER = re.compile(_PLAIN)
_COMPLEX = re.compile(
    rf"\(?(?:({_PLAIN})\s*(?=[+\-]))?([+\-]?)\s*({_PLAIN})[ij]\)?|\(({_PLAIN}),\s*({_PLAIN})\)"
)
_DATE = re.compile(r"\d+\.\d\d?\.\d+")
# A label such as 2.4°, "0.04 rad" or "theta=10".
_LABEL = re.compile(rf"(?!Unnamed: )\D*?({_PLAIN})\D*")
_MULTIPLE_OF_PI = re.compile(r"(-?[\d.,]*) ?\*? ?(?:π|pi)(?: ?/ ?([1-9]\d*))?")


def is_value(cell: str) -> bool:
    """Whether a cell is meant as a value, even one that will be refused."""
    is_number = NUMBER.fullmatch(cell) or _COMPLEX.fullmatch(cell)
    return bool(is_number and not _DATE.fullmatch(cell)) or cell.lower().lstrip("+-") in MISSING | {"inf"}


def decimal_mark(cells: Iterable[str], delimiter: str | None) -> str:
    """ "." or ",", if the cells leave no doubt."""
    examples: dict[str, str] = {}
    certain = set()
    for cell in cells:
        for mark in ".,":
            if mark in cell and mark not in certain and NUMBER.fullmatch(cell) and not _DATE.fullmatch(cell):
                examples.setdefault(mark, cell)
                if not re.fullmatch(rf"[+\-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+", cell):
                    certain.add(mark)
    fix = "say which mark is the decimal one, with --decimal point or --decimal comma"
    if len(examples) == 2:
        raise InputError(f"the numbers have both points and commas ({examples['.']}, {examples[',']}); {fix}")
    mark = next(iter(examples), ".")
    if examples and not certain and (mark == "," or delimiter == ";"):
        raise InputError(f"{examples[mark]} may have a decimal mark or a thousands separator; {fix}")
    return mark


def parse_value(cell: str, mark: str) -> float:
    if cell.lower() in MISSING:
        return np.nan
    separator = "," if mark == "." else "."
    grouped = re.fullmatch(rf"[+\-]?[1-9]\d{{0,2}}(\{separator}\d{{3}})+(\{mark}\d*)?", cell)
    if NUMBER.fullmatch(cell) and cell.count(mark) <= 1 and (grouped or separator not in cell):
        plain = cell.replace(separator, "").replace(mark, ".").replace("−", "-")
        # Fortran writes 1.5D-01, and drops the letter from a three-digit exponent.
        return float(re.sub(r"[dD]|(?<=[\d.])(?=[+-])", "e", plain))
    raise InputError(f"{cell[:40]!r} is not a finite number; correct it, or leave the cell empty")


def parse_complex(cell: str, mark: str) -> complex:
    """As MATLAB, NumPy and Fortran write one, or a real value."""
    if not (found := _COMPLEX.fullmatch(cell)):
        return parse_value(cell, mark)
    real, imaginary = (
        parse_value(found[n] or found[n + shift] or "0", mark) for n, shift in ((1, 3), (3, 2))
    )
    return complex(real, -imaginary if found[2] == "-" else imaginary)


def parse_label(cell: str, mark: str) -> float:
    """The one number in a label, or NaN. Labels are often typed, so they may have the other decimal mark."""
    cell = cell.replace("–", "-")
    if multiple := _MULTIPLE_OF_PI.fullmatch(cell):
        factor = {"": 1, "-": -1}.get(multiple[1]) or parse_label(multiple[1], mark)
        return factor * np.pi / int(multiple[2] or 1)
    if found := _LABEL.fullmatch(cell):
        for each in (mark, *".,"):
            with suppress(InputError):
                return parse_value(found[1], each)
    return np.nan


def parse_labels(cells: list[str], mark: str = ".") -> Real:
    """In Rx-1, Rx-2 and so on, the hyphen is no minus."""
    is_hyphen = all(re.search(r"[A-Za-z]-\d", cell) for cell in cells)
    return np.array([parse_label(cell, mark) for cell in cells], float) * (-1 if is_hyphen else 1)
