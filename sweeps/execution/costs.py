"""Rough costs on one core, to size batches and to plan for disk and memory."""

import math

import numpy as np

from sweeps.storage.layout import MAX_SHARD_BYTES, Place
from sweeps.storage.manifest import Manifest
from sweeps.storage.members import members
from sweeps.study.model import Study

# Relative to the paper's method.
METHOD_COSTS = {"retrieved": 4.0, "fitted": 100.0}
IDLE_WORKER_BYTES = 200e6


def cell_seconds(study: Study, place: Place) -> float:
    L, method = place["L"], place["method"]
    J = place["directions"] or L
    modes = min(L, J, 2 * place["M"] + 1)
    return METHOD_COSTS.get(method, 1) * (
        1e-3 + 3e-9 * modes**3 + 8e-8 * L * J + 1e-7 * study.image.points**2
    )


def limit_seconds(study: Study) -> float:
    return sum(5e-3 + 7e-9 * (2 * M + 1) ** 3 + 1e-7 * study.image.points**2 for M in study.along("M"))


def disk_bytes(manifest: Manifest) -> int:
    """The size of the store's arrays before compression, which gains little."""
    large = [member for member in members(manifest) if member.variable.plane]
    planes = sum(math.prod(member.shape) * np.dtype(member.variable.dtype).itemsize for member in large)
    return planes + 50 * math.prod(manifest.study.shape)


def worker_bytes(study: Study, block: int) -> int:
    """One worker's peak while imaging: a few L × L arrays, and a block of results awaiting its write."""
    seeds, L, pixels = min(block, len(study.axes["seed"])), max(study.axes["L"]), study.image.points**2
    entries = L * max(study.axes.get("directions", [L]))
    variants = len(study.axes["method"]) * len(study.along("M"))
    matrices = 16 * entries * (12 if METHOD_COSTS.keys() & study.axes["method"] else 6)
    waiting = 4 * pixels * seeds * variants + min(8 * entries * seeds, MAX_SHARD_BYTES) * study.store.moduli
    return round(IDLE_WORKER_BYTES + matrices + 150 * pixels + 3 * waiting)
