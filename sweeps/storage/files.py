"""Reading a store's files, which may lie in a folder or in a zip archive.

A path may lead on into an archive, as "study.zip/status/zarr.json" does. The store may lie in a folder of it.
"""

import os
import zipfile
from collections import defaultdict
from functools import lru_cache
from pathlib import Path, PurePosixPath

import zarr
from zarr.abc.store import Store
from zarr.storage import LocalStore, ZipStore

from fmcore.errors import InputError


class _Archive:
    def __init__(self, path: Path) -> None:
        self.zip, self.store = zipfile.ZipFile(path), ZipStore(path, mode="r")
        self.sizes: dict[str, dict[str, int]] = defaultdict(dict)
        for entry in self.zip.infolist():
            folder, _, name = entry.filename.rpartition("/")
            self.sizes[folder][name] = entry.file_size
        self.roots = [
            PurePosixPath(each).parent for each in self.sizes if PurePosixPath(each).name == "status"
        ]

    def key(self, inner: PurePosixPath) -> str:
        if self.roots and not any(map(inner.is_relative_to, self.roots)):
            if len(self.roots) > 1:
                raise InputError(
                    f"{self.zip.filename} holds several stores; name one, as in {self.zip.filename}/{self.roots[0]}"
                )
            inner = self.roots[0] / inner
        return "/".join(inner.parts)


@lru_cache(maxsize=8)
def _archive(path: Path, version: tuple[int, int]) -> _Archive | None:
    return _Archive(path) if zipfile.is_zipfile(path) else None


def _within(path: Path) -> tuple[_Archive, str] | None:
    outer = next((each for each in (path, *path.parents) if each.exists()), None)
    if outer is None or not outer.is_file():
        return None
    stat = outer.stat()
    archive = _archive(outer.resolve(), (stat.st_mtime_ns, stat.st_size))
    return (archive, archive.key(PurePosixPath(path.relative_to(outer).as_posix()))) if archive else None


def is_zipped(path: Path) -> bool:
    return _within(path / "zarr.json") is not None


def read(path: Path) -> bytes:
    """Of a file of JSON. Empty if there is none."""
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        pass
    try:
        return found[0].zip.read(found[1]) if (found := _within(path)) else b""
    except (KeyError, zipfile.BadZipFile):
        return b""


def sizes(folder: Path) -> dict[str, int]:
    """The bytes of each file in a folder, by name."""
    if found := _within(folder):
        return found[0].sizes.get(found[1], {})
    sizes = {}
    try:
        for entry in os.scandir(folder):
            sizes[entry.name] = entry.stat().st_size
    except (FileNotFoundError, NotADirectoryError):
        pass
    return sizes


def size(file: Path) -> int:
    """0 if there is no such file."""
    return (
        file.stat().st_size if file.exists() else sizes(file.parent).get(file.name, 0) if _within(file) else 0
    )


def zarr_node(path: Path) -> tuple[Store, str]:
    """The store and the path in it, as Zarr takes them."""
    found = _within(path)
    return (found[0].store, found[1]) if found else (LocalStore(path.resolve(), read_only=True), "")


def open_array(path: Path) -> zarr.Array:
    store, key = zarr_node(path)
    return zarr.open_array(store, path=key, mode="r", zarr_format=3)
