"""A varying index as a study file gives it. Kept apart from the file's models, since workers import it."""

from dataclasses import dataclass

import numpy as np

from fmcore.arrays import Complex, Real
from sweeps.study.formula import Formula

VARIABLES = ("x", "y", "r")


@dataclass(frozen=True)
class CenteredIndex:
    """A formula in x, y and r, all measured from the body's centre."""

    formula: Formula
    center: tuple[float, float]

    def __call__(self, x: Real, y: Real) -> Complex:
        x, y = x - self.center[0], y - self.center[1]
        return self.formula(x, y, np.hypot(x, y))
