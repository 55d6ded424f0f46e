"""What every task of one run shares, and the conditions under which a task runs."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from fmcore import Grid
from sweeps import provenance
from sweeps.errors import RunError
from sweeps.storage.access import Lease
from sweeps.storage.layout import Layout, Place
from sweeps.storage.shards import write_plane
from sweeps.study.variables import Variable

Result = TypeVar("Result")


@dataclass(frozen=True)
class Context:
    """`variants` are the combinations of the image stage's axes, and `orders` the study's values of M.

    `assumptions` are what the study tells the methods about the scene, as keywords of `reconstruct`.
    """

    lease: Lease
    layout: Layout
    build: str
    grid: Grid
    assumptions: dict[str, Any]
    tolerance: float
    aperture_center: str | float
    variants: tuple[Place, ...]
    orders: tuple[Place, ...]

    def store(self, variable: Variable, place: Place, values: np.ndarray) -> None:
        """Write one shared image or matrix, if the store keeps it."""
        if self.layout.has(variable):
            write_plane(self.lease, self.layout, variable, place, values)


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
