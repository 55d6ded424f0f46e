"""What a long forward solve is doing, passed from its worker to the driver."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from distributed import get_worker

from sweeps.tasks.context import Context

TOPIC = "fmsweep-activity"


class _Relay(logging.Handler):
    def __init__(self, run: str) -> None:
        super().__init__()
        self._worker, self._run, self._text = get_worker(), run, ""

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "is_progress"):
            self.tell(record.getMessage())

    def tell(self, text: str) -> None:
        if text != self._text:
            self._text = text
            self._worker.log_event(TOPIC, {"run": self._run, "text": text})


@contextmanager
def relayed(context: Context) -> Iterator[None]:
    logger, relay = logging.getLogger("fmcore.forward"), _Relay(str(context.lease.root))
    logger.addHandler(relay)
    if not logger.isEnabledFor(logging.INFO):  # it stays so: setting a level takes as long as a small solve
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(relay)
        relay.tell("")  # a slow method that follows must not pass for the solver
