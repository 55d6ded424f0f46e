"""The files that go beside a store, such as its picture."""

from collections.abc import Callable
from pathlib import Path


def path_beside(store: Path, suffix: str, is_its_own: Callable[[Path], bool]) -> Path:
    """Named after the store, with a number if that would replace a file which is not the store's own."""
    stem = store.name.removesuffix(".zarr")
    path, number = store.with_name(f"{stem}{suffix}"), 1
    while path.exists() and not is_its_own(path):
        number += 1
        path = store.with_name(f"{stem}-{number}{suffix}")
    return path
