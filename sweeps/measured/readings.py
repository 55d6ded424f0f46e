"""Values as a file gives them, before their angles are understood."""

import re
import warnings
from dataclasses import dataclass, field

import numpy as np

from fmcore.arrays import Real
from fmcore.errors import AccuracyWarning, InputError
from fmcore.waves import MAX_L

MAX_VALUES = MAX_L**2 + 4 * MAX_L + 4  # with room for labels and a repeated 360° line

RECEIVER = re.compile(r"(?i)(?<![a-z])(rec|rx|sca|obs|det|sensor)|(theta|phi|angle)_?(r|rec|sca)(?![a-z])")
INCIDENT = re.compile(r"(?i)inc|(?<![a-z])tx|source|src|emit|transm|illum|(theta|phi|angle)_?[id](?![a-z])")


@dataclass(frozen=True, eq=False)
class Labels:
    """The numbers along one side of a matrix, and any text, such as a heading, that may name their unit."""

    values: Real
    text: str = ""


@dataclass(frozen=True, eq=False)
class Readings:
    """A matrix, or a long table with its `headings`. NaN is a missing value.

    The rest is what the file says: the values' `name`, the angles' `unit`, that the rows are receivers
    (`is_oriented`), `angles` kept apart by "receiver" and "incident", and the `constants` such as "k" and "R".
    """

    values: Real
    rows: Labels | None = None
    columns: Labels | None = None
    headings: list[str] | None = None
    name: str = ""
    unit: str | None = None
    is_oriented: bool = False
    angles: dict[str, Labels] = field(default_factory=dict)
    constants: dict[str, float] = field(default_factory=dict)


def require_real_matrix(shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Refuse an array by its description alone, before it is loaded."""
    if dtype.kind == "c" or dtype.names == ("real", "imag"):
        raise InputError("the values are complex, and moduli are real; save their absolute values")
    if dtype.kind not in "fiu":
        raise InputError(f"the values are of the type {dtype}, not numbers; save a plain numeric array")
    sides = [side for side in shape if side != 1]
    if len(sides) != 2 or 0 in sides:
        raise InputError(f"the data have the shape {shape}; select one receiver × incident matrix")
    if sides[0] * sides[1] > MAX_VALUES:
        raise InputError(f"the data have the shape {shape}, and the limit is {MAX_L} × {MAX_L} values")


def role(name: str) -> str | None:
    """Whether a name means "receiver" or "incident", if it means exactly one."""
    roles = [
        each for each, pattern in (("receiver", RECEIVER), ("incident", INCIDENT)) if pattern.search(name)
    ]
    if not roles and "direction" in name.lower():
        return "incident"
    return roles[0] if len(roles) == 1 else None


def names_both_angles(headings: list[str]) -> bool:
    return {role(heading) for heading in headings} >= {"receiver", "incident"}


def warn(message: str) -> None:
    warnings.warn(message, AccuracyWarning, stacklevel=2)
