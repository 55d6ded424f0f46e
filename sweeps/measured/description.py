"""How a file was understood, in words."""

import numpy as np

from fmcore import Measurement, waves
from fmcore.arrays import Real
from fmcore.errors import plural
from fmcore.experiment.kinds import KINDS
from fmcore.geometry.space import SPACE
from sweeps.measured.arrangement import Arranged, Side
from sweeps.measured.constants import SetUp
from sweeps.measured.formats.fresnel import LIGHT_SPEED
from sweeps.measured.quantity import DOUBTFUL, SQUARES

_TAKEN = {
    SQUARES: ["the values are taken as squares of moduli"],
    DOUBTFUL: ["the values are taken as moduli; if they are |u|², give --intensity"],
}


def described(matrix: Arranged, set_up: SetUp, quantity: str) -> list[str]:
    name = (repr(matrix.name) if matrix.name else "the table") + (
        ", transposed" if matrix.is_transposed else ""
    )
    constants = []
    for constant in ("k", "R", "source_radius"):
        if np.isfinite(value := set_up.values.get(constant, np.inf)):
            unit = set_up.unit and (f" per {set_up.unit}" if constant == "k" else f" {set_up.unit}")
            origin = " (from the data)" if constant in set_up.read else ""
            constants.append(f"{constant} = {value:.6g}{unit}{origin}")
    return [
        *_layout(name, matrix.values, matrix.receivers, matrix.incidents, matrix.space is SPACE),
        ", ".join(constants),
        *_TAKEN.get(quantity, ()),
    ]


def described_chamber(data: list[Measurement], polarisation: str) -> list[str]:
    first, origin = data[0], "from the numbers of the Fresnel file"
    gigahertz = ", ".join(f"{each.k * LIGHT_SPEED / (2 * np.pi):.4g}" for each in data)
    return [
        *_layout(KINDS[first.kind], first.modulus, Side(None, origin), Side(first.incident_angles, origin)),
        f"{gigahertz} GHz, R = {first.R:g} m, sources at {first.source_radius:g} m, "
        + (f"{polarisation} polarisation" if polarisation else "taken as TM, since the file does not say"),
    ]


def _layout(name: str, values: Real, receivers: Side, incidents: Side, is_solid: bool = False) -> list[str]:
    (rows, columns), missing = values.shape[:2], int(np.isnan(values).sum())
    gaps = f"{missing:,} {plural('value', missing)} missing" if missing else "no value missing"
    return [
        f"{name}: {rows} receivers × {columns} directions, {gaps}",
        *(
            f"{what} {f'in three dimensions: {side.origin}' if is_solid else _angles(side, count)}"
            for what, side, count in (
                ("receivers", receivers, rows),
                ("directions of travel", incidents, columns),
            )
        ),
    ]


def _angles(side: Side, count: int) -> str:
    degrees = np.sort(np.degrees(waves.angles(count) if side.directions is None else side.directions) % 360)
    gaps = np.diff(degrees, append=degrees[0] + 360) % 360
    last = int(gaps.argmax()) if np.ptp(gaps) > 0.1 else count - 1  # an arc may run across 0°
    steps = np.delete(gaps, last)
    spacing = f"in steps of {steps.mean():.4g}°" if count > 1 and np.ptp(steps) <= 0.1 else "unevenly spaced"
    return f"at {degrees[(last + 1) % count]:z.5g}° to {degrees[last]:z.5g}°, {spacing}: {side.origin}"
