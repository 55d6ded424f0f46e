"""Removing damaged chunks, and marking what they held as still to do."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from sweeps.storage.access import Lease, exclusive, store_errors
from sweeps.storage.damage import Damage, Inspector, is_bookkeeping, is_derived
from sweeps.storage.growth import settle, write_manifest
from sweeps.storage.layout import Layout
from sweeps.storage.manifest import Manifest
from sweeps.storage.members import members
from sweeps.study import variables


def verify(path: Path) -> list[str]:
    """Read every chunk. Remove the bad ones, have the next run recompute them, and return their names."""
    Manifest.read(path)  # so that no lock is left in a folder that is not a store
    with exclusive(path) as lease, store_errors(path):
        manifest = Manifest.read(path)
        bad_files = _mend_frame(lease, manifest)
        inspector, arrays = Inspector(lease.root, replace(manifest, settled=True)), list(members(manifest))
        for member in filter(is_bookkeeping, arrays):
            for damage in inspector.inspect(member):
                damage.file.unlink()
                bad_files.append(damage.file)

        results = [member for member in arrays if not (is_derived(member) or is_bookkeeping(member))]
        losses = [damage for member in results for damage in inspector.inspect(member)]
        for damage in losses:
            _forget(lease, manifest.layout, damage)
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
        elif is_derived(member):
            bad_files += [damage.file for damage in Inspector(lease.root, manifest).inspect(member)]
    if bad_files or not manifest.settled:
        write_manifest(lease, replace(manifest, settled=False))
        for file in bad_files:
            file.unlink(missing_ok=True)
        settle(lease, manifest)
    return bad_files if manifest.settled else []


def _forget(lease: Lease, layout: Layout, damage: Damage) -> None:
    """The mark goes before the file, so that an interruption leaves nothing marked done without its data."""
    if "seed" in damage.member.sizes:
        lease.array(variables.STATUS.name)[damage.index(layout.dims)] = variables.PENDING
    elif guard := damage.member.variable.guard:
        with suppress(
            ValueError, RuntimeError
        ):  # the guard's own chunk is damaged, and is removed in its turn
            lease.array(layout.path(guard))[damage.index(layout.dims_of(guard))] = np.nan
    damage.file.unlink(missing_ok=True)
