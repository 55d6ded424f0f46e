"""The driver's writes: numbers from many tasks, gathered into few chunk updates."""

import time
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from fmcore.arrays import Integers
from sweeps.storage.access import Lease, store_errors
from sweeps.storage.layout import Layout
from sweeps.study import variables

# Writing takes at most about this share of the driver's time, and happens between these intervals (seconds).
WRITING_SHARE, MIN_INTERVAL, MAX_INTERVAL = 0.02, 1, 10

SharedValues = dict[tuple[str, tuple[int, ...]], float]


@dataclass
class Results:
    """What a task hands back for the cells with the flat indices `cells` (n,).

    `values` has an array (n,) for each of `variables.CELL_VALUES`, `errors` a message by row for the cells
    that failed, and `shared` the `variables.SHARED_VALUES` by name and index. `note` is for the user.
    """

    cells: Integers
    values: dict[str, np.ndarray] = field(init=False)
    errors: dict[int, str] = field(default_factory=dict)
    shared: SharedValues = field(default_factory=dict)
    note: str = ""

    def __post_init__(self) -> None:
        self.values = {v.name: np.full(len(self.cells), v.fill, v.dtype) for v in variables.CELL_VALUES}


class Recorder:
    def __init__(self, lease: Lease, layout: Layout, status: np.ndarray) -> None:
        """`status` is the whole array as stored, and is kept up to date."""
        self._lease, self._layout, self._status = lease, layout, status
        self._arrays = {variable.name: lease.array(variable.name) for variable in variables.SMALL}
        self._waiting: list[Results] = []
        self._due = 0.0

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
        self._waiting.clear()

    def _write_shared(self) -> None:
        by_name: dict[str, dict[tuple[int, ...], float]] = defaultdict(dict)
        for results in self._waiting:
            for (name, index), value in results.shared.items():
                by_name[name][index] = value
        for variable in variables.SHARED_VALUES:
            if entries := by_name[variable.name]:
                self._arrays[variable.name].vindex[tuple(np.array(list(entries)).T)] = np.array(
                    [*entries.values()]
                )

    def _write_cells(self) -> None:
        cells = np.concatenate([results.cells for results in self._waiting])
        errors = np.array(
            [r.errors.get(row, "") for r in self._waiting for row in range(len(r.cells))], object
        )
        index, failed = np.unravel_index(cells, self._status.shape), errors != ""
        for variable in variables.CELL_VALUES:
            self._arrays[variable.name].vindex[index] = np.concatenate(
                [r.values[variable.name] for r in self._waiting]
            )
        # A cell that failed in an earlier run loses its message when it succeeds.
        if (changed := failed | (self._status[index] == variables.FAILED)).any():
            self._lease.array(self._layout.path(variables.ERROR)).vindex[
                tuple(part[changed] for part in index)
            ] = errors[changed]
        status = np.where(failed, variables.FAILED, variables.DONE).astype(np.int8)
        self._arrays[variables.STATUS.name].vindex[index] = status
        self._status[index] = status
