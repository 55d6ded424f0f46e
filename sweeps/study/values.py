"""The values along an axis, as a study gives them: one, a list, or a range."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from fmcore.errors import InputError
from sweeps.study.tables import Number, Table, Whole

MAX_AXIS_LENGTH = 1_000_000


class Range(Table):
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
        # Rounded, so that a range's 8 or 0.3 is the 8 or 0.3 that one types.
        return np.rint(spaced).tolist() if whole else [float(f"{value:.12g}") for value in spaced]


def _listed(axis: Any) -> list[Any]:
    if isinstance(axis, np.ndarray):
        axis = axis.tolist()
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
