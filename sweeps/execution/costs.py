"""Rough costs on one core, to size batches and to plan for disk and memory."""

import math

from sweeps.storage.layout import MAX_SHARD_BYTES
from sweeps.study.model import Study

# Relative to the paper's method.
METHOD_COSTS = {"retrieved": 4.0}
IDLE_WORKER_BYTES = 200e6


def cell_seconds(study: Study, L: int, method: str) -> float:
    modes = min(L, 2 * study.image.M + 1)
    return METHOD_COSTS.get(method, 1) * (1e-3 + 3e-9 * modes**3 + 8e-8 * L**2 + 1e-7 * study.image.points**2)


def limit_seconds(study: Study) -> float:
    return 2e-3 + 5e-9 * (2 * study.image.M + 1) ** 3


def disk_bytes(study: Study) -> int:
    """The size of the study's arrays before compression, which gains about a tenth."""
    scenes, ks, Ls, Rs, noises, seeds, _ = study.shape
    cells, entries = math.prod(study.shape), sum(L**2 for L in study.sweep.L)
    images = 4 * study.image.points**2 * (cells + scenes * ks * Ls) * study.store.images
    matrices = scenes * ks * entries * (16 + 8 * Rs * noises * seeds * study.store.moduli)
    return images + matrices + 50 * cells


def worker_bytes(study: Study, block: int) -> int:
    """One worker's peak while imaging: a few L × L arrays, and a block of results awaiting its write."""
    seeds, L, pixels = min(block, len(study.sweep.seed)), max(study.sweep.L), study.image.points**2
    matrices = 16 * L**2 * (12 if "retrieved" in study.sweep.method else 6)
    waiting = (
        4 * pixels * seeds * len(study.sweep.method)
        + min(8 * L**2 * seeds, MAX_SHARD_BYTES) * study.store.moduli
    )
    return round(IDLE_WORKER_BYTES + matrices + 150 * pixels + 3 * waiting)
