"""What a study still lacks in a store, as a stream of batches."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from fmcore.arrays import Integers, Mask
from fmcore.experiment.layouts import SEVERAL_FREQUENCIES
from sweeps.execution import costs
from sweeps.execution.timing import Timing
from sweeps.storage.contents import current_status, stored_files, stored_values
from sweeps.storage.layout import OUTPUTS_BIT, PICTURE_BIT, Place
from sweeps.storage.manifest import Manifest
from sweeps.study import variables
from sweeps.study.axes import NO_METHOD, Stage
from sweeps.study.methods import per_method
from sweeps.study.model import Study
from sweeps.study.plugins import Plugins
from sweeps.study.simulator import WHOLE
from sweeps.study.variables import Variable
from sweeps.tasks.batches import Batch, Block, Limits, Series

# Long enough to dwarf Dask's few milliseconds a task, short enough to keep every worker busy.
SHORTEST_BATCH, LONGEST_BATCH = 0.05, 0.5
MAX_BLOCKS = 64


class Plan:
    """Positions are those of the store, whose axes may hold more values than the study's.

    Whatever axes there are, the cells are seen as an array [problem, sampling, setting, seed, variant]. A
    problem is a scene at one k, a sampling one size of the matrices, a setting one experiment and noise.
    """

    def __init__(
        self,
        path: Path,
        manifest: Manifest,
        study: Study,
        plugins: Plugins,
        reusable: Mask | None = None,
    ) -> None:
        """`plugins` are the user's functions that the run has. Cells that are `reusable` come from elsewhere."""
        self.manifest, self.layout, self._path = manifest, manifest.layout, path
        metrics = set(plugins.functions["metrics"])
        self.methods = plugins.with_functions(manifest.methods)
        self.asked = manifest.positions_of(study)
        takes_bands = any(self.methods[name].takes(SEVERAL_FREQUENCIES) for name in study.axes["method"])
        self.shares = tuple(study.shares) if takes_bands else (WHOLE,)
        self._problem_dims = self.layout.dims_at(Stage.SCENE, Stage.FORWARD)
        self._sampling_dims = self.layout.dims_at(Stage.SAMPLING)
        self._setting_dims = self.layout.dims_at(Stage.EXPERIMENT, Stage.DATA)[:-1]
        self.samplings = list(manifest.places(self._sampling_dims))
        self.variants = tuple(manifest.places(self.layout.dims_at(Stage.IMAGE)))
        groups = self._problem_dims, self._sampling_dims, self._setting_dims, ("seed",)
        self._shape = (*(math.prod(manifest.sizes(dims)) for dims in groups), len(self.variants))

        self.status = current_status(path, manifest)
        self.cells = self._asked_mask(self.layout.dims)
        self.unfinished = self.cells & ~variables.is_finished(self.status)
        self._missing_bits = self._find_missing_bits(metrics)
        self.wanted = (self.unfinished if reusable is None else self.unfinished & ~reusable) | (
            self._missing_bits > 0
        )
        self.rescoring = int(np.count_nonzero(self._missing_bits))
        self.missing = int(self.wanted.sum()) - self.rescoring

        self.needs_reference = self._lacking(
            [variables.OPERATOR_NORM, variables.FORWARD_ERROR], self._sampling_dims
        )
        self.needs_limit = self._lacking(
            [variables.LIMIT_ERROR, variables.LIMIT_SHARP_ERROR, variables.LIMIT_NORM, variables.LIMIT_DRAWN],
            ("R",),
        )
        self.needs_truth = self._lacking([variables.TRUTH], ())[:, 0]
        self.needs_phased = self._lacking([variables.PHASED], ())[:, 0]
        self.needs_truth |= self._lacking([variables.TRUE_INDEX, variables.REACH], ())[:, 0]
        if study.is_data_only:  # no number shows that the far field is there
            self.needs_reference |= self.wanted.reshape(*self._shape[:2], -1).any(axis=2)
        if self.layout.sharded == "draw":  # a file that is there may hold only other draws
            self.needs_truth |= self.needs_reference.any(axis=1)
            self.needs_phased |= self.needs_reference.any(axis=1)
        self.solve_of = self._solves()
        self._size_batches(study, bool(metrics))

    def place_of(self, problem: int) -> Place:
        return self.manifest.place(self._problem_dims, problem)

    def batches(self, problem: int) -> Iterator[Batch]:
        """The batches of one problem. Those with the longest cells come first, and the limits last."""
        for sampling in np.argsort(-self._cost.max(axis=(1, 2)), kind="stable").tolist():
            place = self.place_of(problem) | self.samplings[sampling]
            work = np.argwhere(self._work[problem, sampling])
            while len(work):
                size = self.timing.blocks_per_batch(
                    sampling, self._seeds_per_block, self._blocks_per_batch[sampling]
                )
                blocks = tuple(self._block(problem, sampling, *at) for at in work[:size].tolist())
                work = work[size:]
                yield Batch(place, problem, sampling, blocks)
            if self._restoring[problem, sampling]:
                yield Batch(place, problem, sampling)
        radii = [self.manifest.place(("R",), n) for n in np.flatnonzero(self.needs_limit[problem]).tolist()]
        for start in range(0, len(radii), self._run):
            yield Limits(self.place_of(problem), problem, 0, radii=tuple(radii[start : start + self._run]))

    def series(self) -> Iterator[Series]:
        """Where draws share their files: all the batches of each such block of draws."""
        for problems in np.split(
            self.problems, np.flatnonzero(np.diff(self._draw_blocks()[self.problems])) + 1
        ):
            yield Series.of([batch for problem in problems.tolist() for batch in self.batches(problem)])

    def _draw_blocks(self) -> Integers:
        """For each problem, a number that those with the same scene, parameters and block of draws share."""
        draws, ks = self.manifest.sizes(("draw", "k"))
        form, draw = np.divmod(np.arange(self._shape[0]) // ks, draws)
        return np.asarray(form * draws + draw // self.layout.draws_per_file)

    def count_blocks(self) -> int:
        return int(self._work.sum())

    def count_batches(self, blocks: int) -> int:
        """About how many batches so many blocks make, at the rate measured so far."""
        sizes = [
            self.timing.blocks_per_batch(n, self._seeds_per_block, most)
            for n, most in enumerate(self._blocks_per_batch)
        ]
        batches = self._series_count or np.ceil(self._work.sum(axis=(2, 3)) / sizes).sum()
        return math.ceil(batches * blocks / max(self.count_blocks(), 1))

    def count_tasks(self) -> int:
        if self._series_count:
            return self._series_count
        batches = -(-self._work.sum(axis=(2, 3)) // self._blocks_per_batch) + self._restoring
        limits = -(-self.needs_limit.sum(axis=1) // self._run)
        truths = np.unique(self._shared_by(self.layout.dims_of(variables.TRUTH))[self.problems])
        solves = np.unique(self.solve_of[self.problems])
        shared = (
            len(truths)
            + len(solves) * len(self.shares) * (2 if self.layout.draws_per_file else 1)
            + len(self.problems)
            + np.count_nonzero(batches)
            + limits.sum()
        )
        return int(batches.sum() + shared)

    def methods_needed(self) -> dict[str, int]:
        """How many cells each method must image."""
        imaged = self.wanted & (self._missing_bits != PICTURE_BIT)
        counts = imaged.sum(axis=tuple(n for n, dim in enumerate(self.layout.dims) if dim != "method"))
        return {
            name: int(count)
            for name, count in zip(self.manifest.study.axes["method"], counts, strict=True)
            if count
        }

    def count_without_outputs(self) -> int:
        declares = per_method(self.manifest.study, [bool(each.outputs) for each in self.methods.values()])
        if not (done := self.cells & declares & (self.status == variables.DONE)).any():
            return 0
        return int(
            np.sum(done & (stored_values(self._path, variables.SCORED, self.manifest) & OUTPUTS_BIT == 0))
        )

    def _find_missing_bits(self, metrics: set[str]) -> Integers:
        """The metrics that the study's done cells lack. Without stored images, format 1's cells go without."""
        done = self.cells & (self.status == variables.DONE)
        if not done.any():
            return np.zeros((), np.int64)
        bits = sum(
            self.layout.bit(variable) for variable in self.layout.cell_values if variable.name in metrics
        )
        bits |= PICTURE_BIT * self.layout.has(variables.INDICATOR)
        return np.where(done, bits & ~stored_values(self._path, variables.SCORED, self.manifest), 0)

    def _solves(self) -> Integers:
        """For each problem, the first that has the same scene and k: a scene need not use every parameter."""
        numbers = np.arange(self._shape[0]).reshape(self.manifest.sizes(self._problem_dims))
        study = self.manifest.study
        for position, scene in enumerate(study.scene):
            used = (*study.scenes.uses(scene), "k")
            first = tuple(slice(None if dim in used else 1) for dim in self._problem_dims[1:])
            numbers[position] = numbers[position][first]
        return numbers.ravel()

    def _size_batches(self, study: Study, has_own_metrics: bool) -> None:
        wanted, size = self.wanted.reshape(self._shape), self.manifest.block
        in_blocks = np.logical_or.reduceat(wanted, np.arange(0, self._shape[3], size), axis=3)
        self._work = np.asarray(in_blocks.any(axis=4))

        # By [sampling, whether noisy, variant], as `Timing` has them. Without noise, a block's seeds count once.
        noisy = self._along("noise", np.array(self.manifest.study.axes["noise"]) > 0, self._setting_dims)
        cells = np.stack([wanted[:, :, kind].sum(axis=(0, 2, 3)) for kind in (~noisy, noisy)], axis=1)
        distinct = np.stack([in_blocks[:, :, ~noisy].sum(axis=(0, 2, 3)), cells[:, 1]], axis=1)
        workloads = costs.Workloads(study)
        self._cost = np.array(
            [[self._variant_seconds(workloads, s, kind) for kind in (False, True)] for s in self.samplings]
        )
        is_known = np.array(
            [bool(self.methods[v["method"]].cost) and not has_own_metrics for v in self.variants]
        )
        self.timing = Timing(cells, np.where(is_known, self._cost * distinct / np.maximum(cells, 1), np.nan))
        self.seconds = float(np.sum(distinct * self._cost))
        target = float(np.clip(self.seconds / 64, SHORTEST_BATCH, LONGEST_BATCH))
        self._seeds_per_block = min(size, len(self.asked["seed"]))
        full_block = ((self._cost * (distinct > 0)).sum(axis=2) * [1, self._seeds_per_block]).max(axis=1)
        self._blocks_per_batch = np.clip(np.ceil(target / (full_block + 1e-9)), 1, MAX_BLOCKS).astype(int)
        self._run = math.ceil(target / costs.limit_seconds(study))

        # A batch without cells restores shared arrays that no cell's batch would bring.
        busy = np.asarray(self._work.any(axis=(2, 3)))
        self._restoring = self.needs_reference & ~busy
        first = int(np.argmax(self._asked_mask(self._sampling_dims).ravel()))
        self._restoring[:, first] |= (self.needs_truth | self.needs_phased) & ~busy.any(axis=1)
        problems = np.flatnonzero((busy | self._restoring).any(axis=1) | self.needs_limit.any(axis=1))
        self.problems: Integers = problems
        self._series_count = 0
        if self.layout.sharded == "draw":
            self._series_count = len(np.unique(self._draw_blocks()[problems]))
        else:
            self.problems = problems[np.argsort(self.solve_of[problems], kind="stable")]

    def _variant_seconds(self, workloads: costs.Workloads, sampling: Place, is_noisy: bool) -> list[float]:
        """A method runs once for each value of its own options, and is scored once for each M as well."""
        seconds, imaged, scored = [], set(), set()
        for variant in self.variants:
            method, work = self.methods[variant["method"]], workloads.at(sampling | variant, is_noisy)
            band = self.manifest.study.setup.value(variant.values, "band")
            key = variant["method"], band, *self.layout.options_of(method, variant).items()
            images = band if method.takes(SEVERAL_FREQUENCIES) else int(band == 1)
            seconds.append(
                (0 if key in imaged else images * costs.image_seconds(method, work))
                + (
                    costs.COPYING_SECONDS
                    if (key, work.M) in scored or method.name == NO_METHOD
                    else costs.scoring_seconds(work)
                )
            )
            imaged.add(key)
            scored.add((key, work.M))
        return seconds

    def _block(self, problem: int, sampling: int, setting: int, number: int) -> Block:
        seeds = slice(number * self.manifest.block, (number + 1) * self.manifest.block)
        index = problem, sampling, setting
        return Block(
            self.manifest.place(self._setting_dims, setting),
            int(np.ravel_multi_index((*index, seeds.start, 0), self._shape)),
            seeds.start,
            np.array(self.manifest.study.axes["seed"][seeds]),
            self.wanted.reshape(self._shape)[index][seeds],
            np.broadcast_to(self._missing_bits, self.status.shape).reshape(self._shape)[index][seeds],
            needs_data=~variables.is_finished(self.status.reshape(self._shape)[index][seeds]).any(axis=1),
        )

    def _lacking(self, shared: Iterable[Variable], further: tuple[str, ...]) -> Mask:
        """Where the study asks for one of the variables and the store lacks it, [problem, `further` axes]."""
        kept = (*self._problem_dims, *further)
        lacking = np.zeros(self.manifest.sizes(kept), bool)
        for variable in filter(self.layout.has, shared):
            own = self.layout.dims_of(variable)
            absent = self._absent(variable).reshape(self.manifest.spread(own)) & self._asked_mask(
                {*own, *kept}
            )
            lacking |= absent.any(axis=tuple(n for n, dim in enumerate(self.layout.dims) if dim not in kept))
        return lacking.reshape(self._shape[0], -1)

    def _absent(self, variable: Variable) -> Mask:
        if variable.plane:
            return ~stored_files(self._path, variable, self.manifest)
        return np.isnan(stored_values(self._path, variable, self.manifest))

    def _asked_mask(self, dims: Iterable[str]) -> Mask:
        """The study's part of some dimensions, shaped to broadcast against the cells."""
        mask = np.zeros(self.manifest.spread(dims := set(dims)), bool)
        mask[np.ix_(*(self.asked[dim] if dim in dims else [0] for dim in self.layout.dims))] = True
        return mask

    def _along(self, dim: str, values: np.ndarray, dims: tuple[str, ...]) -> np.ndarray:
        """Values along one dimension, repeated over the flattened `dims`."""
        shaped = values.reshape([-1 if each == dim else 1 for each in dims])
        return np.broadcast_to(shaped, self.manifest.sizes(dims)).ravel()

    def _shared_by(self, dims: tuple[str, ...]) -> Integers:
        """For each problem, a number that is the same for those that agree along `dims`."""
        numbers = np.arange(math.prod(self.manifest.sizes(dims))).reshape(
            self.manifest.spread(dims)[: len(self._problem_dims)]
        )
        return np.broadcast_to(numbers, self.manifest.sizes(self._problem_dims)).ravel()
