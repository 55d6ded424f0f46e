"""Directions in three dimensions, which a file may give as two angles. As a label, one is θ + iφ, in radians."""

import re
from collections.abc import Collection

import numpy as np

from fmcore.arrays import Complex, Real
from fmcore.geometry.space import SPACE
from fmcore.spherical import polar_angles
from sweeps.measured.angles import IN_RADIANS, TURN, stated_unit
from sweeps.measured.names import AZIMUTH, ELEVATION, POLAR

# Angles that were saved with few digits may pass their range by this many radians.
ROUNDING = 1e-3


def polar_beside(name: str, names: Collection[str]) -> str | None:
    """If this names an azimuth, the name of the angle that goes with it."""
    for word in re.finditer(f"(?i){AZIMUTH}", name):
        pattern = f"(?i){re.escape(name[: word.start()])}({POLAR}|{ELEVATION}){re.escape(name[word.end() :])}"
        if found := [each for each in names if re.fullmatch(pattern, each)]:
            return found[0]
    return None


def as_label(rows: Real) -> Complex:
    theta, phi = polar_angles(rows)
    return theta + 1j * phi


def as_vectors(labels: Complex) -> Real:
    return SPACE.towards(np.degrees(labels.real), np.degrees(labels.imag))


def from_pair(pair: Complex, polar_name: str, text: str, unit: str | None) -> tuple[Complex, str, str]:
    """From polar + i·azimuth as the file has them: the labels, their unit, and why they cannot be used, if so."""
    polar, azimuth = (np.abs(np.nan_to_num(part)).max() for part in (pair.real, pair.imag))
    is_whole = not np.any(np.nan_to_num(pair - pair.round()))
    fault = ""
    if not (unit := unit if unit in IN_RADIANS else stated_unit(text)):
        unit = "degrees" if is_whole or max(polar, azimuth) > 2 * TURN else "radians"
        if polar <= np.pi + ROUNDING and azimuth > 2 * TURN:
            fault = "may be a narrow cone in degrees, or many turns in radians; say which with --angles"
    labels = pair * IN_RADIANS[unit]
    if re.search(f"(?i)(?<![a-z])({ELEVATION})", re.sub("(?<=[a-z])(?=[A-Z])", " ", polar_name)):
        labels = np.pi / 2 - labels.conj()
    if np.any(np.abs(labels.real - np.pi / 2) > np.pi / 2 + ROUNDING):
        fault = (
            "leave their range: theta is the polar angle from +z, from 0° to 180°, an elevation lies within 90° of the "
            "xy plane, and phi is the azimuth; if the two are swapped, or theta is an elevation, rename them"
        )
    return labels, unit, fault
