"""The imaging methods by name. A further one takes a file beside this and a line in `METHODS`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from fmcore.errors import InputError, suggestion
from fmcore.grid import Grid
from fmcore.imaging import approximate, retrieved, rtm
from fmcore.measurements import Measurement
from fmcore.reconstruction import Disc, Reconstruction, Settings


@dataclass(frozen=True)
class Method:
    """`has_twin`: the twin stays in its image, which aliasing then spoils. `has_far_field`: it estimates its own."""

    run: Callable[[Measurement, Settings], Reconstruction]
    uses_M: bool = False
    uses_discs: bool = False
    has_twin: bool = False
    has_far_field: bool = True


METHODS = {
    "approximate": Method(approximate.approximate, uses_M=True, has_twin=True),
    "retrieved": Method(retrieved.retrieved, uses_discs=True),
    "rtm": Method(rtm.rtm, has_twin=True, has_far_field=False),
}


def reconstruct(
    data: Measurement,
    grid: Grid,
    method: str = "approximate",
    *,
    M: int = 100,
    discs: Iterable[Disc | tuple[float, float, float]] = (),
) -> Reconstruction:
    """Image phaseless data on a grid. `discs`, each a `Disc` or (x, y, radius), are for `retrieved`."""
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; {suggestion(method, METHODS)}")
    grid.require_within_limit(data.k)
    given = tuple(disc if isinstance(disc, Disc) else Disc(disc[:2], disc[2]) for disc in discs)
    return METHODS[method].run(data, Settings(grid, M, given))
