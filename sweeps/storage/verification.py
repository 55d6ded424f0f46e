"""Removing damaged chunks, and marking what they held as still to do."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from sweeps.storage.access import Lease, exclusive, store_errors
from sweeps.storage.damage import Damage, Inspector, damaged_files, is_bookkeeping, is_derived
from sweeps.storage.growth import settle, write_manifest
from sweeps.storage.layout import Layout
from sweeps.storage.manifest import Manifest
from sweeps.storage.members import members
from sweeps.study import variables


def can_repair(path: Path) -> bool:
    """Root may write anywhere, but a folder that is marked read-only is meant to stay as it is."""
    return path.is_dir() and os.access(path, os.W_OK) and bool(path.stat().st_mode & 0o222)


def verify(path: Path) -> list[str]:
    """Read every chunk, and return the names of the bad files. Where it may write, it also repairs the store."""
    manifest = Manifest.read(path)  # so that no lock is left in a folder that is not a store
    if not can_repair(path):
        with store_errors(path):
            return damaged_files(path, manifest, thorough=True)
    with exclusive(path) as lease, store_errors(path):
        return repair(lease, Manifest.read(path), thorough=True)


def repair(lease: Lease, manifest: Manifest, thorough: bool) -> list[str]:
    """Remove the bad files, have a run recompute what they held, and return their names."""
    bad_files = _repair_metadata(lease, manifest, thorough)
    inspector = Inspector(lease.root, replace(manifest, settled=True), thorough)
    arrays = list(members(manifest))
    for member in filter(is_bookkeeping, arrays):
        for damage in inspector.inspect(member):
            damage.file.unlink()
            bad_files.append(damage.file)

    results = [member for member in arrays if not (is_derived(member) or is_bookkeeping(member))]
    losses = [damage for member in results for damage in inspector.inspect(member)]
    for damage in losses:
        _forget(lease, manifest.layout, damage, inspector.status)
    return [
        file.relative_to(lease.root).as_posix() for file in bad_files + [damage.file for damage in losses]
    ]


def _repair_metadata(lease: Lease, manifest: Manifest, thorough: bool) -> list[Path]:
    """Metadata, coordinates and the aliasing flags follow from the manifest, so they are repaired at once."""
    inspector, arrays = Inspector(lease.root, manifest, thorough), list(members(manifest))
    bad_files = inspector.bad_metadata(arrays)
    for member in filter(is_derived, arrays):
        if lease.root / member.path / "zarr.json" not in bad_files:
            bad_files += [damage.file for damage in inspector.inspect(member)]
    if bad_files or not manifest.settled:
        write_manifest(lease, replace(manifest, settled=False))
        for file in bad_files:
            file.unlink(missing_ok=True)
        settle(lease, manifest)
    return bad_files if manifest.settled else []


def _forget(lease: Lease, layout: Layout, damage: Damage, status: np.ndarray) -> None:
    """The mark goes before the file, so that an interruption leaves nothing marked done without its data."""
    if "seed" in damage.member.sizes:
        states = status[at := damage.index(layout.dims)]
        is_lost = states == variables.FAILED if damage.member.variable is variables.ERROR else True
        states[is_lost] = variables.PENDING
        lease.array(variables.STATUS.name)[at] = states
    elif guard := layout.guard_of(damage.member.variable):
        # If the guard's own chunk is damaged, it is removed in its turn.
        with suppress(ValueError, RuntimeError):
            lease.array(layout.path(guard))[damage.index(layout.dims_of(guard))] = np.nan
    damage.file.unlink(missing_ok=True)
