"""Copying finished cells from an older store, which is only read."""

from collections.abc import Iterator
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmcore.arrays import Integers, Mask
from fmcore.methods.registry import WITH_BORROWED_ERRORS
from sweeps.storage.access import Lease, store_errors
from sweeps.storage.contents import current_status, stored_values
from sweeps.storage.damage import Inspector, is_bookkeeping, is_derived
from sweeps.storage.files import open_array, size
from sweeps.storage.layout import OUTPUTS_BIT, Place, chunk_name
from sweeps.storage.manifest import Manifest
from sweeps.storage.matching import counterparts, is_same_plugin, mismatch, stays_inside
from sweeps.storage.members import members
from sweeps.storage.recorder import Results, SharedValues
from sweeps.storage.shards import PlaneWriter
from sweeps.study import variables
from sweeps.study.axes import Stage
from sweeps.study.variables import Variable

# The cells copied between two records of progress.
CELLS_AT_A_TIME = 1024

Positions = dict[str, NDArray[Any]]


class ReuseSource:
    """An old store, as a source for the cells of `new`. Whatever is damaged in it is left to be computed."""

    def __init__(self, path: Path, old: Manifest, new: Manifest, is_own: bool = False) -> None:
        """It `is_own` if it is the new store itself, whose cells are then copied along their unused options."""
        self.path, self._old, self._new, self.is_own = path, old, new, is_own
        self._array = cache(lambda name: open_array(path / name))
        self.versions, self.mismatch = old.versions, mismatch(old, new)
        self.offered: Mask = np.zeros(new.study.shape, bool)
        if not self.mismatch:
            with store_errors(path):
                self._survey()

    def copy(self, lease: Lease, wanted: Mask) -> Iterator[Results]:
        """Write the large arrays of the `wanted` cells that it offers, and yield their numbers to be recorded."""
        layout = self._new.layout
        per_group = np.prod(self._new.sizes(layout.dims_at(Stage.EXPERIMENT, Stage.DATA, Stage.IMAGE)))
        cells = np.flatnonzero(wanted & self.offered)
        writer, waiting = PlaneWriter(lease, layout), list[Results]()
        for group in np.split(cells, np.flatnonzero(np.diff(cells // per_group)) + 1) if len(cells) else ():
            for start in range(0, len(group), CELLS_AT_A_TIME):
                waiting.append(self._copy_cells(lease, writer, group[start : start + CELLS_AT_A_TIME]))
                if len(waiting) >= max(layout.draws_per_file, 1):
                    writer.flush()
                    yield from waiting
                    waiting = []
        writer.flush()
        yield from waiting

    def _survey(self) -> None:
        inspector, quick = (Inspector(self.path, self._old, thorough) for thorough in (True, False))
        self._status, self._scored = current_status(self.path, self._old), inspector.scored
        finished = variables.is_finished(self._status)
        self._unsound: set[Variable | None] = set()
        for member in members(self._old) if finished.any() else ():
            if (
                (member.variable.plane and not member.variable.output)
                or is_derived(member)
                or is_bookkeeping(member)
                or member.variable is variables.ERROR
            ):
                continue  # large arrays are checked as they are read
            for damage in (quick if member.variable.plane else inspector).inspect(member):
                if member.variable.stage == Stage.IMAGE:
                    finished[damage.index(self._old.layout.dims)] = False
                else:
                    self._unsound |= {member.variable, member.variable.guard}
        if self._old.study.scenes.radius != self._new.study.scenes.radius:
            finished &= self._is_drawn_alike()
        self._source, exists = counterparts(self._old, self._new, finished)
        self.offered |= exists & finished[tuple(self._source.values())]

    def _is_drawn_alike(self) -> Mask:
        """The old cells whose scene is also the first that lies inside the new study's receivers."""
        old, study = self._old, self._new.study
        reach, redraws = (
            stored_values(self.path, each, old).reshape(old.spread(old.layout.dims_of(each)))
            for each in (variables.REACH, variables.REDRAWS)
        )
        is_first = (redraws == 0) | (study.scenes.radius < old.study.scenes.radius)
        return np.asarray(is_first & stays_inside(reach, study))

    def _copy_cells(self, lease: Lease, writer: PlaneWriter, cells: Integers) -> Results:
        """The cells share their scene, k and the size of their matrices."""
        shape, layout = self._new.study.shape, self._new.layout
        new = dict(zip(layout.dims, index := np.unravel_index(cells, shape), strict=True))
        old = {dim: np.broadcast_to(positions, shape)[index] for dim, positions in self._source.items()}
        is_done, is_whole = self._status[tuple(old.values())] == variables.DONE, np.ones(len(cells), bool)
        unsound = set(self._unsound)
        for variable in layout.variables:
            if variable.plane and self._counterpart(variable):
                rows = np.flatnonzero(self._hold(variable, old, is_done))
                lost = self._copy_planes(lease, writer, variable, _rows(old, rows), _rows(new, rows))
                if "seed" in layout.dims_of(variable):
                    is_whole[rows[lost]] = False
                elif lost.any():
                    unsound.add(layout.guard_of(variable))

        results, old, new = Results.blank(layout, cells[is_whole]), _rows(old, is_whole), _rows(new, is_whole)
        if is_whole.any():
            results.skipped = dict.fromkeys(np.flatnonzero(~is_done[is_whole]).tolist(), "")
            with store_errors(self.path):
                self._read_cell_values(results, old)
                results.shared = self._shared_values(old, new, unsound)
        return results

    def _counterpart(self, variable: Variable) -> Variable | None:
        """The old store's variable that means the same, if it has one and that is not this very array."""
        old, new = self._old.layout, self._new.layout
        if variable.output:
            is_same = old.outputs.get(variable.output) == new.outputs[variable.output]
            return old.output_variables[variable.output] if is_same else None
        if variable.name in new.metrics:
            return variable if is_same_plugin(self._old, self._new, "metrics", variable.name) else None
        is_there = variable.name in (*old.names, *old.random) and not (
            self.is_own and variable.stage < Stage.IMAGE
        )
        return variable if is_there else None

    def _hold(self, variable: Variable, old: Positions, is_done: Mask) -> Mask:
        """Which of the old cells have an image or a matrix of this variable."""
        if not variable.output:
            return is_done | (variable is not variables.INDICATOR)
        index = tuple(old.values())
        is_declared = np.broadcast_to(self._old.declares(variable.output), self._status.shape)[index]
        return is_done & is_declared & (self._scored[index] & OUTPUTS_BIT > 0)

    def _read_cell_values(self, results: Results, old: Positions) -> None:
        layout, index = self._new.layout, tuple(old.values())
        results.scored |= self._scored[index] & OUTPUTS_BIT
        for variable in layout.cell_values:
            if source := self._counterpart(variable):
                results.values[variable.name][:] = self._array(source.name).vindex[index]
                results.scored |= (self._scored[index] & self._old.layout.bit(source) > 0) * layout.bit(
                    variable
                )
        is_borrowed = np.take(self._old.study.axes["method"], old["method"]) == WITH_BORROWED_ERRORS
        for name in results.values.keys() & variables.FAR_FIELD_ERRORS:
            results.values[name][is_borrowed] = np.nan

    def _shared_values(self, old: Positions, new: Positions, unsound: set[Variable | None]) -> SharedValues:
        shared: SharedValues = {}
        for variable in self._new.layout.shared_values.values():
            if self._counterpart(variable) and variable not in unsound:
                targets, rows = self._distinct(variable, new)
                index = tuple(old[dim][rows] for dim in self._old.layout.dims_of(variable))
                values = np.asarray(self._array(self._old.layout.path(variable)).vindex[index])
                shared |= {
                    (variable.name, tuple(at)): value
                    for at, value in zip(targets.tolist(), values, strict=True)
                }
        return shared

    def _distinct(self, variable: Variable, new: Positions) -> tuple[Integers, Integers]:
        """The variable's entries that the cells rely on, as indices (n, dims), and the row of one cell for each."""
        index = np.column_stack([new[dim] for dim in self._new.layout.dims_of(variable)])
        return np.unique(index, axis=0, return_index=True)

    def _copy_planes(
        self, lease: Lease, writer: PlaneWriter, variable: Variable, old: Positions, new: Positions
    ) -> Mask:
        """Copy the images or matrices of some cells, a file at a time; return which cells lack theirs."""
        layout, dims = self._new.layout, self._new.layout.dims_of(variable)
        entries: dict[tuple[int, ...], list[int]] = {}
        seeds = new["seed"] if "seed" in dims else np.zeros_like(new["seed"])
        for row, entry in enumerate(zip(*(new[dim] for dim in dims if dim != "seed"), seeds, strict=True)):
            entries.setdefault(entry, []).append(row)
        lost = np.zeros(len(new["seed"]), bool)
        for _, same_place in groupby(sorted(entries), key=lambda entry: entry[:-1]):
            sharers = [entries[entry] for entry in same_place]
            firsts = [rows[0] for rows in sharers]
            place = _place(self._new, new, firsts[0])
            if (
                not {"seed", layout.sharded} & {*dims}
                and _file(lease.root, self._new, variable, place).exists()
            ):
                continue
            for rows, plane in zip(
                sharers, self._read(self._counterpart(variable) or variable, _rows(old, firsts)), strict=True
            ):
                if plane is None:
                    lost[rows] = True
                else:
                    writer.add(variable, place | Place({"seed": int(new["seed"][rows[0]])}), plane)
        return lost

    def _read(self, variable: Variable, old: Positions) -> Iterator[np.ndarray | None]:
        """The planes of cells that differ in their seed alone; None for one that is damaged or missing."""
        place, dims = _place(self._old, old, 0), self._old.layout.dims_of(variable)
        for _, run in groupby(old["seed"].tolist(), key=lambda seed: seed // self._old.block):
            at = place.positions | {"seed": (seeds := np.array(list(run)))}
            try:
                array = self._array(self._old.layout.path(variable, place))
                planes = np.asarray(array.oindex[tuple(at[dim] for dim in dims)]).reshape(
                    len(seeds), *array.shape[len(dims) :]
                )
                is_there = "seed" in dims or size(_file(self.path, self._old, variable, place)) > 0
            except Exception:  # a damaged chunk can surface as almost anything
                planes, is_there = np.zeros(len(seeds)), False
            # An output may well be NaN throughout. The survey has looked for its files.
            yield from (
                p
                if is_there and (variable.output or variable is variables.TRUE_INDEX or not np.isnan(p).all())
                else None
                for p in planes
            )


def _rows(positions: Positions, rows: Mask | Integers | list[int]) -> Positions:
    return {dim: along[rows] for dim, along in positions.items()}


def _place(manifest: Manifest, positions: Positions, row: int) -> Place:
    at = {dim: int(along[row]) for dim, along in positions.items()}
    return Place(at, {dim: manifest.study.axes[dim][position] for dim, position in at.items()})


def _file(root: Path, manifest: Manifest, variable: Variable, place: Place) -> Path:
    """Of an image or matrix that does not depend on the seed."""
    layout = manifest.layout
    array = open_array(root / layout.path(variable, place))
    index = *layout.index(variable, place), *(0 for _ in layout.plane_of(variable))
    index = tuple(np.floor_divide(index, array.shards or array.chunks).tolist())
    return root / layout.path(variable, place) / chunk_name(index)
