"""What every task of one run shares, and the conditions under which a task runs."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, TypeVar

import zarr
from threadpoolctl import ThreadpoolController

from fmcore.reconstruction import Settings
from sweeps import provenance
from sweeps.errors import RunError
from sweeps.storage.access import Lease

Result = TypeVar("Result")


@dataclass(frozen=True)
class Context:
    lease: Lease
    build: str
    settings: Settings
    tolerance: float
    methods: tuple[str, ...]
    store_images: bool
    store_moduli: bool

    def array(self, name: str) -> zarr.Array:
        return _opened(self.lease, name)


def perform(stage: Callable[..., Result], context: Context, *arguments: Any) -> Result:
    """Run one stage on a worker, which may have joined after the checks at the start."""
    if provenance.build() != context.build:
        raise RunError(
            f"a worker runs fmsweep {provenance.build()}, and the driver {context.build}; install the same"
        )
    if not context.lease.staging.is_dir():
        raise RunError(
            f"a worker cannot see the store {context.lease.root}; put --out on a shared file system"
        )
    with _ONE_THREAD.held():
        return stage(context, *arguments)


class _ThreadLimit:
    """One BLAS thread while any task runs: workers share the cores, and results must not depend on them."""

    def __init__(self) -> None:
        self._guard, self._tasks, self._limit = threading.Lock(), 0, ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._guard:
            self._tasks += 1
            if self._tasks == 1:
                self._limit.enter_context(_thread_pools().limit(limits=1))
        try:
            yield
        finally:
            with self._guard:
                self._tasks -= 1
                if self._tasks == 0:
                    self._limit.close()


_ONE_THREAD = _ThreadLimit()
_thread_pools = cache(ThreadpoolController)


@lru_cache(maxsize=16)
def _opened(lease: Lease, name: str) -> zarr.Array:
    """Shapes are fixed for as long as a lease lasts."""
    return lease.array(name)
