"""Finding damaged and missing chunks. Nothing here writes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import zarr

from fmcore.arrays import Mask
from fmcore.imaging.registry import METHODS
from sweeps.storage.contents import open_array, stored_values
from sweeps.storage.manifest import Manifest
from sweeps.storage.members import Member
from sweeps.study import variables
from sweeps.study.axes import Stage
from sweeps.study.variables import Variable

# Whatever the scene, these are numbers wherever a cell relies on them.
NEVER_NAN = (
    variables.FORWARD_ERROR,
    variables.OPERATOR_NORM,
    variables.LIMIT_NORM,
    variables.LIMIT_ERROR,
    variables.LIMIT_SHARP_ERROR,
    variables.LIMIT_DRAWN,
)
WITH_FAR_FIELD = [name for name, method in METHODS.items() if method.has_far_field]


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
    return member.labels is not None or member.variable in (variables.RESOLVED, variables.RESOLVING_L)


def is_bookkeeping(member: Member) -> bool:
    return member.variable in (variables.STATUS, variables.ERROR, variables.SCORED)


class Inspector:
    """Results are judged against `status` and the ledger, so those must be sound by the time one is inspected."""

    def __init__(self, path: Path, manifest: Manifest) -> None:
        self._path, self._manifest = path, manifest

    @cached_property
    def status(self) -> np.ndarray:
        return stored_values(self._path, variables.STATUS, self._manifest)

    @cached_property
    def scored(self) -> np.ndarray:
        return stored_values(self._path, variables.SCORED, self._manifest)

    def inspect(self, member: Member) -> Iterator[Damage]:
        """The files that cannot be read, or that lack something which a finished cell relies on."""
        array, variable = open_array(self._path / member.path), member.variable
        fixed = {dim: slice(position, position + 1) for dim, position in member.fixed.positions.items()}
        relied_on = filled = None
        if not (is_derived(member) or is_bookkeeping(member)):
            cells = self._reliant(variable)
            relied_on, filled = (
                self._along(member, fixed, each) for each in (cells, self._never_nan(variable, cells))
            )
        lengths = array.shards or array.chunks
        for position in np.ndindex(
            *(-(-size // length) for size, length in zip(array.shape, lengths, strict=True))
        ):
            region = tuple(
                slice(n * length, (n + 1) * length) for n, length in zip(position, lengths, strict=True)
            )
            file = self._path / member.path / array.metadata.encode_chunk_key(position)
            if file.exists():
                sound = _is_sound(array, region, None if filled is None else filled[region[: filled.ndim]])
            else:
                sound = not is_derived(member) and (
                    relied_on is None or not relied_on[region[: relied_on.ndim]].any()
                )
            if not sound:
                yield Damage(member, file, dict(zip(member.sizes, region, strict=True)) | fixed)

    def _reliant(self, variable: Variable) -> Mask:
        cells = (
            self.status == variables.DONE
            if variable.stage == Stage.IMAGE
            else variables.is_finished(self.status)
        )
        bit = self._manifest.layout.bit(variable)
        return cells & (self.scored & bit > 0) if bit else cells

    def _never_nan(self, variable: Variable, cells: Mask) -> Mask:
        if variable.name in variables.FAR_FIELD_ERRORS:
            return cells & np.isin(self._manifest.study.spread("method"), WITH_FAR_FIELD)
        return cells & bool(variable.plane or variable in NEVER_NAN)

    def _along(self, member: Member, fixed: dict[str, slice], cells: Mask) -> Mask:
        dims = self._manifest.layout.dims
        others = tuple(axis for axis, dim in enumerate(dims) if dim not in member.sizes)
        return np.asarray(cells[tuple(fixed.get(dim, slice(None)) for dim in dims)].any(others))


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
