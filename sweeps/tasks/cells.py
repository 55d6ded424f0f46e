"""The main task: simulate, image, score and store a batch of cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fmcore import Measurement, add_noise, reconstruct
from fmcore.arrays import Real
from fmcore.metrics.images import TrueShape
from sweeps.errors import summary
from sweeps.storage.layout import Place
from sweeps.storage.recorder import Results, SharedValues
from sweeps.storage.shards import ShardWriter
from sweeps.study import variables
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
        self.solution, self.far_fields = solved.solution, reference.far_fields
        self.exact_modulus = lru_cache(maxsize=1)(lambda R: self.solution.modulus(R, batch.place["L"]))

    def run(self, block: Block) -> Iterator[_Cell]:
        """The block's cells in order. Their arrays are in the store once the last has been taken."""
        context, place = self.context, self.batch.place | block.place
        lease, layout = context.lease, context.layout
        moduli = ShardWriter(lease, layout, variables.MODULUS, place)
        images = [ShardWriter(lease, layout, variables.INDICATOR, place | each) for each in context.variants]
        known: dict[int, _Cell] = {}
        for offset in np.flatnonzero(block.wanted.any(axis=1)).tolist():
            position = block.first_seed + offset
            modulus = self.exact_modulus(place["R"])
            if place["noise"]:  # without noise, all seeds share one result
                modulus, known = add_noise(modulus, place["noise"], block.seeds[offset]), {}
            if layout.keeps_moduli and block.needs_modulus[offset]:
                moduli.add(position, modulus)
            for variant in np.flatnonzero(block.wanted[offset]).tolist():
                if variant not in known:
                    known[variant] = self._cell(modulus, place | context.variants[variant])
                if layout.keeps_images and (picture := known[variant].image) is not None:
                    images[variant].add(position, picture)
                yield known[variant]
        for writer in (moduli, *images):
            writer.flush()

    def _cell(self, modulus: Real, place: Place) -> _Cell:
        data, context = Measurement(modulus, place["k"], place["R"]), self.context
        try:
            result = reconstruct(data, context.grid, place["method"], M=place["M"], discs=context.discs)
            # Scored as stored, so that anyone can recompute the scores from the store.
            picture = result.indicator.astype(np.float32)
            if not (
                np.isfinite(picture).all()
                and (result.far_field is None or np.isfinite(result.far_field.sum()))
            ):
                raise FloatingPointError("the method's image or far field is not finite")
            values = self.truth.scores(picture) | self.far_fields[place["M"]].errors(result)
        except Exception as error:  # one cell's fault must not cost the others
            return _Cell(None, {}, summary(error))
        if fit := result.fit:
            values |= {"misfit": fit.misfit, "noise_estimate": fit.noise, "verdict": fit.verdict}
        return _Cell(picture, values)
