"""A method's result as variables: the one place that says what is kept of it, by a sweep and by `fmsweep image`."""

from collections.abc import Callable

import numpy as np

from fmcore import Reconstruction
from fmcore.geometry.space import Space
from fmcore.methods.declaration import Method
from fmcore.methods.images import to_store
from fmcore.methods.outputs import Output
from sweeps.study import variables
from sweeps.study.variables import Variable


def serialised(
    method: Method, result: Reconstruction, space: Space, with_image: bool
) -> dict[Variable, np.ndarray]:
    """The image, what a fit says of itself, and the method's outputs, each in its stored type."""
    found = {variables.INDICATOR: to_store(result.indicator)} if with_image else {}
    if fit := result.fit:
        numbers = {
            variables.MISFIT: fit.misfit,
            variables.NOISE_ESTIMATE: fit.noise,
            variables.VERDICT: fit.verdict,
            variables.CURVE_UNCERTAINTY: fit.curve_uncertainty,
            variables.FAR_FIELD_UNCERTAINTY: fit.far_field_uncertainty,
            variables.INDEX_UNCERTAINTY: fit.index_uncertainty,
        }
        found |= {each: np.array(value, each.dtype) for each, value in numbers.items() if value is not None}
    return found | {
        output_variable(name, method.outputs[name], space): v for name, v in result.outputs.items()
    }


def output_variable(name: str, output: Output, space: Space, renamed: Callable[[str], str] = str) -> Variable:
    """The output and its own dimensions may be `renamed`."""
    plane = tuple(renamed(dim) if dim in output.coords else dim for dim in output.dims_in(space))
    return Variable(
        renamed(name), output.description, plane=plane, dtype=output.dtype, fill=output.fill, output=name
    )
