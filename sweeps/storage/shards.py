"""Writing images and matrices, each file once. Seeds or draws share files."""

from typing import Any

import numpy as np

from sweeps.storage.access import Lease, store_errors
from sweeps.storage.layout import MAX_SHARD_BYTES, Layout, Place
from sweeps.study.variables import Variable


class PlaneWriter:
    """It holds what shares files until `flush`, or until that fills a whole file's worth of memory."""

    def __init__(self, lease: Lease, layout: Layout) -> None:
        self._lease, self._layout, self._bytes = lease, layout, 0
        # By the array's path and the index, which has None in the place of the shared dimension.
        self._held: dict[tuple[str, tuple[int | None, ...]], dict[int, np.ndarray]] = {}

    def add(self, variable: Variable, place: Place, values: np.ndarray) -> None:
        layout, path = self._layout, self._layout.path(variable, place)
        dims = layout.dims_of(variable)
        if layout.sharded not in dims:
            with store_errors(self._lease.root):
                self._lease.opened(path)[layout.index(variable, place)] = values
            return
        index = tuple(None if dim == layout.sharded else place.positions[dim] for dim in dims)
        self._held.setdefault((path, index), {})[place.positions[layout.sharded]] = values
        self._bytes += values.nbytes
        if self._bytes >= MAX_SHARD_BYTES:
            self.flush()

    def flush(self) -> None:
        """Each unbroken run is one write, which leaves the rest of its files as it is."""
        with store_errors(self._lease.root):
            for (path, index), held in self._held.items():
                positions = np.sort(list(held))
                for run in np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1):
                    along = slice(int(run[0]), int(run[-1]) + 1)
                    at: Any = tuple(along if position is None else position for position in index)
                    self._lease.opened(path)[at] = np.stack([held.pop(position) for position in run])
        self._held, self._bytes = {}, 0
