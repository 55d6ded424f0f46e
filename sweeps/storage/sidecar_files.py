"""The files that go beside a store, such as its picture, and those that a file manager leaves in it."""

from collections.abc import Callable
from pathlib import Path

SYSTEM_FILES = (".DS_Store", "Thumbs.db", "desktop.ini", ".directory")


def sidecar_path(store: Path, suffix: str, is_its_own: Callable[[Path], bool]) -> Path:
    """Named after the store, with a number if that would replace a file which is not the store's own."""
    stem = store.name.removesuffix(".zarr")
    path, number = store.with_name(f"{stem}{suffix}"), 1
    while path.exists() and not is_its_own(path):
        number += 1
        path = store.with_name(f"{stem}-{number}{suffix}")
    return path


def is_system_file(path: Path) -> bool:
    """Whether a file manager leaves such a thing in any folder that it shows."""
    return path.name in SYSTEM_FILES or path.name.startswith("._")
