"""CSV, written some rows at a time. The attributes go into a JSON file beside it."""

import json
import math
from collections.abc import Collection, Hashable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from fmcore.errors import InputError
from sweeps.analysis.results import numeric_variables
from sweeps.analysis.tables import inert, to_table
from sweeps.exporting.groups import MARK, Groups
from sweeps.study import variables

ROWS_AT_A_TIME = 200_000
BYTES_PER_VALUE = 12


def chosen(groups: Groups, names: Collection[str]) -> Groups:
    """One table's worth: the cells' numbers, or else arrays with the same dimensions."""
    results = groups[""]
    numbers = numeric_variables(results) if variables.STATUS.name in results else []
    if numbers and set(names) <= set(numbers):
        return {"": results[numbers]}
    wanted = (
        names
        or [name for name in (variables.INDICATOR.name,) if name in results]
        or list(map(str, results.data_vars))
    )
    parts = [group[own] for group in groups.values() if (own := [name for name in wanted if name in group])]
    if len(parts) != 1 or len({array.dims for array in parts[0].values()}) > 1:
        raise InputError(
            "a CSV file holds one table, and these variables have different dimensions or sizes; export them one at "
            "a time with --variable, and with one value of L and of directions"
        )
    return {"": parts[0].assign_attrs(results.attrs | parts[0].attrs)}


def size(groups: Groups) -> int:
    dataset = groups[""]
    return max(array.size for array in dataset.values()) * len(dataset.variables) * BYTES_PER_VALUE


def write(groups: Groups, path: Path) -> None:
    dataset = groups[""]
    has_cells = variables.STATUS.name in dataset
    largest = dataset["status"] if has_cells else next(iter(dataset.values()))
    dims = [str(dim) for dim in largest.dims]
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, part in enumerate(_parts(dataset if dataset.chunks else dataset.compute(), dims)):
            rows = to_table(part) if has_cells else _long(part, dims)
            inert(rows).to_csv(file, index=False, header=not number)
    attributes = {
        "attrs": dataset.attrs,
        "variable_attrs": {name: v.attrs for name, v in dataset.variables.items()},
    }
    text = json.dumps(
        attributes, indent=1, ensure_ascii=False, default=lambda value: np.asarray(value).tolist()
    )
    companion(path).write_text(text, encoding="utf-8")


def is_export(path: Path) -> bool:
    return MARK in json.loads(companion(path).read_text(encoding="utf-8"))["attrs"]


def companion(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


def _parts(dataset: xr.Dataset, dims: list[str]) -> Iterator[xr.Dataset]:
    if not dims:
        yield dataset
        return
    rows_each = math.prod(dataset.sizes[dim] for dim in dims[1:])
    step = max(ROWS_AT_A_TIME // rows_each, 1)
    for start in range(0, dataset.sizes[dims[0]], step):
        part = dataset.isel({dims[0]: slice(start, start + step)})
        yield from _parts(part, dims[1:]) if rows_each > ROWS_AT_A_TIME else [part]


def _long(part: xr.Dataset, dims: list[str]) -> pd.DataFrame:
    """A row for each value. A complex one takes two columns."""
    sizes = {dim: part.sizes[dim] for dim in dims}
    columns: dict[Hashable, np.ndarray] = {}
    for name in dict.fromkeys((*dims, *part.coords, *part.data_vars)):
        if name != variables.ALGORITHM.name and set(part[name].dims) <= set(dims):
            values = part[name].variable.compute().set_dims(sizes).values.ravel()
            is_complex = values.dtype.kind == "c"
            columns |= (
                {f"{name}_real": values.real, f"{name}_imag": values.imag} if is_complex else {name: values}
            )
    return pd.DataFrame(columns)
