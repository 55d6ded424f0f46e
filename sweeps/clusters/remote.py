"""A scheduler that is already running."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from distributed import Client
from distributed.utils import silence_logging_cmgr

from fmcore.errors import InputError
from sweeps.clusters.pool import Pool

CONNECT_SECONDS = 10


def scheduler_address(scheduler: str) -> str:
    """The address itself, or the one in a scheduler file."""
    if ":" in scheduler and not Path(scheduler).exists():
        return scheduler
    try:
        return str(json.loads(Path(scheduler).read_bytes())["address"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"--scheduler: {scheduler} is neither an address, such as tcp://127.0.0.1:8786, "
            "nor a file written by dask scheduler --scheduler-file"
        ) from None


@contextmanager
def connected_pool(address: str) -> Iterator[Pool]:
    with silence_logging_cmgr(logging.CRITICAL):
        try:
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"--scheduler: cannot reach {address} ({error}); check that it is running"
            ) from None
        with client:
            yield Pool(client, hint=f"Start one with: dask worker {address}")
