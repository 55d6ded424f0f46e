"""The data behind the report's sliders."""

import math
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from fmcore.arrays import Complex
from sweeps.analysis.copies import originals
from sweeps.analysis.materials import fitted_materials
from sweeps.analysis.results import (
    axes_of,
    is_aliased,
    is_of_cells,
    notation_of,
    numeric_variables,
    output_of,
    term_of,
)
from sweeps.analysis.selection import started, thinned
from sweeps.analysis.terms import TERMS
from sweeps.analysis.typesetting import as_text
from sweeps.plotting.gallery import remark
from sweeps.plotting.outlines import Outlines, fitted_curves
from sweeps.plotting.slices import as_selected, slice_notes, sliced
from sweeps.plotting.thumbnails import thumbnail
from sweeps.study import variables

IMAGE_BUDGET_BYTES = 13_000_000
MAX_IMAGES, MAX_CELLS, MAX_SIDE = 1000, 20_000, 201


def browser_data(results: xr.Dataset, budget: int) -> dict[str, Any] | None:
    """The axes, each cell's `originals` in row-major order, and those `cells`; nothing if there is no image to show."""
    done, results = results["status"] == variables.DONE, as_selected(results)
    if variables.INDICATOR.name not in results or not done.any():
        return None
    side, dims = min(results.sizes["x"], MAX_SIDE), [name for name in axes_of(results) if name in done.dims]
    # An image that does not compress takes a byte a pixel, and a third more as text.
    sample = _sample(started(results), min(MAX_IMAGES, budget // (side**2 * 4 // 3 + 4000))).transpose(
        *dims, ...
    )
    status, verdict, first = sample["status"].values, sample["verdict"].values, originals(sample)
    aliased = is_aliased(sample).broadcast_like(sample["status"]).transpose(*dims).values
    shown = [name for name in numeric_variables(sample) if name in TERMS or name not in variables.ALL]
    shown = [name for name in shown if is_of_cells(sample, name) and sample[name].ndim == len(dims)]
    metrics = {term_of(sample, name): (name, sample[name].values) for name in shown if sample[name].count()}
    outlines, notation = Outlines(results), notation_of(results)
    of_scenes = [dim for dim in dims if dim in sample.get("truth", done).dims]
    scenes: dict[tuple[int, ...], tuple[xr.Dataset, str]] = {}
    cells: dict[int, dict[str, Any]] = {}
    for number in np.unique(first).tolist():
        at = dict(zip(dims, index := np.unravel_index(number, status.shape), strict=True))
        if (key := tuple(int(at[dim]) for dim in of_scenes)) not in scenes:
            flat = sliced(sample.isel({dim: at[dim] for dim in of_scenes}))
            scenes[key] = flat, _path(outlines(flat.isel(at, missing_dims="ignore")), flat)
        flat = scenes[key][0]
        cell = cells[number] = {"scene": list(scenes).index(key)}
        cell["remark"] = remark(float(status[index]), float(verdict[index]), bool(aliased[index]))
        if status[index] == variables.DONE:
            cell["image"] = thumbnail(flat["indicator"].variable.isel(at, missing_dims="ignore").values, side)
            cell["metrics"] = [
                [notation.title(name, term.label), as_text(values[index])]
                for term, (name, values) in metrics.items()
                if np.isfinite(values[index])
            ]
            if output_of(flat, "boundary_x") is not None:
                whole = flat.isel(at, missing_dims="ignore")
                cell["fitted"] = _path(fitted_curves(whole), flat)
                cell["metrics"] += [["bodies", materials]] if (materials := fitted_materials(whole)) else []
    return {
        "axes": [
            {"name": dim, "labels": [notation.label(dim, v) for v in sample[dim].values.tolist()]}
            for dim in dims
        ],
        "originals": first.ravel().tolist(),
        "cells": cells,
        "scenes": [{"outline": path, "slice": slice_notes([flat])[0]} for flat, path in scenes.values()],
        "terms": [list(term) for term in metrics if term.definition],
        "shown": int(np.sum(status == variables.DONE)),
        "done": int(done.sum()),
    }


def _sample(results: xr.Dataset, most: int) -> xr.Dataset:
    """Thinned to `most` cells that differ: seeds and draws go first, then the longest axes, and scenes last."""
    sizes = {str(dim): size for dim, size in results["status"].sizes.items()}
    while True:
        if math.prod(sizes.values()) <= MAX_CELLS:
            sample = reduce(lambda part, dim: thinned(part, dim, sizes[dim]), sizes, results)
            if len(np.unique(originals(sample))) <= max(most, 1):
                return sample
        longest = max(sizes, key=lambda dim: (sizes[dim] > 1, dim != "scene", sizes[dim]))
        dim = next((dim for dim, least in (("seed", 2), ("draw", 8)) if sizes.get(dim, 1) > least), longest)
        sizes[dim] = min(sizes[dim] - 1, int(0.9 * sizes[dim]))


def _path(lines: list[Complex], results: xr.Dataset) -> str:
    """Boundaries as an SVG path on the unit square."""
    x, y, paths = results["x"].values, results["y"].values, []
    for line in lines:
        few = line[:: max(1, len(line) // max(160 // len(lines), 24))]
        unit = (few - complex(x.mean(), y.mean())).conj() / (len(x) * (x[1] - x[0])) + 0.5 + 0.5j
        paths.append("M" + " ".join(f"{point.real:.3f},{point.imag:.3f}" for point in unit) + "Z")
    return "".join(paths)
