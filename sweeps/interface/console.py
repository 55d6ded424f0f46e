"""A run as a person sees it: a bar on a terminal, plain lines elsewhere."""

import time
from importlib import import_module
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, TextColumn
from rich.progress import Progress as Bar

from sweeps.dashboard.progress import Progress
from sweeps.execution.events import Observer
from sweeps.study.axes import describe

SECONDS_BETWEEN_LINES = 5
MAX_FAILURES_SHOWN = 20


class ConsoleObserver(Observer):
    def __init__(self) -> None:
        # Scene names and errors are text, never markup.
        self._console = Console(
            markup=False, emoji=False, highlight=False, soft_wrap=True, force_jupyter=False
        )
        self._bar = Bar(
            BarColumn(),
            TextColumn("{task.description}"),
            console=self._console,
            refresh_per_second=2,
        )
        self._task = self._bar.add_task("", total=1, start=False)
        self._has_bar = self._console.is_terminal and not self._console.is_dumb_terminal
        self._failures = 0
        self._start = self._next_line = 0.0

    def note(self, text: str) -> None:
        self._print(f"Note: {text.rstrip('.')}.", style="yellow")

    def connected(self, dashboard: str) -> None:
        self._print(f"Dashboard: {dashboard}")

    def started(self, progress: Progress, total: int) -> None:
        self._start = time.monotonic()
        self._print(f"Computing {progress.cells:,} of {total:,} cells")
        if self._has_bar:
            self._bar.start_task(self._task)
            self._bar.start()

    def advanced(self, progress: Progress) -> None:
        now, is_over = time.monotonic(), progress.finished == progress.cells
        if self._has_bar:
            self._bar.update(
                self._task, completed=1 if is_over else progress.share, description=str(progress)
            )
        elif now >= self._next_line or (is_over and progress.cells):
            self._print(str(progress))
            self._next_line = now + max(SECONDS_BETWEEN_LINES, (now - self._start) / 20)

    def handed_out(self) -> None:
        """Import what the closing picture needs, while the last cells leave a core idle."""
        for module in ("sweeps.plotting.overview", "matplotlib.backends.backend_agg", "dask.array"):
            import_module(module)

    def cell_failed(self, coordinates: dict[str, Any], error: str) -> None:
        self._failures += 1
        if self._failures <= MAX_FAILURES_SHOWN:
            self._print(f"Failed: {describe(coordinates)}: {error}", style="red")
        elif self._failures == MAX_FAILURES_SHOWN + 1:
            self._print("Further failures are only counted here; the store keeps every error.", style="red")

    def stopped(self) -> None:
        if self._has_bar:
            self._bar.stop()

    def _print(self, text: str, style: str | None = None) -> None:
        """A script's output may have a code page that lacks some of the letters."""
        encoding = self._console.encoding
        self._console.print(text.encode(encoding, "backslashreplace").decode(encoding), style=style)
