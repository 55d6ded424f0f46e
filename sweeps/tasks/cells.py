"""The main task: simulate, image, score and store a batch of cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from fmcore import Measurement, add_noise, reconstruct
from fmcore.arrays import Real
from fmcore.metrics.images import TrueShape
from sweeps.errors import summary
from sweeps.storage import layout
from sweeps.storage.access import store_errors
from sweeps.storage.recorder import Results, SharedValues
from sweeps.tasks.batches import Batch, Block
from sweeps.tasks.context import Context
from sweeps.tasks.stages import Reference, Solved


@dataclass(frozen=True)
class _Cell:
    image: Real | None
    values: dict[str, float]
    error: str = ""


def image(
    context: Context,
    batch: Batch,
    solved: Solved,
    reference: Reference,
    truth: TrueShape,
    *limits: SharedValues,
) -> Results:
    results = Results(batch.cells(), shared=dict(reference.shared), note=solved.shortfall)
    for shared in limits:
        results.shared |= shared
    imager = _Imager(context, batch, solved, reference, truth)
    for row, cell in enumerate(cell for block in batch.blocks for cell in imager.run(block)):
        for name, value in cell.values.items():
            results.values[name][row] = value
        if cell.error:
            results.errors[row] = cell.error
    return results


class _Imager:
    def __init__(
        self, context: Context, batch: Batch, solved: Solved, reference: Reference, truth: TrueShape
    ) -> None:
        self.context, self.batch, self.truth = context, batch, truth
        self.k, self.far_field = solved.solution.k, reference.far_field
        self.L = len(self.far_field.values)
        self.exact_modulus = lru_cache(maxsize=1)(lambda R: solved.solution.modulus(R, self.L))

    def run(self, block: Block) -> Iterator[_Cell]:
        """The block's cells in order. Their arrays are in the store once the last has been taken."""
        context, batch, R, noise = self.context, self.batch, block.R, block.noise
        moduli = _SeedWriter(
            context,
            f"{layout.group_of(self.L)}/{layout.MODULUS.name}",
            (batch.scene, batch.k, R.position, noise.position),
        )
        before = (batch.scene, batch.k, batch.L, R.position, noise.position)
        images = [
            _SeedWriter(context, layout.INDICATOR.name, before, (m,)) for m in range(len(context.methods))
        ]
        known: dict[int, _Cell] = {}
        for offset in np.flatnonzero(block.wanted.any(axis=1)).tolist():
            position = block.first_seed + offset
            modulus = self.exact_modulus(R.value)
            if noise.value:  # without noise, all seeds share one result
                modulus, known = add_noise(modulus, noise.value, block.seeds[offset]), {}
            if context.store_moduli and block.needs_modulus[offset]:
                moduli.add(position, modulus)
            for method in np.flatnonzero(block.wanted[offset]).tolist():
                if method not in known:
                    known[method] = self._cell(modulus, R.value, context.methods[method])
                if context.store_images and (picture := known[method].image) is not None:
                    images[method].add(position, picture)
                yield known[method]
        for writer in (moduli, *images):
            writer.flush()

    def _cell(self, modulus: Real, R: float, method: str) -> _Cell:
        settings = self.context.settings
        try:
            result = reconstruct(
                Measurement(modulus, self.k, R), settings.grid, method, M=settings.M, discs=settings.discs
            )
            # Scored as stored, so that anyone can recompute the scores from the store.
            picture = result.indicator.astype(np.float32)
            if not (np.isfinite(picture).all() and np.isfinite(result.far_field.sum())):
                raise FloatingPointError("the method's image or far field is not finite")
            values = self.truth.scores(picture) | self.far_field.errors(result)
        except Exception as error:  # one cell's fault must not cost the others
            return _Cell(None, {}, summary(error))
        if fit := result.fit:
            values |= {"misfit": fit.misfit, "noise_estimate": fit.noise, "verdict": fit.verdict}
        return _Cell(picture, values)


class _SeedWriter:
    """Collects the images or matrices of rising seeds, and writes each file once."""

    def __init__(
        self, context: Context, name: str, before: tuple[int, ...], after: tuple[int, ...] = ()
    ) -> None:
        self._context, self._name, self._before, self._after = context, name, before, after
        self._held: dict[int, Real] = {}

    @cached_property
    def _seeds_per_file(self) -> int:
        with store_errors(self._context.lease.root):
            array = self._context.array(self._name)
        return (array.shards or array.chunks)[len(self._before)]

    def add(self, position: int, values: Real) -> None:
        if self._held and position // self._seeds_per_file != min(self._held) // self._seeds_per_file:
            self.flush()
        self._held[position] = values

    def flush(self) -> None:
        """Each unbroken run of seeds is one write, which leaves the file's other seeds as they are."""
        positions = np.array(list(self._held), int)
        with store_errors(self._context.lease.root):
            for run in np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1) if self._held else []:
                index: tuple[int | slice, ...] = (
                    *self._before,
                    slice(int(run[0]), int(run[-1]) + 1),
                    *self._after,
                )
                self._context.array(self._name)[index] = np.stack(
                    [self._held.pop(position) for position in run]
                )
