"""Results as a tidy table."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sweeps.analysis.joined import regular
from sweeps.analysis.results import axes_of, numeric_variables
from sweeps.analysis.seeds import left_out
from sweeps.study import variables


def to_table(results: xr.Dataset) -> pd.DataFrame:
    """A row for each cell of the `results` that is done, and a column for each axis, coordinate and number that it has.

    `attrs` counts the "pending" and "failed" cells that have no row, and the "skipped" ones if there are any.
    Where the study has units, it also has the columns' "units".
    What holds for plane waves alone, such as `resolved`, is blank in the rows of line sources.
    """
    results = regular(results)
    status = results["status"].compute()
    position = dict(zip(status.dims, (rows := np.argwhere(status.values == variables.DONE)).T, strict=True))
    order = {variable.name: number for number, variable in enumerate(variables.SMALL)}
    numbers = sorted(numeric_variables(results), key=lambda name: order.get(name, len(order)))
    names = [
        name
        for name in dict.fromkeys((*axes_of(results), *results.coords, *numbers))
        if name not in (variables.STATUS.name, variables.ALGORITHM.name)
        and position.keys() >= set(results[name].dims)
    ]
    columns = {
        name: results[name].values[tuple(position[dim] for dim in results[name].dims)] for name in names
    }
    table = pd.DataFrame(columns, index=pd.RangeIndex(len(rows)))
    if "source_radius" in table and (has_sources := table["source_radius"] < np.inf).any():
        for name in table.columns.intersection([variable.name for variable in variables.OF_PLANE_WAVES]):
            nullable = {"b": "boolean", "i": "Int64"}.get(table[name].dtype.kind, float)
            table[name] = table[name].astype(nullable).mask(has_sources)
    counts = {name: int(count) for name, count in left_out(status, list(map(str, status.dims))).items()}
    table.attrs = {name: count for name, count in counts.items() if count or name != "skipped"}
    if units := {name: results[name].attrs["units"] for name in names if "units" in results[name].attrs}:
        table.attrs["units"] = units
    return table


def to_csv(results: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write `to_table(results)` to the CSV file `path`.

    `results` is a Dataset from `open_store`. Text that a spreadsheet would run as a formula gets a leading '.
    """
    inert(to_table(results)).to_csv(path, index=False)


def inert(table: pd.DataFrame) -> pd.DataFrame:
    """With no text that a spreadsheet would run."""
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map({text: _inert(text) for text in table[name].unique()})
    return table.rename(columns=_inert)


def _inert(text: Any) -> str:
    return re.sub(r"^(?=\s*[=+\-@])", "'", str(text))
