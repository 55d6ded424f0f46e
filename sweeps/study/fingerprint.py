"""What a user's function is made of: its source, and a digest that changes whenever its meaning may.

The digest covers the function's code, the user's helpers that it names, and the values that it closes over.
Comments, layout and docstrings do not count, nor whether it comes from a script, a notebook or a plugin.
"""

import ast
import copy
import dis
import hashlib
import inspect
import linecache
import sys
import sysconfig
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from fmcore.methods.declaration import Method

PLAIN = (type(None), bool, int, float, complex, str, bytes, np.generic)
MAX_SHOWN_VALUE = 200
_Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


class Fingerprint:
    """`modules` are the user's own that the function needs; workers may be unable to import them."""

    def __init__(self, function: Any) -> None:
        self.modules: set[ModuleType] = set()
        self._sources: dict[str, None] = {}
        self._seen: dict[int, Any] = {}
        self.digest = hashlib.sha256(self._describe(function, always=True).encode()).hexdigest()[:16]
        self.source = "\n\n".join(self._sources) or repr(function)

    def _describe(self, value: Any, always: bool = False) -> str:
        if isinstance(value, PLAIN):
            return repr(value)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        if isinstance(value, ModuleType):
            return "module" if self._is_own(value.__name__) else value.__name__
        if id(value) in self._seen and not isinstance(value, tuple):
            return "again"
        self._seen[id(value)] = value  # held, so that its id is not given to another
        if isinstance(value, list | tuple):
            return f"[{', '.join(map(self._describe, value))}]"
        if isinstance(value, set | frozenset):
            return repr(sorted(map(self._describe, value)))
        if isinstance(value, Mapping):
            return self._describe(list(value.items()))
        if isinstance(value, MethodType):
            return self._describe([value.__func__, value.__self__])
        if isinstance(value, FunctionType) and isinstance(
            method := getattr(value, "declaration", None), Method
        ):
            self._describe(method.cost)  # for the modules that it needs
            return repr((method.data, sorted(method.layouts), method.outputs)) + self._describe(
                vars(value)["__wrapped__"], always
            )
        if isinstance(value, FunctionType) and (self._is_own(value.__globals__.get("__name__")) or always):
            return self._function(value)
        if isinstance(value, type) and self._is_own(value.__module__):
            return self._class(value)
        if callable(value) and (wrapped := getattr(value, "__wrapped__", None)):
            return self._describe(wrapped, always)
        if isinstance(value, type | FunctionType):
            return f"{value.__module__}.{value.__qualname__}"
        return self._instance(value)

    def _function(self, function: FunctionType) -> str:
        code, named = function.__code__, {}
        text, meaning = _definition(code)
        self._sources[text] = None
        instructions = list(_instructions(code))
        for each in instructions:
            if each.opname in ("LOAD_GLOBAL", "LOAD_NAME") and each.argval in function.__globals__:
                named[each.argval] = function.__globals__[each.argval]
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # a cell that is still empty
                named[name] = cell.cell_contents
        attributes = {each.argval for each in instructions if each.opcode in dis.hasname}
        for name, value in list(named.items()):
            if isinstance(value, ModuleType) and self._is_own(value.__name__):
                named |= {f"{name}.{key}": vars(value)[key] for key in attributes & vars(value).keys()}
        for name, value in named.items():
            if isinstance(value, (*PLAIN, tuple)):
                self._sources[f"{name} = {repr(value)[:MAX_SHOWN_VALUE]}"] = None
        return meaning + self._describe(
            [dict(sorted(named.items())), function.__defaults__, function.__kwdefaults__]
        )

    def _class(self, kind: type) -> str:
        members = {}
        for name, member in vars(kind).items():
            for holder in (
                "__func__",
                "fget",
                "func",
            ):  # static and class methods, and both kinds of property
                member = getattr(member, holder, member)
            is_written = isinstance(member, FunctionType) and linecache.getlines(member.__code__.co_filename)
            if is_written or not name.startswith("__"):
                members[name] = member
        return self._describe([members, kind.__bases__])

    def _instance(self, value: Any) -> str:
        """What pickle would keep of it, but for what it has merely cached."""
        try:
            recipe = value.__reduce_ex__(4)
        except Exception:  # it is then named by its type, and refused when it is packed for the workers
            return type(value).__qualname__
        if isinstance(recipe, str):
            return recipe
        parts = [list(part) if isinstance(part, Iterator) else part for part in recipe[1:]]
        if len(parts) > 1 and isinstance(state := parts[1], dict):
            cached = [
                name for name in state if isinstance(getattr(type(value), str(name), None), cached_property)
            ]
            parts[1] = {name: part for name, part in state.items() if name not in cached}
        return self._describe([type(value), parts])

    def _is_own(self, name: str | None) -> bool:
        """Whether a module is the user's, and not an installed library."""
        module = sys.modules.get(name or "")
        if module is None or name == "__main__":
            return True
        if not (file := getattr(module, "__file__", None)) or module.__name__.split(".")[0] in (
            "fmcore",
            "sweeps",
        ):
            return False
        path = Path(file)
        is_installed = {"site-packages", "dist-packages"} & set(path.parts)
        if path.suffix != ".py" or is_installed or path.is_relative_to(sysconfig.get_path("stdlib")):
            return False
        self.modules.add(module)
        return True


def _definition(code: CodeType) -> tuple[str, str]:
    """The text that defines a function, and its meaning in one spelling. Without a text, its instructions serve."""
    text, running = "".join(linecache.getlines(code.co_filename)), _essence(code)
    with suppress(SyntaxError, ValueError):
        tree = ast.parse(text)
        # The file may have been edited since it was imported.
        compiled = compile(tree, "", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
        is_current = any(
            _essence(each) == running for each in _nested(compiled) if each.co_name == code.co_name
        )
        found = [node for node in ast.walk(tree) if isinstance(node, _Definition) and _defines(node, code)]
        if found and is_current:
            node = copy.deepcopy(found[-1])
            if isinstance(node, ast.Lambda):
                return ast.unparse(node), ast.unparse(node)
            node.name, node.body = "function", node.body[ast.get_docstring(node) is not None :]
            return textwrap.dedent(inspect.getsource(code)).rstrip(), ast.unparse(node)
    return f"# The source of {code.co_qualname} was not at hand.", running


def _defines(node: _Definition, code: CodeType) -> bool:
    if not isinstance(node, ast.Lambda):
        return (
            node.name == code.co_name
            and min(n.lineno for n in [node, *node.decorator_list]) == code.co_firstlineno
        )
    # Lambdas can share a line.
    start, end = (node.body.lineno, node.body.col_offset), (node.body.end_lineno, node.body.end_col_offset)
    places = [(line, column) for line, _, column, _ in code.co_positions() if column]
    return node.lineno == code.co_firstlineno and all(start <= place <= end for place in places[:1])


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    return (instruction for part in _nested(code) for instruction in dis.get_instructions(part))


def _essence(code: CodeType) -> str:
    """The names, constants and operators in order. Calls compile differently in a notebook, so they are left out."""
    parts = []
    for each in _instructions(code):
        if each.opcode in dis.hasjrel or each.opname.startswith("UNARY"):
            parts.append(each.opname)
        elif each.opname.endswith("_OP") or each.opname == "LOAD_SMALL_INT":
            parts.append(f"{each.opname}{each.arg}")
        elif each.opcode in (*dis.hasname, *dis.haslocal, *dis.hasfree, *dis.hasconst):
            value = sorted(map(repr, each.argval)) if isinstance(each.argval, frozenset) else each.argval
            parts.append("code" if isinstance(value, CodeType) else repr(value))
    return " ".join(parts)
