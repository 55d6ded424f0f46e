"""Finding damaged and missing chunks, and marking what they held as still to do."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import zarr

from fmcore.arrays import Mask
from sweeps.storage.access import Lease, exclusive, store_errors
from sweeps.storage.growth import settle, write_manifest
from sweeps.storage.layout import Layout
from sweeps.storage.manifest import Manifest
from sweeps.storage.members import Member, members
from sweeps.study import variables

# A finished cell may have NaN in these.
MAY_BE_NAN = {"iou", "best_iou", "auc", "boundary_error", "misfit", "noise_estimate"}


@dataclass(frozen=True)
class Damage:
    """A bad file, and the part of the cells' axes that it covers."""

    member: Member
    file: Path
    region: dict[str, slice]

    def index(self, dims: tuple[str, ...]) -> tuple[slice, ...]:
        return tuple(self.region.get(dim, slice(None)) for dim in dims)


def verify(path: Path) -> list[str]:
    """Read every chunk. Remove the bad ones, have the next run recompute them, and return their names."""
    Manifest.read(path)  # so that no lock is left in a folder that is not a store
    with exclusive(path) as lease, store_errors(path):
        manifest = Manifest.read(path)
        bad_files = _mend_frame(lease, manifest)
        by_name = {member.path: member for member in members(manifest)}
        layout = manifest.layout
        for variable in (variables.STATUS, variables.ERROR):
            for damage in _inspect(lease, layout, by_name.pop(layout.path(variable)), done=None):
                damage.file.unlink()
                bad_files.append(damage.file)

        done = np.asarray(lease.array(variables.STATUS.name)[...]) == variables.DONE
        results = [member for member in by_name.values() if not _is_derived(member)]
        losses = [damage for member in results for damage in _inspect(lease, layout, member, done)]
        for damage in losses:
            _forget(lease, layout, damage)
        return [str(file.relative_to(lease.root)) for file in bad_files + [damage.file for damage in losses]]


def _mend_frame(lease: Lease, manifest: Manifest) -> list[Path]:
    """Metadata, coordinates and the aliasing flags follow from the manifest, so they are mended at once."""
    bad_files = []
    for member in members(manifest):
        try:
            intact = lease.array(member.path).shape == member.shape
        except Exception:  # Zarr has no one error for metadata that it cannot parse
            intact = False
        if not intact:
            bad_files.append(lease.root / member.path / "zarr.json")
        elif _is_derived(member):
            bad_files += [damage.file for damage in _inspect(lease, manifest.layout, member, done=None)]
    if bad_files or not manifest.settled:
        write_manifest(lease, replace(manifest, settled=False))
        for file in bad_files:
            file.unlink(missing_ok=True)
        settle(lease, replace(manifest, settled=False))
    return bad_files if manifest.settled else []


def _is_derived(member: Member) -> bool:
    return member.labels is not None or member.variable in (variables.RESOLVED, variables.RESOLVING_L)


def _inspect(lease: Lease, layout: Layout, member: Member, done: Mask | None) -> Iterator[Damage]:
    """The files that cannot be read, or that lack something which a `done` cell relies on."""
    array, dims = lease.array(member.path), tuple(member.sizes)
    fixed = {dim: slice(position, position + 1) for dim, position in member.fixed.positions.items()}
    relied_on = None
    if done is not None:
        others = tuple(axis for axis, dim in enumerate(layout.dims) if dim not in dims)
        relied_on = np.asarray(done[tuple(fixed.get(dim, slice(None)) for dim in layout.dims)].any(others))
    lengths = array.shards or array.chunks
    for position in np.ndindex(
        *(-(-size // length) for size, length in zip(array.shape, lengths, strict=True))
    ):
        region = tuple(
            slice(n * length, (n + 1) * length) for n, length in zip(position, lengths, strict=True)
        )
        file = lease.root / member.path / array.metadata.encode_chunk_key(position)
        wanted = None if relied_on is None else relied_on[region[: relied_on.ndim]]
        if file.exists():
            sound = _is_sound(array, region, None if member.variable.name in MAY_BE_NAN else wanted)
        else:
            sound = not _is_derived(member) and (wanted is None or not wanted.any())
        if not sound:
            yield Damage(member, file, dict(zip(dims, region, strict=True)) | fixed)


def _is_sound(array: zarr.Array, region: tuple[slice, ...], wanted: Mask | None) -> bool:
    try:
        values = np.asarray(array[region])
    except PermissionError:
        raise
    except Exception:  # a wrong length in a damaged header can surface as almost anything
        return False
    return wanted is None or not np.isnan(values[wanted]).any()


def _forget(lease: Lease, layout: Layout, damage: Damage) -> None:
    """The mark goes before the file, so that an interruption leaves nothing marked done without its data."""
    variable = damage.member.variable
    if "seed" in damage.member.sizes:
        lease.array(variables.STATUS.name)[damage.index(layout.dims)] = variables.PENDING
    elif variable in (variables.FAR_FIELD, variables.REFERENCE):
        lease.array(variables.OPERATOR_NORM.name)[damage.index(layout.dims_of(variables.OPERATOR_NORM))] = (
            np.nan
        )
    damage.file.unlink(missing_ok=True)
