"""The errors of other people's readers, as ours."""

from collections.abc import Iterator
from contextlib import contextmanager

from fmcore.errors import InputError


@contextmanager
def reading(kind: str, fix: str = "it is truncated or damaged") -> Iterator[None]:
    """The default `fix` is for a reader that takes every sound file of its kind."""
    try:
        yield
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:  # each library has errors of its own
        raise InputError(f"cannot read this {kind} file ({error}); {fix}") from None
