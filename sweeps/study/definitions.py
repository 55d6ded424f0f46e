"""The text of a function, and its meaning in one spelling.

Comments, layout, docstrings, annotations, the names of variables and lines that only print or log do not count.
"""

import ast
import builtins
import copy
import dis
import inspect
import linecache
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import resolve_name
from types import CodeType

_Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
_LOGGING = ("debug", "info", "warning", "warn", "error", "exception", "critical")


def definition(code: CodeType) -> tuple[str, str, list[str]]:
    """A function's text, its meaning, and the names that it reads, in order. Without a text, its instructions serve."""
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
            node = found[-1]
            shown = (
                ast.unparse(node)
                if isinstance(node, ast.Lambda)
                else textwrap.dedent(inspect.getsource(code))
            )
            return shown.rstrip(), *_meaning(node)
    names = [name for part in _nested(code) for name in (*part.co_names, *part.co_freevars)]
    return f"# The source of {code.co_qualname} was not at hand.", running, list(dict.fromkeys(names))


def meanings_in(source: str) -> set[str]:
    """Those of the functions in a store's record of some source, and the numbers there; none if it cannot be read."""
    meanings = set()
    with suppress(SyntaxError, ValueError):
        for statement in ast.parse(source).body:
            node = statement.value if isinstance(statement, ast.Expr | ast.Assign) else statement
            if isinstance(node, _Definition):
                meanings.add(_meaning(node)[0])
            elif isinstance(node, ast.Constant) and isinstance(node.value, int | float | complex):
                meanings.add(repr(node.value))
    return meanings


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    return (instruction for part in _nested(code) for instruction in dis.get_instructions(part))


def imported_by(code: CodeType, package: str | None) -> Iterator[str]:
    """The names that may be modules which a function imports as it runs."""
    steps = [each for each in instructions(code) if each.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with suppress(ImportError):
                yield (name := resolve_name("." * level.argval + step.argval, package))
                yield from (f"{name}.{member}" for member in members.argval or ())


def _meaning(node: _Definition) -> tuple[str, list[str]]:
    node = copy.deepcopy(node)
    if not isinstance(node, ast.Lambda):
        node.decorator_list = []  # what they have made of the function is looked at instead
    normaliser = _Normaliser()
    return _spelled(normaliser.visit(node)), list(normaliser.numbers)


def _spelled(node: object) -> str:
    """As `ast.dump` would, but the same in every version of Python, to which empty fields are added now and then."""
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if isinstance(node, ast.JoinedStr):  # some versions put empty text between the values
        return f"f({', '.join(text for text in map(_spelled, node.values) if text != repr(''))})"
    if isinstance(node, ast.AST):
        fields = (
            f"{name}={_spelled(value)}" for name, value in ast.iter_fields(node) if value not in (None, [])
        )
        return f"{type(node).__name__}({', '.join(fields)})"
    return f"[{', '.join(map(_spelled, node))}]" if isinstance(node, list) else repr(node)


class _Normaliser(ast.NodeTransformer):
    """Variables are numbered as they first appear. Keyword-only parameters keep their names, being options."""

    def __init__(self) -> None:
        self.numbers: dict[str, str] = {}
        self._kept = set(dir(builtins))

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.name, node.returns = self._numbered(node.name), None
        self.generic_visit(node)
        node.body = node.body or [ast.Pass()]
        return node

    def visit_arguments(self, node: ast.arguments) -> ast.AST:
        self._kept |= {each.arg for each in node.kwonlyargs}
        return self.generic_visit(node)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(self._numbered(node.arg))

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Name(self._numbered(node.id), node.ctx)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        return node.value and self.visit(ast.Assign([node.target], node.value))

    def visit_alias(self, node: ast.alias) -> ast.AST:
        bound = node.asname or node.name.partition(".")[0]
        return ast.alias(node.name, self._numbered(bound))

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        called = node.value.func if isinstance(node.value, ast.Call) else None
        only_says = getattr(called, "id", "") == "print" or getattr(called, "attr", "") in _LOGGING
        return None if only_says or isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def _numbered(self, name: str) -> str:
        number = self.numbers.setdefault(name, f"v{len(self.numbers)}")
        return name if name in self._kept else number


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


def _essence(code: CodeType) -> str:
    """The names, constants and operators in order. Calls compile differently in a notebook, so they are left out."""
    parts = []
    for each in instructions(code):
        if each.opcode in dis.hasjrel or each.opname.startswith("UNARY"):
            parts.append(each.opname)
        elif each.opname.endswith("_OP") or each.opname == "LOAD_SMALL_INT":
            parts.append(f"{each.opname}{each.arg}")
        elif each.opcode in (*dis.hasname, *dis.haslocal, *dis.hasfree, *dis.hasconst):
            value = sorted(map(repr, each.argval)) if isinstance(each.argval, frozenset) else each.argval
            parts.append("code" if isinstance(value, CodeType) else repr(value))
    return " ".join(parts)
