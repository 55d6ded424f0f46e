"""One thread for linear algebra while a method runs.

NumPy and SciPy each bring their own copy of OpenBLAS, whose idle threads spin before they sleep. A method calls
the two in turn on small matrices, so each copy's threads wait for cores that the other's hold.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_thread_pools = cache(ThreadpoolController)
_guard, _limit, _holders = threading.Lock(), ExitStack(), 0


@contextmanager
def one_thread() -> Iterator[None]:
    """The setting belongs to the whole process, so the last of all nested or concurrent holders restores it."""
    global _holders
    with _guard:
        if not _holders:
            _limit.enter_context(_thread_pools().limit(limits=1))
        _holders += 1
    try:
        yield
    finally:
        with _guard:
            _holders -= 1
            if not _holders:
                _limit.close()
