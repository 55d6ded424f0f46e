"""A user's function as a Python file of its own, with the imports, helpers and values that it needs."""

import ast
import builtins
import inspect
import symtable
import sys
import textwrap
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import partial
from itertools import count
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from fmcore.methods.declaration import Method
from fmcore.methods.declaration import method as declare
from sweeps.study.definitions import definition
from sweeps.study.fingerprint import is_own_module

# Larger values would swell every copy of the store's attributes.
MAX_NUMBERS, MAX_CHARACTERS = 10_000, 1_000_000


class Script:
    """`text` is a plugin that offers the function under `name` in the dictionary `table`.

    `missing` lists what could not be written down, and stands in the text as `...`.
    """

    def __init__(self, function: Any, table: str, name: str) -> None:
        self.missing: list[str] = []
        self._imports: dict[str, None] = {}
        self._statements: list[str] = []
        self._bound: dict[str, Any] = {}
        self._names: dict[int, str] = {}  # by the id of a value that `_bound` keeps alive
        last = f"{table} = {{{name!r}: {self._expression(function, name)}}}"
        self.text = (
            "\n\n\n".join(filter(None, ["\n".join(sorted(self._imports)), *self._statements, last])) + "\n"
        )

    def _expression(self, value: Any, name: str, attributes: frozenset[str] = frozenset()) -> str:
        """Code for a value that is known as `name`. Of one of the user's modules, only some `attributes` are needed."""
        if id(value) in self._names:
            return self._names[id(value)]
        if (
            isinstance(value, np.ndarray | np.generic)
            and value.dtype.kind in "biufcU"
            and value.size <= MAX_NUMBERS
        ):
            array = f"{self._module('numpy')}.array({self._expression(value.tolist(), name)}, {value.dtype.str!r})"
            return array if isinstance(value, np.ndarray) else f"{array}[()]"
        if type(value) in (float, complex) and not np.isfinite(value):
            return f"{type(value).__name__}({str(value)!r})"
        if type(value) in (type(None), bool, int, float, complex, str, bytes, range, slice):
            return repr(value) if len(repr(value)) <= MAX_CHARACTERS else self._lacks(name, value)
        if type(value) in (list, tuple, set, frozenset, dict) and len(value) <= MAX_NUMBERS:
            return self._container(value, name)
        if isinstance(value, partial):
            parts = (self._expression(each, name) for each in (value.func, value.args, value.keywords))
            return "{}.partial({}, *{}, **{})".format(self._module("functools"), *parts)
        if isinstance(value, ModuleType):
            if not is_own_module(value.__name__):
                return self._module(value.__name__)
            members = {
                key: member
                for key, member in vars(value).items()
                if key in attributes and member is not value
            }
            listed = (
                f"{key}={self._expression(each, key, attributes - {key})}" for key, each in members.items()
            )
            return f"{self._module('types')}.SimpleNamespace({', '.join(listed)})"
        if is_dataclass(value) and not isinstance(value, type):
            return self._call(
                type(value), {each.name: getattr(value, each.name) for each in fields(value) if each.init}
            )
        if home := _home(value):
            return f"{self._module(home)}.{value.__name__}"
        return self._definition(value, name)

    def _container(self, value: Any, name: str) -> str:
        items = value.items() if isinstance(value, dict) else ((each,) for each in value)
        texts = [": ".join(self._expression(part, name) for part in item) for item in items]
        listed = ", ".join(sorted(texts) if isinstance(value, set | frozenset) else texts)
        forms: dict[type, str] = {list: "[{}]", dict: "{{{}}}", tuple: "({},)" if texts else "()"}
        return forms.get(type(value), type(value).__name__ + "([{}])").format(listed)

    def _definition(self, value: Any, name: str) -> str:
        """Of one of the user's functions or classes. Values that differ from the file's own go in as arguments."""
        inner = inspect.unwrap(value) if callable(value) else value
        if not (text := _source(inner)):
            return self._lacks(name, value)
        # Whatever has decorated it is written by itself.
        if inner is value and isinstance(value, FunctionType):
            text = "\n".join(text.splitlines()[ast.parse(text).body[0].lineno - 1 :])
        elif inner is not value and not text.startswith("@"):
            return self._declared(value, name)
        tree = ast.parse(text)
        scope = _scope(inner) | _defaults(inner, tree.body[0])
        own = getattr(tree.body[0], "name", "")
        names = sorted(_free_names(symtable.symtable(text, "", "exec")) - {own})
        attributes = frozenset(node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute))
        self.missing += [
            f"the module {each}" for each in _imported_by(tree) if each in sys.modules and is_own_module(each)
        ]
        self._names[id(value)] = given = self._unused(own or "function")
        self._bound[given] = value
        self.missing += [
            f"the value of {each}" for each in names if each not in scope and not hasattr(builtins, each)
        ]
        needed = {each: scope[each] for each in names if each in scope}
        arguments = {
            each: self._expression(member, each, attributes)
            for each, member in needed.items()
            if not self._bind(each, member, attributes)
        }
        if arguments or (own and own != given):
            body = textwrap.indent(f"{text}\nreturn {own}" if own else f"return {text}", "    ")
            call = f"{given} = {given}({', '.join(arguments.values())})"
            self._statements.append(f"def {given}({', '.join(arguments)}):\n{body}\n\n\n{call}")
        else:
            self._statements.append(text if own else f"{given} = {text}")
        return given

    def _declared(self, function: Any, name: str) -> str:
        """For a function that was wrapped by a call, and not by a decorator."""
        if not isinstance(method := getattr(function, "declaration", None), Method):
            return self._lacks(name, function)
        keys = [key for key in inspect.signature(declare).parameters if key != "function"]
        return self._call(
            declare, {"function": function.__wrapped__} | {key: getattr(method, key) for key in keys}
        )

    def _call(self, function: Any, keywords: dict[str, Any]) -> str:
        listed = ", ".join(f"{key}={self._expression(value, key)}" for key, value in keywords.items())
        return f"{self._expression(function, function.__name__)}({listed})"

    def _bind(self, name: str, value: Any, attributes: frozenset[str]) -> bool:
        """Give a value this name in the file, unless another has it."""
        is_module = isinstance(value, ModuleType)
        if is_module and is_own_module(value.__name__):
            return False  # each function needs other members of it
        if name in self._bound:
            return self._bound[name] is value
        if is_module:
            self._imports[f"import {value.__name__}" + ("" if name == value.__name__ else f" as {name}")] = (
                None
            )
        elif home := _home(value):
            self._imports[
                f"from {home} import {value.__name__}" + ("" if name == value.__name__ else f" as {name}")
            ] = None
        else:
            expression = self._expression(value, name, attributes)
            if name in self._bound:
                return self._bound[name] is value
            self._statements.append(f"{name} = {expression}")
        self._bound[name] = value
        return True

    def _module(self, name: str) -> str:
        module = sys.modules[name]
        alias = next((each for each, bound in self._bound.items() if bound is module), None)
        self._bind(alias := alias or self._unused(name.replace(".", "_")), module, frozenset())
        return alias

    def _unused(self, name: str) -> str:
        return next(each for n in count(1) if (each := name if n == 1 else f"{name}_{n}") not in self._bound)

    def _lacks(self, name: str, value: Any) -> str:
        self.missing.append(f"the {type(value).__name__} {name}")
        return "..."


def _home(value: Any) -> str:
    """The library from which a function or a class can be imported; "" for anything else."""
    name, module = getattr(value, "__name__", None), getattr(value, "__module__", None)
    if isinstance(value, np.ufunc):
        candidates = ["numpy", "scipy.special"]
    elif isinstance(name, str) and isinstance(module, str) and not is_own_module(module):
        candidates = [module.rsplit(".", n)[0] for n in range(module.count("."), -1, -1)]
    else:
        return ""
    return next((each for each in candidates if getattr(sys.modules.get(each), str(name), None) is value), "")


def _source(value: Any) -> str:
    """With its decorators; "" if it is not at hand."""
    text = ""
    with suppress(OSError, TypeError, SyntaxError):
        if isinstance(value, FunctionType):
            text = definition(value.__code__)[0]
        elif isinstance(value, type):
            text = textwrap.dedent(inspect.getsource(value)).rstrip()
        return text if ast.parse(text).body else ""
    return ""


def _scope(value: Any) -> dict[str, Any]:
    """The names that a function or a class can see."""
    if isinstance(value, type):
        return vars(sys.modules[value.__module__])
    scope = dict(value.__globals__)
    for name, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
        with suppress(ValueError):  # a cell that is still empty
            scope[name] = cell.cell_contents
    return scope


def _defaults(function: Any, node: ast.stmt) -> dict[str, Any]:
    """The values of the names that stand as defaults, as in `lambda data, grid, power=power: ...`.

    Such a name may have had another value since, or be gone.
    """
    arguments = getattr(node.value if isinstance(node, ast.Expr) else node, "args", None)
    if not isinstance(arguments, ast.arguments):
        return {}
    written = [*arguments.defaults, *filter(None, arguments.kw_defaults)]
    values = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    return {
        each.id: value for each, value in zip(written, values, strict=False) if isinstance(each, ast.Name)
    }


def _free_names(table: symtable.SymbolTable) -> set[str]:
    """Those that some code reads and does not define."""
    own = {each.get_name() for each in table.get_symbols() if each.is_global() and each.is_referenced()}
    return {name for name in own.union(*map(_free_names, table.get_children())) if not name.startswith("__")}


def _imported_by(tree: ast.AST) -> list[str]:
    modules = [node.module or "." for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    return modules + [
        each.name for node in ast.walk(tree) if isinstance(node, ast.Import) for each in node.names
    ]
