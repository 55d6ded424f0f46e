"""What every format is read into: named arrays, none of which is loaded before its size has been judged."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from fmcore.arrays import Mask
from fmcore.errors import AccuracyWarning, InputError
from fmcore.waves import MAX_L
from sweeps.measured.names import meaning

MAX_VALUES = (MAX_L + 2) ** 2  # with room for labels and a repeated 360° line
ROW = ("row",)  # the dimensions of a long table's column


@dataclass(frozen=True, eq=False)
class Entry:
    """`dims`, `units` and `title` are as the file gives them, and `origin` says where a nameless array stood.

    `unstored` marks the values that the file only implies. As angles they count; as moduli they are missing.
    `remarks` are the lines of text about a table, such as its title. It `may_have_empty_lines` if its size is a guess.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[], Any]
    dims: tuple[str, ...] = ()
    units: str = ""
    title: str = ""
    origin: str = ""
    is_attribute: bool = False
    unstored: Callable[[], Mask] | None = None
    remarks: tuple[str, ...] = ()
    may_have_empty_lines: bool = False

    @classmethod
    def of(cls, values: Any, **description: Any) -> Self:
        array = np.asarray(values)
        return cls(array.shape, array.dtype, lambda: array, **description)

    @property
    def sides(self) -> tuple[int, ...]:
        """The shape without its sides of length 1, which `axes` and `values` lack too."""
        return tuple(side for side in self.shape if side != 1)

    @property
    def axes(self) -> tuple[str, ...]:
        return tuple(dim for dim, side in zip(self.dims, self.shape, strict=False) if side != 1)

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "fiuc"

    @cached_property
    def values(self) -> np.ndarray:
        require_within_limit(self.shape)
        return np.asarray(self.load()).squeeze()


# A member of a struct, a cell or a group is named "outer.inner".
Workspace = dict[str, Entry]
OPAQUE = Entry.of(None)


def flattened(name: str, value: Any) -> Iterator[tuple[str, Entry]]:
    """The arrays in a nest of mappings, tables, records and cells."""
    if isinstance(value, Mapping | pd.DataFrame):
        for key, member in value.items():
            yield from flattened(f"{name}.{key}".lstrip("."), member)
    elif sparse.issparse(value):
        yield name, Entry(value.shape, value.dtype, value.toarray, unstored=lambda: value.toarray() == 0)
    elif (array := np.asarray(value)).dtype.names:
        if array.size > 1 and array.dtype.hasobject and not all(map(_is_scalars, _fields(array).values())):
            records = {n: array.ravel("F")[n - 1 : n] for n in range(1, array.size + 1)}
            yield from flattened(name, records)
        else:
            yield from flattened(name, _fields(array))
    elif not (array.dtype.hasobject and array.ndim):
        yield name, Entry.of(array)
    elif _is_scalars(array):
        scalars = [np.asarray(cell).item() if np.size(cell) else np.nan for cell in array.flat]
        yield name, Entry.of(np.reshape(scalars, array.shape))
    else:
        yield from flattened(name, dict(enumerate(array.ravel("F"), 1)) if array.size > 1 else array.item())


def _fields(records: np.ndarray) -> dict[str, np.ndarray]:
    return {field: records[field] for field in records.dtype.names or ()}


def _is_scalars(cells: np.ndarray) -> bool:
    return all(np.size(cell) <= 1 and np.asarray(cell).dtype.kind in "fiucbU" for cell in cells.flat)


def neighbours(workspace: Workspace, name: str) -> dict[str, int]:
    """The entries that may describe this one, each with its nearness: more for each struct that holds them both."""
    path = name.split(".")
    # Another scan has a variable of the same name and shape, and a geometry of its own.
    scans = [
        each.removesuffix(path[-1])
        for each, entry in workspace.items()
        if each.endswith(f".{path[-1]}") and entry.shape == workspace[name].shape
    ]
    others = tuple(folder for folder in scans if not name.startswith(folder))
    near = {}
    for each, entry in workspace.items():
        shared = sum(takewhile(bool, map(str.__eq__, path, each.split("."))))
        is_foreign = (entry.origin and shared < len(path)) or (
            each.startswith(others) and shared < len(path) - 1
        )
        if each != name and not is_foreign:
            near[each] = 2 * shared - each.startswith(others)
    return near


def with_components_apart(workspace: Workspace) -> Workspace:
    """An array whose two or three columns have names, such as z, y and x, becomes a list under each name."""
    apart = dict(workspace)
    for name, entry in workspace.items():
        for axis, dim in enumerate(entry.axes if len(entry.sides) == 2 else ()):
            labels = workspace.get(f"{name.rpartition('.')[0]}.{dim}".lstrip("."))
            if (
                labels
                and labels.sides in ((2,), (3,))
                and not labels.is_numeric
                and meaning(name).is_geometry
            ):
                del apart[name]
                for label, column in zip(labels.values, np.moveaxis(entry.values, axis, 0), strict=True):
                    dims = (entry.axes[1 - axis],)
                    apart[f"{name}_{without_bytes(label)}"] = Entry.of(column, dims=dims, units=entry.units)
                break
    return apart


def text_of(entry: Entry | None) -> str:
    """That of a single value, or the first of a column's; "" if it has none."""
    if entry is None or entry.is_numeric or 0 in entry.shape or (entry.sides and entry.dims != ROW):
        return ""
    value = without_bytes(entry.values.flat[0])
    return str(value) if isinstance(value, str) else ""


def without_bytes(value: Any) -> Any:
    """HDF5 gives text as bytes."""
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def require_within_limit(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_VALUES:
        raise InputError(f"the data have the shape {shape}, and the limit is {MAX_L} × {MAX_L} values")


def warn(message: str) -> None:
    warnings.warn(message, AccuracyWarning, stacklevel=2)
