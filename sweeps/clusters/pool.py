"""The workers of one run, as its driver sees them."""

import time
from collections.abc import Callable

from distributed import Client

from sweeps.errors import RunError

PATIENCE_SECONDS = 5


class Pool:
    """The driver keeps `backlog` at the number of tasks still to finish. `hint` says how to get a first worker."""

    def __init__(self, client: Client, owns_scheduler: bool = False, hint: str = "") -> None:
        self.client, self.owns_scheduler, self._hint = client, owns_scheduler, hint
        self.backlog = 0

    def threads(self, note: Callable[[str], None]) -> dict[str, int]:
        """The threads of each worker. It also passes on any news, and raises if the run cannot go on."""
        try:
            return self.client.nthreads()
        except Exception as error:  # a client that has lost its scheduler fails in several ways
            raise disconnected(error) from None

    def await_worker(self, note: Callable[[str], None]) -> None:
        if self.threads(note):
            return
        demand = self.client.submit(int, pure=False)  # a task makes the user's adaptive cluster grow
        hint_due = time.monotonic() + PATIENCE_SECONDS
        while not self.threads(note):
            if time.monotonic() > hint_due:
                note(f"waiting for a first worker. {self._hint}".strip())
                hint_due = float("inf")
            time.sleep(0.3)
        demand.cancel()


def disconnected(error: BaseException) -> RunError:
    return RunError(
        f"lost the Dask scheduler ({type(error).__name__}). Finished cells are kept; run the same command again"
    )
