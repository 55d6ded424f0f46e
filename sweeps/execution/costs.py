"""Rough costs on one core, to size batches and to plan for disk and memory."""

import math
from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from fmcore.arrays import Real
from fmcore.errors import InputError
from fmcore.geometry.space import PLANE, SPACE
from fmcore.methods.declaration import Method, Workload
from fmcore.methods.registry import METHODS, PAPER
from sweeps.errors import summary
from sweeps.storage.layout import MAX_SHARD_BYTES, Place
from sweeps.storage.manifest import Manifest
from sweeps.storage.members import members
from sweeps.study.model import Study

IDLE_WORKER_BYTES = 200e6
# To store a result again, along an option that its method does not take.
COPYING_SECONDS = 1e-3
# The complex matrices of the data's size that the paper's method holds at once, with its metrics.
MATRICES_HELD = 10
SCORING_SECONDS_PER_POINT = {PLANE: 1e-7, SPACE: 4e-7}


class Workloads:
    """What a study asks of a method in each of its cells."""

    def __init__(self, study: Study) -> None:
        self._study, self._k, self._R = study, np.array(study.axes["k"]), np.array(study.axes["R"])
        self._perimeters = cache(self._find_perimeters)

    def at(self, place: Place, is_noisy: bool) -> Workload:
        L, grid, physics = place["L"], self._study.grid, self._study.physics
        return Workload(
            L,
            self._study.setup.count_waves(place.values) * max(len(self._study.setup.polarizations), 1),
            place["M"],
            grid,
            physics,
            self._k,
            self._R,
            is_noisy,
            self._perimeters,
        )

    @property
    def largest(self) -> Workload:
        values = {name: max(self._study.along(name)) for name in ("L", "directions", "M")}
        return self.at(Place(values=values), is_noisy=True)

    def _find_perimeters(self) -> Real:
        study = self._study
        lengths = study.for_each_form(
            lambda values: (
                sum(curve.mean_radius for curve in study.curves_at(values)) / len(study.samples(values))
            ),
            0.0,
        )
        return np.ravel(lengths * self._study.spread("k"))


def image_seconds(method: Method, work: Workload) -> float:
    """A method that declares no cost counts as the default one."""
    if not method.works_in(work.physics):
        return 0
    cost = method.cost or METHODS[PAPER].cost
    assert cost is not None
    return _declared(cost, work, f"the cost of the method {method.name!r} must give seconds")


def _declared(function: Callable[[Workload], float], work: Workload, requirement: str) -> float:
    try:
        if not 0 <= (amount := float(function(work))) < math.inf:
            raise ValueError(f"it gave {amount}")
    except Exception as error:  # whatever a user's function raises
        raise InputError(f"{requirement} ({summary(error)})") from None
    return amount


def scoring_seconds(work: Workload) -> float:
    return (
        1e-3
        + 1e-9 * work.modes**3
        + 4e-8 * work.L * work.J
        + SCORING_SECONDS_PER_POINT[work.grid.space] * work.grid.size
    )


def limit_seconds(study: Study) -> float:
    return sum(study.theorem.seconds(_largest_ka(study), M, study.grid) for M in study.along("M"))


def _largest_ka(study: Study) -> float:
    return float(np.nanmax(study.spread("k") * study.reach))


def disk_bytes(manifest: Manifest) -> int:
    """The size of the store's arrays before compression, which gains little."""
    large = [member for member in members(manifest) if member.variable.plane]
    planes = sum(
        math.prod(member.shape)
        * np.dtype(member.variable.dtype).itemsize
        * (manifest.declares(member.variable.output).mean() if member.variable.output else 1)
        for member in large
    )
    return round(planes) + 50 * math.prod(manifest.study.shape)


def imaging_bytes(study: Study, methods: Mapping[str, Method], block: int) -> int:
    """What imaging adds to an idle worker: a few L × L arrays, and a block of results awaiting its write."""
    work, seeds, pixels = Workloads(study).largest, min(block, len(study.axes["seed"])), study.grid.size
    entries = work.L * work.J
    variants = math.prod(len(study.along(name)) for name in ("method", "M", *study.options)) * len(
        study.swept("band")
    )
    matrices = 16.0 * entries * math.prod(work.physics.components) * MATRICES_HELD
    for name in study.axes["method"]:
        if (memory := methods[name].memory) and methods[name].works_in(study.physics):
            matrices = max(
                matrices, _declared(memory, work, f"the memory of the method {name!r} must give bytes")
            )
    matrices += 48 * entries * (len(study.shares) - 1)  # a band's lower fields, moduli and data
    matrices += 0 if study.is_data_only else study.theorem.memory(_largest_ka(study), work.M)
    waiting = 4 * pixels * seeds * variants
    if study.store.moduli:
        waiting += min(8 * entries * seeds, MAX_SHARD_BYTES)
    if study.has_draws:  # a block of them waits with all its planes
        waiting = max(waiting, min(64 * (24 * entries + 16 * pixels), MAX_SHARD_BYTES))
    return round(matrices + 150 * pixels + 3 * waiting)
