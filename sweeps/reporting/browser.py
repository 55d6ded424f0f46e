"""The data behind the report's sliders."""

import math
from typing import Any

import numpy as np
import xarray as xr

from fmcore.arrays import Complex
from sweeps.analysis.results import (
    axes_of,
    is_aliased,
    is_of_cells,
    notation_of,
    numeric_variables,
    output_of,
)
from sweeps.analysis.selection import started, thinned
from sweeps.analysis.terms import TERMS, term
from sweeps.plotting.gallery import remark
from sweeps.plotting.outlines import Outlines, fitted_curves
from sweeps.plotting.slices import slice_notes, sliced
from sweeps.plotting.thumbnails import thumbnail
from sweeps.study import variables

IMAGE_BUDGET_BYTES = 13_000_000
MAX_IMAGES, MAX_SIDE = 1000, 201


def browser_data(results: xr.Dataset, budget: int) -> dict[str, Any] | None:
    """The axes, and a flat list of cells in row-major order; nothing if the store has no image to show."""
    done, results = results["status"] == variables.DONE, sliced(results)
    if variables.INDICATOR.name not in results or not done.any():
        return None
    side, dims = min(results.sizes["x"], MAX_SIDE), [name for name in axes_of(results) if name in done.dims]
    # An image that does not compress takes a byte a pixel, and a third more as text.
    sample = _sample(started(results), min(MAX_IMAGES, budget // (side**2 * 4 // 3 + 4000))).transpose(
        *dims, ...
    )
    status, verdict = sample["status"].values, sample["verdict"].values
    aliased = is_aliased(sample).broadcast_like(sample["status"]).transpose(*dims).values
    shown = [name for name in numeric_variables(sample) if name in TERMS or name not in variables.ALL]
    metrics = {
        name: sample[name].values
        for name in shown
        if is_of_cells(sample, name) and sample[name].ndim == len(dims)
    }
    outlines = Outlines(results)
    scenes = [n for n, dim in enumerate(dims) if dim in sample.get("truth", done).dims]
    has_curves = output_of(sample, "boundary_x") is not None
    notation = notation_of(results)
    paths: dict[tuple[int, ...], str] = {}
    cells = []
    for index in np.ndindex(status.shape):
        if (scene := tuple(index[n] for n in scenes)) not in paths:
            paths[scene] = _path(outlines(sample.isel(dict(zip(dims, index, strict=True)))), sample)
        cell: dict[str, Any] = {
            "remark": remark(float(status[index]), float(verdict[index]), bool(aliased[index])),
            "outline": list(paths).index(scene),
        }
        if status[index] == variables.DONE:
            cell["image"] = thumbnail(sample["indicator"].variable[index].values, side)
            if has_curves and (curves := fitted_curves(sample.isel(dict(zip(dims, index, strict=True))))):
                cell["fitted"] = _path(curves, sample)
            cell["metrics"] = [
                [notation.title(name, term(name).label), f"{v[index]:.3g}"]
                for name, v in metrics.items()
                if np.isfinite(v[index])
            ]
        cells.append(cell)
    return {
        "axes": [
            {"name": dim, "labels": [notation.label(dim, value) for value in sample[dim].values.tolist()]}
            for dim in dims
        ],
        "cells": cells,
        "slice": slice_notes(results),
        "outlines": list(paths.values()),
        "terms": [
            list(TERMS[name])
            for name, values in metrics.items()
            if name in TERMS and np.isfinite(values).any()
        ],
        "shown": sum("image" in cell for cell in cells),
        "done": int(done.sum()),
    }


def _sample(results: xr.Dataset, most: int) -> xr.Dataset:
    """Thinned to `most` cells: seeds and draws go first, then the longest axes, and scenes last."""
    sizes = {str(dim): size for dim, size in results["status"].sizes.items()}
    while math.prod(sizes.values()) > max(most, 1):
        longest = max(sizes, key=lambda dim: (sizes[dim] > 1, dim != "scene", sizes[dim]))
        dim = next((dim for dim, least in (("seed", 2), ("draw", 8)) if sizes.get(dim, 1) > least), longest)
        sizes[dim] = min(sizes[dim] - 1, int(0.9 * sizes[dim]))
    for dim, size in sizes.items():
        results = thinned(results, dim, size)
    return results


def _path(lines: list[Complex], results: xr.Dataset) -> str:
    """Boundaries as an SVG path on the unit square."""
    x, y, paths = results["x"].values, results["y"].values, []
    for line in lines:
        few = line[:: max(1, len(line) // max(160 // len(lines), 24))]
        unit = (few - complex(x.mean(), y.mean())).conj() / (len(x) * (x[1] - x[0])) + 0.5 + 0.5j
        paths.append("M" + " ".join(f"{point.real:.3f},{point.imag:.3f}" for point in unit) + "Z")
    return "".join(paths)
