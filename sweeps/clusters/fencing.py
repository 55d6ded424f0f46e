"""A worker that the scheduler has given up may still be running, and must not overwrite its successor's files."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, Scheduler, SchedulerPlugin

from fmcore.errors import InputError
from sweeps.clusters.pool import disconnected
from sweeps.storage.access import Lease

UNREGISTER_SECONDS = 5


@contextmanager
def lost_workers_fenced(client: Client, lease: Lease) -> Iterator[None]:
    try:
        client.register_plugin(_Fence(lease), name=(name := f"fmsweep-{uuid.uuid4().hex}"))
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"the scheduler cannot import this fmsweep ({error}); install the driver's version for it"
        ) from None
    except Exception as error:  # a client that has lost its scheduler fails in several ways
        raise disconnected(error) from None
    try:
        yield
    finally:
        with suppress(Exception):  # the scheduler may be gone
            client.sync(
                client.scheduler.unregister_scheduler_plugin, name=name, callback_timeout=UNREGISTER_SECONDS
            )


class _Fence(SchedulerPlugin):
    """In the scheduler, since only that knows of a loss before the worker's tasks start elsewhere."""

    def __init__(self, lease: Lease) -> None:
        self._lease, self._ids = lease, dict[str, str]()

    async def start(self, scheduler: Scheduler) -> None:
        self._ids = {address: worker.server_id for address, worker in scheduler.workers.items()}

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        self._ids[worker] = scheduler.workers[worker].server_id

    def remove_worker(self, scheduler: Scheduler, worker: str, **details: Any) -> None:
        with suppress(KeyError, OSError):  # a scheduler of the user's may not see the store
            self._lease.revoke_from(self._ids.pop(worker))
