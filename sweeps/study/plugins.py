"""Users' own imaging methods and metrics. They come as arguments or from --plugin, never from a study or a store."""

import sys
import traceback
import uuid
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from fmcore.errors import InputError
from fmcore.methods.declaration import Method
from sweeps.errors import summary
from sweeps.study import names
from sweeps.study.fingerprint import SCHEME, Fingerprint
from sweeps.study.methods import as_record
from sweeps.study.pickling import pickled
from sweeps.study.scripts import MAX_CHARACTERS, Script
from sweeps.study.text import read_text

MAX_FILE_BYTES = 16_000_000
KINDS = ("methods", "metrics")

Functions = Mapping[str, Callable[..., Any]]
# What a store keeps, by kind and name:
# the "source", its "fingerprint" and that one's "scheme", a method's "declaration",
# and a "script" that runs by itself, but for what is "missing" from it.
Records = dict[str, dict[str, dict[str, Any]]]


class Plugins:
    def __init__(self, methods: Functions | None = None, metrics: Functions | None = None) -> None:
        self.functions = {"methods": _checked(methods, "methods"), "metrics": _checked(metrics, "metrics")}
        for name in self.functions["methods"]:
            names.require_method_name(name)
        for name in self.functions["metrics"]:
            names.require_variable_name(name, "metric")
        self.methods = {
            name: Method.of(function, name) for name, function in self.functions["methods"].items()
        }
        for method in self.methods.values():
            for name, output in method.outputs.items():
                for each in (name, *output.coords):
                    names.require_variable_name(each, "output")
        self._prints = {
            kind: {name: _fingerprint(name, function) for name, function in functions.items()}
            for kind, functions in self.functions.items()
        }

    @classmethod
    def from_files(cls, paths: Iterable[Path]) -> "Plugins":
        """Run Python files, and take their dictionaries METHODS, or else their declared functions, and METRICS."""
        found: dict[str, dict[str, Any]] = {kind: {} for kind in KINDS}
        for path in dict.fromkeys(path.expanduser() for path in paths):
            defined = _run_file(path)
            if declared := {name: value for name, value in defined.items() if _is_declared(value)}:
                defined.setdefault("METHODS", declared)
            if not any(kind.upper() in defined for kind in KINDS):
                raise InputError(
                    f"{path} defines neither METHODS nor METRICS; put @fmcore.method above a function, or add a line "
                    'such as METHODS = {"mine": f}'
                )
            for kind, functions in found.items():
                for name, function in _checked(defined.get(kind.upper()), f"{path}: {kind.upper()}").items():
                    if functions.setdefault(name, function) is not function:
                        raise InputError(f"{path} defines {name!r}, and so does another plugin; rename one")
        return cls(**found)

    @cached_property
    def records(self) -> Records:
        records: Records = {
            kind: {
                name: {"source": each.source, "fingerprint": each.digest, "scheme": SCHEME}
                | _script(self.functions[kind][name], kind, name)
                for name, each in prints.items()
            }
            for kind, prints in self._prints.items()
        }
        for name, method in self.methods.items():
            records["methods"][name]["declaration"] = as_record(method)
        return records

    def with_functions(self, methods: Mapping[str, Method]) -> dict[str, Method]:
        """A store's `methods`, with the functions of those that are given here."""
        return {name: self.methods.get(name, method) for name, method in methods.items()}

    def packed(self, metrics: Iterable[str] | None = None) -> bytes:
        """The functions for a worker, with the code of the user's modules, which it need not be able to import.

        They include all the metrics, or else those that are named.
        """
        if not any(self.functions.values()):
            return b""
        modules = {
            module for prints in self._prints.values() for each in prints.values() for module in each.modules
        }
        chosen = {} if metrics is None else {"metrics": {n: self.functions["metrics"][n] for n in metrics}}
        return pickled(self.functions | chosen, modules, "methods and metrics")


def _is_declared(value: Any) -> bool:
    return isinstance(value, FunctionType) and isinstance(getattr(value, "declaration", None), Method)


def _checked(functions: Any, origin: str) -> dict[str, Callable[..., Any]]:
    functions = {} if functions is None else functions
    if not isinstance(functions, Mapping) or not all(
        isinstance(n, str) and callable(f) for n, f in functions.items()
    ):
        raise InputError(f'{origin} must be a dictionary from names to functions, such as {{"mine": f}}')
    return dict(functions)


def _fingerprint(name: str, function: Callable[..., Any]) -> Fingerprint:
    try:
        return Fingerprint(function)
    except RecursionError:
        raise InputError(
            f"{name!r} refers to objects that are nested too deeply; build them inside it"
        ) from None


def _script(function: Callable[..., Any], kind: str, name: str) -> dict[str, Any]:
    try:
        script = Script(function, kind.upper(), name)
    except RecursionError:  # as for a list that holds itself
        return {}
    return {"script": script.text, "missing": script.missing} if len(script.text) <= MAX_CHARACTERS else {}


def _run_file(path: Path) -> dict[str, Any]:
    text, file = read_text(path, MAX_FILE_BYTES), path.resolve()
    module = ModuleType(f"fmsweep_plugin_{uuid.uuid4().hex}")
    module.__file__, sys.modules[module.__name__] = str(file), module
    sys.path.append(str(file.parent))  # it may import its neighbours, as a script can
    try:
        exec(compile(text, file, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)
        ]
        raise InputError(f"{path}{f', line {lines[-1]}' if lines else ''}: {summary(error)}") from None
    return vars(module)
