"""Formulas in study files. People pass these files around, so they are read by a whitelist, never by `eval`."""

import ast
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from fmcore.errors import InputError, suggestion

MAX_LENGTH, MAX_DEPTH, MAX_EXPONENT = 2000, 100, 100
NAME = re.compile(r"\b[A-Za-z]\w*")

CONSTANTS = {"pi": np.pi, "e": np.e, "i": 1j, "j": 1j}
FUNCTIONS: dict[str, np.ufunc] = {
    **{
        name: getattr(np, name)
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "sqrt")
    },
    **{name: getattr(np, name) for name in ("abs", "asin", "acos", "atan", "atan2", "hypot")},
    "min": np.minimum,
    "max": np.maximum,
}
OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
}


class Formula:
    """A function of `variables`, called with an array for each."""

    def __init__(self, text: str, variables: tuple[str, ...]) -> None:
        self.variables = variables
        self._tree = _parse(text)
        self._check(self._tree, depth=0)
        try:
            self(*(np.ones(1) for _ in variables))
        except TypeError:
            raise InputError("atan2 and hypot take real arguments only") from None

    def __call__(self, *values: Any) -> Any:
        with np.errstate(all="ignore"):  # callers check that the values are finite
            return _evaluate(self._tree, CONSTANTS | dict(zip(self.variables, values, strict=True)))

    @property
    def constant(self) -> complex | None:
        """The value, if the formula uses none of its variables."""
        return None if self._varies(self._tree) else complex(self(*(0.0 for _ in self.variables)))

    def __str__(self) -> str:
        """One spelling for formulas that differ only in spaces, brackets or the way numbers are written."""
        value = self.constant
        if value is None:
            return ast.unparse(self._tree)
        return repr(value.real + 0.0) if value.imag == 0 else f"{value.real + 0.0!r}{value.imag:+}j"

    def _varies(self, node: ast.AST) -> bool:
        return any(isinstance(part, ast.Name) and part.id in self.variables for part in ast.walk(node))

    def _check(self, node: ast.AST, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise InputError(f"the formula is nested more than {MAX_DEPTH} deep; simplify it")
        operands: list[ast.expr] = []
        match node:
            case ast.Constant(value=int() | float() | complex() as value) if not isinstance(value, bool):
                if not abs(value) < 1e100:
                    raise InputError("numbers in a formula must be smaller than 1e100")
                node.value = value + 0.0
            case ast.Name(id=name):
                if name not in (names := [*self.variables, *CONSTANTS]):
                    raise InputError(
                        f"unknown name {name!r} in the formula; use {', '.join(names)}, or add it to [parameters]"
                    )
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                operands = [left, right]
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                operands = [operand]
            case ast.Call(ast.Name(id=name), operands, []):
                if name not in FUNCTIONS:
                    raise InputError(
                        f"unknown function {name!r} in the formula; {suggestion(name, FUNCTIONS)}"
                    )
                if len(operands) != FUNCTIONS[name].nin:
                    raise InputError(f"{name} takes {FUNCTIONS[name].nin} argument(s), not {len(operands)}")
            case _:
                raise InputError(
                    f"a formula may hold only numbers, + - * / **, {', '.join(self.variables)} and "
                    f"the functions {', '.join(FUNCTIONS)}"
                )
        for operand in operands:
            self._check(operand, depth + 1)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
            self._check_exponent(node.right)

    def _check_exponent(self, exponent: ast.expr) -> None:
        with np.errstate(all="ignore"):
            if not self._varies(exponent) and not abs(_evaluate(exponent, CONSTANTS)) <= MAX_EXPONENT:
                raise InputError(f"exponents in a formula may be at most {MAX_EXPONENT}")


def names_in(text: str) -> set[str]:
    """The variables, constants and functions of a formula in its one spelling."""
    return set(NAME.findall(text))


def substituted(text: str, values: Mapping[str, float]) -> str:
    """A formula in its one spelling, with numbers in the place of some of its variables."""
    return NAME.sub(lambda name: f"({values[name[0]]!r})" if name[0] in values else name[0], text)


def _parse(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text):,} characters, and the limit is {MAX_LENGTH:,}")
    plain = " ".join(text.split()).replace("^", "**").replace("−", "-").replace("π", "pi")
    plain = re.sub(r"(?<![\w.])([\d.]+(?:[eE][+-]?\d+)?) ?[ijIJ]\b", r"\1j", plain)
    try:
        if "#" in plain:  # Python would drop the rest as a comment
            raise SyntaxError
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(plain, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"cannot read the formula {text[:80]!r}; match the brackets, and write products with *, as in 2*sin(t)"
        ) from None


def _evaluate(node: ast.AST, names: dict[str, Any]) -> Any:
    """Every number is a float by now, so no power can take long."""
    match node:
        case ast.Name(id=name):
            return names[name]
        case ast.BinOp(left, op, right):
            return OPERATORS[type(op)](_evaluate(left, names), _evaluate(right, names))
        case ast.UnaryOp(op, operand):
            return OPERATORS[type(op)](_evaluate(operand, names))
        case ast.Call(ast.Name(id=name), arguments):
            return FUNCTIONS[name](*(_evaluate(argument, names) for argument in arguments))
    assert isinstance(node, ast.Constant)
    return node.value
