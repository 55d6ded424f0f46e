"""The imaging methods by name. A further one takes a file beside this and a line in `METHODS`."""

from collections.abc import Iterable

from fmcore.errors import InputError, suggestion
from fmcore.grid import Grid
from fmcore.imaging import approximate, retrieved, rtm
from fmcore.measurements import Measurement
from fmcore.reconstruction import Disc, Method, Reconstruction, Settings

METHODS: dict[str, Method] = {
    "approximate": approximate.approximate,
    "retrieved": retrieved.retrieved,
    "rtm": rtm.rtm,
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
    return METHODS[method](data, Settings(grid, M, given))
