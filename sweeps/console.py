"""A run as a person sees it: a bar on a terminal, plain lines elsewhere."""

import time
from datetime import timedelta
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from sweeps.execution.events import Observer
from sweeps.study.axes import describe

SECONDS_BETWEEN_LINES = 5
MAX_FAILURES_SHOWN = 20


class ConsoleObserver(Observer):
    def __init__(self) -> None:
        # Scene names and errors are text, never markup.
        self._console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
        self._bar = Progress(
            BarColumn(),
            TextColumn("{task.description}"),
            console=self._console,
            refresh_per_second=2,
        )
        self._task = self._bar.add_task("", total=1, start=False)
        self._has_bar = self._console.is_terminal and not self._console.is_dumb_terminal
        self._cells = self._failures = 0
        self._start = self._next_line = 0.0

    def note(self, text: str) -> None:
        self._console.print(f"Note: {text.rstrip('.')}.", style="yellow")

    def connected(self, dashboard: str) -> None:
        self._console.print(f"Dashboard: {dashboard}")

    def started(self, missing: int, total: int) -> None:
        self._cells, self._start = missing, time.monotonic()
        self._console.print(f"Computing {missing:,} of {total:,} cells")
        if self._has_bar:
            self._bar.start_task(self._task)
            self._bar.start()

    def advanced(self, finished: int, failed: int, share: float) -> None:
        now = time.monotonic()
        line = f"{finished:,}/{self._cells:,} cells" + (f", {failed:,} failed" if failed else "")
        if finished < self._cells and share > 0:
            line += f", {timedelta(seconds=round((now - self._start) * (1 / share - 1)))} left"
        if self._has_bar:
            self._bar.update(self._task, completed=share if finished < self._cells else 1, description=line)
        elif now >= self._next_line or finished == self._cells:
            self._console.print(line)
            self._next_line = now + max(SECONDS_BETWEEN_LINES, (now - self._start) / 20)

    def cell_failed(self, coordinates: dict[str, Any], error: str) -> None:
        self._failures += 1
        if self._failures <= MAX_FAILURES_SHOWN:
            self._console.print(f"Failed: {describe(coordinates)}: {error}", style="red")
        elif self._failures == MAX_FAILURES_SHOWN + 1:
            self._console.print(
                "Further failures are only counted here; the store keeps every error.", style="red"
            )

    def stopped(self) -> None:
        if self._has_bar:
            self._bar.stop()
