"""The fine detail of a body. Two degrees that are both below it give the same wrong answer."""

from functools import lru_cache

import numpy as np

from fmcore.arrays import Real
from fmcore.geometry.bodies import Body, Impedance
from fmcore.spherical import SphereRule, polar_angles

# Well above the solver's highest degree, so that detail which it cannot reach still shows.
ANALYSED_DEGREE = 80
# Detail matters from this share of the tolerance.
NOTICEABLE = 0.01


@lru_cache(maxsize=16)
def powers(body: Body, k: float) -> Real:
    """By degree, the relative power in the surface's area vector and in its impedance.

    Detail changes the far field at second order, and so by no more than about its power.
    """
    rule = SphereRule(ANALYSED_DEGREE)
    area = body.curve.at(rule.nodes)[1]
    columns = area / np.sqrt(rule.weights @ np.sum(area**2, axis=1))
    if isinstance(body, Impedance):
        impedance = body.impedance_at(*polar_angles(rule.nodes))
        columns = np.column_stack(
            [columns, impedance / np.sqrt(rule.weights @ (np.abs(impedance) ** 2 + k**2))]
        )
    power = np.sum(np.abs(rule.analyze(columns, ANALYSED_DEGREE)) ** 2, axis=1)
    return np.add.reduceat(power, np.arange(ANALYSED_DEGREE + 1) ** 2)


def unresolved(body: Body, k: float, degree: int) -> float:
    """The power that densities of this degree cannot follow."""
    return float(powers(body, k)[degree + 1 :].sum())


def least_step(body: Body, k: float, tolerance: float) -> int:
    """The widest gap between the peaks of the powers. A ripple repeats in the solution at that interval."""
    own = powers(body, k)
    is_peak = (own >= np.maximum.accumulate(own[::-1])[::-1]) & (own > NOTICEABLE * tolerance)
    return int(np.diff(np.flatnonzero(is_peak), prepend=0).max(initial=1))
