"""Locks on files: an `flock`, or on a file system without one, a file that marks it."""

import errno
import os
import shutil
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from fmcore.errors import InputError

# From Lustre without its option, NFS without its daemon, some FUSE systems, and Cray's DVS.
NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524)


def acquired(path: Path) -> BaseFileLock:
    """Raises `Timeout` if it is held. An flock's file is empty, and a mark is not.

    A mark counts everywhere, since only some nodes may lack `flock`.
    """
    with path.open("ab") as file:
        has_flock, is_marked = _can_flock(file, is_shared=False), path.stat().st_size > 0
    if has_flock and not is_marked:
        (lock := FileLock(path, blocking=False)).acquire()
        return lock
    if not is_marked:
        path.unlink(missing_ok=True)
    (mark := SoftFileLock(path, blocking=False)).acquire()
    if not path.stat().st_size:  # as older versions of filelock leave it
        path.write_text(f"{os.getpid()}\n{socket.gethostname()}\n", encoding="utf-8")
    return mark


def _can_flock(file: BinaryIO, is_shared: bool) -> bool:
    """Versions of filelock differ in what they make of these errors; most take them for a lock that is held."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        fcntl.flock(file, (fcntl.LOCK_SH if is_shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        raise Timeout(file.name) from None
    except OSError as error:
        if error.errno not in NO_FLOCK:
            raise
        return False
    return True


def hdf5_locking(path: Path) -> dict[str, bool]:
    """The options with which HDF5 can open a file that exists. Without `flock`, it must not try to lock it."""
    try:
        with path.open("rb") as file:
            return {} if _can_flock(file, is_shared=True) else {"locking": False}
    except Timeout:
        raise InputError(f"{path} is being written by another program; close it there first") from None


@contextmanager
def staging(target: Path) -> Iterator[Path]:
    """An empty folder beside the `target`. If the program is killed, the next one with this target removes it."""
    folder = target.with_name(f"{target.name}.fmsweep-partial")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = acquired(folder / "lock")
    except Timeout:
        raise InputError(
            f"another program is writing {target}; wait for it, or if there is none, remove {folder}"
        ) from None
    try:
        shutil.rmtree(folder / "files", ignore_errors=True)
        (folder / "files").mkdir()
        yield folder / "files"
    finally:
        lock.release()
        shutil.rmtree(folder, ignore_errors=True)
