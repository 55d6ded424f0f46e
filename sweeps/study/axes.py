"""The one table of axes. The study file, the plan, the graph, the store, tables and plots all read it."""

import math
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, create_model

from fmcore.errors import InputError
from fmcore.experiment.noise import NOISE_MODELS
from fmcore.methods.registry import MAX_MEASUREMENTS, PAPER, RESERVED
from fmcore.physics import SCALAR_2D
from fmcore.waves import MAX_L
from sweeps.study.tables import Number, Table, Whole, letters, not_boolean, one_of, printable_name
from sweeps.study.units import decibels, hertz, hertz_in_range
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

    A `default` of ... means that a study must give the axis. An `optional` axis is a dimension only where a
    study names it. `phrase` puts a value into words.
    """

    name: str
    stage: Stage
    long_name: str
    dtype: type
    check: Any = None
    default: Any = ...
    optional: bool = False
    phrase: Callable[[Any], str] | None = None


def _noise(level: float) -> float:
    if not 0 <= level < 1:
        raise InputError(f"must lie in [0, 1), not {level:g}; write 10% as 0.1")
    return level + 0.0


def _method(name: str) -> str:
    """Any other name may be one of the user's, so it stays as it is spelled, for a run to look up."""
    return letters(name) if letters(name) in RESERVED else printable_name(name, "method")


def _whole(least: int, most: int) -> Any:
    return Annotated[Whole, Field(ge=least, le=most)]


Positive = Annotated[Number, Field(gt=0)]

# In the order of the store's dimensions, which is that of the stages; a study's parameters follow the scene,
# and its options come last. The seed is the last of its stage.
_TABLE = (
    Axis("scene", Stage.SCENE, "scene", str),
    Axis(
        "draw", Stage.SCENE, "number of the random scene", int, _whole(0, 2**63 - 1), default=0, optional=True
    ),
    Axis("k", Stage.FORWARD, "wavenumber", float, Positive),
    Axis("L", Stage.SAMPLING, "number of receivers", int, _whole(3, MAX_L)),
    Axis(
        "directions",
        Stage.SAMPLING,
        "number of incident directions",
        int,
        _whole(1, MAX_L),
        default=None,  # as many as receivers
        optional=True,
        phrase=lambda count: "1 direction" if count == 1 else f"{count} directions",
    ),
    Axis("R", Stage.EXPERIMENT, "radius of the measurement circle", float, Positive),
    Axis(
        "source_radius",
        Stage.EXPERIMENT,
        "distance of the line sources; inf for plane waves",
        float,
        Annotated[float, Field(gt=0), BeforeValidator(not_boolean)],
        default=math.inf,
        optional=True,
        phrase=lambda radius: f"sources at {radius:.7g}" if radius < math.inf else "plane waves",
    ),
    Axis(
        "radius_error",
        Stage.EXPERIMENT,
        "how far the receivers lie beyond R",
        float,
        Annotated[Number, AfterValidator(lambda length: length + 0.0)],
        default=0.0,
        optional=True,
    ),
    Axis(
        "gain_error",
        Stage.DATA,
        "relative standard deviation of the receivers' gains",
        float,
        Annotated[Number, AfterValidator(_noise)],
        default=0.0,
        optional=True,
    ),
    Axis(
        "aperture",
        Stage.DATA,
        "degrees of the circle that hold receivers",
        float,
        Annotated[Number, Field(gt=0, le=360)],
        default=360.0,
        optional=True,
        phrase=lambda degrees: f"{degrees:.7g}° aperture",
    ),
    Axis(
        "noise_model",
        Stage.DATA,
        "distribution of the noise",
        str,
        Annotated[str, BeforeValidator(lambda name: one_of(name, NOISE_MODELS, "noise model"))],
        default="uniform",
        optional=True,
    ),
    Axis(
        "noise",
        Stage.DATA,
        "relative noise level",
        float,
        Annotated[Number, AfterValidator(_noise)],
        default=0.0,
        phrase=lambda level: f"{100 * level:g}% noise" if level else "no noise",
    ),
    Axis("seed", Stage.DATA, "seed of the noise", int, _whole(0, 2**63 - 1), default=0),
    Axis(
        "method",
        Stage.IMAGE,
        "imaging method",
        str,
        Annotated[str, AfterValidator(_method)],
        default=PAPER,
    ),
    Axis(
        "M",
        Stage.IMAGE,
        "highest Fourier mode of B",
        int,
        _whole(1, SCALAR_2D.max_M),
        default=SCALAR_2D.default_M,
        optional=True,
    ),
    Axis(
        "band",
        Stage.IMAGE,
        "number of wavenumbers, in even steps up to k",
        int,
        _whole(1, MAX_MEASUREMENTS),
        default=1,
        optional=True,
        phrase=lambda count: "1 frequency" if count == 1 else f"{count} frequencies",
    ),
)
AXES = {axis.name: axis for axis in _TABLE}
# Released studies may give these names to a parameter or a metric, or draw and band to an option, with their meaning.
LATER_AXES = ("draw", "radius_error", "gain_error", "band")
# The one value of the axis `method` in a study that lists none, and only stores its data.
NO_METHOD = "(data only)"


def axis_named(name: str, options: Container[str] = (), parameters: Container[str] = ()) -> Axis:
    """One of the methods' `options`, of the scenes' `parameters`, or of the table."""
    if name in options:
        return Axis(name, Stage.IMAGE, f"option {name}", float)
    return (
        Axis(name, Stage.SCENE, f"parameter {name}", float)
        if name in parameters or name not in AXES
        else AXES[name]
    )


# The study itself sees to what is missing, since a list of points or another spelling may give it.
_FIELDS: dict[str, Any] = {axis.name: values_of(axis.check, axis.dtype) for axis in _TABLE if axis.check} | {
    "frequency": Annotated[
        values_of(Annotated[Positive, BeforeValidator(hertz)], float), BeforeValidator(hertz_in_range)
    ],
    "method": Annotated[
        values_of(AXES["method"].check, str),
        BeforeValidator(lambda names: [NO_METHOD] if names in ([], ()) else names),
    ],
    "snr": values_of(
        Annotated[float, Field(ge=-40), BeforeValidator(not_boolean), BeforeValidator(decibels)], float
    ),
}
_SWEEP_DOC = """The axes. Each is a value, a list or a range. An optional one is a dimension only if it is named.

Keys:
    draw: The number of a random scene.
    k: The wavenumber. It is required, unless `frequency` is given.
    frequency: k in other terms, as in "10 GHz", or in Hz. It needs [units].
    L: The number of receivers. It is required, unless they are listed.
    directions: The number of incident waves; otherwise L.
    R: The radius of the receivers' circle or sphere, which must enclose every scene. It is required like L.
    source_radius: The distance of line or point sources; inf for plane waves.
    radius_error: The receivers lie at R plus this length, while the methods are told R.
    gain_error: Each receiver's values are multiplied by 1 plus this times a standard normal number.
    aperture: The degrees of the circle that hold receivers, or the full angle of a cap on the sphere.
    noise_model: "uniform", which is the paper's, "gaussian", "poisson" or "additive".
    noise: Its level, from 0 up to but not including 1; by default 0.
    snr: Additive noise in dB, in the place of `noise`.
    seed: That of the noise; by default 0.
    method: A built-in method or one of your own; by default "approximate". With [], only the data are stored.
    M: As in [image].
    band: The number of frequencies in one image.
"""
Sweep = create_model(
    "Sweep",
    __base__=Table,
    __doc__=_SWEEP_DOC,
    **{name: (kind | None, None) for name, kind in _FIELDS.items()},
)  # type: ignore[call-overload]


def describe(coordinates: Mapping[str, Any]) -> str:
    """Coordinates as name=value, for a message."""
    return " ".join(
        f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in coordinates.items()
    )
