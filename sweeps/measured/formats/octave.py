"""The text that Octave's `save` writes by default."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from fmcore.errors import InputError
from sweeps.measured.workspace import Workspace, flattened, require_within_limit

DECLARATION = re.compile(r"(?m)^[#%] name: \S+\n[#%] type: ")
KEYWORD = re.compile(r"(?m)^[#%] (\w+): *(.*)$")


def read(text: str) -> Workspace:
    blocks = iter(re.split(r"(?m)^[#%] name: ", text)[1:])
    return dict(flattened("", dict(_variable(block, blocks) for block in blocks)))


def _variable(block: str, following: Iterator[str]) -> tuple[str, Any]:
    """A struct or a cell takes its members from the blocks that follow."""
    name, _, rest = block.partition("\n")
    said, body = dict(KEYWORD.findall(rest)), re.sub(r"(?m)^[#%].*\n", "", rest)
    kind, words = said.get("type", "").removeprefix("global "), body.split()
    try:
        if "string" in kind:
            return name, body.strip()
        rank = int(said.get("ndims", 0))
        shape = tuple(map(int, words[:rank] or (said.get("rows", 1), said.get("columns", 1))))
        if kind == "cell":
            cells = np.empty(len(members := _members(math.prod(shape), following)), object)
            for n, (_, value) in enumerate(members):
                cells[n] = value
            return name, cells
        if kind in ("scalar struct", "struct", "class", "function handle"):
            fields = dict(_members(int(said.get("length", 0)), following))
            return name, fields if kind == "scalar struct" else _records(fields) if kind == "struct" else None
        return name, _array(kind, shape, words[rank:], said)
    except (ValueError, IndexError, TypeError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"Octave's variable {name} lacks some of its values; it is truncated or damaged"
        ) from None


def _members(count: int, following: Iterator[str]) -> list[tuple[str, Any]]:
    members = [_variable(block, following) for _, block in zip(range(count), following, strict=False)]
    if len(members) < count:
        raise ValueError(count)
    return members


def _records(fields: dict[str, np.ndarray]) -> np.ndarray:
    records = np.empty(max(map(len, fields.values()), default=0), [(name, object) for name in fields])
    for name, cells in fields.items():
        records[name] = cells
    return records


def _array(kind: str, shape: tuple[int, ...], words: list[str], said: dict[str, str]) -> Any:
    if not re.fullmatch(r"(\w+ )*(scalar|matrix)|(double_)?range", kind) or re.search(
        "bool|diagonal|perm|null", kind
    ):
        return None
    text = " ".join(words).replace("NA", "nan").translate(str.maketrans("(,)", "   "))
    numbers = np.array(text.split(), float)
    if kind.endswith("range"):
        return range_values(*numbers[:3])
    if kind.startswith("sparse"):
        rows, columns, real, *imaginary = numbers.reshape(int(said["nnz"]), 3 + ("complex" in kind)).T
        values = real + 1j * imaginary[0] if imaginary else real
        return sparse.coo_array((values, (rows.astype(int) - 1, columns.astype(int) - 1)), shape)
    values = numbers.view(complex) if "complex" in kind else numbers
    # A matrix is written row by row, but one with `ndims` as it lies in memory.
    return values.reshape(shape, order="F" if "ndims" in said else "C")


def range_values(first: float, last: float, step: float) -> np.ndarray:
    """Octave saves first:step:last as those three numbers."""
    require_within_limit((count := math.floor((last - first) / step + 1e-9) + 1 if step else 0,))
    return first + step * np.arange(count)
