"""Finding damaged and missing chunks. Nothing here writes."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from fmcore.arrays import Mask
from fmcore.methods.registry import WITH_FAR_FIELD
from sweeps.errors import RunError
from sweeps.storage import files
from sweeps.storage.contents import stored_values
from sweeps.storage.layout import chunk_name
from sweeps.storage.manifest import Manifest
from sweeps.storage.members import Member, members
from sweeps.study import variables
from sweeps.study.axes import Stage
from sweeps.study.methods import band_of_cells, per_method
from sweeps.study.variables import Variable

# Whatever the scene, these are numbers wherever a cell relies on them.
NEVER_NAN = (
    variables.FORWARD_ERROR,
    variables.OPERATOR_NORM,
    variables.LIMIT_NORM,
    variables.LIMIT_ERROR,
    variables.LIMIT_SHARP_ERROR,
)


@dataclass(frozen=True)
class Damage:
    """A bad file, and the part of the cells' axes that it covers."""

    member: Member
    file: Path
    region: dict[str, slice]

    def index(self, dims: tuple[str, ...]) -> tuple[slice, ...]:
        return tuple(self.region.get(dim, slice(None)) for dim in dims)


def is_derived(member: Member) -> bool:
    """Whether it follows from the manifest alone."""
    return member.labels is not None or member.values is not None


def is_bookkeeping(member: Member) -> bool:
    return member.variable in (variables.STATUS, variables.SCORED)


def damaged_files(
    path: Path, manifest: Manifest, thorough: bool, arrays: Iterable[Member] | None = None
) -> list[str]:
    """The names of the bad files. Results cannot be judged while `status` or the ledger is unsound."""
    inspector = Inspector(path, manifest, thorough)
    arrays = list(members(manifest) if arrays is None else arrays)
    found = inspector.bad_metadata(arrays)
    readable = [member for member in arrays if path / member.path / "zarr.json" not in found]
    found += [
        damage.file for member in filter(is_bookkeeping, readable) for damage in inspector.inspect(member)
    ]
    if not any(file.parent.name in (variables.STATUS.name, variables.SCORED.name) for file in found):
        found += [
            damage.file
            for member in readable
            if not is_bookkeeping(member)
            for damage in inspector.inspect(member)
        ]
    return [file.relative_to(path).as_posix() for file in found]


def require_whole(path: Path, manifest: Manifest, arrays: Iterable[Member]) -> None:
    """Zarr reads a file that is not there as NaN, which would pass for a result."""
    if lost := damaged_files(path, manifest, False, arrays):
        others = f" and {len(lost) - 1:,} more files are" if lost[1:] else " is"
        raise RunError(
            f"{path} is damaged: {lost[0]}{others} missing or empty; run: fmsweep status --verify {path}"
        )


class Inspector:
    """Results are judged against `status` and the ledger, so those must be sound by the time one is inspected.

    Unless it is `thorough`, it only looks whether files are there and not empty, which is quick.
    """

    def __init__(self, path: Path, manifest: Manifest, thorough: bool = True) -> None:
        self._path, self._manifest, self._thorough = path, manifest, thorough

    @cached_property
    def status(self) -> np.ndarray:
        return stored_values(self._path, variables.STATUS, self._manifest)

    @cached_property
    def scored(self) -> np.ndarray:
        return stored_values(self._path, variables.SCORED, self._manifest)

    @cached_property
    def has_limits(self) -> Mask:
        """The cells whose limits for L → ∞ are stored. If that record is damaged, a run computes them again."""
        with suppress(ValueError, RuntimeError):
            drawn = stored_values(self._path, variables.LIMIT_DRAWN, self._manifest) == 1
            dims = self._manifest.layout.dims_of(variables.LIMIT_DRAWN)
            return np.broadcast_to(drawn.reshape(self._manifest.spread(dims)), self.status.shape)
        return np.broadcast_to(False, self.status.shape)

    def bad_metadata(self, arrays: list[Member]) -> list[Path]:
        """The files that describe these arrays and their groups, where they are lost or wrong."""
        groups = dict.fromkeys((self._path / member.path).parent for member in arrays if "/" in member.path)
        bad = [group for group in groups if _metadata(group).get("node_type") != "group"]
        bad += [self._path / member.path for member in arrays if not self._is_described(member)]
        return [folder / "zarr.json" for folder in bad]

    def inspect(self, member: Member) -> Iterator[Damage]:
        """The files that cannot be read, or that lack something which a finished cell relies on."""
        folder, variable = self._path / member.path, member.variable
        fixed = {dim: slice(position, position + 1) for dim, position in member.fixed.positions.items()}
        if not (
            lengths := _metadata(folder).get("chunk_grid", {}).get("configuration", {}).get("chunk_shape")
        ):
            raise ValueError(f"{member.path}/zarr.json is lost")
        # The cells first and the files second, since a run writes them the other way round.
        cells, filled = None if is_derived(member) else self._reliant(variable), None
        needed = np.ones(member.shape, bool) if cells is None else self._along(member, fixed, cells)
        for axis in range(needed.ndim):
            needed = np.logical_or.reduceat(needed, np.arange(0, needed.shape[axis], lengths[axis]), axis)
        sizes, array = files.sizes(folder), files.open_array(folder) if self._thorough else None
        if array is not None and cells is not None:
            filled = self._along(member, fixed, self._never_nan(variable, cells))
        for position in np.ndindex(*needed.shape, *[1] * (len(member.shape) - needed.ndim)):
            name = chunk_name(position)
            region = tuple(
                slice(n * length, (n + 1) * length) for n, length in zip(position, lengths, strict=True)
            )
            if name not in sizes:
                sound = not needed[position[: needed.ndim]]
            else:
                sound = sizes[name] > 0 and (
                    array is None
                    or _is_sound(array, region, None if filled is None else filled[region[: filled.ndim]])
                )
            if not sound:
                yield Damage(member, folder / name, dict(zip(member.sizes, region, strict=True)) | fixed)

    def _is_described(self, member: Member) -> bool:
        if not self._thorough:  # a run may be extending it just now
            shape = _metadata(self._path / member.path).get("shape", ())
            return len(shape) == len(member.shape) and all(np.greater_equal(shape, member.shape))
        try:
            return files.open_array(self._path / member.path).shape == member.shape
        except PermissionError:
            raise
        except Exception:  # Zarr has no one error for metadata that it cannot parse
            return False

    def _reliant(self, variable: Variable) -> Mask:
        if variable in (variables.STATUS, variables.SCORED, variables.LIMIT_DRAWN):
            # Without these, work only counts as still to do.
            return np.broadcast_to(False, self._manifest.study.shape)
        if variable.guard is variables.LIMIT_DRAWN and self._manifest.layout.has(variable.guard):
            return self.has_limits
        if variable is variables.ERROR:
            return np.asarray(self.status == variables.FAILED)
        cells = (
            self.status == variables.DONE
            if variable.stage == Stage.IMAGE
            else variables.is_finished(self.status)
        )
        if variables.RANDOM in variable.extras:
            study = self._manifest.study
            used = [variable.name in study.scenes.variables_of(scene) for scene in study.scene]
            cells = cells & np.reshape(used, study.spread("scene").shape)
        if variable.output:
            cells = cells & self._manifest.declares(variable.output)
        bit = self._manifest.layout.bit(variable)
        return cells & (self.scored & bit > 0) if bit else cells

    def _never_nan(self, variable: Variable, cells: Mask) -> Mask:
        if variable.name in variables.FAR_FIELD_ERRORS:
            methods = self._manifest.methods.values()
            estimates = [each.name in WITH_FAR_FIELD and bool(each.function) for each in methods]
            study = self._manifest.study
            return cells & per_method(study, estimates) & (band_of_cells(study) == 1) & study.setup.is_usual
        return cells & bool(
            (variable.plane and not variable.output and variable is not variables.TRUE_INDEX)
            or variable in NEVER_NAN
        )

    def _along(self, member: Member, fixed: dict[str, slice], cells: Mask) -> Mask:
        dims = self._manifest.layout.dims
        others = tuple(axis for axis, dim in enumerate(dims) if dim not in member.sizes)
        return np.asarray(cells[tuple(fixed.get(dim, slice(None)) for dim in dims)].any(others))


def _metadata(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(files.read(folder / "zarr.json")))
    except (ValueError, TypeError):
        return {}


def _is_sound(array: zarr.Array, region: tuple[slice, ...], filled: Mask | None) -> bool:
    try:
        values = np.asarray(array[region])
    except PermissionError:
        raise
    except Exception:  # a wrong length in a damaged header can surface as almost anything
        return False
    if filled is None or not filled.any():
        return True
    # A matrix is NaN where it has no receiver, so only a wholly blank one is lost.
    return not np.isnan(values[filled]).reshape(filled.sum(), -1).all(axis=1).any()
