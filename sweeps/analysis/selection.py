"""Choosing a part of the results, such as the part that one figure shows."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from fmcore.errors import InputError
from sweeps.analysis.copies import affected, ignored_options
from sweeps.analysis.results import axes_of, dimension_of, is_independent, is_of_cells, repeats, require
from sweeps.study import variables
from sweeps.study.units import hertz
from sweeps.study.values import as_typed, positions_in

# An attribute, so that every figure of thinned results can say what it leaves out.
_FULL_SIZES = "full_sizes"
# A report or an overview holds its cells' numbers in memory, and further seeds would not change what it shows.
MAX_CELLS_SHOWN, LEAST_REPEATS = 1_000_000, 100


def narrowed(results: xr.Dataset, at: Mapping[str, Any]) -> xr.Dataset:
    """With only the given values of some axes or coordinates. Every dimension stays."""
    for name, wanted in at.items():
        name = "method" if name == variables.ALGORITHM.name else name  # a join can leave that with gaps
        dim = dimension_of(results, name)
        if results[name].ndim > 1:
            raise InputError(f"{name} varies along several axes; select along one of those")
        present = np.atleast_1d(results[name].values).tolist()
        values = np.atleast_1d(as_typed(wanted)).tolist()
        if results[name].attrs.get(variables.SPELLS) == "k":
            values = list(map(hertz, values))
        positions = positions_in(present, values)
        if not len(values) or (positions < 0).any():
            absent = values[int(positions.argmin())] if values else values
            raise InputError(f"the results have no {name} = {absent!r}; they have {present[:20]}")
        if dim in results.dims:
            results = results.isel({dim: _indexer(list(dict.fromkeys(positions.tolist())))})
    return results


def select(
    results: xr.Dataset, free: Iterable[str | None], at: Mapping[str, Any], metric: str = "status"
) -> tuple[xr.Dataset, dict[str, Any]]:
    """Keep the `free` dimensions, and fix every other where `at` says, or else at its first value with results.

    A method that is not named is the first that the free axes affect. Also returns the fixed coordinates, without the
    options that no remaining method takes. A list in `at` narrows a free axis.
    """
    require(results)
    kept = [dim for dim in free if dim is not None]
    if len(set(kept)) < len(kept):
        raise InputError(f"a figure cannot use one axis twice: {', '.join(kept)}")
    results = narrowed(results, at)
    for name, wanted in at.items():
        if np.size(wanted) > 1 and dimension_of(results, name) not in kept:
            raise InputError(
                f"this figure shows one value of {name}; give one, or make it an axis of the figure"
            )
    if results.variables["status"].chunks:
        results = results.assign(status=results["status"].compute())
    others = [
        name
        for name in dict.fromkeys((*axes_of(results), *map(str, results[metric].dims)))
        if name not in kept
    ]
    if "method" in others:
        results = affected(results, *(dim for dim in kept if results.sizes.get(dim, 1) > 1))
    for dim in others:
        if dim in results.dims:
            results = results.isel({dim: int(np.argmax(has_results(results, dim)))})
    return results, relevant(
        results, {name: results.variables[name].values.item() for name in others}, metric
    )


def relevant(results: xr.Dataset, coordinates: Mapping[str, Any], metric: str = "status") -> dict[str, Any]:
    """Without those on which a metric cannot depend, such as an option that none of the methods takes."""
    unused = ignored_options(results) if is_of_cells(results, metric) else []
    return {
        name: value
        for name, value in coordinates.items()
        if name not in unused and not is_independent(results, metric, name)
    }


def has_results(results: xr.Dataset, dim: str) -> np.ndarray:
    """For each value along a dimension, whether any of its cells is done."""
    status = results.variables["status"]
    others = tuple(number for number, other in enumerate(status.dims) if other != dim)
    return np.broadcast_to((status.values == variables.DONE).any(others), results.sizes[dim])


def started(results: xr.Dataset) -> xr.Dataset:
    """Without the values of any axis that have no cell done."""
    return _reduced(
        results, {str(dim): np.flatnonzero(has_results(results, str(dim))) for dim in results["status"].dims}
    )


def varied(results: xr.Dataset) -> list[str]:
    """The dimensions of a cell that have several values."""
    return [name for name in axes_of(results) if results.sizes.get(name, 1) > 1]


def along(results: xr.Dataset, dim: str | None) -> list[tuple[dict[str, Any], xr.Dataset]]:
    """Each value of a dimension as coordinates, with the results there; all the results if there is none."""
    if dim is None:
        return [({}, results)]
    if dim not in results.dims:
        return [({dim: results[dim].item()}, results)]
    return [({dim: value}, results.isel({dim: n})) for n, value in enumerate(results[dim].values.tolist())]


def thinned(results: xr.Dataset, dim: str | None, most: int) -> xr.Dataset:
    """At most `most` values along a dimension, evenly spread and with both ends."""
    if dim is None or results.sizes.get(dim, 1) <= most:
        return results
    return _reduced(results, {dim: np.linspace(0, results.sizes[dim] - 1, most).round().astype(int)})


def first_repeats(results: xr.Dataset) -> xr.Dataset:
    """With no more seeds, and then draws, than `MAX_CELLS_SHOWN` allows."""
    for dim in repeats(results):
        size, cells = results.sizes.get(dim, 1), results["status"].size
        if (most := max(size * MAX_CELLS_SHOWN // max(cells, 1), LEAST_REPEATS)) < size:
            results = _reduced(results, {dim: np.arange(most)})
    return results


def omissions(results: xr.Dataset, *dims: str | None) -> list[str]:
    """What the functions above have left out along some dimensions, in words."""
    before = results.attrs.get(_FULL_SIZES, {})
    return [
        f"{results.sizes[dim]} of {before[dim]} values of {dim} shown"
        for dim in dims
        if dim in before and dim in results.dims
    ]


def _reduced(results: xr.Dataset, kept: dict[str, np.ndarray]) -> xr.Dataset:
    sizes = {
        dim: results.sizes[dim] for dim, positions in kept.items() if len(positions) < results.sizes[dim]
    }
    part = results.isel({dim: _indexer(positions) for dim, positions in kept.items()})
    return part.assign_attrs({_FULL_SIZES: sizes | results.attrs.get(_FULL_SIZES, {})})


def _indexer(positions: Sequence[int] | np.ndarray) -> Any:
    """A slice where they are consecutive, since that copies nothing."""
    is_run = len(positions) and (np.diff(positions) == 1).all()
    return slice(int(positions[0]), int(positions[-1]) + 1) if is_run else positions


def typed_selection(axes: Mapping[str, list[Any]], selections: Iterable[str]) -> dict[str, list[Any]]:
    """From the command line's AXIS=VALUE,VALUE to a selection. `axes` are the store's, with their values."""
    at: dict[str, list[Any]] = defaultdict(list)
    for selection in selections:
        name, _, text = (part.strip() for part in selection.partition("="))
        name = "method" if name == variables.ALGORITHM.name else name
        if name not in axes or not text:
            raise InputError(
                f"--select {selection}: write AXIS=VALUE, with one of the axes {', '.join(axes)}"
            )
        kind = str if isinstance(axes[name][0], str) else hertz if name == "frequency" else float
        try:
            at[name] += [text] if text in axes[name] else [kind(part.strip()) for part in text.split(",")]
        except ValueError:
            raise InputError(
                f"--select {selection}: {name} takes numbers, with commas between them"
            ) from None
    return dict(at)
