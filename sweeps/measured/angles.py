"""From the labels along one side of a matrix to angles in order."""

import re

import numpy as np

from fmcore import waves
from fmcore.arrays import Real
from fmcore.errors import InputError
from sweeps.measured.names import meaning
from sweeps.measured.workspace import warn

UNITS = ("degrees", "radians", "index")
TURN = 2 * np.pi
IN_RADIANS = {"degrees": np.pi / 180, "radians": 1}


def is_even(values: Real) -> bool:
    """Whether the values step evenly in some order, but for rounding and a few gaps or mistakes."""
    known = values[np.isfinite(values)]
    steps = np.diff(np.sort(known) if len(known) > 7 else known)
    if len(steps) < 3 or 2 * len(known) < len(values):
        return False
    typical = np.median(steps)
    return bool(np.sum(np.abs(steps - typical) >= 0.2 * abs(typical)) <= (len(steps) > 6) * len(steps) / 4)


def is_count(values: Real) -> bool:
    distinct = np.unique(values)
    return bool(len(distinct) and distinct[0] in (0, 1) and (np.diff(distinct) == 1).all())


def looks_like_angles(values: Real) -> bool:
    """Whether the values, under any name, step evenly over much of a turn or spread over nearly all of one."""
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) < 4 or is_count(distinct):
        return False
    in_degrees = np.abs(distinct).max() > 2 * TURN
    turns = distinct / (360 if in_degrees else TURN)
    if is_even(distinct):
        return bool(np.ptp(turns) > (0.2 if in_degrees else 0.4) and np.abs(turns).max() < 2)
    return bool(
        0.8 < np.ptp(turns) <= 1 and turns[0] > -0.51 and turns[-1] < (1.01 if turns[0] >= 0 else 0.51)
    )


def stated_unit(text: str) -> str | None:
    """`text` is the labels' name and whatever else may give their unit."""
    if re.search(r"(?i)deg|°|grad", text):
        return "degrees"
    return "radians" if re.search(r"(?i)(?<![a-z])(rad(ians?)?|pi)(?![a-z])|π", text) else None


def unit_of(labels: Real, text: str, side: str) -> str:
    """One of `UNITS`."""
    if stated := stated_unit(text):
        return stated
    distinct = np.unique(labels)
    count, is_whole = len(distinct), not (distinct % 1).any()
    if is_count(distinct):
        if distinct[0] == 0 if count in (360, 361) else "angle" not in meaning(text).kinds:
            return "index"
    # What this excludes may be a count with gaps.
    elif not (is_whole and 0 <= distinct[0] < 9 and distinct[-1] < min(1.5 * count + 2, 350)):
        is_one_turn = not is_whole and np.ptp(distinct) <= TURN + 0.1
        return "degrees" if np.abs(distinct).max() > (1 + is_one_turn) * TURN + 0.1 else "radians"
    raise InputError(
        f"the {side} labels {distinct[0]:g} to {distinct[-1]:g} may be degrees or a count; "
        "give --angles degrees or --angles index"
    )


def in_order(labels: Real, unit: str, values: Real, side: str) -> tuple[Real, Real | None]:
    """The rows of `values` in order of angle, and their angles in [0, 2π); None if they are 2πj/L."""
    if unit == "index":
        values = values[np.argsort(labels)]
        return values[: len(values) - _repeats_first_line(values, side)], None
    given, step = labels * IN_RADIANS[unit], TURN / len(labels)
    if np.ptp(given) > 2 * TURN:
        raise InputError(f"as {unit}, the {side} labels go round more than twice; check --angles")
    tolerance = float(np.clip(1.01 * _rounding(labels) * IN_RADIANS[unit], 0.005 * step, 0.25 * step))
    if abs(np.ptp(given) - TURN) <= 2 * tolerance and len(given) > 2:  # a closing line, but for rounding
        given[given.argmax()] = given.min() + TURN
    wrapped = (given + tolerance) % TURN - tolerance
    order = np.argsort(wrapped)
    groups = np.split(order, 1 + np.flatnonzero(np.diff(wrapped[order]) >= 1e-4 * step))
    lines = values[[group[given[group].argmin()] for group in groups]]
    for n, group in enumerate(groups):
        first, *others = group[np.argsort(given[group])]
        for other in others:
            if given[other] - given[first] < 1 and np.isfinite(lines[n] + values[other]).any():
                raise InputError(f"the {side} angle {labels[first]:g} occurs twice; keep or average one line")
            if _distance(lines[n], values[other]) > 0.7 * _distance(lines[n], lines[(n + 1) % len(lines)]):
                warn(
                    f"the {side} labels {labels[first]:g} and {labels[other]:g} are one direction, yet their "
                    "values differ; the latter were dropped"
                )
            lines[n] = np.where(np.isnan(lines[n]), values[other], lines[n])
    angles = wrapped[[group[0] for group in groups]]
    return lines, None if np.abs(angles - waves.angles(len(angles))).max() <= tolerance else angles % TURN


def distinct_labels(labels: Real) -> tuple[Real, np.ndarray]:
    """As `np.unique` with its inverse, except that a few spellings of one number count as one."""
    if np.iscomplexobj(labels):  # directions in three dimensions
        return np.unique(labels.round(6), return_inverse=True)
    spellings, inverse = np.unique(labels, return_inverse=True)
    span = np.ptp(spellings)
    begins = np.append(True, np.diff(spellings) > 0.005 * span / np.sqrt(len(labels)))
    group, starts = np.cumsum(begins) - 1, np.flatnonzero(begins)
    width = np.maximum.reduceat(spellings, starts) - spellings[starts]
    begins |= ((np.bincount(group) > 3) & (width > 1e-5 * span))[group]  # those are scattered readings
    return spellings[begins], (np.cumsum(begins) - 1)[inverse]


def _rounding(values: Real) -> float:
    """Half a unit in the last decimal place that the labels use."""
    return next(
        (0.5 * 10.0**-places for places in range(8) if np.allclose(values, values.round(places), 0, 1e-12)), 0
    )


def _repeats_first_line(values: Real, side: str) -> bool:
    if len(values) < 5:
        return False
    closing, usual = _distance(values[0], values[-1]), min(_distance(*values[:2]), _distance(*values[-2:]))
    if closing < 1e-3 * usual:
        return True
    if closing < 0.3 * usual:
        raise InputError(
            f"the last {side} line nearly equals the first, as if 360° had been measured again; "
            "remove it, or label the lines with their angles"
        )
    return False


def _distance(first: Real, second: Real) -> float:
    return float(np.linalg.norm(np.nan_to_num(first - second)))
