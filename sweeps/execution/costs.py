"""Rough costs on one core, to size batches and to plan for disk and memory."""

import math

import numpy as np

from fmcore.arrays import Real
from fmcore.waves import bandwidth
from sweeps.storage.layout import MAX_SHARD_BYTES, Place
from sweeps.storage.manifest import Manifest
from sweeps.storage.members import members
from sweeps.study.model import Study

IDLE_WORKER_BYTES = 200e6
# The complex matrices of the data's size that a method holds at once. Others count as the paper's.
MATRICES_HELD = {"approximate": 9, "rtm": 24, "retrieved": 24, "fitted": 60}
FIT_BYTES = 100e6


def outline_sizes(study: Study) -> Real:
    """The boundaries' length in wavelengths, for each scene and k. The cost of a fit grows with it."""
    if not {"retrieved", "fitted"} & set(study.axes["method"]):
        return np.zeros(1)
    lengths = study.for_each_form(
        lambda tables: sum(table.body.curve.outline.speed.mean() for table in tables), 0.0
    )
    return np.ravel(lengths * study.spread("k"))


def cell_seconds(study: Study, place: Place, is_noisy: bool, sizes: Real) -> float:
    """A method of the user's counts as the paper's. Clean data are fitted to many more digits."""
    L, method = place["L"], place["method"]
    J = place["directions"] or L
    modes = min(L, J, 2 * place["M"] + 1)
    seconds = 2e-3 + 4e-9 * modes**3 + 1.2e-7 * L * J + 1.5e-7 * study.image.points**2
    if method == "rtm":  # it sums point by point where the window comes near the receivers
        ks, R = study.axes["k"], np.array(study.axes["R"])
        is_near = [k * R <= bandwidth(k * study.grid.reach) for k in ks[:: 1 + len(ks) // 50]]
        seconds += np.mean(is_near) * 8e-8 * L * study.image.points**2
    elif method == "retrieved":
        noisy = 0.03 + 2e-6 * L * J * (1 + sizes / 40)
        seconds += np.mean(noisy if is_noisy else 0.2 + noisy * (2 + sizes / 2.5))
    elif method == "fitted":
        seconds += np.mean(0.4 + 5e-5 * L * J * (sizes / 15) ** 2) * (1 if is_noisy else 3)
    return float(seconds)


def limit_seconds(study: Study) -> float:
    return sum(5e-3 + 7e-9 * (2 * M + 1) ** 3 + 1e-7 * study.image.points**2 for M in study.along("M"))


def disk_bytes(manifest: Manifest) -> int:
    """The size of the store's arrays before compression, which gains little."""
    large = [member for member in members(manifest) if member.variable.plane]
    planes = sum(math.prod(member.shape) * np.dtype(member.variable.dtype).itemsize for member in large)
    return planes + 50 * math.prod(manifest.study.shape)


def imaging_bytes(study: Study, block: int) -> int:
    """What imaging adds to an idle worker: a few L × L arrays, and a block of results awaiting its write."""
    seeds, L, pixels = min(block, len(study.axes["seed"])), max(study.axes["L"]), study.image.points**2
    entries = L * max(study.axes.get("directions", [L]))
    variants = len(study.axes["method"]) * len(study.along("M"))
    held = max(MATRICES_HELD.get(method, MATRICES_HELD["approximate"]) for method in study.axes["method"])
    matrices = 16 * entries * held + FIT_BYTES * ("fitted" in study.axes["method"])
    waiting = 4 * pixels * seeds * variants + min(8 * entries * seeds, MAX_SHARD_BYTES) * study.store.moduli
    return round(matrices + 150 * pixels + 3 * waiting)
