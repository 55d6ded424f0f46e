"""The values along an axis, as a study gives them: one, a list, or a range."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, Field

from fmcore.arrays import Integers, Mask, Real
from fmcore.errors import InputError
from sweeps.study.tables import Number, Table, Whole

MAX_AXIS_LENGTH = 1_000_000


class Range(Table):
    """The values of an axis, as in `{from = 4, to = 64, count = 5}`, or `{count = 100}` for the seeds 0 to 99.

    Keys:
        from: The first value; by default 0.
        to: The last value, or with a step one that is not passed.
        count: The number of values.
        step: Their spacing; for whole numbers 1 by default.
        log: Whether they are evenly spaced in their logarithm.
    """

    start: Number | None = Field(None, alias="from")
    to: Number | None = None
    count: Annotated[Whole, Field(ge=1, le=MAX_AXIS_LENGTH)] | None = None
    step: Annotated[Number, Field(gt=0)] | None = None
    log: bool = False

    def values(self, whole: bool) -> list[float]:
        if self.start is not None and self.to is not None and self.count and not self.step:
            if self.log and min(self.start, self.to) <= 0:
                raise InputError("a range with log = true needs positive ends")
            spaced = (np.geomspace if self.log else np.linspace)(self.start, self.to, self.count)
        elif (step := self.step or whole) and not self.log and (self.count is None) != (self.to is None):
            start = self.start or 0
            count = self.count if self.to is None else (self.to - start) / step + 1 + 1e-9
            if count is None or not 1 <= count < MAX_AXIS_LENGTH + 1:
                raise InputError(f"a range must run upwards, through at most {MAX_AXIS_LENGTH:,} values")
            spaced = start + float(step) * np.arange(math.floor(count))
        else:
            raise InputError(
                "write a range as {from = 4, to = 64, count = 5} or {from = 4, to = 64, step = 4}"
            )
        # Rounded, so that a range's 8, 0.3 or 0 is the one that one types.
        if not self.log:
            spaced[np.abs(spaced) < 1e-14 * np.abs(spaced).max()] = 0
        return np.rint(spaced).tolist() if whole else [float(f"{value:.12g}") for value in spaced]


def as_typed(value: Any) -> Any:
    """With lists for arrays of any kind, and each number as it prints: 0.1 in single precision is 0.1."""
    if isinstance(value, Mapping):
        return {key: as_typed(member) for key, member in value.items()}
    if type(value) in (int, float, str, bytes, range) or isinstance(value, BaseModel):
        return value
    if hasattr(value, "__array__"):
        if (size := math.prod(getattr(value, "shape", ()))) > MAX_AXIS_LENGTH:
            raise InputError(f"an array has {size:,} values; an axis needs from 1 to {MAX_AXIS_LENGTH:,}")
        array = np.asarray(value)
        if np.ma.is_masked(value):
            raise InputError("an array has masked values; leave them out, as with its method compressed()")
        if array.dtype.char in "efF":
            array = array.astype(str).astype(np.result_type(array, float))
        return (
            [as_typed(each) for each in array.flat]
            if array.dtype.hasobject and array.ndim
            else array.tolist()
        )
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [as_typed(each) for each in islice(value, 2 * MAX_AXIS_LENGTH)]
    return value


def _listed(axis: Any) -> list[Any]:
    values = axis if isinstance(axis, list | tuple | range) else [axis]
    if not 1 <= len(values) <= MAX_AXIS_LENGTH:
        raise InputError(f"has {len(values):,} values; an axis needs from 1 to {MAX_AXIS_LENGTH:,}")
    return list(values)


def values_of(check: Any, dtype: Any) -> Any:
    """The type of a list of values that each pass `check`. Numbers may also come as a range."""

    def spelled_out(axis: Any) -> list[Any]:
        is_range = isinstance(axis, Mapping) and dtype is not str
        return Range.checked(axis).values(whole=dtype is int) if is_range else _listed(axis)

    distinct = AfterValidator(lambda values: list(dict.fromkeys(values)))
    return Annotated[list[check], BeforeValidator(spelled_out), distinct]


def plain(value: Any) -> Any:
    """A value that JSON can hold."""
    return "inf" if value == math.inf else value


def without_duplicates(values: list[Any]) -> list[Any]:
    """Of numbers that agree to 12 digits, the one with the shortest spelling, where the first of them stood."""
    if not isinstance(values[0], float):
        return values
    order = np.argsort(values)
    ascending = np.array(values)[order]
    if not (duplicates := _agree(ascending[:-1], ascending[1:])).any():
        return values
    families = sorted(np.split(order, np.flatnonzero(~duplicates) + 1), key=min)
    return [min((values[n] for n in family), key=lambda value: len(repr(value))) for family in families]


def positions_in(known: Sequence[Any], values: Sequence[Any]) -> Integers:
    """Where each value lies among the `known`, or −1. Numbers that agree to 12 digits are one value."""
    exact = {value: position for position, value in enumerate(known)}
    positions = np.array([exact.get(value, -1) for value in values], int)
    if isinstance(known[0], float) and len(open_ := np.flatnonzero(positions < 0)):
        order = np.argsort(known)
        ascending = np.array(known)[order]
        numbers = np.array(
            [v if isinstance(v := values[n], int | float) else np.nan for n in open_.tolist()], np.float64
        )
        above = np.searchsorted(ascending, numbers)
        for neighbour in np.clip([above, above - 1], 0, len(order) - 1):
            positions[open_] = np.where(
                _agree(ascending[neighbour], numbers), order[neighbour], positions[open_]
            )
    return positions


def _agree(first: Real, second: Real) -> Mask:
    """To half a unit of the twelfth digit."""
    with np.errstate(all="ignore"):
        unit = 10 ** (np.floor(np.log10(np.minimum(np.abs(first), np.abs(second)))) - 11)
        return np.abs(first - second) <= 0.5001 * unit
