"""The names that users choose, and those that are taken."""

import keyword
import re

from fmcore.errors import InputError
from fmcore.methods.registry import RESERVED
from sweeps.study import formula, variables
from sweeps.study.axes import AXES, LATER_AXES
from sweeps.study.tables import letters, printable_name

MAX_NAME_LENGTH = 60

TAKEN = {
    "an axis": [name for name in AXES if name not in LATER_AXES],
    "a variable of the store": [*variables.ALL, *variables.PLANE_COORDINATES, variables.ALGORITHM.name],
    "a group of the store": [variables.FAILURES, variables.LEDGER],
    "a keyword of xarray's sel": ["indexers", "method", "tolerance", "drop", "self", "missing_dims"],
}
IN_FORMULAS = {
    "a variable, a constant or a function of formulas": ["t", "r", *formula.CONSTANTS, *formula.FUNCTIONS]
}
TAKEN_FOR_AXES = {
    "an argument of the plots or the report": [
        "results",
        "metric",
        "by",
        "rows",
        "columns",
        "ax",
        "store",
        "out",
    ],
    "a result of the analysis": [
        *("mean", "low", "high", "count", "order", "radii", "value", "at_edge", "aliased", "R_min", "R_max"),
        *("pending", "failed", "skipped"),
    ],
    "a keyword of Python": keyword.kwlist,
}


def require_variable_name(name: str, kind: str) -> str:
    """For a "parameter", an "option", a "metric" or an "output", which becomes a folder and a variable of the store."""
    if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) or len(name) > MAX_NAME_LENGTH:
        raise InputError(
            f"the {kind} {name[:80]!r} needs a name of at most {MAX_NAME_LENGTH} English letters, digits and _, "
            "that begins with a letter; rename it"
        )
    further = {
        "parameter": IN_FORMULAS | TAKEN_FOR_AXES,
        "random variable": IN_FORMULAS
        | TAKEN_FOR_AXES
        | {"an axis": list(AXES), "a variable of the store": list(variables.OPTIONAL)},
        "option": TAKEN_FOR_AXES | {"an axis": list(AXES.keys() - {"band", "draw"})},
    }
    for what, taken in (*TAKEN.items(), *further.get(kind, {}).items()):
        if name in taken:
            raise InputError(f"the {kind} {name!r} has the name of {what}; rename it")
    if re.fullmatch(r"(?i)L\d+(x\d+)?", name):
        raise InputError(f"the {kind} {name!r} has the name of a group of matrices; rename it")
    return name


def require_method_name(name: str) -> None:
    if printable_name(name, "method") and letters(name) in RESERVED:
        raise InputError(f"the method {name!r} has the name of one of fmsweep's own; rename it")


def require_distinct(names: list[str]) -> None:
    """The members of a store are folders, and some file systems ignore case."""
    seen: dict[str, str] = {}
    for name in names:
        if name.lower() in seen:
            raise InputError(
                f"{seen[name.lower()]!r} and {name!r} would share a folder of the store; rename yours"
            )
        seen[name.lower()] = name
