"""The block of numbers among a sheet's titles and notes, with its first row and column."""

from collections import Counter
from dataclasses import replace

import numpy as np

from fmcore.errors import InputError
from sweeps.measured import numbers
from sweeps.measured.angles import is_count, is_even, looks_like_angles
from sweeps.measured.formats.rows import DASHES, UNNAMED, Row, ragged, values
from sweeps.measured.names import meaning
from sweeps.measured.numbers import parse_labels
from sweeps.measured.tables import Table
from sweeps.measured.workspace import require_within_limit


def headings_and_body(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The rows above the numbers, and the rows of numbers, all of one width."""
    comments, rows = ([row for row in rows if row.is_comment == kind] for kind in (True, False))
    if not (widths := Counter(len(row.cells) for row in rows if row.is_data)):
        raise InputError(
            "found no table of numbers; separate the columns by commas, semicolons, tabs or spaces"
        )
    width = widths.most_common(1)[0][0]

    def is_remark(row: Row) -> bool:  # such as "wavenumber; 10" above a wide table
        if len(row.cells) == width > 4 and np.isfinite(parse_labels(row.cells[:1])).all():
            return not all(map(numbers.is_value, row.cells[1:40])) and not row.is_data
        return not row.is_data or (
            not numbers.is_value(row.cells[0]) and 2 * sum(map(bool, row.cells)) < width + 2
        )

    if not (inside := [number for number, row in enumerate(rows) if not is_remark(row)]):
        raise InputError("found no table of numbers, only labelled values")
    above, body = rows[: inside[0]], rows[inside[0] : inside[-1] + 1]
    body = _with_plain_top(body, width, bool(above))
    for row in body:
        if is_remark(row):
            raise InputError(
                f"line {row.line} is text in the middle of the table; remove it, or start it with #"
            )
        if len(row.cells) != width:
            raise ragged(row, width, row is body[-1])
    if min(len(body), width) < 2:
        raise InputError("found a single row or column, and no matrix or long table")
    require_within_limit((len(body), width))
    return above + [row for row in comments if _holds_angles(row, width, body[0].line)], body


def _holds_angles(comment: Row, width: int, first_line: int) -> bool:
    """NumPy's savetxt writes its headings as a comment. Angles in any other comment cannot be placed."""
    found = parse_labels(" ".join(comment.cells).split())
    if len(found := found[np.isfinite(found)]) < 8 or not (is_even(found) or looks_like_angles(found)):
        return False
    if (
        comment.line == first_line - 1
        and width - 1 <= len(comment.cells) <= width
        and numbers.is_value(comment.cells[0])
    ):
        return True
    raise InputError(
        f"the comment in line {comment.line} seems to hold angles; put them in the first row or column"
    )


def _with_plain_top(body: list[Row], width: int, has_headings: bool) -> list[Row]:
    """So that the first row holds either values, or a corner and labels."""
    first, *rest = body
    if not rest:
        return body
    if sorted(filter(None, first.cells)) == sorted([str(len(rest)), str(width)]):
        return rest  # the matrix's size
    if has_headings and width <= 4 and all(map(DASHES.fullmatch, first.cells)):
        return rest  # the units of a long table
    if len(first.cells) == width - 1 and is_even(
        parse_labels([cell.replace(",", ".") for cell in first.cells], ".")
    ):
        return [replace(first, cells=["", *first.cells]), *rest]
    if not numbers.is_value(name := rest[0].cells[0]) and not any(rest[0].cells[1:]):
        # pandas names the columns in the corner, and the rows on a line of their own.
        return [replace(first, cells=[f"{name} \\ {first.cells[0]}", *first.cells[1:]]), *rest[1:]]
    if name and all(map(DASHES.fullmatch, rest[0].cells)) and not numbers.NUMBER.fullmatch(first.cells[0]):
        return [first, *rest[1:]]  # units under the labels
    return body


def read(above: list[Row], body: list[Row], mark: str, unit: str) -> Table:
    width, top = len(body[0].cells), ""
    for row in above[-2:]:
        heading = replace(row, cells=["", *row.cells][-width:])
        if width - 1 <= len(row.cells) <= width and heading.has_labels and not top:
            body, top = [heading, *body], heading.cells[-1] or heading.cells[1]
        elif len(row.cells) == width:
            unit = f"{unit} {row.cells[-2]}"
    if _has_row_numbers(body):
        body, width = [row.part(1) for row in body], width - 1
    first, *rest = body
    corner, names = UNNAMED.sub("", first.cells[0]), [row.cells[0] for row in rest]
    left = "" if 2 * sum(map(numbers.is_value, names)) >= len(names) else names[-1] or names[0]
    grid = np.full((len(body), width), np.nan, complex)
    grid[0, 1:] = parse_labels(first.cells[1:], mark) if top else values([first.part(1)], mark)
    if rest:
        grid[1:, 1:] = values([row.part(1) for row in rest], mark)
        grid[1:, 0] = (
            parse_labels(names, mark) if left else values([row.part(0, 1) for row in rest], mark)[:, 0]
        )
    if left and np.isnan(grid[1:, 0]).all():  # names such as A, B, C only count
        grid[1:, 0] = np.arange(len(rest))
    if numbers.is_value(corner):
        grid[0, 0], corner = values([replace(first, cells=[corner])], mark).item(), ""
    elif (top or left) and np.isfinite(label := numbers.parse_label(corner, mark)):
        grid[0, 0], corner = label, ""
    return Table(grid if grid.imag.any() else grid.real.copy(), corner, top, left, unit, first.line)


def _has_row_numbers(body: list[Row]) -> bool:
    """Whether pandas has put its own before the labels."""
    first, second, *_ = [*body[0].cells, ""]
    is_corner = (
        UNNAMED.fullmatch(second)
        or second == "index"
        or (meaning(second).is_geometry and np.isnan(parse_labels([second], ".")[0]))
    )
    return bool(
        is_corner
        and not UNNAMED.sub("", first)
        and is_count(parse_labels([row.cells[0] for row in body[1:]], "."))
    )
