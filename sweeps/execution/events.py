"""What a run tells its observer. This one ignores it all."""

from typing import Any


class Observer:
    def note(self, text: str) -> None:
        """Something the user should know."""

    def connected(self, dashboard: str) -> None:
        """The cluster is up, though it may have no workers yet."""

    def started(self, missing: int, total: int) -> None:
        """Work begins on the `missing` cells of the study's `total`."""

    def advanced(self, finished: int, failed: int, share: float) -> None:
        """Totals so far, and the share of the expected work that they amount to."""

    def cell_failed(self, coordinates: dict[str, Any], error: str) -> None:
        """A cell raised, or killed its worker."""

    def stopped(self) -> None:
        """The work is over, for whatever reason."""
