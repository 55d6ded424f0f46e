"""What a method returns beside its image."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fmcore.alignment import aligned
from fmcore.errors import InputError
from fmcore.geometry.grid import Grid
from fmcore.geometry.space import Space

IMAGE_DIMS = ("y", "x")
# An image by this name is a map of the complex index n, which a sweep scores and draws.
REFRACTIVE_INDEX = "refractive_index"
# The values of one output in one cell, apart from the image's points.
MAX_VALUES = 1_000_000


@dataclass(frozen=True)
class Output:
    """A further result of a method, which a sweep stores for each cell.

    Args:
        description: A few words, for the variable's `long_name`.
        dims: Its dimensions: none for one number, ("y", "x") for an image on the grid, or names from `coords`.
            In three dimensions an image gains "z" before those two.
        coords: By name, the numbers that label each dimension other than y and x. A method may return fewer
            entries than there are labels; the rest are then NaN.
        dtype: That of real numbers, or for an array also `complex`, or a NumPy type of text such as "U10".
    """

    description: str
    dims: Sequence[str] = ()
    coords: Any = None
    dtype: Any = "float64"

    def __post_init__(self) -> None:
        dims = (self.dims,) if isinstance(self.dims, str) else tuple(self.dims)
        if {"z", *IMAGE_DIMS} <= set(dims) and "z" not in (self.coords or ()):
            dims = tuple(dim for dim in dims if dim != "z")
        if len(set(dims)) < len(dims) or set(dims) - set(IMAGE_DIMS) != set(self.coords or ()):
            raise InputError(
                f"an output with the dims {dims} needs coords for each but y and x, and no others"
            )
        labels = {dim: np.asarray(values) for dim, values in (self.coords or {}).items()}
        if any(
            v.ndim != 1 or v.dtype.kind not in "iuf" or not (np.diff(v) > 0).all() or not len(v)
            for v in labels.values()
        ):
            raise InputError("an output's coords must each be a list of rising numbers")
        if np.prod([float(len(values)) for values in labels.values()]) > MAX_VALUES:
            raise InputError(f"an output may have {MAX_VALUES:,} values, apart from those along y and x")
        dtype = np.dtype(self.dtype)
        if dtype.kind in "biuf":  # which must be able to hold NaN
            dtype = np.dtype(np.float32 if dims and dtype == np.float32 else float)
        elif not (dims and dtype.kind in "cU" and dtype.itemsize):
            raise InputError(
                "an output is one real number, or an array of real or complex numbers or of text such as 'U10'"
            )
        plain = {
            "dims": dims,
            "coords": {dim: values.tolist() for dim, values in labels.items()},
            "dtype": dtype.str,
        }
        for name, value in plain.items():  # so that it compares, and is stored, as plain data
            object.__setattr__(self, name, value)

    @property
    def fill(self) -> Any:
        """What stands where there is no value."""
        return {"U": "", "c": complex(np.nan, np.nan)}.get(np.dtype(self.dtype).kind, np.nan)

    def dims_in(self, space: Space) -> tuple[str, ...]:
        """With z, for an image in three dimensions."""
        dims = tuple(self.dims)
        if not set(IMAGE_DIMS) <= set(dims) or "z" in dims:
            return dims
        first = min(map(dims.index, IMAGE_DIMS))
        return (*dims[:first], *space.axes[:-2], *dims[first:])

    def shape(self, grid: Grid) -> tuple[int, ...]:
        dims = self.dims_in(grid.space)
        return tuple(len(self.coords[dim]) if dim in self.coords else grid.points for dim in dims)

    def checked(self, name: str, value: Any, grid: Grid) -> np.ndarray:
        """What a method has returned, as an array of the declared type."""
        labels, dims = grid.axes | self.coords, self.dims_in(grid.space)
        values = aligned(value, {dim: labels[dim] for dim in dims}, f"the output {name!r}")
        shape, dtype = self.shape(grid), np.dtype(self.dtype)
        if values.size and not (
            np.can_cast(values.dtype, dtype, "safe") and values.dtype.kind == "U"
            if dtype.kind == "U"
            else np.can_cast(values.dtype, dtype, "same_kind")
        ):
            raise InputError(f"the output {name!r} is of the type {values.dtype}, and is declared as {dtype}")
        if values.ndim != len(shape) or any(
            found > most or (found < most and dim not in self.coords)
            for dim, found, most in zip(dims, values.shape, shape, strict=True)
        ):
            raise InputError(f"the output {name!r} has the shape {values.shape}, and is declared as {shape}")
        return values.astype(dtype)

    def padded(self, values: np.ndarray, grid: Grid) -> np.ndarray:
        """`checked` values, with an entry for every label."""
        whole = np.full(self.shape(grid), self.fill, self.dtype)
        whole[tuple(map(slice, values.shape))] = values
        return whole
