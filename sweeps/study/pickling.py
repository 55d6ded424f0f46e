"""Packing the user's functions for workers that cannot import them."""

import functools
import io
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from types import ModuleType
from typing import Any

import cloudpickle

from fmcore.errors import InputError
from sweeps.errors import summary


def pickled(value: Any, modules: Iterable[ModuleType], what: str) -> bytes:
    """With the code of the user's `modules`. `what` names the value in an error."""
    with ExitStack() as stack:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            _Pickler(buffer := io.BytesIO()).dump(value)
        except Exception as error:  # whatever an object raises that cannot be pickled
            raise InputError(
                f"your {what} cannot be sent to the workers ({summary(error)}); "
                "open files and the like inside the function"
            ) from None
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """A cached function would go by its name, which a worker cannot look up in a script."""
        if isinstance(value, functools._lru_cache_wrapper):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)
