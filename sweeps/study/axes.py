"""The one table of axes. The study file, the plan, the graph, the store, tables and plots all read it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, create_model

from fmcore.errors import InputError
from fmcore.imaging.registry import METHODS
from fmcore.waves import MAX_L
from sweeps.study.tables import Number, Table, Whole, one_of
from sweeps.study.values import values_of


class Stage(IntEnum):
    """The steps that lead to a cell. The result of each is shared along the axes of all later ones."""

    SCENE = 0  # the true shape
    FORWARD = 1  # one factorisation
    SAMPLING = 2  # the size of the matrices, and the exact far field
    EXPERIMENT = 3  # the exact moduli
    DATA = 4  # the measurement
    IMAGE = 5  # the cell


@dataclass(frozen=True)
class Axis:
    """`stage` is the first that depends on the axis, and `check` the type of one value in a study file.

    A `default` of ... means that a study must give the axis. `phrase` puts a value into words.
    """

    name: str
    stage: Stage
    long_name: str
    dtype: type
    check: Any = None
    default: Any = ...
    phrase: Callable[[Any], str] | None = None


def _noise(level: float) -> float:
    if not 0 <= level < 1:
        raise InputError(f"must lie in [0, 1), not {level:g}; write 10% as 0.1")
    return level + 0.0


Positive = Annotated[Number, Field(gt=0)]

# In the order of the store's dimensions, which is that of the stages. The seed is the last of its stage.
_TABLE = (
    Axis("scene", Stage.SCENE, "scene", str),
    Axis("k", Stage.FORWARD, "wavenumber", float, Positive),
    Axis(
        "L",
        Stage.SAMPLING,
        "number of incident directions and of receivers",
        int,
        Annotated[Whole, Field(ge=3, le=MAX_L)],
    ),
    Axis("R", Stage.EXPERIMENT, "radius of the measurement circle", float, Positive),
    Axis(
        "noise",
        Stage.DATA,
        "relative noise level",
        float,
        Annotated[Number, AfterValidator(_noise)],
        default=0.0,
        phrase=lambda level: f"{100 * level:g}% noise" if level else "no noise",
    ),
    Axis("seed", Stage.DATA, "seed of the noise", int, Annotated[Whole, Field(ge=0, lt=2**63)], default=0),
    Axis(
        "method",
        Stage.IMAGE,
        "imaging method",
        str,
        Annotated[str, BeforeValidator(lambda name: one_of(name, METHODS, "method"))],
        default="approximate",
    ),
)
AXES = {axis.name: axis for axis in _TABLE}


def axis_named(name: str) -> Axis:
    return AXES[name]


def _field(axis: Axis) -> Any:
    return values_of(axis.check, axis.dtype), ... if axis.default is ... else [axis.default]


Sweep = create_model("Sweep", __base__=Table, **{axis.name: _field(axis) for axis in _TABLE if axis.check})


def label(name: str, value: Any) -> str:
    """One coordinate in words, for a figure or a page."""
    if name in AXES and (phrase := AXES[name].phrase):
        return phrase(value)
    if isinstance(value, str):
        return value
    return f"{name} = {value:.7g}" if isinstance(value, float) else f"{name} = {value}"


def caption(coordinates: Mapping[str, Any]) -> str:
    return ", ".join(label(name, value) for name, value in coordinates.items())


def describe(coordinates: Mapping[str, Any]) -> str:
    """Coordinates as name=value, for a message."""
    return " ".join(
        f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in coordinates.items()
    )
