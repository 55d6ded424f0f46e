"""The right to write to a store, which one run holds at a time.

Every file is written in the run's own staging folder and then renamed into place. The next run removes
that folder first, so a worker that outlived its driver can no longer write anything. Each worker has its own folder
in there, which is removed in the same way when the run loses that worker.
"""

import os
import shutil
import socket
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import zarr
from filelock import Timeout
from zarr.abc.store import Store
from zarr.core.buffer import Buffer
from zarr.storage import LocalStore, WrapperStore

from fmcore.errors import InputError
from sweeps.errors import RunError
from sweeps.storage.locks import acquired
from sweeps.storage.sidecar_files import is_system_file

# Inside an array's folder, where Zarr readers do not look for members and so do not warn.
WORK = Path("status", ".writer")
HOLDER = "holder.txt"


class _StagedStore(WrapperStore[Store]):
    def __init__(self, lease: "Lease") -> None:
        super().__init__(LocalStore(lease.root))
        self.lease = lease

    async def set(self, key: str, value: Buffer) -> None:
        self.lease.write(key, value.to_bytes())

    async def set_if_not_exists(self, key: str, value: Buffer) -> None:
        if not (self.lease.root / key).exists():
            await self.set(key, value)


@dataclass(frozen=True)
class Lease:
    """What the driver and its workers need in order to write to the store at `root`."""

    root: Path
    staging: Path

    @property
    def store(self) -> Store:
        return _StagedStore(self)

    def array(self, name: str) -> zarr.Array:
        # Chunks that hold only the fill value are written too, so that an absent file always means a loss.
        return zarr.open_array(self.store, path=name, mode="r+", zarr_format=3).with_config(
            {"write_empty_chunks": True}
        )

    def opened(self, name: str) -> zarr.Array:
        """`array`, opened once. For when the store has its shape, which then lasts as long as the lease."""
        return _opened(self, name)

    def for_worker(self, name: str) -> "Lease":
        """One that can be revoked on its own."""
        with store_errors(self.root):
            (self.staging / name).mkdir(exist_ok=True)
        return Lease(self.root, self.staging / name)

    def revoke_from(self, name: str) -> None:
        """A file takes the folder's place, so that the worker cannot make it again."""
        while not (folder := self.staging / name).is_file():
            if folder.is_dir():
                _revoke(folder)
            with suppress(FileExistsError):
                folder.touch(exist_ok=False)

    def write(self, key: str, content: bytes) -> None:
        staged, target = self.staging / uuid.uuid4().hex, self.root / key
        try:
            with staged.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            target.parent.mkdir(parents=True, exist_ok=True)
            staged.replace(target)
        finally:
            with suppress(OSError):
                staged.unlink()


_opened = lru_cache(maxsize=64)(Lease.array)


@contextmanager
def exclusive(path: Path) -> Iterator[Lease]:
    """Hold the store's lock. Where there is `flock`, the system releases it when the process dies."""
    root = path.resolve()
    try:
        (root / WORK).mkdir(parents=True, exist_ok=True)
        lock = acquired(root / WORK / "lock")
    except Timeout:
        raise InputError(_in_use(path)) from None
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}; use another --out") from None
    lease = Lease(root, root / WORK / f"run-{uuid.uuid4().hex}")
    try:
        with store_errors(path):
            for abandoned in (root / WORK).glob("run-*"):
                _revoke(abandoned)
            lease.staging.mkdir()
            (lease.staging / HOLDER).write_text(_this_run(), encoding="utf-8")
        yield lease
    finally:
        with suppress(OSError):
            _revoke(lease.staging)
        lock.release()


def _this_run() -> str:
    job = os.environ.get("SLURM_JOB_ID") or os.environ.get("PBS_JOBID")
    process = f"process {os.getpid()} on {socket.gethostname()}" + (f", in the job {job}" if job else "")
    return f"{process}, since {time.strftime('%Y-%m-%d %H:%M')}"


def _in_use(path: Path) -> str:
    holder = ""
    with suppress(OSError, StopIteration):
        holder = f" ({next((path / WORK).glob(f'run-*/{HOLDER}')).read_text(errors='replace')[:200]})"
    return (
        f"{path} is in use by another run{holder}; wait for it to end, or use another --out. If that run is dead, "
        f"the file system has not freed its lock: remove {path / WORK / 'lock'}"
    )


def is_unclaimed(path: Path) -> bool:
    """Whether nothing is at `path` but what a run leaves before it has written the manifest."""
    for part in WORK.parts:
        if not path.is_dir():
            return not path.exists()
        if any(entry.name != part and not is_system_file(entry) for entry in path.iterdir()):
            return False
        path = path / part
    return True


@contextmanager
def store_errors(path: Path) -> Iterator[None]:
    """Turn a failure to read or write the store's files into a `RunError`."""
    try:
        yield
    except (InputError, RunError):
        raise
    except (ValueError, RuntimeError) as error:  # what Zarr raises for bad chunks and absent metadata
        raise RunError(f"{path} is damaged ({error}); run: fmsweep status --verify {path}") from None
    except OSError as error:
        raise RunError(
            f"cannot use {path}: {error.strerror or error}. Finished cells are kept; "
            "fix the error and run the same command again"
        ) from None


def _revoke(staging: Path) -> None:
    """Renamed first, since a live worker could refill the folder while it is being emptied."""
    shutil.rmtree(staging.rename(staging.with_name(f"run-{uuid.uuid4().hex}-revoked")), ignore_errors=True)
