"""From the labels along one side of a matrix to angles in order."""

import re

import numpy as np

from fmcore import waves
from fmcore.arrays import Integers, Real
from fmcore.errors import InputError
from sweeps.measured.readings import Labels, warn

UNITS = ("degrees", "radians", "index")
TURN = 2 * np.pi


def is_even(values: Real) -> bool:
    """Whether the values step evenly, but for rounding and one jump, as from 180 to −180."""
    steps = np.diff(values)
    if len(steps) < 3 or not np.isfinite(steps).all():
        return False
    typical = np.median(steps)
    return bool(np.count_nonzero(np.abs(steps - typical) >= 0.3 * abs(typical)) <= (len(steps) > 7))


def runs_one_way(values: Real) -> bool:
    """Whether the values rise or fall throughout, but for one jump."""
    steps = np.diff(values)
    return bool(max(np.sum(steps > 0), np.sum(steps < 0)) >= len(steps) - (len(steps) > 7))


def ordered_angles(labels: Labels | None, values: Real, unit: str, side: str) -> tuple[Integers, Real | None]:
    """Which rows of `values` to keep, in order of angle, and their angles in [0, 2π); None if they are 2πj/L."""
    if labels is None or unit == "index":
        order = np.arange(len(values)) if labels is None else np.argsort(labels.values)
        return order[: len(order) - _repeats_first_line(values[order], side)], None
    if not np.isfinite(labels.values).all():
        raise InputError(f"one of the {side} angles is missing; fill it in")
    factor = np.pi / 180 if unit == "degrees" else 1
    given, step = labels.values * factor, TURN / len(labels.values)
    if np.ptp(given) > 2 * TURN:
        raise InputError(f"as {unit}, the {side} labels go round more than twice; check --angles")
    tolerance = float(np.clip(1.01 * _rounding(labels.values) * factor, 0.005 * step, 0.25 * step))
    kept = np.arange(len(given))
    if abs(np.ptp(given) - TURN) <= 2 * tolerance and len(given) > 2:  # the closing line repeats the first
        first, second, *_, last = np.argsort(given)
        kept = np.delete(kept, last)
        if _distance(values, first, last) > 0.7 * _distance(values, first, second):
            warn(
                f"the first and last {side} labels are one direction, yet their values differ; the last was dropped"
            )
    wrapped = (given + tolerance) % TURN - tolerance
    kept = kept[np.argsort(wrapped[kept])]
    if len(twice := np.flatnonzero(np.diff(wrapped[kept]) < 1e-4 * step)):
        raise InputError(
            f"the {side} angle {labels.values[kept[twice[0]]]:g} occurs twice; keep or average one line"
        )
    return kept, None if np.abs(wrapped[kept] - waves.angles(len(kept))).max() <= tolerance else wrapped[
        kept
    ] % TURN


def unit_of(labels: Labels, side: str) -> str:
    """One of `UNITS`."""
    if re.search(r"(?i)deg|°|grad", labels.text):
        return "degrees"
    if re.search(r"(?i)(?<![a-z])rad(ians?)?(?![a-z])", labels.text):
        return "radians"
    ascending = np.sort(labels.values)
    if ascending[0] in (0, 1) and (np.diff(ascending) == 1).all():
        if ascending[0] == 1 and len(ascending) == 360:
            raise InputError(
                f"the {side} labels 1 to 360 may be degrees or a count; give --angles degrees or --angles index"
            )
        return "index"
    return "degrees" if np.abs(ascending).max() > TURN + 0.1 else "radians"


def _rounding(values: Real) -> float:
    """Half a unit in the last decimal place that the labels use."""
    return next(
        (0.5 * 10.0**-places for places in range(8) if np.allclose(values, values.round(places), 0, 1e-12)), 0
    )


def _repeats_first_line(values: Real, side: str) -> bool:
    if len(values) < 5:
        return False

    closing, usual = _distance(values, 0, -1), min(_distance(values, 0, 1), _distance(values, -1, -2))
    if closing < 1e-3 * usual:
        return True
    if closing < 0.3 * usual:
        raise InputError(
            f"the last {side} line nearly equals the first, as if 360° had been measured again; "
            "remove it, or label the lines with their angles"
        )
    return False


def _distance(values: Real, first: int, second: int) -> float:
    return float(np.linalg.norm(np.nan_to_num(values[first] - values[second])))
