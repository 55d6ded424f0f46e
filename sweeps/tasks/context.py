"""What every task of one run shares, and the conditions under which a task runs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np
from distributed import get_worker

from fmcore import Grid
from fmcore.threads import one_thread
from sweeps import provenance
from sweeps.errors import RunError
from sweeps.storage.access import Lease
from sweeps.storage.layout import Layout, Place
from sweeps.storage.shards import PlaneWriter
from sweeps.study.simulator import Setup
from sweeps.study.variables import Variable

Result = TypeVar("Result")


@dataclass(frozen=True)
class Context:
    """`variants` are the combinations of the image stage's axes, and `orders` the values of M to image at.

    `shares` are the wavenumbers that are solved for, over a cell's.
    `assumptions` are what the study tells the methods about the scene, as their options. On a worker, the `writer`
    takes the images and matrices.
    """

    lease: Lease
    layout: Layout
    build: str
    grid: Grid
    assumptions: dict[str, Any]
    tolerance: float
    setup: Setup
    variants: tuple[Place, ...]
    orders: tuple[Place, ...]
    shares: tuple[Fraction, ...]
    writer: PlaneWriter = None  # type: ignore[assignment]

    def store(self, variable: Variable, place: Place, values: np.ndarray) -> None:
        """Write one image or matrix, if the store keeps it."""
        if self.layout.has(variable):
            self.writer.add(variable, place, values)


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
    lease = context.lease.for_worker(get_worker().id)
    context = replace(context, lease=lease, writer=PlaneWriter(lease, context.layout))
    with one_thread():  # workers share the cores, and results must not depend on their number
        result = stage(context, *arguments)
    context.writer.flush()
    return result
