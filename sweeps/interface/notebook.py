"""A run as a notebook shows it: one bar, redrawn in place."""

import html
import sys
import time
from typing import Any

from sweeps.dashboard.progress import Progress
from sweeps.interface.console import ConsoleObserver

SECONDS_BETWEEN_UPDATES = 0.25


def in_notebook() -> bool:
    shell = "IPython" in sys.modules and sys.modules["IPython"].get_ipython()
    return hasattr(shell, "kernel")


class NotebookObserver(ConsoleObserver):
    def started(self, progress: Progress, total: int) -> None:
        self._display: Any = sys.modules["IPython"].display.display(_bar(progress), raw=True, display_id=True)
        self._next_update = 0.0

    def advanced(self, progress: Progress) -> None:
        if time.monotonic() >= self._next_update or progress.finished == progress.cells:
            self._display.update(_bar(progress), raw=True)
            self._next_update = time.monotonic() + SECONDS_BETWEEN_UPDATES


def _bar(progress: Progress) -> dict[str, str]:
    share = progress.share if progress.finished < progress.cells else 1
    markup = f'<progress value="{share:.3f}" style="width: 20em"></progress> {html.escape(str(progress))}'
    return {"text/html": markup, "text/plain": str(progress)}
