"""The imaging methods by name. A further one takes a file beside this and a line in `METHODS`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from fmcore.data.measurement import Measurement
from fmcore.errors import InputError, suggestion
from fmcore.grid import Grid
from fmcore.methods import rtm
from fmcore.methods.boundary_fit import fitted
from fmcore.methods.factorization import approximate
from fmcore.methods.phase_retrieval import retrieved
from fmcore.methods.reconstruction import Disc, Reconstruction, Settings

MAX_MEASUREMENTS = 64


@dataclass(frozen=True)
class Method:
    """`has_twin`: the twin stays in its image, which aliasing then spoils. `has_far_field`: it estimates its own."""

    run: Callable[[Any, Settings], Reconstruction]
    uses_M: bool = False
    uses_discs: bool = False
    has_twin: bool = False
    has_far_field: bool = True


METHODS = {
    "approximate": Method(approximate.approximate, uses_M=True, has_twin=True),
    "fitted": Method(fitted.fitted, uses_discs=True),
    "retrieved": Method(retrieved.retrieved, uses_discs=True),
    "rtm": Method(rtm.rtm, has_twin=True, has_far_field=False),
}


def reconstruct(
    data: Measurement | Sequence[Measurement],
    grid: Grid,
    method: str = "approximate",
    *,
    M: int = 100,
    discs: Iterable[Disc | tuple[float, float, float]] = (),
    condition: str | None = None,
    bodies: int | None = None,
) -> Reconstruction:
    """Image phaseless data on a grid.

    `discs`, each a `Disc` or (x, y, radius), tell `retrieved` and `fitted` where to look. `fitted` also takes the
    `condition` and the number of `bodies`, if they are known, and a list of measurements of one scene.
    """
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; {suggestion(method, METHODS)}")
    several: list[Any] = list(data) if isinstance(data, list | tuple) else [data]
    if not 1 <= len(several) <= MAX_MEASUREMENTS or not all(
        isinstance(each, Measurement) for each in several
    ):
        raise InputError(f"the data must be a Measurement, or a list of up to {MAX_MEASUREMENTS}")
    if len(several) > 1 and method != "fitted":
        raise InputError(f"the method {method!r} takes one frequency at a time; 'fitted' takes several")
    grid.require_within_limit(max(each.k for each in several))
    given = tuple(disc if isinstance(disc, Disc) else Disc(disc[:2], disc[2]) for disc in discs)
    return METHODS[method].run(
        several if len(several) > 1 else several[0], Settings(grid, M, given, condition, bodies)
    )
