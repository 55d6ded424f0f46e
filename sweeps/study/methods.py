"""The declarations of a study's methods, which are built in or the user's. A store keeps the latter as records."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from fmcore.arrays import Mask
from fmcore.data.layouts import GAPS, LINE_SOURCES
from fmcore.errors import InputError, suggestion
from fmcore.methods.declaration import Method
from fmcore.methods.outputs import Output
from fmcore.methods.registry import METHODS
from sweeps.study.model import Study
from sweeps.study.tables import letters


def built_in(name: str) -> Method | None:
    """Whatever the name's case and its way of joining words."""
    return next((method for method in METHODS.values() if letters(method.name) == letters(name)), None)


def method_named(name: str, own: Mapping[str, Method]) -> Method:
    """The user's `own` method of this name, or else the built-in one."""
    if found := own.get(name) or built_in(name):
        return found
    raise InputError(
        f"unknown method {name!r}; {suggestion(name, [*METHODS, *own])} "
        "(a method of your own comes from --plugin, or is a function in Python)"
    )


def as_record(method: Method) -> dict[str, Any]:
    """Plain data. A default that is not a number cannot match a value of an axis, and is kept as None."""
    return {
        "data": method.data,
        "layouts": sorted(method.layouts),
        "options": {
            name: float(default) if isinstance(default, numbers.Real) and math.isfinite(default) else None
            for name, default in method.options.items()
        },
        "outputs": {name: output_record(output) for name, output in method.outputs.items()},
    }


def output_record(output: Output) -> dict[str, Any]:
    return asdict(output) | {"dims": list(output.dims)}


def from_record(name: str, record: Mapping[str, Any]) -> Method:
    """An empty record, as of format 2, is that of a plain function."""
    outputs = {key: Output(**output) for key, output in record.get("outputs", {}).items()}
    return Method(name, **{**record, "outputs": outputs})


def layouts_of_cells(study: Study) -> dict[str, Mask]:
    """Where the cells have each layout, shaped to broadcast against them."""
    return {LINE_SOURCES: study.spread("source_radius") < math.inf, GAPS: study.spread("aperture") < 360}


def declined(study: Study, methods: Mapping[str, Method]) -> Mask:
    """The cells whose layout their method does not take, shaped likewise."""
    mask = np.zeros(study.spread("method").shape, bool)
    for layout, cells in layouts_of_cells(study).items():
        mask = mask | cells & per_method(
            study, [layout not in methods[name].layouts for name in study.axes["method"]]
        )
    return mask


def per_method(study: Study, values: list[Any]) -> np.ndarray:
    """A value for each of the study's methods, shaped to broadcast against the cells."""
    return np.reshape(values, study.spread("method").shape)
