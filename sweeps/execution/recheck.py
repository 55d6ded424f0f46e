"""Whether a user's functions still give what a store holds. A few finished cells are computed again, here."""

import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from pathlib import Path

import numpy as np

from fmcore import InputError, Measurement, Solution
from fmcore.metrics.images import Scorer, TrueShape, far_outside
from fmcore.metrics.operators import TrueFarField
from fmcore.threads import one_thread
from sweeps.execution import costs
from sweeps.storage.access import store_errors
from sweeps.storage.contents import stored_values
from sweeps.storage.extension import made_by
from sweeps.storage.files import open_array, size
from sweeps.storage.layout import Place, chunk_name
from sweeps.storage.manifest import Manifest
from sweeps.study import variables
from sweeps.study.axes import Stage, describe
from sweeps.study.fingerprint import is_same_source
from sweeps.study.plugins import Plugins
from sweeps.study.simulator import WHOLE, Simulator
from sweeps.tasks.scoring import Cell, Scoring, Variants

# The first and the last cell have the extremes of every axis. The others lie at irregular shares of the way between.
SAMPLE = (0, 1, 0.382, 0.854)
# A function that has taken this long is tried on no further cell, and the user hears why the run waits.
SLOW_SECONDS = 10
# A sum in single precision can differ by this share between machines.
ROUNDING = 1e-5
# An ill-conditioned method differs by more. Data that are disturbed in their last digits show by how much.
DISTURBANCE, MARGIN = 1e-14, 10
# These count the image's points, so rounding moves them in steps.
COUNTED, COUNTED_ROUNDING = ("iou", "best_iou", "auc"), 2e-3
SKIP = "--skip-recheck {0} (skip_recheck=[{0!r}] in Python)"


def changed_functions(
    path: Path, stored: Manifest, plugins: Plugins, skipped: Collection[str], note: Callable[[str], None]
) -> Iterator[tuple[str, str, str]]:
    """The kind and the name of each given function whose source is the store's but whose results are not, and how."""
    solved = cache(lambda coordinates, share: stored.study.solution_at(dict(coordinates), share))
    unchanged = {name for name in stored.methods if name not in stored.plugins["methods"]}
    for kind, records in plugins.records.items():
        for name, record in records.items():
            is_recorded = name in stored.plugins[kind] and is_same_source(stored.plugins[kind][name], record)
            if not is_recorded or name in skipped:
                unchanged |= {name} if is_recorded and kind == "methods" else set()
                continue
            slow = (
                f"the {kind[:-1]} {name!r} is slow, and one of its cells is being computed again to see that it is "
                f"unchanged; to go on without that, give {SKIP.format(name)}"
            )
            (timer := threading.Timer(SLOW_SECONDS, note, [slow])).start()
            try:
                with one_thread():
                    difference = _Recheck(path, stored, plugins, kind, name, solved).difference(unchanged)
            finally:
                timer.cancel()
            if difference:
                yield kind, name, difference
            elif kind == "methods":
                unchanged.add(name)


def marked_stale(stored: Manifest, kind: str, name: str) -> Manifest:
    """So that nothing which this function made is reused."""
    records = stored.plugins[kind] | {name: stored.plugins[kind][name] | {"is_stale": True}}
    return replace(stored, plugins=stored.plugins | {kind: records})


class _Recheck:
    def __init__(
        self,
        path: Path,
        stored: Manifest,
        plugins: Plugins,
        kind: str,
        name: str,
        solved: Callable[..., Solution],
    ) -> None:
        self._path, self._stored, self._kind, self._name, self._solved = path, stored, kind, name, solved
        # The workers' copy, so that a function with a state is not changed for them.
        self._packed, self._plugins = plugins.packed(metrics=[name] if kind == "metrics" else []), plugins

    def difference(self, unchanged: set[str]) -> str:
        """How the function's results differ from the store's; "" if they do not. Raises if they are random.

        A metric is tried on the results of one of the `unchanged` methods.
        """
        start = time.monotonic()
        for number in self._sample(unchanged):
            place = self._stored.place(self._stored.layout.dims, number)
            cell, kept = self._computed(place), self._kept(place)
            if self._compared(cell, kept):
                self._require_repeatable(place, cell)
                if difference := self._compared(cell, kept, self._computed(place, DISTURBANCE)):
                    return (
                        f"at {describe(self._stored.coordinates(number))}, {difference}. Its code is the same, so "
                        "look for a change in a file that it reads or in a library, or for random numbers. If you "
                        f"know that it is unchanged, give {SKIP.format(self._name)}"
                    )
            if time.monotonic() > start + SLOW_SECONDS:
                break
        return ""

    def _require_repeatable(self, place: Place, cell: Cell) -> None:
        if not cell.error and self._compared(self._computed(place), _flat(cell)):
            raise InputError(
                f"the {self._kind[:-1]} {self._name!r} is random: two calls on the same data give different "
                f"results, so nothing shows whether it is the one that made the cells of {self._path}. "
                f"Give its random numbers a fixed seed, or if you know that it is unchanged, go on with "
                f"{SKIP.format(self._name)}"
            )

    def _sample(self, unchanged: set[str]) -> list[int]:
        with store_errors(self._path):
            status = stored_values(self._path, variables.STATUS, self._stored)
            cells = made_by(self._path, self._stored, self._kind, self._name) & (status == variables.DONE)
        study = self._stored.study
        cells &= np.reshape(list(map(study.scenes.is_at_hand, study.scene)), study.spread("scene").shape)
        if self._kind == "metrics":
            cells = self._of_quickest_method(cells, unchanged)
        numbers = np.flatnonzero(cells)
        shares = SAMPLE if len(numbers) else ()
        return list(dict.fromkeys(int(numbers[round(share * (len(numbers) - 1))]) for share in shares))

    def _of_quickest_method(self, cells: np.ndarray, names: set[str]) -> np.ndarray:
        study, methods = self._stored.study, self._plugins.with_functions(self._stored.methods)
        work = costs.Workloads(study).largest
        for name in sorted(
            names & set(methods), key=lambda name: (costs.image_seconds(methods[name], work), name)
        ):
            if (own := cells & (study.spread("method") == name)).any():
                return own
        return np.zeros_like(cells)

    def _computed(self, place: Place, disturbance: float = 0) -> Cell:
        study, layout, M = self._stored.study, self._stored.layout, place["M"]
        solution_at = partial(
            self._solved, tuple((dim, place[dim]) for dim in layout.dims_at(Stage.SCENE, Stage.FORWARD))
        )
        solution = solution_at(WHOLE)
        truth = TrueShape.of(solution.scene, study.grid, solution.k)
        # Without the phased image, which takes long, there is no interior_error.
        scorer = Scorer(truth, far_outside(solution.scene, study.grid, solution.k), np.zeros(truth.area))
        far_fields = TrueFarField.of(solution, study.setup.at_infinity(place.values), [M])
        scoring = Scoring(
            layout,
            study.setup,
            study.grid,
            study.assumptions,
            self._packed,
            solution.scene,
            far_fields,
            {M: scorer},
        )

        def measure(kind: str, share: Fraction) -> Measurement:
            data = Simulator(study.setup, solution_at).measure(place.values, kind, share)
            factors = np.random.default_rng(0).normal(1, disturbance, data.values.shape)
            return replace(data, modulus=data.values * factors)

        return Variants(scoring, measure).compute(place)

    def _kept(self, place: Place) -> dict[str, np.ndarray]:
        """What the store has of the cell. A lost or damaged file says nothing about the function."""
        layout, kept = self._stored.layout, {}
        arrays = [v for v in layout.variables if v.plane and (v.output or v is variables.INDICATOR)]
        for variable in (*layout.cell_values, *arrays):
            with suppress(Exception):
                array, index = open_array(self._path / variable.name), layout.index(variable, place)
                file = (
                    *np.floor_divide(index, (array.shards or array.chunks)[: len(index)]),
                    *[0] * (array.ndim - len(index)),
                )
                if size(self._path / variable.name / chunk_name(file)):
                    kept[variable.name] = np.asarray(array[index])
        return kept

    def _compared(self, cell: Cell, kept: dict[str, np.ndarray], disturbed: Cell | None = None) -> str:
        if cell.error or cell.skipped:
            is_to_blame = self._kind == "methods" or f"the metric {self._name!r}" in cell.error
            return f"it now fails ({cell.error or cell.skipped})" if is_to_blame else ""
        found = _flat(cell)
        nearby = found | _flat(disturbed or cell)
        follows_image = {*COUNTED, "leakage"} if variables.INDICATOR.name in kept else set()
        ignored = {"interior_error", "boundary_error", *follows_image}
        different = [
            name
            for name in found
            if name in kept
            and name not in ignored
            and not _agree(name, found[name], kept[name], nearby[name])
        ]
        if self._kind == "metrics":  # it is not to blame for a change in the method's own result
            different = different if different == [self._name] else []
        return f"its {different[0]} is not the stored one" if different else ""


def _flat(cell: Cell) -> dict[str, np.ndarray]:
    arrays = {variable.name: values for variable, values in cell.arrays.items()}
    return arrays | {name: np.asarray(value) for name, value in (cell.values | cell.outputs).items()}


def _agree(name: str, found: np.ndarray, kept: np.ndarray, nearby: np.ndarray) -> bool:
    if kept.dtype.kind not in "fc":
        return bool(np.array_equal(found, kept))
    sizes = np.abs(kept[np.isfinite(kept)])
    floor = ROUNDING * np.median(sizes) + ROUNDING / 100 * sizes.max() if sizes.size > 1 else 0
    if name in variables.ALL and not kept.ndim:  # these are relative errors and shares
        floor = COUNTED_ROUNDING if name in COUNTED else ROUNDING / 100
    floor += MARGIN * np.nan_to_num(np.abs(nearby - found), posinf=0).max()
    return bool(np.allclose(found, kept, ROUNDING, floor, equal_nan=True))
