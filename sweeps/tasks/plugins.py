"""The user's methods and metrics on a worker."""

import copy
import io
import numbers
import pickle
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from fmcore import Grid, InputError, Reconstruction, Scene
from fmcore.methods.declaration import Method
from sweeps.errors import RunError, summary
from sweeps.study import inputs
from sweeps.study.methods import method_named
from sweeps.study.stacks import Stack


class _Unpickler(pickle.Unpickler):
    """Makes new classes. In the user's own process, cloudpickle would overwrite the originals' members."""

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if name in ("_make_skeleton_class", "_make_skeleton_enum"):
            return lambda *arguments: found(*arguments[:-2], None, arguments[-1])  # without the original's id
        return found


@lru_cache(maxsize=2)
def unpacked(packed: bytes) -> dict[str, dict[str, Callable[..., Any]]]:
    """The "methods" and the "metrics" by name, from what the driver of this run has sent."""
    try:
        return _Unpickler(io.BytesIO(packed)).load() if packed else {"methods": {}, "metrics": {}}
    except Exception as error:  # whatever an import raises
        raise RunError(
            f"a worker cannot load your methods and metrics ({summary(error)}); install what they import there"
        ) from None


def remember_all(packed: bytes) -> None:
    """A run's scene functions, and the .npy files of its pixel maps, under their digests."""
    for digest, source in _sources(packed).items():
        inputs.remember(digest, source)


@lru_cache(maxsize=2)
def _sources(packed: bytes) -> dict[str, Any]:
    try:
        given = _Unpickler(io.BytesIO(packed)).load() if packed else {}
        return {
            key: Stack.of(np.load(each, "r"), each) if isinstance(each, Path) else each
            for key, each in given.items()
        }
    except Exception as error:  # whatever an import raises
        raise RunError(
            f"a worker cannot load your scenes ({summary(error)}); "
            "it needs their files, and what their functions import"
        ) from None


@lru_cache(maxsize=64)
def method_to_run(packed: bytes, name: str) -> Method:
    functions = unpacked(packed)["methods"]
    return Method.of(functions[name], name) if name in functions else method_named(name, {})


def plugin_score(
    name: str, metric: Callable[..., Any], result: Reconstruction, scene: Scene, grid: Grid
) -> float:
    """The metric gets a copy, so that it cannot change what another sees."""
    try:
        value = metric(copy.deepcopy(result), scene, grid)
    except (Exception, SystemExit) as error:
        raise InputError(f"the metric {name!r} raised {summary(error)}") from None
    if not isinstance(np.asarray(value)[()], numbers.Real | np.bool_):
        raise InputError(f"the metric {name!r} must give one real number, not {str(value)[:60]}")
    return float(value)
