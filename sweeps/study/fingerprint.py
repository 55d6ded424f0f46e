"""What a user's function is made of: its code, the user's helpers that it names, and the plain values that it holds.

No inspection can be complete, so this passes over libraries' objects and files. A run also checks the behaviour.
"""

import dis
import hashlib
import importlib
import importlib.util
import inspect
import linecache
import os
import sys
import sysconfig
from collections.abc import Mapping
from contextlib import suppress
from enum import Enum
from functools import cached_property, partial
from pathlib import Path
from types import FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from fmcore.methods.declaration import Method
from sweeps.study.definitions import definition, imported_by, instructions, meanings_in

PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, np.generic)
MAX_SHOWN_VALUE = 200
# It rises when the digest of an unchanged function would change. Format 3 has the first, and format 2 one before it.
SCHEME = 2
# What Python keeps about a class, and its place in a file.
_BOOKKEEPING = ("__dict__", "__weakref__", "__module__", "__qualname__", "__doc__", "__name__", "__file__")


class Fingerprint:
    """`modules` are the user's own that the function needs; workers may be unable to import them."""

    def __init__(self, function: Any) -> None:
        self.modules: set[ModuleType] = set()
        self._sources: dict[str, None] = {}
        self._seen: dict[int, tuple[int, Any]] = {}
        self.digest = hashlib.sha256(self._describe(function).encode()).hexdigest()[:16]
        self.source = "\n\n".join(self._sources) or repr(function)

    def _describe(self, value: Any) -> str:
        if isinstance(value, str) and os.path.isabs(value) and os.path.exists(value):  # noqa: PTH110, PTH117
            return "a path"  # which changes when the folder moves
        if isinstance(value, float | complex):  # another machine may compute its last digits otherwise
            return f"{value:.12g}"
        if isinstance(value, PLAIN):
            return repr(value)
        if isinstance(value, Enum):
            return value.name + self._describe(value.value)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return (
                f"{value.dtype}{value.shape}{hashlib.sha256(without_rounding(value).tobytes()).hexdigest()}"
            )
        if isinstance(value, tuple):
            return f"({', '.join(map(self._describe, value))})"
        if id(value) in self._seen:
            return f"as number {self._seen[id(value)][0]}"
        self._seen[id(value)] = len(self._seen), value  # held, so that its id is not given to another
        return self._describe_once(value)

    def _describe_once(self, value: Any) -> str:
        if isinstance(value, ModuleType):
            return "module" if self._is_own(value.__name__) else value.__name__
        if isinstance(value, list):
            return self._describe(tuple(value))
        if isinstance(value, set | frozenset):
            return repr(sorted(map(self._describe, value)))
        if isinstance(value, dict):
            return self._describe(tuple(value.items()))
        if isinstance(value, MethodType):
            return self._describe((value.__func__, value.__self__))
        if isinstance(value, partial):
            return self._describe((value.func, value.args, *sorted(value.keywords.items())))
        if isinstance(value, FunctionType) and self._is_own(value.__globals__.get("__name__")):
            return self._function(value)
        if isinstance(value, type) and self._is_own(value.__module__):
            return self._class(value)
        if isinstance(value, SimpleNamespace) or self._is_own(type(value).__module__):
            return self._instance(value)
        if callable(value) and (wrapped := getattr(value, "__wrapped__", None)):
            return self._declaration(value) + self._describe(wrapped)
        named = value if hasattr(value, "__name__") and callable(value) else type(value)
        return str(named.__name__)  # a library's own affair

    def _declaration(self, function: Any) -> str:
        if not isinstance(method := getattr(function, "declaration", None), Method):
            return ""
        self.modules |= Fingerprint((method.cost, method.memory)).modules
        outputs = {name: (each.dims, each.coords, each.dtype) for name, each in method.outputs.items()}
        return repr((method.data, sorted(method.layouts), sorted(outputs.items())))

    def _function(self, function: FunctionType) -> str:
        code = function.__code__
        text, meaning, names = definition(code)
        self._sources[text] = None
        steps = list(instructions(code))
        loaded = {each.argval for each in steps if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")} - {
            *_BOOKKEEPING
        }
        scope = {name: function.__globals__[name] for name in loaded & function.__globals__.keys()}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # a cell that is still empty
                scope[name] = cell.cell_contents
        named = {name: scope[name] for name in names if name in scope}
        imported = imported_by(code, function.__globals__.get("__package__"))
        named |= {f"import {name}": module for name in imported if (module := self._own_module(name))}
        attributes = sorted({each.argval for each in steps if each.opcode in dis.hasname} - {*_BOOKKEEPING})
        for name, value in list(named.items()):
            named |= self._members(name.removeprefix("import "), value, attributes, set())
        for name, value in named.items():
            if isinstance(value, (*PLAIN, tuple)):
                self._sources[f"{name} = {repr(value)[:MAX_SHOWN_VALUE]}"] = None
        return meaning + self._describe((*named.values(), function.__defaults__, function.__kwdefaults__))

    def _members(self, name: str, module: Any, attributes: list[str], above: set[str]) -> dict[str, Any]:
        """Those that a function may name in one of the user's modules, and in its submodules."""
        if (
            not isinstance(module, ModuleType)
            or module.__name__ in above
            or not self._is_own(module.__name__)
        ):
            return {}
        members = {f"{name}.{key}": vars(module)[key] for key in attributes if key in vars(module)}
        for key, member in list(members.items()):
            members |= self._members(key, member, attributes, above | {module.__name__})
        return members

    def _class(self, kind: type) -> str:
        members = {}
        for name, member in sorted(vars(kind).items()):
            # Static and class methods, and both kinds of property.
            for holder in ("__func__", "fget", "func") if not isinstance(member, partial) else ():
                member = getattr(member, holder, member)
            if not name.startswith("_" if issubclass(kind, Enum) else "__") or self._is_written(member):
                members[name] = member
        return self._describe((members, kind.__bases__))

    def _is_written(self, member: Any) -> bool:
        """Whether it is a function from the user's text. What Python generates for a class changes with its version."""
        if not isinstance(function := inspect.unwrap(member) if callable(member) else member, FunctionType):
            return False
        code = function.__code__
        is_generated = code.co_filename == "<string>" or code.co_name == "__annotate__"
        return (
            not is_generated
            and self._is_own(function.__globals__.get("__name__"))
            and bool(linecache.getlines(code.co_filename))
        )

    def _instance(self, value: Any) -> str:
        """Of one of the user's classes, apart from what it has merely cached."""
        state = object.__getstate__(value)
        parts = [part or {} for part in (state if isinstance(state, tuple) else (state,))]
        kept = {
            name: member
            for part in parts
            for name, member in part.items()
            if not isinstance(getattr(type(value), name, None), cached_property) and name not in _BOOKKEEPING
        }
        return self._describe((type(value), *sorted(kept.items())))

    def _own_module(self, name: str) -> ModuleType | None:
        """One of the user's that a function imports when it runs."""
        with suppress(Exception):  # the function's own cells will say what is wrong
            spec = importlib.util.find_spec(name.partition(".")[0])
            if spec and _is_own_location(
                spec.origin or next(iter(spec.submodule_search_locations or ()), "")
            ):
                return importlib.import_module(name)
        return None

    def _is_own(self, name: str | None) -> bool:
        """As `is_own_module`, and it is noted among the `modules`."""
        if (is_own := is_own_module(name)) and name in sys.modules and name != "__main__":
            self.modules.add(sys.modules[name])
        return is_own


def is_own_module(name: str | None) -> bool:
    """Whether a module is the user's, and not an installed library."""
    module = sys.modules.get(name or "")
    if module is None or name == "__main__":
        return True
    location = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), "")
    return module.__name__.partition(".")[0] not in ("fmcore", "sweeps") and _is_own_location(location)


def is_same_source(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """For two records. Where their digests are of different schemes, the older one's source must all be there."""

    def scheme(record: Mapping[str, Any]) -> int:
        return int(record.get("scheme", "fingerprint" in record))

    if scheme(first) == scheme(second):
        key = "fingerprint" if scheme(first) else "digest"
        return bool(first[key] == second[key])
    older, newer = sorted((first, second), key=scheme)
    known = meanings_in(newer["source"])
    return not known or meanings_in(older["source"]) <= known


def without_rounding(values: np.ndarray) -> np.ndarray:
    """Six digits of the largest value. A smaller change is left to the check of the behaviour."""
    if values.dtype.kind not in "fc":
        return values
    largest = np.abs(values[np.isfinite(values)]).max(initial=0) or 1
    return np.append(np.round(values / largest, 6) + 0.0, float(f"{largest:.6g}"))


def _is_own_location(location: str) -> bool:
    path = Path(location)
    is_installed = {"site-packages", "dist-packages"} & set(path.parts) or path.is_relative_to(
        sysconfig.get_path("stdlib")
    )
    return path.is_absolute() and (path.suffix == ".py" or path.is_dir()) and not is_installed
