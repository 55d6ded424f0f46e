"""Writing images and matrices, each file once. Seeds share files."""

from typing import Any

import numpy as np

from sweeps.storage.access import Lease, store_errors
from sweeps.storage.layout import Layout, Place
from sweeps.study.variables import Variable


def write_plane(lease: Lease, layout: Layout, variable: Variable, place: Place, values: np.ndarray) -> None:
    """One image or matrix that has a file to itself."""
    with store_errors(lease.root):
        lease.opened(layout.path(variable, place))[layout.index(variable, place)] = values


class ShardWriter:
    """Collects the arrays of one place for rising seeds, and writes each file once."""

    def __init__(self, lease: Lease, layout: Layout, variable: Variable, place: Place) -> None:
        self._lease, self._path, self._place = lease, layout.path(variable, place), place
        self._layout, self._variable = layout, variable
        self._dims = layout.dims_of(variable)
        self._held: dict[int, np.ndarray] = {}

    def add(self, seed_position: int, values: np.ndarray) -> None:
        if "seed" not in self._dims:
            write_plane(self._lease, self._layout, self._variable, self._place, values)
            return
        if self._held:
            with store_errors(self._lease.root):
                array = self._lease.opened(self._path)
            per_file = (array.shards or array.chunks)[self._dims.index("seed")]
            if seed_position // per_file != min(self._held) // per_file:
                self.flush()
        self._held[seed_position] = values

    def flush(self) -> None:
        """Each unbroken run of seeds is one write, which leaves the file's other seeds as they are."""
        positions = np.array(list(self._held), int)
        with store_errors(self._lease.root):
            for run in np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1) if self._held else []:
                at: dict[str, Any] = self._place.positions | {"seed": slice(int(run[0]), int(run[-1]) + 1)}
                stacked = np.stack([self._held.pop(position) for position in run])
                self._lease.opened(self._path)[tuple(at[dim] for dim in self._dims)] = stacked
