"""The data behind the report's sliders."""

import base64
import io
import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from PIL import Image

from sweeps.analysis.convergence import is_aliased
from sweeps.plotting.gallery import remark
from sweeps.plotting.selection import started, thinned
from sweeps.study import variables
from sweeps.study.axes import AXES, label
from sweeps.study.model import Study

IMAGE_BUDGET_BYTES = 13_000_000
MAX_IMAGES, MAX_SIDE = 1000, 201
SHOWN = ("operator_error", "far_field_error", "iou", "best_iou", "boundary_error", "misfit")
_PALETTE = colormaps["viridis"](np.arange(256), bytes=True)[:, :3].tobytes()


def browser_data(results: xr.Dataset, study: Study) -> dict[str, Any] | None:
    """The axes, and a flat list of cells in row-major order; nothing if the store has no image to show."""
    done = results["status"] == variables.DONE
    if variables.INDICATOR.name not in results or not done.any():
        return None
    side = min(study.image.points, MAX_SIDE)
    # An image that does not compress takes a byte a pixel, and a third more as text.
    sample = _sample(started(results), min(MAX_IMAGES, IMAGE_BUDGET_BYTES // (side**2 * 4 // 3 + 2000)))
    status, verdict = sample["status"].values, sample["verdict"].values
    aliased = is_aliased(sample).broadcast_like(sample["status"]).transpose(*AXES).values
    metrics = {name: sample[name].values for name in SHOWN}
    cells = []
    for index in np.ndindex(status.shape):
        cell: dict[str, Any] = {
            "remark": remark(status.item(index), verdict.item(index), aliased.item(index))
        }
        if status[index] == variables.DONE:
            cell["image"] = _png(sample["indicator"].variable[index].values, side)
            cell["metrics"] = [
                [name, f"{v[index]:.3g}"] for name, v in metrics.items() if np.isfinite(v[index])
            ]
        cells.append(cell)
    return {
        "axes": [
            {"name": axis, "labels": [label(axis, v) for v in sample[axis].values.tolist()]} for axis in AXES
        ],
        "cells": cells,
        "outlines": [_outline(study, name) for name in sample["scene"].values],
        "shown": sum("image" in cell for cell in cells),
        "done": int(done.sum()),
    }


def _sample(results: xr.Dataset, most: int) -> xr.Dataset:
    """Thinned to `most` cells: seeds go first, then the longest axes."""
    sizes = {axis: results.sizes[axis] for axis in AXES}
    while math.prod(sizes.values()) > most:
        axis = "seed" if sizes["seed"] > 2 else max(sizes, key=lambda name: sizes[name])
        sizes[axis] = min(sizes[axis] - 1, int(0.9 * sizes[axis]))
    for axis, size in sizes.items():
        results = thinned(results, axis, size)
    return results


def _png(image: np.ndarray, side: int) -> str:
    scaled = np.nan_to_num((image - image.min()) / max(np.ptp(image), 1e-37))
    picture = Image.fromarray(np.uint8(255 * scaled[::-1])).resize((side, side), Image.Resampling.BOX)
    picture.putpalette(_PALETTE)
    buffer = io.BytesIO()
    picture.save(buffer, "png")
    return data_url(buffer.getvalue())


def data_url(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _outline(study: Study, name: str) -> str:
    """The true boundary as an SVG path on the unit square."""
    grid, bodies = study.grid, study.scenes[name].bodies
    paths = []
    for body in bodies:
        rim = body.curve(np.linspace(0, 2 * np.pi, max(160 // len(bodies), 24), endpoint=False))
        unit = (rim - complex(*grid.center)).conj() / (grid.points * grid.step) + 0.5 + 0.5j
        paths.append("M" + " ".join(f"{point.real:.3f},{point.imag:.3f}" for point in unit) + "Z")
    return "".join(paths)
