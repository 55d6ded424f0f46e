"""MATLAB's version 7 files, which Octave and SciPy read too. Each array keeps the order of its dimensions."""

import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.io import loadmat, savemat

from fmcore.errors import InputError
from sweeps.exporting.groups import MARK, Groups
from sweeps.libraries import matio

# The format allows twice this for a variable, but the whole file is built in memory, with copies.
MAX_BYTES = 1_000_000_000
MAX_NAME_LENGTH = 60


def chosen(groups: Groups, names: Collection[str]) -> Groups:
    if (total := size(groups)) > MAX_BYTES:
        raise InputError(
            f"the results take {total / 1e9:.3g} GB, and the limit for a .mat file is {MAX_BYTES / 1e9:g} GB; export a "
            "part with --select or --variable, or to a .nc file, which MATLAB reads with ncread"
        )
    return groups


def size(groups: Groups) -> int:
    return sum(group.nbytes for group in groups.values())


def write(groups: Groups, path: Path) -> None:
    matrices = {name: _struct(group, {}) for name, group in groups.items() if name}
    content = _struct(groups[""], matrices)
    if matio():  # Octave cuts short the text that SciPy writes, where it is not ASCII
        matio().save_to_mat(str(path), content, version="v7", do_compression=False)
    else:
        savemat(path, content, appendmat=False, long_field_names=True)
        if text := next((each for each in _texts(content) if not each.isascii()), None):
            warnings.warn(
                f"without the package mat-io, Octave cuts short text that is not ASCII, such as {text[:40]!r}; "
                "the numbers are whole, and a .nc or .csv file keeps the text",
                RuntimeWarning,
                stacklevel=3,
            )


def is_export(path: Path) -> bool:
    return MARK in loadmat(path, variable_names=["attrs"])["attrs"].dtype.names


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict) or value.dtype == object:
        for each in value.values() if isinstance(value, dict) else value.flat:
            yield from _texts(each)


def _struct(dataset: xr.Dataset, groups: Mapping[str, Any]) -> dict[str, Any]:
    described = {"attrs": _attributes(dataset.attrs), "dims": {}, "variable_attrs": {}, **groups}
    arrays: dict[str, Any] = {}
    for name, variable in dataset.variables.items():
        key = _identifier(name, [*described, *arrays])
        arrays[key] = _array(variable.values)
        described["dims"][key] = np.array([_identifier(dim, described) for dim in variable.dims], object)
        if variable.attrs:
            described["variable_attrs"][key] = _attributes(variable.attrs)
    return arrays | described


def _attributes(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {
        _identifier(name, ()): v if isinstance(v, str) else _array(np.asarray(v))
        for name, v in attributes.items()
    }


def _array(values: np.ndarray) -> np.ndarray:
    """Text as cells. Whole numbers as doubles where that is exact, since MATLAB would round 1/L to 0."""
    if values.dtype.kind in "OUT":
        return values.astype(object)
    if values.dtype.kind == "c":  # the library would do so too, with a warning
        return values.astype(complex)
    return (
        values.astype(float)
        if values.dtype.kind in "iu" and (np.abs(values.astype(float)) < 2**53).all()
        else values
    )


def _identifier(name: Any, taken: Collection[str]) -> str:
    text = re.sub(r"^(?![a-zA-Z])", "x", re.sub(r"\W", "_", str(name), flags=re.ASCII))[:MAX_NAME_LENGTH]
    while text in taken:
        text += "_"
    return text
