"""Every variable of the store, and the axes that it depends on."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fmcore import Verdict
from sweeps.study.axes import Axis, Stage

PENDING, DONE, FAILED = 0, 1, 2
NO_FIT = -1

IMAGE, MATRIX = ("y", "x"), ("receiver", "incident")
# In a group of its own, because one variable of text would break `dataset.where(...)` on the root.
FAILURES = "failures"


@dataclass(frozen=True, eq=False)
class Variable:
    """It depends on the axes of every stage up to `stage`, and `also` on some later ones.

    Each entry is a number, or an array on the dimensions `plane`. Matrices lie in a group for each size.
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

    @property
    def attributes(self) -> dict[str, Any]:
        return {"long_name": self.long_name, **self.extras}

    def depends_on(self, axis: Axis) -> bool:
        return axis.stage <= self.stage or axis.name in self.also


def _flags(meanings: dict[int, str]) -> dict[str, Any]:
    extras = {"flag_values": list(meanings), "flag_meanings": " ".join(meanings.values())}
    return {"dtype": "int8", "fill": next(iter(meanings)), "extras": extras}


STATUS = Variable(
    "status", "state of the cell", **_flags({PENDING: "pending", DONE: "done", FAILED: "failed"})
)
ERROR = Variable("error", "why the cell failed", dtype=str, fill="", group=FAILURES)
VERDICT = Variable(
    "verdict",
    "whether the fit can be trusted",
    **_flags({NO_FIT: "no_fit"} | {int(verdict): verdict.name.lower() for verdict in Verdict}),
)
MISFIT = Variable("misfit", "relative misfit of the fitted moduli")
NOISE_ESTIMATE = Variable("noise_estimate", "RMS noise estimated by the fit, relative to the data")
CELL_VALUES = (
    Variable("operator_error", "relative error of BFB, spectral norm"),
    Variable("far_field_error", "relative error of the far field, Frobenius norm"),
    Variable("iou", "intersection over union, blind threshold"),
    Variable("best_iou", "intersection over union, best threshold"),
    Variable("auc", "area under the ROC curve"),
    Variable("boundary_error", "mean distance between found and true boundary"),
    MISFIT,
    NOISE_ESTIMATE,
    VERDICT,
)

# What many cells share. Each is NaN until the arrays that go with it are stored.
FORWARD_ERROR = Variable(
    "forward_error", "the forward solver's estimate of its relative error", Stage.FORWARD
)
OPERATOR_NORM = Variable(
    "operator_norm", "norm of BFB, with the quadrature weight 2π/L", Stage.SAMPLING, ("M",)
)
LIMIT_NORM = Variable("limit_norm", "norm of BFB for L → ∞", Stage.FORWARD, ("M",))
LIMIT_ERROR = Variable("limit_error", "error of Ñ for L → ∞ without noise", Stage.FORWARD, ("R", "M"))
LIMIT_SHARP_ERROR = Variable(
    "limit_sharp_error", "error of Ñ# for L → ∞ without noise", Stage.FORWARD, ("R", "M")
)
SHARED_VALUES = (FORWARD_ERROR, LIMIT_NORM, OPERATOR_NORM, LIMIT_SHARP_ERROR, LIMIT_ERROR)

# These follow from the study alone.
RESOLVING_L = Variable(
    "resolving_L", "least L that resolves the twin term", Stage.FORWARD, ("R", "M"), dtype="int64", fill=0
)
RESOLVED = Variable(
    "resolved", "whether L resolves the twin term", Stage.SAMPLING, ("R", "M"), dtype="bool", fill=False
)

INDICATOR = Variable("indicator", "indicator function", plane=IMAGE, dtype="float32")
REFERENCE = Variable(
    "reference_indicator", "indicator from the exact far field", Stage.SAMPLING, ("M",), IMAGE, "float32"
)
TRUTH = Variable("truth", "inside the scatterer", Stage.SCENE, plane=IMAGE, dtype="bool", fill=False)
MODULUS = Variable("modulus", "modulus of the total field", Stage.DATA, plane=MATRIX)
FAR_FIELD = Variable(
    "far_field",
    "far-field pattern",
    Stage.SAMPLING,
    plane=MATRIX,
    dtype="complex128",
    fill=complex(np.nan, np.nan),
)

SMALL = (STATUS, *CELL_VALUES, *SHARED_VALUES, RESOLVING_L, RESOLVED)
ALL = {v.name: v for v in (*SMALL, ERROR, TRUTH, INDICATOR, REFERENCE, FAR_FIELD, MODULUS)}

PLANE_COORDINATES = {
    "x": Variable("x", "x"),
    "y": Variable("y", "y"),
    "receiver": Variable("receiver", "receiver angle", extras={"units": "rad"}),
    "incident": Variable("incident", "incident angle", extras={"units": "rad"}),
}


def coordinate(axis: Axis) -> Variable:
    dtype, fill = {str: (str, ""), int: ("int64", -1), float: ("float64", np.nan)}[axis.dtype]
    return Variable(axis.name, axis.long_name, dtype=dtype, fill=fill)
