"""Results as a tidy table."""

import os

import numpy as np
import pandas as pd
import xarray as xr

from sweeps.analysis.seeds import require
from sweeps.study import variables
from sweeps.study.axes import AXES


def to_table(results: xr.Dataset) -> pd.DataFrame:
    """A row for each finished cell, and a column for each axis and each number that the store has for it.

    `attrs` counts the "pending" and "failed" cells that have no row.
    """
    require(results)
    results = results.expand_dims([axis for axis in AXES if axis not in results.dims])
    status = results["status"].transpose(*AXES).values
    position = dict(zip(AXES, np.nonzero(status == variables.DONE), strict=True))
    names = [
        *AXES,
        *(v.name for v in variables.SMALL if v is not variables.STATUS and v.name in results),
    ]
    table = pd.DataFrame(
        {
            name: results[name].values[tuple(position[str(dim)] for dim in results[name].dims)]
            for name in names
        }
    )
    table.attrs = {
        "pending": int((status == variables.PENDING).sum()),
        "failed": int((status == variables.FAILED).sum()),
    }
    return table


def to_csv(results: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write `to_table` as CSV. A scene's name that a spreadsheet would run as a formula gets a leading '."""
    table = to_table(results)
    table["scene"] = table["scene"].astype(str).str.replace(r"^(?=\s*[=+\-@])", "'", regex=True)
    table.to_csv(path, index=False)
