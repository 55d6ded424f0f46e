"""The declarations of a study's methods, which are built in or the user's. A store keeps the latter as records."""

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from fmcore.arrays import Mask
from fmcore.errors import InputError, suggestion
from fmcore.experiment.layouts import FIXED_APERTURE, GAPS, LINE_SOURCES, NEEDS, SEVERAL_FREQUENCIES
from fmcore.methods.declaration import Method, require_taken
from fmcore.methods.outputs import IMAGE_DIMS, REFRACTIVE_INDEX, Output
from fmcore.methods.registry import METHODS
from fmcore.physics import NAMES
from sweeps.study.axes import NO_METHOD
from sweeps.study.model import Study
from sweeps.study.tables import about, letters
from sweeps.study.variables import INDEX_ERROR


def built_in(name: str) -> Method | None:
    """Whatever the name's case and its way of joining words."""
    return next((method for method in METHODS.values() if letters(method.name) == letters(name)), None)


def method_named(name: str, own: Mapping[str, Method]) -> Method:
    """The user's `own` method of this name, or else the built-in one."""
    if name == NO_METHOD:
        return Method(name, _images_nothing, layouts=tuple(NEEDS), cost=lambda work: 0, physics=NAMES)
    if found := own.get(name) or built_in(name):
        return found
    raise InputError(
        f"unknown method {name!r}; {suggestion(name, [*METHODS, *own])} "
        "(a method of your own comes from --plugin, or is a function in Python)"
    )


def _images_nothing(data: Any, grid: Any) -> None:
    """A study that stores only its data has this in the place of a method."""


def as_record(method: Method) -> dict[str, Any]:
    """Plain data. A default that is not a number cannot match a value of an axis, and is kept as None."""
    return {
        "data": method.data,
        "layouts": sorted(method.layouts),
        "dimensions": sorted(method.dimensions),
        **({} if tuple(method.physics) == Method.physics else {"physics": sorted(method.physics)}),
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


def band_of_cells(study: Study) -> np.ndarray:
    """Shaped to broadcast against the cells."""
    return study.spread("band") if "band" in study.setup.swept else np.array(1)


def surely_taken(study: Study, methods: Mapping[str, Method]) -> Mask:
    """The cells whose layout is known from their coordinates, and is one that their method takes; shaped likewise."""
    listed, is_partial = [methods[name] for name in study.axes["method"]], study.spread("aperture") < 360
    layouts = {
        LINE_SOURCES: study.spread("source_radius") < math.inf,
        FIXED_APERTURE: is_partial,
        GAPS: is_partial & isinstance(study.experiment.aperture_center, str),
        SEVERAL_FREQUENCIES: band_of_cells(study) > 1,
    }
    taken = per_method(study, [study.setup.is_usual and method.works_in(study.physics) for method in listed])
    for layout, cells in layouts.items():
        taken = taken & (~cells | per_method(study, [method.takes(layout) for method in listed]))
    return taken


def per_method(study: Study, values: list[Any]) -> np.ndarray:
    """A value for each of the study's methods, shaped to broadcast against the cells."""
    return np.reshape(values, study.spread("method").shape)


def stored_outputs(method: Method) -> dict[str, Output]:
    """Its own, and for a map of the index also that map's score."""
    outputs = dict(method.outputs)
    if REFRACTIVE_INDEX in outputs and set(outputs[REFRACTIVE_INDEX].dims) == set(IMAGE_DIMS):
        outputs.setdefault(INDEX_ERROR, Output("‖n′ − n‖ / ‖n − 1‖ on the image's points"))
    return outputs


def declared_outputs(methods: Iterable[Method]) -> dict[str, Output]:
    """Methods share a variable, or a dimension, if they declare it alike."""
    outputs: dict[str, Output] = {}
    labels: dict[str, Any] = {}
    for method in methods:
        for name, output in stored_outputs(method).items():
            clashes = [
                dim for dim, values in output.coords.items() if labels.setdefault(dim, values) != values
            ]
            first = outputs.setdefault(name, output)
            if clashes or (first.dims, first.dtype) != (output.dims, output.dtype):
                raise InputError(
                    f"the method {method.name!r} declares {[*clashes, name][0]!r} with other dimensions, labels or "
                    "type than an earlier output does; rename it"
                )
    return outputs


def require_options(study: Study, methods: Mapping[str, Method]) -> None:
    """Before any work. `methods` are all of a store's, since a study must name every axis that the store has."""
    for method in (methods[name] for name in study.axes["method"]):
        with about("experiment.polarizations"):
            method.require_polarizations(study.physics, study.setup.polarizations)
    with about("options"):
        require_taken(study.options, methods.values())
        for name in study.axes["method"]:
            for extreme in (min, max) if methods[name].function else ():
                values = {option: extreme(study.along(option)) for option in ("M", *study.options)}
                methods[name].require_options(values | study.assumptions)
