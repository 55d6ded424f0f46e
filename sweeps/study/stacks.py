"""The index of a pixel map, or of a stack of them along `draw`: from an array or from a file, a map at a time."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fmcore.arrays import Complex
from fmcore.errors import InputError, suggestion
from fmcore.geometry.pixels import checked_map, has_bad_pixel
from sweeps.paths import local_path
from sweeps.study import inputs
from sweeps.study.formula import Formula
from sweeps.study.tables import Table, Whole, about
from sweeps.study.text import require_file

MAX_FILE_BYTES, MAX_MAT_BYTES = 1_000_000_000_000, 2_000_000_000
BYTES_AT_A_TIME = 32_000_000
IMAGE_SUFFIXES = (".png", ".tif", ".tiff", ".bmp", ".pgm", ".jpg", ".jpeg")


class StackTable(Table):
    """As a store keeps it. Only the `digest` and the `shape` say which pixels these are."""

    digest: Annotated[str, Field(pattern="^[0-9a-f]{16}$")]
    shape: tuple[Whole, ...]
    file: str | None = None
    variable: str | None = None
    range: tuple[str, str] | None = None

    def at(self, draw: int) -> Complex:
        if len(self.shape) == 3 and draw >= self.shape[0]:
            raise InputError(
                f"the stack has {self.shape[0]:,} maps, and so no draw {draw:,}; lower sweep.draw"
            )
        return np.asarray(
            inputs.recalled(self.digest).read(slice(draw, draw + 1) if self.shape[2:] else slice(1))[0]
        )


@dataclass(frozen=True)
class Stack:
    """`read` gives the indices [map, y, x] of some maps. A `path` is that of a .npy file which holds just those."""

    shape: tuple[int, ...]
    read: Callable[[slice], np.ndarray]
    path: Path | None = None

    @classmethod
    def of(cls, array: Any, path: Path | None = None) -> "Stack":
        """From anything that can be sliced, [y, x] or [map, y, x]."""
        if len(array.shape) not in (2, 3) or 0 in array.shape:
            raise InputError(
                f"the index must be [y, x] or [draw, y, x], and this has the shape {array.shape}"
            )
        is_stack = len(array.shape) == 3
        return cls(
            tuple(array.shape),
            lambda maps: np.asarray(array[maps]) if is_stack else np.asarray(array)[None],
            path,
        )

    def parts(self) -> Iterator[tuple[int, np.ndarray]]:
        """Some maps at a time, each part with the number of its first."""
        size = max(BYTES_AT_A_TIME // (16 * self.shape[-2] * self.shape[-1]), 1)
        for start in range(0, self.shape[0] if self.shape[2:] else 1, size):
            yield start, self.read(slice(start, start + size))

    def saved(self, folder: Path, digest: str) -> Path:
        """A .npy file that workers can read."""
        if self.path:
            return self.path
        with (path := folder / f"{digest}.npy").open("wb") as file:
            for start, part in self.parts():
                if not start:
                    header = np.lib.format.header_data_from_array_1_0(np.ascontiguousarray(part))
                    np.lib.format.write_array_header_1_0(file, header | {"shape": self.shape})
                file.write(part.tobytes())
        return path


def registered(given: Any, folder: Path) -> dict[str, Any]:
    """Check every map of what a study gives as an `index`, remember it, and return its `StackTable`."""
    described = {}
    if isinstance(given, dict):
        described = {key: value for key, value in given.items() if key not in ("digest", "shape")}
        if "file" not in described or described.keys() - {"file", "variable", "range"}:
            raise InputError(
                'write it as {file = "maps.npy"}, with a variable or a range if the file needs one'
            )
        described["file"] = str(path := (folder / local_path(str(given["file"]))).resolve())
        with about(str(given["file"])):
            stack = _from_file(path, given.get("variable"))
            if "range" in given:
                described["range"], stack = _with_range(stack, given["range"])
            elif path.suffix.lower() in IMAGE_SUFFIXES:
                raise InputError("an image needs the indices of black and of white, as in range = [1, 2]")
    elif isinstance(given, list | tuple) or hasattr(given, "shape"):
        with _reading("the rows differ in length"):
            stack = Stack.of(_in_order(given) if hasattr(given, "shape") else np.array(given))
    else:
        raise InputError('a pixel map needs an array, or a file as in {file = "maps.npy"}')
    inputs.remember(digest := _checked_digest(stack), stack)
    return described | {"digest": digest, "shape": list(stack.shape)}


def _checked_digest(stack: Stack) -> str:
    digest = hashlib.sha256(repr(stack.shape).encode())
    for start, part in stack.parts():
        checked = [0] if not start else []  # for its type and size
        for number in checked + (
            np.flatnonzero(has_bad_pixel(part)).tolist() if part.dtype.kind in "iufc" else []
        ):
            with about(f"map {start + number}" if stack.shape[2:] else "the map"):
                checked_map(part[number])
        digest.update(np.asarray(part, complex).tobytes())
    return digest.hexdigest()[:16]


def _with_range(stack: Stack, ends: Any) -> tuple[list[str], Stack]:
    """The values 0 and 1, or the largest of a type of unsigned whole numbers, become these indices."""
    formulas = [Formula(str(end), ()) for end in ends] if isinstance(ends, list | tuple) else []
    if len(formulas) != 2:
        raise InputError('range has the indices of black and of white, as in [1, "2+0.5j"]')
    low, high = (complex(each()) for each in formulas)

    def read(maps: slice) -> np.ndarray:
        grey = stack.read(maps)
        grey = grey / (np.iinfo(grey.dtype).max if grey.dtype.kind == "u" else 1)
        if np.iscomplexobj(grey) or grey.min() < 0 or grey.max() > 1:
            raise InputError(
                "with a range, the values must be unsigned whole numbers, or lie between 0 and 1"
            )
        return np.asarray((1 - grey) * low + grey * high)

    return list(map(str, formulas)), Stack(stack.shape, read)


def _from_file(path: Path, variable: str | None) -> Stack:
    suffix = path.suffix.lower()
    require_file(path, MAX_MAT_BYTES if suffix == ".mat" else MAX_FILE_BYTES)
    with _reading("it cannot be read"):
        if suffix == ".npy":
            return Stack.of(np.load(path, mmap_mode="r", allow_pickle=False), path)
        if suffix in IMAGE_SUFFIXES:
            return Stack.of(_grey_levels(path)[::-1])  # an image's first row is its top
        if suffix == ".mat":
            from scipy.io import loadmat, whosmat

            shapes = {name: shape for name, shape, _ in whosmat(path) if len(shape) > 1 and min(shape) > 1}
            name = _chosen(list(shapes), variable)
            return Stack.of(loadmat(path, variable_names=[name])[name])
        if suffix in (".nc", ".nc4"):
            import xarray as xr

            dataset = xr.open_dataset(path, cache=False)
            names = [str(name) for name, each in dataset.items() if each.ndim > 1]
            return Stack.of(_in_order(dataset[_chosen(names, variable)]))
    raise InputError("pixel maps are read from .npy, .mat, NetCDF (.nc) and grey images; convert it")


def _grey_levels(path: Path) -> np.ndarray:
    from PIL import Image

    with Image.open(path) as image:
        if getattr(image, "n_frames", 1) > 1:
            raise InputError("it holds several pictures; save them as one .npy array")
        levels = np.asarray(image if image.mode in ("I;16", "F") else image.convert("RGBA"))
    if levels.ndim == 3 and ((levels[..., :3] != levels[..., :1]).any() or levels[..., 3].min() < 255):
        raise InputError(
            "it has colours or transparency, and only grey levels give an index; convert it to grey"
        )
    return levels[..., 0] if levels.ndim == 3 else levels


def _in_order(array: Any) -> Any:
    """A DataArray that names x and y says itself which is which, and which way they run."""
    if not {"x", "y"} <= set(getattr(array, "dims", ())):
        return array
    descending = [dim for dim in "xy" if array[dim][0] > array[dim][-1]]
    return array.transpose(..., "y", "x").isel(dict.fromkeys(descending, slice(None, None, -1)))


def _chosen(names: list[str], variable: str | None) -> str:
    if variable is not None and variable not in names:
        raise InputError(f"it has no array {variable!r}; {suggestion(variable, names)}")
    if variable is None and len(names) != 1:
        raise InputError(
            f'it has {len(names)} arrays that could be the index; name one, as in variable = "n"'
        )
    return variable or names[0]


@contextmanager
def _reading(fault: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:  # each library has errors of its own
        raise InputError(f"{fault} ({error}); save the index as a plain array of numbers") from None
