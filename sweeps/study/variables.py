"""Every variable of the store, and the axes that it depends on."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fmcore import Verdict
from fmcore.alignment import VECTOR_AXES
from fmcore.experiment import kinds
from fmcore.geometry.space import PLANE, SPACE, Space
from sweeps.study.axes import AXES, Axis, Stage

PENDING, DONE, FAILED, SKIPPED = 0, 1, 2, 3
STATES = {PENDING: "pending", DONE: "done", FAILED: "failed", SKIPPED: "skipped"}
NO_FIT = -1

IMAGE, MATRIX = ("y", "x"), ("receiver", "incident")
# In a group of its own, because one variable of text would break `dataset.where(...)` on the root.
FAILURES = "failures"
# What a run needs to know, and a reader does not.
LEDGER = "ledger"
# The attributes that mark a method's output, and the coordinate of a method's option.
OUTPUT, OPTION = "output", "option"
# Put before the name of an output, or of its dimension, if one of the user's axes or metrics has that name.
OUTPUT_PREFIX = "output_"
# It is stored as an output, so that only a study with a map of the index has it.
INDEX_ERROR = "index_error"


@dataclass(frozen=True, eq=False)
class Variable:
    """It depends on the axes of every stage up to `stage`, and `also` on some later ones.

    Each entry is a number, or an array on the dimensions `plane`. Matrices lie in a group for each size.
    What many cells share has a `guard`: a number that is NaN until this variable is stored as well.
    What a method declares has that declaration's name as its `output`.
    """

    name: str
    long_name: str
    stage: Stage = Stage.IMAGE
    also: tuple[str, ...] = ()
    plane: tuple[str, ...] = ()
    dtype: Any = "float64"
    fill: Any = np.nan
    extras: dict[str, Any] = field(default_factory=dict)
    group: str = ""
    guard: "Variable | None" = None
    output: str = ""

    @property
    def attributes(self) -> dict[str, Any]:
        return {"long_name": self.long_name, **self.extras} | ({OUTPUT: self.output} if self.output else {})

    def depends_on(self, axis: Axis) -> bool:
        return axis.stage <= self.stage or axis.name in self.also


def _flags(meanings: dict[int, str]) -> dict[str, Any]:
    extras = {"flag_values": list(meanings), "flag_meanings": " ".join(meanings.values())}
    return {"dtype": "int8", "fill": next(iter(meanings)), "extras": extras}


STATUS = Variable("status", "state of the cell", **_flags(STATES))
ERROR = Variable("error", "why the cell failed", dtype=str, fill="", group=FAILURES)
VERDICT = Variable(
    "verdict",
    "whether the fit can be trusted",
    **_flags({NO_FIT: "no_fit"} | {int(verdict): verdict.name.lower() for verdict in Verdict}),
)
MISFIT = Variable("misfit", "relative misfit of the fitted moduli")
NOISE_ESTIMATE = Variable("noise_estimate", "RMS noise estimated by the fit, relative to the data")
# Format 1 lacks these. They follow from the stored image.
PICTURE_METRICS = (
    Variable("leakage", "mean of the image far outside, over its mean inside"),
    Variable("interior_error", "relative distance from the phased image inside, at the best scale"),
)
CURVE_UNCERTAINTY = Variable("curve_uncertainty", "the fit's own estimate of curve_error")
FAR_FIELD_UNCERTAINTY = Variable("far_field_uncertainty", "the fit's own estimate of far_field_error")
INDEX_UNCERTAINTY = Variable("index_uncertainty", "the fit's own estimate of index_error")
# Format 4 adds these.
UNCERTAINTIES = (FAR_FIELD_UNCERTAINTY, INDEX_UNCERTAINTY)
CURVE_METRICS = (
    Variable("curve_error", "mean distance between the fitted and the true curves"),
    CURVE_UNCERTAINTY,
    Variable("identified", "1 if the fit has the right number of bodies and every condition right, else 0"),
)
SCORED = Variable(
    "scored",
    "bit 0: the cell has leakage and interior_error; bit n: the user's nth metric; bit 62: its method's outputs",
    dtype="int64",
    fill=0,
    group=LEDGER,
)
CELL_VALUES = (
    Variable("operator_error", "relative error of BFB, spectral norm"),
    Variable("far_field_error", "relative error of the far field, Frobenius norm"),
    Variable("iou", "intersection over union, blind threshold"),
    Variable("best_iou", "intersection over union, best threshold"),
    Variable("auc", "area under the ROC curve"),
    Variable("boundary_error", "mean distance between found and true boundary"),
    *PICTURE_METRICS,
    *CURVE_METRICS,
    MISFIT,
    NOISE_ESTIMATE,
    *UNCERTAINTIES,
    VERDICT,
)
FAR_FIELD_ERRORS = ("operator_error", "far_field_error")

# What many cells share.
FORWARD_ERROR = Variable(
    "forward_error", "the forward solver's estimate of its relative error", Stage.FORWARD
)
OPERATOR_NORM = Variable(
    "operator_norm", "norm of BFB, with the quadrature weight 2π/L", Stage.SAMPLING, ("M",)
)
LIMIT_DRAWN = Variable(
    "limit_drawn", "1 once the image for L → ∞ is scored", Stage.FORWARD, ("R", "M"), group=LEDGER
)


def _limit(name: str, long_name: str, also: tuple[str, ...] = ("R", "M"), **fields: Any) -> Variable:
    return Variable(f"limit_{name}", long_name, Stage.FORWARD, also, guard=LIMIT_DRAWN, **fields)


LIMIT_NORM = _limit("norm", "norm of BFB for L → ∞", ("M",))
LIMIT_ERROR = _limit("error", "error of Ñ for L → ∞ without noise")
LIMIT_SHARP_ERROR = _limit("sharp_error", "error of Ñ# for L → ∞ without noise")
LIMIT_INDICATOR = _limit(
    "indicator", "the paper's indicator for L → ∞ without noise", plane=IMAGE, dtype="float32"
)
LIMIT_METRICS = {
    v.name: _limit(v.name, f"{v.long_name}, for L → ∞")
    for v in CELL_VALUES
    if v.name in ("iou", "best_iou", "boundary_error", "leakage", "interior_error")
}
# In the order of writing, so guards come last.
SHARED_VALUES = (
    FORWARD_ERROR,
    LIMIT_NORM,
    OPERATOR_NORM,
    LIMIT_SHARP_ERROR,
    LIMIT_ERROR,
    *LIMIT_METRICS.values(),
    LIMIT_DRAWN,
)

# These follow from the study alone.
RESOLVING_L = Variable(
    "resolving_L",
    "2kR + M + 2ka, the L that resolves the twin with as many directions",
    Stage.FORWARD,
    ("R", "M"),
    dtype="int64",
    fill=0,
)
RESOLVED = Variable(
    "resolved",
    "whether the angles are fine enough to resolve the twin",
    Stage.SAMPLING,
    ("R", "M"),
    dtype="bool",
    fill=False,
)

INDICATOR = Variable("indicator", "indicator function", plane=IMAGE, dtype="float32")
REFERENCE = Variable(
    "reference_indicator",
    "indicator from the exact far field",
    Stage.SAMPLING,
    ("M",),
    IMAGE,
    "float32",
    guard=OPERATOR_NORM,
)
PHASED = Variable(
    "phased_indicator",
    "indicator from the exact far field for L → ∞",
    Stage.FORWARD,
    ("M",),
    IMAGE,
    "float32",
)
PICTURES = (INDICATOR, REFERENCE, LIMIT_INDICATOR, PHASED)
TRUTH = Variable("truth", "inside the scatterer", Stage.SCENE, plane=IMAGE, dtype="bool", fill=False)
MODULUS = Variable("modulus", "modulus of the total field", Stage.DATA, plane=MATRIX)
FAR_FIELD = Variable(
    "far_field",
    "far-field pattern",
    Stage.SAMPLING,
    plane=MATRIX,
    dtype="complex128",
    fill=complex(np.nan, np.nan),
    guard=OPERATOR_NORM,
)
OF_PLANE_WAVES = (LIMIT_ERROR, LIMIT_SHARP_ERROR, *LIMIT_METRICS.values(), RESOLVING_L, RESOLVED)

# They hold for even plane waves and receivers on the circle or the sphere, and other studies lack them.
OF_THE_THEOREM = (*OF_PLANE_WAVES, LIMIT_NORM, LIMIT_INDICATOR, LIMIT_DRAWN)

# Only the studies that use them have these, so elsewhere the names are free for a user's parameters and metrics.
REACH = Variable("reach", "radius about the origin that holds the scene", Stage.SCENE, guard=FORWARD_ERROR)
REDRAWS = Variable("redraws", "attempts that were drawn again", Stage.SCENE, guard=FORWARD_ERROR)
TRUE_INDEX = Variable(
    "true_index",
    "refractive index; NaN in an impenetrable body",
    Stage.SCENE,
    plane=IMAGE,
    dtype="complex64",
    fill=complex(np.nan, np.nan),
)
DATA = {kinds.MODULUS: MODULUS} | {
    kind: Variable(name, long_name, Stage.DATA, plane=MATRIX, dtype=dtype, fill=np.dtype(dtype).type(np.nan))
    for kind, name, long_name, dtype in (
        (kinds.FIELD, "field", "total field", "complex128"),
        (kinds.FAR_FIELD, "measured_far_field", "far-field pattern, with noise", "complex128"),
        (kinds.FAR_MODULUS, "far_modulus", "modulus of the far-field pattern", "float64"),
    )
}
OPTIONAL = {v.name: v for v in (REACH, REDRAWS, TRUE_INDEX, *DATA.values()) if v is not MODULUS}
# The attribute that marks a variable of [random].
RANDOM = "random"

SMALL = (STATUS, *CELL_VALUES, *SHARED_VALUES, RESOLVING_L, RESOLVED)
ALL = {v.name: v for v in (*SMALL, ERROR, SCORED, TRUTH, *PICTURES, FAR_FIELD, MODULUS)}
WITHOUT_IMAGING = (STATUS, FORWARD_ERROR, ERROR, SCORED, TRUTH, FAR_FIELD, MODULUS)
AFTER_FORMAT_1 = (
    *UNCERTAINTIES,
    *PICTURE_METRICS,
    *CURVE_METRICS,
    SCORED,
    LIMIT_DRAWN,
    *LIMIT_METRICS.values(),
    LIMIT_INDICATOR,
    PHASED,
)

# `method` is also a keyword of xarray's `sel`, which then selects nothing and does not say so.
ALGORITHM = Variable("algorithm", "imaging method, under a name that sel() accepts", dtype=str, fill="")

# The attribute that marks a coordinate as another spelling of the axis that it names.
SPELLS = "spells"
SPELLED = {
    "k": Variable("frequency", "frequency", extras={SPELLS: "k"}),
    "noise": Variable("snr", "signal-to-noise ratio", extras={SPELLS: "noise"}),
}
SUPERPOSED = Variable(
    "superposed_waves", "number of waves in the sum", plane=("incident",), dtype="int8", fill=0
)
NUMBERS = {side: Variable(side, f"number of the {side} direction", dtype="int64", fill=-1) for side in MATRIX}

PLANE_COORDINATES = {
    "x": Variable("x", "x"),
    "y": Variable("y", "y"),
    "receiver": Variable("receiver", "receiver angle", extras={"units": "rad"}),
    "incident": Variable("incident", "incident angle", extras={"units": "rad"}),
}


# In three dimensions. z is marked as NetCDF's conventions do, since a parameter in the plane may have that name.
SPACE_COORDINATES = PLANE_COORDINATES | {
    "z": Variable("z", "z", extras={"axis": "Z"}),
    **NUMBERS,
}

# For Maxwell's equations. In other studies these names are free.
VECTOR_COORDINATES = {
    name: Variable(name, long_name, dtype=str, fill="")
    for name, long_name in zip(
        VECTOR_AXES,
        ("polarization of the incident wave", "Cartesian component of the electric field"),
        strict=True,
    )
}

COORDINATES = {PLANE: PLANE_COORDINATES, SPACE: SPACE_COORDINATES}


LONG_NAMES: dict[tuple[Variable, Space], str] = {
    (OPERATOR_NORM, SPACE): "norm of BFB, by least squares on the lattices",
    (RESOLVING_L, SPACE): "the size of the larger lattice that resolves the twin",
}


def coordinate(axis: Axis) -> Variable:
    dtype, fill = {str: (str, ""), int: ("int64", -1), float: ("float64", np.nan)}[axis.dtype]
    is_option = axis.stage == Stage.IMAGE and axis is not AXES.get(axis.name)
    return Variable(
        axis.name, axis.long_name, dtype=dtype, fill=fill, extras={OPTION: axis.name} if is_option else {}
    )


def matrix_dims(vector_axes: tuple[str, ...], has_phase: bool) -> tuple[str, ...]:
    """A modulus has no components."""
    return MATRIX + (vector_axes if has_phase else vector_axes[:1])


def named(name: str) -> Variable:
    return ALL.get(name) or OPTIONAL[name]


def random_variable(name: str) -> Variable:
    return Variable(name, f"random variable {name}", Stage.SCENE, extras={RANDOM: name}, guard=FORWARD_ERROR)


def is_finished(status: Any) -> Any:
    """Done or skipped: a run leaves such a cell alone."""
    return (status == DONE) | (status == SKIPPED)
