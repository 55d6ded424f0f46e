"""The live page's plot and picture."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sweeps.analysis.copies import is_copy, settings_of
from sweeps.analysis.results import is_aliased, is_data_only, is_independent, notation_of, repeats
from sweeps.analysis.seeds import seed_mean
from sweeps.analysis.selection import narrowed, relevant, thinned, varied
from sweeps.analysis.terms import term
from sweeps.plotting.slices import slice_notes, sliced
from sweeps.plotting.thumbnails import thumbnail
from sweeps.storage.layout import Place
from sweeps.storage.reading import open_plain
from sweeps.study import variables
from sweeps.study.values import plain

MAX_CURVES, MAX_POINTS, MAX_SIDE = 6, 200, 201


def previews(root: Path, newest: Place) -> dict[str, Any]:
    results = open_plain(root)
    at = {str(dim): newest[str(dim)] for dim in results["status"].dims}
    found = {} if is_data_only(results) else {"plot": _plot(results, at)}
    if variables.INDICATOR.name in results:
        cell = sliced(narrowed(results, at).squeeze(list(at)))
        image = cell["indicator"].values
        caption = "; ".join([notation_of(results).caption(relevant(cell, at)), *slice_notes([cell])[0]])
        found["picture"] = {"url": thumbnail(image, min(len(image), MAX_SIDE)), "caption": caption}
    return found


def _plot(results: xr.Dataset, newest: dict[str, Any]) -> dict[str, Any]:
    """The mean over seeds and draws for the scene in hand, against R or else the longest axis."""
    over, notation = repeats(results), notation_of(results)
    numeric = [dim for dim in newest if dim not in over and not isinstance(newest[dim], str)]
    x = "R" if "R" in varied(results) else max(numeric, key=lambda dim: (results.sizes[dim], dim == "R"))
    of_the_scene = [dim for dim in newest if not is_independent(results, variables.FORWARD_ERROR.name, dim)]
    fixed = {dim: newest[dim] for dim in of_the_scene if dim not in (x, *over)}
    part = thinned(narrowed(results, fixed).squeeze(list(fixed)), x, MAX_POINTS)
    part = part.assign(status=part["status"].compute())
    for metric in ("operator_error", "boundary_error"):
        if (means := seed_mean(part, metric).transpose(..., x)).count():
            break
    others = [str(dim) for dim in means.dims[:-1]]
    aliased = is_aliased(part, metric)
    aliased = (
        aliased.any([dim for dim in over if dim in aliased.dims]).broadcast_like(means).transpose(*means.dims)
    )
    options = [name for name in settings_of(part) if name in others]
    filled = np.argwhere(((means > 0).any(x) & ~is_copy(part, options)).transpose(*others).values)
    curves = []
    for index in map(tuple, filled[:MAX_CURVES]):
        line = part.isel(dict(zip(others, index, strict=True)))
        name = relevant(line, {dim: line[dim].item() for dim in others if dim in varied(part)})
        values = [value if value > 0 else None for value in means.values[index].tolist()]
        curves.append(
            {"name": notation.caption(name), "values": values, "aliased": aliased.values[index].tolist()}
        )
    return {
        "x": notation.title(x),
        "at": [plain(value) for value in notation.shown(x, part[x].values).tolist()],
        "metric": term(metric).label,
        "caption": notation.caption(fixed),
        "curves": curves,
        "hidden": len(filled) - len(curves),
    }
