"""What a run tells its observer. This one ignores it all."""

from typing import Any

from sweeps.dashboard.progress import Progress


class Observer:
    def note(self, text: str) -> None:
        """Something the user should know."""

    def connected(self, dashboard: str) -> None:
        """The cluster is up, though it may have no workers yet."""

    def started(self, progress: Progress, total: int) -> None:
        """Work begins on some of the study's `total` cells."""

    def advanced(self, progress: Progress) -> None:
        """A batch has come back, or a long solve goes on."""

    def handed_out(self) -> None:
        """The last batch is with the workers, and the driver has only to wait."""

    def cell_failed(self, coordinates: dict[str, Any], error: str) -> None:
        """A cell raised, or killed its worker."""

    def stopped(self) -> None:
        """The work is over, for whatever reason."""
