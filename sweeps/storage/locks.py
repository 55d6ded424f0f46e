"""The store's lock: an `flock`, or on a file system without one, a file that marks it."""

import errno
import os
import socket
import sys
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

# From Lustre without its option, NFS without its daemon, some FUSE systems, and Cray's DVS.
NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524)


def acquired(path: Path) -> BaseFileLock:
    """Raises `Timeout` if it is held. An flock's file is empty, and a mark is not.

    A mark counts everywhere, since only some nodes may lack `flock`.
    """
    has_flock, is_marked = _has_flock(path), path.stat().st_size > 0
    if has_flock and not is_marked:
        (lock := FileLock(path, blocking=False)).acquire()
        return lock
    if not is_marked:
        path.unlink(missing_ok=True)
    (mark := SoftFileLock(path, blocking=False)).acquire()
    if not path.stat().st_size:  # as older versions of filelock leave it
        path.write_text(f"{os.getpid()}\n{socket.gethostname()}\n", encoding="utf-8")
    return mark


def _has_flock(path: Path) -> bool:
    """Versions of filelock differ in what they make of these errors; most take them for a lock that is held."""
    if sys.platform == "win32":
        path.touch()
        return True
    import fcntl

    with path.open("ab") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Timeout(str(path)) from None
        except OSError as error:
            if error.errno not in NO_FLOCK:
                raise
            return False
    return True
