"""The main task: simulate, image, score and store a batch of cells."""

import copy
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from fmcore import LayoutError, Measurement, Reconstruction
from fmcore.arrays import Real
from fmcore.data import kinds
from fmcore.data.experiment import exact_measurement, observed, within_aperture
from fmcore.metrics.curves import curve_error, is_identified
from fmcore.metrics.images import checked_image
from sweeps.errors import summary
from sweeps.storage.access import store_errors
from sweeps.storage.layout import PICTURE_BIT, Place
from sweeps.storage.recorder import Results, SharedValues
from sweeps.storage.shards import ShardWriter
from sweeps.study import variables
from sweeps.tasks.batches import Batch, Block, Reply
from sweeps.tasks.context import Context
from sweeps.tasks.lifetime import Retiring, before_retirement, too_long
from sweeps.tasks.plugins import method_to_run, plugin_score, unpacked
from sweeps.tasks.stages import ImageReference, Reference, Solved

# After so long a task hands back what it has, however expensive its cells turn out to be.
TASK_SECONDS = 10.0
# A cell in which so many workers have retired will not fit into the next one's life either.
MAX_INTERRUPTIONS = 3


@dataclass(frozen=True)
class _Cell:
    image: Real | None = None
    values: dict[str, float] = field(default_factory=dict)
    error: str = ""
    skipped: str = ""


def image(
    context: Context,
    batch: Batch,
    plugins: bytes,
    solved: Solved,
    reference: Reference,
    image_references: dict[int, ImageReference],
    *limits: SharedValues,
) -> Reply:
    layout, imager = context.layout, _Imager(context, batch, plugins, solved, reference, image_references)
    cells, times = [], [time.perf_counter()]
    for block in batch.blocks:
        for cell in () if imager.is_over() else imager.run(block):
            cells.append(replace(cell, image=None))
            times.append(time.perf_counter())
    results = Results.blank(layout, batch.cells()[: len(cells)])
    results.note = solved.shortfall
    for shared in (reference.shared, *limits):
        results.shared |= shared
    bits = {variable.name: layout.bit(variable) for variable in layout.cell_values}
    for row, cell in enumerate(cells):
        for name, value in cell.values.items():
            results.values[name][row] = value
            results.scored[row] |= bits[name]
        if cell.error:
            results.errors[row] = cell.error
        elif cell.skipped:
            results.skipped[row] = cell.skipped
    was_interrupted = bool(imager.retirement and imager.retirement.is_serious and not imager.overran)
    return Reply(results, np.diff(times), was_interrupted, imager.overran)


class _Imager:
    def __init__(
        self,
        context: Context,
        batch: Batch,
        plugins: bytes,
        solved: Solved,
        reference: Reference,
        image_references: dict[int, ImageReference],
    ) -> None:
        self.context, self.place, self.plugins = context, batch.place, unpacked(plugins)
        self.scene, self.far_fields, self.image_references = (
            solved.solution.scene,
            reference.far_fields,
            image_references,
        )
        self.method = partial(method_to_run, plugins)
        self.exact = lru_cache(maxsize=len(kinds.KINDS))(partial(exact_measurement, solved.solution))
        self.retirement: Retiring | None = None
        self.overran, self._interruptions, self._end = False, batch.interruptions, float("inf")

    def is_over(self) -> bool:
        return bool(self.retirement) or time.perf_counter() > self._end

    def run(self, block: Block) -> Iterator[_Cell]:
        """The block's cells in order, until time is up. Their arrays are in the store once the last has been taken."""
        context, place = self.context, self.place | block.place
        moduli = ShardWriter(context.lease, context.layout, variables.MODULUS, place)
        images = [
            ShardWriter(context.lease, context.layout, variables.INDICATOR, place | each)
            for each in context.variants
        ]
        start = time.perf_counter()
        for cell in self._cells(block, place, moduli, images):
            yield cell
            self._end, self._interruptions = min(self._end, start + TASK_SECONDS), 0
            if self.is_over():
                break
        for writer in (moduli, *images):
            writer.flush()

    def _cells(
        self, block: Block, place: Place, moduli: ShardWriter, images: list[ShardWriter]
    ) -> Iterator[_Cell]:
        context, layout = self.context, self.context.layout
        measure = None
        for offset in np.flatnonzero(block.wanted.any(axis=1)).tolist():
            position = block.first_seed + offset
            if place["noise"] or measure is None:  # without noise, all seeds share one result
                measure = cache(partial(self._measurement, place, int(block.seeds[offset])))
                cells: dict[int, _Cell] = {}
                last: dict[Any, Reconstruction] = {}
            if layout.has(variables.MODULUS) and block.needs_modulus[offset]:
                try:
                    modulus = measure(kinds.MODULUS).modulus
                except Exception as error:  # the batch's other blocks lie at other radii
                    yield from [_Cell(error=summary(error))] * int(block.wanted[offset:].sum())
                    return
                moduli.add(position, modulus)
            for variant in np.flatnonzero(block.wanted[offset]).tolist():
                at, missing_bits = place | context.variants[variant], block.missing_bits[offset, variant]
                if missing_bits == PICTURE_BIT:
                    yield self._scored_from_store(at | Place({"seed": position}))
                    continue
                if variant not in cells:
                    if not (cell := self._in_time(partial(self._cell, measure, at, last))):
                        return
                    cells[variant] = cell
                if (
                    layout.has(variables.INDICATOR)
                    and not missing_bits
                    and (picture := cells[variant].image) is not None
                ):
                    images[variant].add(position, picture)
                yield cells[variant]

    def _measurement(self, place: Place, seed: int, kind: str) -> Measurement:
        exact = self.exact(place["R"], place["L"], place["directions"], place["source_radius"], kind)
        inside = within_aperture(exact.modulus.shape, place["aperture"], self.context.aperture_center)
        return observed(exact, inside, place["noise"], place["noise_model"], seed)

    def _in_time(self, work: Callable[[], _Cell]) -> _Cell | None:
        """None if the cell must be left to another worker."""
        try:
            return before_retirement(work)
        except Retiring as end:
            self.retirement = end
            self.overran = end.is_hopeless or (
                end.is_serious and self._interruptions + 1 >= MAX_INTERRUPTIONS
            )
            return _Cell(error=too_long("this cell")) if self.overran else None

    def _cell(
        self, measure: Callable[[str], Measurement], place: Place, last: dict[Any, Reconstruction]
    ) -> _Cell:
        """`last` remembers the latest reconstruction of these data, for a method that is the same at every M."""
        grid, method, M = self.context.grid, self.method(place["method"]), place["M"]
        options = method.arguments({"M": M} | self.context.assumptions)
        key = place["method"], *options.items()
        try:
            if key not in last:
                last.clear()
                last[key] = method.run(copy.deepcopy(measure(method.data)), grid, options)
            result, picture = last[key], checked_image(last[key].indicator, grid)
            if result.far_field is not None and not np.isfinite(result.far_field.sum()):
                raise FloatingPointError("the method's far field is not finite")
            values = self.image_references[M].scorer(picture) | self.far_fields[M].errors(result)
            for name, metric in self.plugins["metrics"].items():
                values[name] = plugin_score(name, metric, result, self.scene, grid)
            if fit := result.fit:
                values |= {"misfit": fit.misfit, "noise_estimate": fit.noise, "verdict": fit.verdict}
                values |= (
                    {} if fit.curve_uncertainty is None else {"curve_uncertainty": fit.curve_uncertainty}
                )
            if found := result.scene:
                values |= {
                    "curve_error": curve_error(found, self.scene),
                    "identified": is_identified(found, self.scene),
                }
        except LayoutError as error:
            return _Cell(
                skipped=" ".join(str(error).split())[:500] or f"the method {method.name!r} cannot take them"
            )
        except (Exception, SystemExit) as error:  # one cell's fault must not cost the others
            return _Cell(error=summary(error))
        return _Cell(picture, values)

    def _scored_from_store(self, place: Place) -> _Cell:
        lease, layout = self.context.lease, self.context.layout
        with store_errors(lease.root):
            picture = np.asarray(
                lease.opened(variables.INDICATOR.name)[layout.index(variables.INDICATOR, place)]
            )
        if np.isnan(picture).any():
            return _Cell(error="its stored image is lost; run: fmsweep status --verify")
        return _Cell(values=self.image_references[place["M"]].scorer(picture))
