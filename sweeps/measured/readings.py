"""Values as a file gives them, before their angles are understood."""

import re
from dataclasses import dataclass, field

import numpy as np

from fmcore.arrays import Real
from fmcore.errors import InputError
from fmcore.measurements import MAX_L

MAX_VALUES = MAX_L**2 + 4 * MAX_L + 4  # with room for labels and a repeated 360° line

RECEIVER = re.compile(r"(?i)rec|(?<![a-z])rx|obs|det|sensor")
INCIDENT = re.compile(r"(?i)inc|(?<![a-z])tx|source|src|emit|transm|illum|dir")


@dataclass(frozen=True, eq=False)
class Labels:
    """The numbers along one side of a matrix, and any text, such as a heading, that may name their unit."""

    values: Real
    text: str = ""


@dataclass(frozen=True, eq=False)
class Readings:
    """A matrix, or a long table with its `headings`. NaN is a missing value.

    `unit` is that of the angles, if the file gives it. `is_oriented` says that the file itself named the rows as
    receivers. `angles` has labels kept apart, by "receiver" and "incident", and `constants` may have "k" and "R".
    """

    values: Real
    rows: Labels | None = None
    columns: Labels | None = None
    headings: list[str] | None = None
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
    return roles[0] if len(roles) == 1 else None
