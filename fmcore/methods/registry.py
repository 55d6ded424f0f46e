"""The built-in methods by name. A further one takes a file beside this and an entry in `METHODS`."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from fmcore.errors import AccuracyWarning, InputError, suggestion
from fmcore.experiment.measurement import Measurement
from fmcore.geometry.grid import Grid
from fmcore.methods.boundary_fit.fitted import fitted
from fmcore.methods.declaration import Method, layouts_of, require_taken
from fmcore.methods.factorization.approximate import approximate
from fmcore.methods.factorization.classical import factorization
from fmcore.methods.phase_retrieval.retrieved import retrieved
from fmcore.methods.reconstruction import Disc, Reconstruction
from fmcore.methods.rtm import rtm
from fmcore.methods.sampling.direct import direct_sampling
from fmcore.methods.sampling.linear import linear_sampling
from fmcore.methods.tomography.tomography import tomography
from fmcore.waves import MAX_L

MAX_MEASUREMENTS = 64
# A scatterer that is a wavelength across has ka = π, and so radiates harmonics up to this order.
LEAST_ORDER = 4

# In the order of preference, where a user names no method.
_FUNCTIONS = approximate, retrieved, rtm, fitted, tomography, factorization, linear_sampling, direct_sampling
METHODS = {each.name: each for each in map(Method.of, _FUNCTIONS)}
PAPER = "approximate"
# Those whose image the twin spoils where it aliases, and those that estimate the far field.
WITH_TWIN, WITH_FAR_FIELD = (PAPER, "rtm"), (PAPER, "retrieved", "fitted", "tomography")
# Those that test each point against the range of the far-field operator, which too few directions cannot give.
WITH_RANGE_TEST = (PAPER, "factorization", "linear_sampling")
# This one only passes on the paper's far field. Stores before format 4 have the paper's errors in its cells.
WITH_BORROWED_ERRORS = "rtm"
# Users' methods may not have these names. Any other was free in some release, so a user's method keeps it.
RESERVED = ("approximate", "retrieved", "fitted", "rtm")


def reconstruct(
    data: Measurement | Sequence[Measurement],
    grid: Grid,
    method: str | Callable[..., Any] = PAPER,
    *,
    M: int | None = None,
    discs: Iterable[Disc | tuple[float, ...]] = (),
    condition: str | None = None,
    bodies: int | None = None,
    **options: Any,
) -> Reconstruction:
    """Image data on a grid, on one thread.

    Args:
        data: A `Measurement` of the kind that the method takes. "fitted" and "tomography" also take a list, at
            several frequencies.
        grid: The image's points.
        method: A built-in method's name, or a function of your own.
        M: The highest Fourier mode in the paper's matrix B; by default 100. In three dimensions it is the
            highest degree, and 15 by default. For Maxwell's equations the default follows from k and the grid's size.
        discs: Where the methods that fit a model are to look, each a `Disc`, (x, y, radius) or (x, y, z, radius).
            By default they search.
        condition: The boundary condition of every body, if "fitted" may assume it.
        bodies: Their number, likewise.
        options: The method's other options, such as `alpha` for "linear_sampling".

    Returns:
        A `Reconstruction`, whose `indicator` is the image [y, x] or [z, y, x].
    """
    chosen = Method.of(method) if callable(method) else built_in(method)
    require_taken(options, [chosen])
    several = _as_list(data)
    settings = common_options(chosen_mode(chosen, several[0], grid, M), discs, condition, bodies)
    return apply(chosen, several, grid, settings | options)


def _as_list(data: Measurement | Sequence[Measurement]) -> list[Measurement]:
    several: list[Any] = list(data) if isinstance(data, list | tuple) else [data]
    if not 1 <= len(several) <= MAX_MEASUREMENTS or not all(
        isinstance(each, Measurement) for each in several
    ):
        raise InputError(f"the data must be a Measurement, or a list of up to {MAX_MEASUREMENTS}")
    return several


def chosen_mode(method: Method, data: Measurement, grid: Grid, M: int | None) -> int:
    """The user's M, or else the default. It warns where that, or the data, may be too coarse for the method."""
    physics = data.experiment.physics
    grid.require_dimension(data.dimension, "the data are")
    grid.require_within_limit(data.k)
    M = physics.mode_for(data.k, grid) if M is None else physics.highest_mode(M)
    needed = physics.holding_mode(data.k * grid.inner_reach) if method.name == PAPER else 0
    is_sampled = _is_sampled(data, needed)
    if needed > M or (needed and not is_sampled):
        fix = (
            f"use M = {needed}"
            if is_sampled and needed <= physics.max_M
            else "use more directions or a lower k"
        )
        warnings.warn(
            f"a scatterer that fills this image needs the harmonics up to the degree {needed}, and with fewer the "
            f"error stops falling with R; {fix}, or a smaller extent",
            AccuracyWarning,
            stacklevel=3,
        )
    elif method.name in WITH_RANGE_TEST and not _is_sampled(data, LEAST_ORDER):
        L, J = data.modulus.shape[:2]
        warnings.warn(
            f"with {L} × {J} values, {method.name!r} can show only a scatterer that lies within half a "
            "wavelength of the origin; use more receivers and incident directions",
            AccuracyWarning,
            stacklevel=3,
        )
    return M


def _is_sampled(data: Measurement, order: int) -> bool:
    """Whether the receivers and the incident directions both determine the harmonics up to an order."""
    count_modes = data.experiment.physics.count_modes
    return count_modes(min(data.modulus.shape[:2]), order) >= count_modes(MAX_L, order)


def built_in(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"unknown method {name!r}; {suggestion(str(name), METHODS)}")
    return METHODS[name]


def common_options(
    M: int, discs: Iterable[Disc | tuple[float, ...]], condition: str | None, bodies: int | None
) -> dict[str, Any]:
    """Those of `COMMON_OPTIONS` that are given."""
    given = tuple(disc if isinstance(disc, Disc) else Disc(tuple(disc[:-1]), disc[-1]) for disc in discs)
    options = {"M": M, "discs": given or None, "condition": condition, "bodies": bodies}
    return {name: value for name, value in options.items() if value is not None}


def apply(
    method: Method, data: Measurement | Sequence[Measurement], grid: Grid, options: dict[str, Any]
) -> Reconstruction:
    """`Method.run`, with the checks of the input, and with advice if the method cannot take it."""
    several = _as_list(data)
    for each in several:
        grid.require_dimension(each.dimension, "the data are")
    grid.require_within_limit(max(each.k for each in several))
    data = several if len(several) > 1 else several[0]
    try:
        method.require_data(data)
    except InputError as error:
        preferred, *others = [repr(each.name) for each in able_to_take(data)] or ["only a method of your own"]
        able = f"{', '.join(reversed(others))} and {preferred}" if others else preferred
        raise type(error)(f"{error}; {able} can image such data") from None
    return method.run(data, grid, options)


def able_to_take(data: Measurement | Sequence[Measurement]) -> list[Method]:
    """The built-in methods that can image these data, the preferred one first."""
    first, layouts = data if isinstance(data, Measurement) else data[0], layouts_of(data)
    return [
        each
        for each in METHODS.values()
        if each.data == first.kind and not each.refusal(first.experiment.physics, layouts)
    ]
