"""How far a run has come, for the terminal, a notebook and the dashboard alike."""

import time
from dataclasses import dataclass, field
from datetime import timedelta


@dataclass
class Progress:
    """`finished` counts towards the run's own `cells`. `states` counts the study's cells by their status.

    `workers` has the number of tasks in hand for each worker, and `newest` the flat index of the last cell stored.
    """

    cells: int
    states: dict[int, int]
    finished: int = 0
    failed: int = 0
    share: float = 0
    newest: int | None = None
    workers: dict[str, int] = field(default_factory=dict)
    _first: tuple[float, float] | None = None

    def reach(self, share: float) -> None:
        """This share of the expected work is done."""
        self.share = min(share, 1)
        self._first = self._first or (time.monotonic(), self.share)

    @property
    def time_left(self) -> timedelta | None:
        """From the pace since the first result, which had to wait for workers and solves."""
        if self._first is None or self.share <= self._first[1] or self.finished >= self.cells:
            return None
        start, share = self._first
        return timedelta(seconds=round((time.monotonic() - start) * (1 - self.share) / (self.share - share)))

    def __str__(self) -> str:
        failed, left = f", {self.failed:,} failed" if self.failed else "", self.time_left
        return f"{self.finished:,}/{self.cells:,} cells{failed}" + ("" if left is None else f", {left} left")
