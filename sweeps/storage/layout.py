"""Every variable of the store, and how it is cut into files."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fmcore import Verdict

CELL = ("scene", "k", "L", "R", "noise", "seed", "method")
PENDING, DONE, FAILED = 0, 1, 2
NO_FIT = -1

KEY_SEPARATOR = "."  # "/" would triple the number of inodes
SMALL_CHUNK = 32_768
SHARED_CHUNK = {"scene": 8, "k": 16, "L": 4, "R": 64}
MAX_SHARD_BYTES = 128_000_000
# Zarr's cost for each inner chunk outweighs the data below this size.
MIN_INNER_BYTES = 128_000


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    dims: tuple[str, ...]
    long_name: str
    dtype: Any = "float64"
    fill: Any = np.nan
    extras: dict[str, Any] = field(default_factory=dict)

    @property
    def attributes(self) -> dict[str, Any]:
        return {"long_name": self.long_name, **self.extras}


def _flags(values: list[int], meanings: str) -> dict[str, Any]:
    return {"flag_values": values, "flag_meanings": meanings}


STATUS = Variable(
    "status", CELL, "state of the cell", "int8", PENDING, _flags([0, 1, 2], "pending done failed")
)
# In a group of its own, because one variable of text would break `dataset.where(...)` on the root.
FAILURES, ERROR_PATH = "failures", "failures/error"
ERROR = Variable("error", CELL, "why the cell failed", str, "")
_VERDICTS = _flags([NO_FIT, *map(int, Verdict)], " ".join(["no_fit", *(v.name.lower() for v in Verdict)]))
VERDICT = Variable("verdict", CELL, "whether the fit can be trusted", "int8", NO_FIT, _VERDICTS)
MISFIT = Variable("misfit", CELL, "relative misfit of the fitted moduli")
NOISE_ESTIMATE = Variable("noise_estimate", CELL, "RMS noise estimated by the fit, relative to the data")
CELL_VALUES = (
    Variable("operator_error", CELL, "relative error of BFB, spectral norm"),
    Variable("far_field_error", CELL, "relative error of the far field, Frobenius norm"),
    Variable("iou", CELL, "intersection over union, blind threshold"),
    Variable("best_iou", CELL, "intersection over union, best threshold"),
    Variable("auc", CELL, "area under the ROC curve"),
    Variable("boundary_error", CELL, "mean distance between found and true boundary"),
    MISFIT,
    NOISE_ESTIMATE,
    VERDICT,
)
# What many cells share. Each is NaN until the arrays that go with it are stored.
SHARED_VALUES = (
    Variable("forward_error", ("scene", "k"), "the forward solver's estimate of its relative error"),
    Variable("limit_norm", ("scene", "k"), "norm of BFB for L → ∞"),
    Variable("operator_norm", ("scene", "k", "L"), "norm of BFB, with the quadrature weight 2π/L"),
    Variable("limit_sharp_error", ("scene", "k", "R"), "error of Ñ# for L → ∞ without noise"),
    Variable("limit_error", ("scene", "k", "R"), "error of Ñ for L → ∞ without noise"),
)
RESOLVING_L = Variable("resolving_L", ("scene", "k", "R"), "least L that resolves the twin term", "int64", 0)
RESOLVED = Variable("resolved", ("scene", "k", "L", "R"), "whether L resolves the twin term", "bool", False)
SMALL = (STATUS, *CELL_VALUES, *SHARED_VALUES, RESOLVING_L, RESOLVED)

INDICATOR = Variable("indicator", (*CELL, "y", "x"), "indicator function", "float32")
REFERENCE = Variable(
    "reference_indicator", ("scene", "k", "L", "y", "x"), "indicator from the exact far field", "float32"
)
TRUTH = Variable("truth", ("scene", "y", "x"), "inside the scatterer", "bool", False)

MODULUS = Variable(
    "modulus", ("scene", "k", "R", "noise", "seed", "receiver", "incident"), "modulus of the total field"
)
FAR_FIELD = Variable(
    "far_field",
    ("scene", "k", "receiver", "incident"),
    "far-field pattern",
    "complex128",
    complex(np.nan, np.nan),
)

COORDINATES = {
    variable.name: variable
    for variable in (
        Variable("scene", ("scene",), "scene", str, ""),
        Variable("k", ("k",), "wavenumber"),
        Variable("L", ("L",), "number of incident directions and of receivers", "int64", -1),
        Variable("R", ("R",), "radius of the measurement circle"),
        Variable("noise", ("noise",), "relative noise level"),
        Variable("seed", ("seed",), "seed of the noise", "int64", -1),
        Variable("method", ("method",), "imaging method", str, ""),
        Variable("x", ("x",), "x"),
        Variable("y", ("y",), "y"),
        Variable("receiver", ("receiver",), "receiver angle", extras={"units": "rad"}),
        Variable("incident", ("incident",), "incident angle", extras={"units": "rad"}),
    )
}


def group_of(L: int) -> str:
    return f"L{L}"


def seeds_per_block(points: int) -> int:
    """How many seeds one task takes together, and how many images share a file. A power of two."""
    return 64 if points <= 128 else _power_of_two(MAX_SHARD_BYTES / (4 * points**2), 32)


def small_chunk(shape: dict[str, int]) -> dict[str, int]:
    """Chunk lengths for the small arrays: the whole first study if it fits, and room for more seeds."""
    chunk = dict.fromkeys(CELL, 1) | {"R": 4, "noise": 2, "seed": 512}
    for axis in reversed(CELL):
        room = SMALL_CHUNK // (math.prod(chunk.values()) // chunk[axis])
        chunk[axis] = max(chunk[axis], min(shape[axis], room))
    return chunk


def large_chunks(variable: Variable, shape: tuple[int, ...], block: int) -> dict[str, Any]:
    """Zarr's `chunks` and `shards` for an array of images or matrices: seeds share a file, nothing else does."""
    size = np.dtype(variable.dtype).itemsize * shape[-1] * shape[-2]

    def with_seeds(count: int) -> tuple[int, ...]:
        return (*(count if dim == "seed" else 1 for dim in variable.dims[:-2]), *shape[-2:])

    if "seed" not in variable.dims:
        return {"chunks": with_seeds(1)}
    per_file = _power_of_two(MAX_SHARD_BYTES / size, block)
    return {
        "shards": with_seeds(per_file),
        "chunks": with_seeds(_power_of_two(MIN_INNER_BYTES / size, per_file)),
    }


def _power_of_two(at_most: float, cap: int) -> int:
    return min(2 ** int(math.log2(max(at_most, 1))), cap)


def cell_label(axes: dict[str, list[Any]], index: Iterable[int]) -> dict[str, Any]:
    """The coordinates of the cell, or of the leading axes, at `index`."""
    return {axis: values[position] for (axis, values), position in zip(axes.items(), index, strict=False)}


def describe(coordinates: dict[str, Any]) -> str:
    """Coordinates as a line of text."""
    return " ".join(
        f"{axis}={value:g}" if isinstance(value, float) else f"{axis}={value}"
        for axis, value in coordinates.items()
    )
