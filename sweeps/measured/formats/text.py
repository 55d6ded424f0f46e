"""Splitting CSV, other text tables and spreadsheets into cells."""

import csv
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook

from fmcore.errors import InputError
from sweeps.measured import numbers
from sweeps.measured.formats import block, columns
from sweeps.measured.formats.empty_lines import with_empty_lines
from sweeps.measured.formats.failures import reading
from sweeps.measured.formats.rows import DEGREE_SIGN, Row, trimmed
from sweeps.measured.tables import unpacked
from sweeps.measured.workspace import OPAQUE, ROW, Workspace

MAX_BYTES = 300_000_000
# A sheet that is no table is passed over, if it has no more cells in rows of numbers than this.
MAX_NOTES = 100
MAX_REMARKS, MAX_REMARK_LENGTH = 500, 500
# Not a spreadsheet's #DIV/0!, but with the "columns:" that may lead a list of headings.
COMMENT = re.compile(r"\s*\"?(#(?!N/A|[A-Z/0]+[!?])|%|//|!)( *\w+: )?")


def read(text: str, layout: str | None, decimal: str | None) -> Workspace:
    lines = list(enumerate(text.split("\n"), 1))
    plain = [line for _, line in lines if line.strip() and not COMMENT.match(line)]
    if not plain:
        raise InputError("the file holds no numbers")
    delimiter = _delimiter(plain[len(plain) // 2 :][:20])
    rows = [
        Row(
            number,
            _split(COMMENT.sub("", line, 1) if (mark := COMMENT.match(line)) else line, delimiter),
            bool(mark),
        )
        for number, line in lines
    ]
    if len(rows) > 8 and any(rows[-1].cells) and rows[-1].is_data:
        *lengths, last = (len(row.cells[-1]) for row in rows[len(rows) // 2 :] if any(row.cells))
        if len(set(lengths)) == 1 and last < lengths[0] and numbers.NUMBER.fullmatch(rows[-1].cells[-1]):
            raise InputError(
                f"line {rows[-1].line} ends in a shortened value; the file seems to be truncated"
            )
    return _read_rows(rows, layout, decimal, delimiter)


def read_workbook(path: Path, layout: str | None, decimal: str | None) -> Workspace:
    """Of several sheets, each is like a struct."""
    with reading("spreadsheet", "save the sheet as CSV"), path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
        sheets = {name: cells for name in book.sheet_names if (cells := _cells(book.get_sheet_by_name(name)))}
    workspace: Workspace = {}
    for name, cells in sheets.items():
        rows = [Row(number, [str(cell).strip() for cell in row]) for number, row in enumerate(cells, 1)]
        if len(sheets) == 1:
            return _read_rows(rows, layout, decimal, "\t")
        try:
            found = _read_rows(rows, layout, decimal, "\t")
        except InputError as error:
            if sum(len(row.cells) for row in rows if row.is_data) > MAX_NOTES:
                raise InputError(f"in the sheet {name!r}, {error}") from None
            workspace[name] = OPAQUE
        else:
            workspace |= {f"{name}.{key.lstrip('.')}".rstrip("."): entry for key, entry in found.items()}
    return workspace


def _cells(sheet: CalamineSheet) -> list[list[Any]]:
    """Cells that are merged down a column, as pandas merges an index, all get their value."""
    cells = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in cells[top + 1 : bottom + 1]:
            row[left] = cells[top][left]
    return cells


def _read_rows(rows: list[Row], layout: str | None, decimal: str | None, delimiter: str | None) -> Workspace:
    whole, rows = rows, [row for row in rows if any(row.cells)]
    unit = (
        "degrees"
        if any(DEGREE_SIGN.search(cell) for row in rows[len(rows) // 2 :][:1] for cell in row.cells[:2])
        else ""
    )
    rows = trimmed(rows)
    long = None if layout == "matrix" else columns.headings_and_body(rows)
    headings, body = long or block.headings_and_body(rows)
    mark = decimal or numbers.decimal_mark((cell for row in body for cell in row.cells), delimiter)
    taken = {row.line for row in (*body, *(headings if long else ()))}
    remarks = tuple("\t".join(row.cells) for row in whole if row.line not in taken and any(row.cells))
    if long:
        return _with_remarks(columns.read(headings, body, mark, unit), remarks)
    table = block.read(headings, body, mark, unit)
    if (
        delimiter == ","
        and table.values.shape[1] == 2 * len(body)
        and not (table.values != table.values.round()).any()
    ):
        raise InputError("commas seem to separate both the columns and the decimals; save it with semicolons")
    workspace = unpacked(table, "", layout)
    if workspace[""].dims != ROW:
        workspace[""] = with_empty_lines(workspace, body, whole)
    return _with_remarks(workspace, (body[0].cells[0], table.top, *remarks))


def _with_remarks(workspace: Workspace, remarks: tuple[str, ...]) -> Workspace:
    kept = tuple(line[:MAX_REMARK_LENGTH] for line in remarks[:MAX_REMARKS])
    return {name: replace(entry, remarks=kept) for name, entry in workspace.items()}


def _delimiter(sample: list[str]) -> str | None:
    """None stands for runs of spaces."""
    for mark in ";\t|":
        if 2 * sum(line.strip().count(mark) > (line.count(",") > 2) for line in sample) > len(sample):
            return mark
    words = sample[0].split()
    is_spaced = len(words) > 1 and not any(word.count(",") > 1 or word.strip(",") != word for word in words)
    return "," if "," in sample[0] and not is_spaced else None


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:  # a unit in brackets stays with its heading
        return [
            word.strip("\"'")
            for word in re.findall(r'"[^"]*"|\S+(?: angles?\b)?(?: ?°| [(\[][^\d\s]\S*[)\]])?', line)
        ]
    try:
        cells = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if '"' in line
            else line.split(delimiter)
        )
    except csv.Error as error:
        raise InputError(f"cannot split a line into cells ({error}); check its quotes") from None
    return [cell.strip() for cell in cells]
