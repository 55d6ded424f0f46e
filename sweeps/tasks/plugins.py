"""Calling the user's methods and metrics. Each gets copies, so that none can change what another sees."""

import copy
import numbers
import pickle
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from fmcore import Grid, InputError, Measurement, Reconstruction, Scene
from sweeps.errors import RunError, summary


@lru_cache(maxsize=2)
def unpacked(packed: bytes) -> dict[str, dict[str, Callable[..., Any]]]:
    """The "methods" and the "metrics" by name, from what the driver of this run has sent."""
    try:
        return pickle.loads(packed) if packed else {"methods": {}, "metrics": {}}
    except Exception as error:  # whatever an import raises
        raise RunError(
            f"a worker cannot load your methods and metrics ({summary(error)}); install what they import there"
        ) from None


def plugin_reconstruction(method: Callable[..., Any], data: Measurement, grid: Grid) -> Reconstruction:
    result = method(copy.deepcopy(data), grid)
    if not isinstance(result, Reconstruction):
        return Reconstruction(result)
    far_field = None if result.far_field is None else np.array(result.far_field, complex)
    if far_field is not None and far_field.shape != data.modulus.shape:
        raise InputError(f"the far field has the shape {far_field.shape}, and the data {data.modulus.shape}")
    # Its operator may belong to another M, or to a far field that the method has since changed.
    return replace(result, far_field=far_field, operator=None)


def plugin_score(
    name: str, metric: Callable[..., Any], result: Reconstruction, scene: Scene, grid: Grid
) -> float:
    try:
        value = metric(copy.deepcopy(replace(result, indicator=np.asarray(result.indicator))), scene, grid)
    except (Exception, SystemExit) as error:
        raise InputError(f"the metric {name!r} raised {summary(error)}") from None
    if not isinstance(np.asarray(value)[()], numbers.Real | np.bool_):
        raise InputError(f"the metric {name!r} must give one real number, not {str(value)[:60]}")
    return float(value)
