"""The table [random]: variables that are drawn anew for each draw."""

import hashlib
import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from fmcore.errors import InputError
from sweeps.study.tables import Number, Table

MAX_RANDOM_VARIABLES, MAX_CHOICES = 200, 10_000


class Distribution(Table):
    """A random variable, with one of these keys. It is used like a parameter, and drawn anew for each draw.

    Keys:
        uniform: [low, high].
        normal: [mean, standard deviation].
        log_uniform: [low, high], uniform in the logarithm.
        choice: A list of numbers that are equally likely.
    """

    uniform: tuple[Number, Number] | None = None
    normal: tuple[Number, Annotated[Number, Field(ge=0)]] | None = None
    log_uniform: tuple[Annotated[Number, Field(gt=0)], Number] | None = None
    choice: Annotated[list[Number], Field(min_length=1, max_length=MAX_CHOICES)] | None = None

    @model_validator(mode="after")
    def _is_one_distribution(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise InputError(
                "give one of uniform = [low, high], normal = [mean, sd], log_uniform = [low, high] and choice = [...]"
            )
        if (ends := self.uniform or self.log_uniform) and ends[0] > ends[1]:
            raise InputError(f"the low end {ends[0]:g} lies above the high one; swap them")
        return self

    def drawn(self, rng: np.random.Generator) -> float:
        if self.uniform:
            return float(rng.uniform(*self.uniform))
        if self.normal:
            return float(rng.normal(*self.normal))
        if self.log_uniform:
            return math.exp(rng.uniform(*np.log(self.log_uniform)))
        return float(rng.choice(self.choice or []))


def generator(name: str, draw: int, attempt: int) -> np.random.Generator:
    """Each variable has its own, so that no draw depends on which other variables or draws there are."""
    digest = hashlib.sha256(f"{draw} {attempt} {name}".encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16]))
