"""Angles that come with an array: its coordinates, its index, or vectors saved beside it."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fmcore.arrays import Real
from fmcore.errors import InputError
from sweeps.measured.angles import runs_one_way
from sweeps.measured.numbers import parse_label
from sweeps.measured.readings import Labels, Readings, require_real_matrix, role, warn

CONSTANTS = ("k", "R", "source_radius")
ANGLE = re.compile(r"(?i)theta|phi|ang|deg|^th$")


def from_data_array(array: xr.DataArray) -> Readings:
    require_real_matrix(array.shape, array.dtype)
    array = array.squeeze()

    def labels(dim: Any) -> Labels | None:
        along = [str(name) for name, coordinate in array.coords.items() if coordinate.dims == (dim,)]
        names = [name for name in along if ANGLE.search(name)] or [
            name for name in along if name == dim or role(name)
        ]
        if not names:
            return None
        coordinate = array[names[0]]
        if coordinate.dtype.kind not in "fiu":
            raise InputError(f"the coordinate {names[0]!r} must hold angles as numbers")
        return Labels(coordinate.values.astype(float), f"{names[0]} {coordinate.attrs.get('units', '')}")

    given = dict(array.attrs) | {name: c.values for name, c in array.coords.items() if not c.ndim}
    constants = {
        name: float(given[name])
        for name in CONSTANTS
        if name in given and np.ndim(given[name]) == 0 and np.asarray(given[name]).dtype.kind in "fiu"
    }
    rows, columns = map(labels, array.dims)
    readings = Readings(array.values.astype(float), rows, columns, name=str(array.name), constants=constants)
    row_name, column_name = map(str, array.dims)
    return _oriented(
        readings,
        f"{row_name} {rows.text if rows else ''}",
        f"{column_name} {columns.text if columns else ''}",
    )


def from_frame(frame: pd.DataFrame) -> Readings:
    """A matrix with its index and columns as labels, or a long table."""
    if isinstance(frame.index, pd.MultiIndex):
        frame = frame.reset_index()
    values = frame.to_numpy()
    require_real_matrix(values.shape, values.dtype)

    def labels(index: pd.Index) -> Labels | None:
        numbers = np.array([parse_label(str(label), ".") for label in index])
        return Labels(numbers, f"{index.name or ''} {index[-1]}") if np.isfinite(numbers).all() else None

    rows, columns = labels(frame.index), labels(frame.columns)
    if values.shape[1] == 3 or not columns:
        return Readings(values.astype(float), rows, headings=[str(name) for name in frame.columns])
    return _oriented(
        Readings(values.astype(float), rows, columns), str(frame.index.name), str(frame.columns.name)
    )


def with_angles(readings: Readings, vectors: dict[str, Real]) -> Readings:
    """Label the matrix with those of a file's vectors that hold its angles, and say so if one is passed over."""
    if readings.rows and readings.columns:
        return readings
    fitting = {
        name: Labels(values, name)
        for name, values in vectors.items()
        if len(values) in readings.values.shape
        and len(values) > 3
        and (runs_one_way(values) or ANGLE.search(name))
    }
    shared = [name for name in fitting if not role(name) and ANGLE.search(name)]
    angles: dict[str, Labels] = {}
    for side in ("receiver", "incident"):
        names = [name for name in fitting if role(name) == side] or shared
        if len(names) > 1:
            raise InputError(
                f"{' and '.join(names)} could each be the {side} angles; save one as {side}_angles"
            )
        if names:
            angles[side] = fitting[names[0]]
    if len(angles) < 2 and (
        unused := [name for name, labels in fitting.items() if labels not in angles.values()]
    ):
        warn(
            f"the vector {unused[0]} was not used; if it holds angles, name it receiver_angles or incident_angles"
        )
    return replace(readings, angles=angles)


def _oriented(readings: Readings, row_name: str, column_name: str) -> Readings:
    """With receivers as rows, if the names of the two sides say which they are."""
    row_role, column_role = role(row_name), role(column_name)
    if row_role == column_role:
        return readings
    if row_role == "incident" or column_role == "receiver":
        readings = replace(readings, values=readings.values.T, rows=readings.columns, columns=readings.rows)
    return replace(readings, is_oriented=True)
