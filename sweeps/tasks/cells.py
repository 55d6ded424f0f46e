"""The main task: simulate, image, score and store a batch of cells."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from fmcore import InputError
from sweeps.errors import summary
from sweeps.storage.access import store_errors
from sweeps.storage.layout import OUTPUTS_BIT, PICTURE_BIT, Place
from sweeps.storage.recorder import Results
from sweeps.study import variables
from sweeps.study.simulator import WHOLE, Simulator
from sweeps.tasks.batches import Batch, Block, Reply
from sweeps.tasks.context import Context
from sweeps.tasks.lifetime import Retiring, before_retirement, too_long
from sweeps.tasks.plugins import unpacked
from sweeps.tasks.scoring import Cell, Scoring, Variants
from sweeps.tasks.stages import ImageReference, Reference, Solved, Truth

# After so long a task hands back what it has, however expensive its cells turn out to be.
TASK_SECONDS = 10.0
# A cell in which so many workers have retired will not fit into the next one's life either.
MAX_INTERRUPTIONS = 3


def image(
    context: Context,
    batch: Batch,
    plugins: bytes,
    solved: Solved,
    truth: Truth,
    image_references: dict[int, ImageReference],
    reference: Reference,
    *lower: Solved,
) -> Reply:
    unpacked(plugins)  # if that fails, the run stops and no cell is to blame
    layout, scorers = context.layout, {M: each.scorer for M, each in image_references.items()}
    scene = solved.solution.scene
    scoring = Scoring(
        layout,
        context.setup,
        context.grid,
        context.assumptions,
        plugins,
        scene,
        reference.far_fields,
        scorers,
    )
    solutions = {share: each.solution for share, each in zip(context.shares, (solved, *lower), strict=True)}
    imager = _Imager(context, scoring, batch, Simulator(context.setup, solutions.__getitem__))
    cells, times = [], [time.perf_counter()]
    for block in batch.blocks:
        for finished in () if imager.is_over() else imager.run(block):
            cells.append(finished)
            times.append(time.perf_counter())
    results = Results.blank(layout, batch.cells()[: len(cells)])
    results.note = next((each.shortfall for each in (solved, *lower) if each.shortfall), "")
    results.shared = reference.shared | truth.shared
    bits = {variable.name: layout.bit(variable) for variable in layout.cell_values}
    for row, (cell, is_whole) in enumerate(cells):
        for name, value in (cell.values | cell.outputs if is_whole else cell.values).items():
            results.values[name][row] = value
            results.scored[row] |= bits[name]
        if cell.error:
            results.errors[row] = cell.error
        elif cell.skipped:
            results.skipped[row] = cell.skipped
        elif is_whole:
            results.scored[row] |= OUTPUTS_BIT
    was_interrupted = bool(imager.retirement and imager.retirement.is_serious and not imager.overran)
    return Reply(results, np.diff(times), was_interrupted, imager.overran)


class _Imager:
    def __init__(self, context: Context, scoring: Scoring, batch: Batch, simulator: Simulator) -> None:
        self.scoring, self.context, self.place = scoring, context, batch.place
        self._simulator = simulator
        self.retirement: Retiring | None = None
        self.overran, self._interruptions, self._end = False, batch.interruptions, float("inf")

    def is_over(self) -> bool:
        return bool(self.retirement) or time.perf_counter() > self._end

    def run(self, block: Block) -> Iterator[tuple[Cell, bool]]:
        """The block's cells in order, until time is up, each with whether it is new and not only scored again.

        Their arrays go to the context's writer.
        """
        start = time.perf_counter()
        for cell, is_whole in self._cells(block, self.place | block.place):
            yield replace(cell, arrays={}) if cell.arrays else cell, is_whole
            self._end, self._interruptions = min(self._end, start + TASK_SECONDS), 0
        if self.context.layout.sharded == "seed":
            self.context.writer.flush()

    def _cells(self, block: Block, place: Place) -> Iterator[tuple[Cell, bool]]:
        variants = None
        is_random = place["noise"] or self.context.setup.value(place.values, "gain_error")
        for offset in np.flatnonzero(block.wanted.any(axis=1)).tolist():
            seed = Place({"seed": block.first_seed + offset})
            if is_random or variants is None:  # otherwise all seeds share one result
                values = place.values | {"seed": int(block.seeds[offset])}
                variants = Variants(self.scoring, cache(partial(self._simulator.measure, values)))
            needs_data = block.needs_data[offset]
            for variant in np.flatnonzero(block.wanted[offset]).tolist():
                at, missing_bits = place | self.context.variants[variant], block.missing_bits[offset, variant]
                if not (cell := variants.known(at)) and self.is_over():
                    return
                if missing_bits == PICTURE_BIT:
                    cell = self._scored_from_store(at | seed)
                elif not (cell := cell or self._in_time(partial(variants.compute, at))):
                    return
                if needs_data and not cell.error:
                    try:
                        self._store_data(variants, place | seed)
                        needs_data = False
                    except InputError as error:  # the cell's own kind of data may have been within reach
                        cell = Cell(error=summary(error))
                for variable, array in () if missing_bits else cell.arrays.items():
                    self.context.writer.add(variable, at | seed, array)
                yield cell, not missing_bits

    def _store_data(self, variants: Variants, place: Place) -> None:
        for kind, variable in variables.DATA.items():
            if self.context.layout.has(variable):
                self.context.store(variable, place, variants.measure(kind, WHOLE).values)

    def _in_time(self, work: Callable[[], Cell]) -> Cell | None:
        """None if the cell must be left to another worker."""
        try:
            return before_retirement(work)
        except Retiring as end:
            self.retirement = end
            self.overran = end.is_hopeless or (
                end.is_serious and self._interruptions + 1 >= MAX_INTERRUPTIONS
            )
            return Cell(error=too_long("this cell")) if self.overran else None

    def _scored_from_store(self, place: Place) -> Cell:
        lease, layout = self.context.lease, self.context.layout
        with store_errors(lease.root):
            picture = np.asarray(
                lease.opened(variables.INDICATOR.name)[layout.index(variables.INDICATOR, place)]
            )
        if np.isnan(picture).any():
            return Cell(error="its stored image is lost; run: fmsweep status --verify")
        return Cell(values=self.scoring.scorers[place["M"]](picture))
