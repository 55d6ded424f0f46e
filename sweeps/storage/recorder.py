"""The driver's writes: numbers from many tasks, gathered into few chunk updates."""

import time
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from fmcore.arrays import Integers, Mask
from sweeps.storage.access import Lease, store_errors
from sweeps.storage.layout import Layout
from sweeps.study import variables
from sweeps.study.variables import Variable

# Writing takes at most about this share of the driver's time, and happens between these intervals (seconds).
WRITING_SHARE, MIN_INTERVAL, MAX_INTERVAL = 0.02, 1, 10

SharedValues = dict[tuple[str, tuple[int, ...]], float]


@dataclass
class Results:
    """What a task hands back for the cells with the flat indices `cells` (n,).

    `values` has an array (n,) for each of the layout's `cell_values`, and `scored` the bits of those among them
    that not every cell has. `errors` has a message by row for the cells that failed, `skipped` a reason, and
    `shared` the layout's `shared_values` by name and index. `note` is for the user.
    """

    cells: Integers
    values: dict[str, np.ndarray]
    scored: Integers
    errors: dict[int, str] = field(default_factory=dict)
    skipped: dict[int, str] = field(default_factory=dict)
    shared: SharedValues = field(default_factory=dict)
    note: str = ""

    @classmethod
    def blank(cls, layout: Layout, cells: Integers) -> "Results":
        values = {v.name: np.full(len(cells), v.fill, v.dtype) for v in layout.cell_values}
        return cls(cells, values, np.zeros(len(cells), np.int64))

    @property
    def status(self) -> Integers:
        status = np.full(len(self.cells), variables.DONE, np.int8)
        status[list(self.skipped)], status[list(self.errors)] = variables.SKIPPED, variables.FAILED
        return status


class Recorder:
    """It never replaces a value: a cell that is done only gains the metrics that it lacks."""

    def __init__(self, lease: Lease, layout: Layout, status: np.ndarray) -> None:
        """`status` is the whole array as stored, and is kept up to date."""
        self._lease, self._layout, self._status = lease, layout, status
        self._waiting: list[Results] = []
        self._due = 0.0
        self.newest: int | None = None  # the flat index of the last cell written as done

    def add(self, results: Results) -> None:
        self._waiting.append(results)

    def flush_if_due(self) -> None:
        if self._waiting and (start := time.monotonic()) >= self._due:
            self.flush()
            end = time.monotonic()
            self._due = end + min(max((end - start) / WRITING_SHARE, MIN_INTERVAL), MAX_INTERVAL)

    def flush(self) -> None:
        with store_errors(self._lease.root):
            self._write_shared()
            if any(len(results.cells) for results in self._waiting):
                self._write_cells()
        for results in self._waiting:
            if len(done := results.cells[results.status == variables.DONE]):
                self.newest = int(done[-1])
        self._waiting.clear()

    def _write_shared(self) -> None:
        by_name: dict[str, dict[tuple[int, ...], float]] = defaultdict(dict)
        for results in self._waiting:
            for (name, index), value in results.shared.items():
                by_name[name][index] = value
        for variable in self._layout.shared_values.values():
            if entries := by_name[variable.name]:
                array, at = self._lease.opened(self._layout.path(variable)), tuple(np.array(list(entries)).T)
                stored = np.asarray(array.vindex[at])
                if np.isnan(stored).any():
                    array.vindex[at] = np.where(np.isnan(stored), [*entries.values()], stored)

    def _write_cells(self) -> None:
        cells, status, scored = (
            np.concatenate([getattr(results, name) for results in self._waiting])
            for name in ("cells", "status", "scored")
        )
        index = np.unravel_index(cells, self._status.shape)

        def write(variable: Variable, rows: Mask, values: np.ndarray) -> None:
            if rows.any():
                self._lease.opened(self._layout.path(variable)).vindex[
                    tuple(part[rows] for part in index)
                ] = values[rows]

        is_new, had = self._status[index] != variables.DONE, np.zeros_like(scored)
        if not is_new.all():
            had[~is_new] = self._lease.opened(self._layout.path(variables.SCORED)).vindex[
                tuple(part[~is_new] for part in index)
            ]
        for variable in self._layout.cell_values:
            values = np.concatenate([results.values[variable.name] for results in self._waiting])
            write(variable, is_new | (scored & ~had & self._layout.bit(variable) > 0), values)
        write(variables.SCORED, is_new | (scored > 0), scored | had)
        # A cell that failed in an earlier run loses its message when it succeeds.
        errors = np.array(
            [r.errors.get(row, "") for r in self._waiting for row in range(len(r.cells))], object
        )
        write(
            variables.ERROR,
            is_new & ((status == variables.FAILED) | (self._status[index] == variables.FAILED)),
            errors,
        )
        write(variables.STATUS, is_new, status)
        self._status[index] = np.where(is_new, status, variables.DONE)
