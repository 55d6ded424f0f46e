"""The empty rows and columns of a matrix without labels, in which only a line's place gives its angle."""

from itertools import count, pairwise, takewhile

import numpy as np

from sweeps.measured.formats.rows import Row
from sweeps.measured.workspace import Entry, Workspace, warn


def with_empty_lines(workspace: Workspace, body: list[Row], whole: list[Row]) -> Entry:
    """The matrix, with a line of NaN for each that is empty. It was read from the `body` of the `whole` sheet."""
    entry, labelled = workspace[""], {each.origin for each in workspace.values()}
    values, (height, width) = entry.values.reshape(entry.shape), entry.shape
    lines = np.array([row.line for row in body[-height:]])
    empty = {row.line: len(row.cells) for row in whole if not any(row.cells) and not row.is_comment}
    gaps = [sum(line in empty for line in range(*ends)) for ends in pairwise(lines)]
    # Blank lines after every row, or between the parts of a square matrix, are only its layout.
    has_cells = all(empty.get(line, 2) > 1 for line in range(lines[0], lines[-1]))
    is_bare = "the first column" not in labelled
    has_blank_lines = is_bare and len(set(gaps)) > 1 and not has_cells
    if is_bare and any(gaps) and (has_cells or height != width):
        places = np.repeat(np.arange(1, height), (np.array(gaps) - min(gaps)) // (min(gaps) + 1))
        values = np.insert(values, places, np.nan, axis=0)

    sheet = next(row.cells for row in whole if row.line == lines[0])
    left = min(next(n for n, cell in enumerate(row.cells) if cell) for row in whole if row.line in lines)
    above, below = (
        len(list(takewhile(lambda line: empty.get(line, 0) > 1, count(start + step, step))))
        for start, step in ((lines[0], -1), (lines[-1], 1))
    )
    margins = [
        (above, below) if is_bare else (0, 0),
        (0, 0)
        if "the first row" in labelled or len(labelled) > 1
        else (left, max(len(sheet) - left - width, 0)),
    ]
    has_title = any(any(row.cells) for row in whole if row.line < lines[0])  # an empty row may set it off
    is_guess = has_blank_lines or any((*margins[0][has_title:], *margins[1]))
    # At its edges they are part of the matrix if they make it square.
    for axis, margin in enumerate(margins):
        if values.shape[axis] + sum(margin) == values.shape[1 - axis]:
            values = np.pad(values, [margin if n == axis else (0, 0) for n in (0, 1)], constant_values=np.nan)
    if all(map(any, margins)) and values.shape == entry.shape:
        warn("an empty row and an empty column were left out; if they are missing values, write them as NaN")
    return Entry.of(values, dims=entry.dims, may_have_empty_lines=is_guess)
