"""How far a run has come, for the terminal, a notebook and the dashboard alike."""

import math
import time
from dataclasses import dataclass, field
from datetime import timedelta


@dataclass
class Progress:
    """`finished` counts towards the run's own `cells`. `states` counts the study's cells by their status.

    `workers` has the number of tasks in hand for each worker, and `newest` the flat index of the last cell stored.
    `activity` is the last word from a forward solve, for as long as no result comes.
    """

    cells: int
    states: dict[int, int]
    finished: int = 0
    failed: int = 0
    share: float = 0
    newest: int | None = None
    workers: dict[str, int] = field(default_factory=dict)
    activity: str = ""
    _spent: float = 0
    _left: float = 0
    _first: tuple[float, float] | None = None

    def reach(self, spent: float, left: float) -> None:
        """The cells have taken so many seconds on one core, and those that are left should take so many."""
        self._spent, self._left, self.share = spent, left, spent / (spent + left or 1)
        self._first = self._first or (time.monotonic(), spent)

    @property
    def time_left(self) -> timedelta | None:
        """From the rate since the first result, which had to wait for workers and solves."""
        if self._first is None or self._spent <= self._first[1] or self.finished >= self.cells:
            return None
        start, spent = self._first
        # Early on, a result that comes back just after the first would suggest more workers than there are.
        cores = min((self._spent - spent) / (time.monotonic() - start + 1e-9), len(self.workers) or math.inf)
        return timedelta(seconds=round(self._left / cores))

    def __str__(self) -> str:
        failed, left = f", {self.failed:,} failed" if self.failed else "", self.time_left
        text = f"{self.finished:,}/{self.cells:,} cells{failed}" + ("" if left is None else f", {left} left")
        return f"{text}; {self.activity}" if self.activity else text
