"""The Institut Fresnel's microwave data: Belkebir and Saillard (2001); Geffrin, Sabouroux and Eyraud (2005).

A line holds the view, the receiver, the frequency in GHz, and the real and imaginary parts of the total and of
the incident field. Of the total field, only the modulus is kept, unless its phase is asked for.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fmcore import InputError, Measurement
from fmcore.arrays import Real
from fmcore.experiment.kinds import MODULUS
from fmcore.waves import angles, hankel
from sweeps.measured.formats.text import MAX_BYTES
from sweeps.measured.numbers import NUMBER, parse_value
from sweeps.measured.workspace import warn
from sweeps.study.text import read_text

LIGHT_SPEED = 0.299792458  # metres times GHz
IN_GIGAHERTZ = {"hz": 1e-9, "khz": 1e-6, "mhz": 1e-3, "ghz": 1.0}
COLUMNS = 7
TE_MEANS = (
    "The scalar wave is then the magnetic field, so metal is sound-hard and not sound-soft. A dielectric then "
    "has a density equal to its permittivity, which the fits do not model, so a fitted n is not its permittivity"
)

Frequency = str | float


@dataclass(frozen=True)
class Chamber:
    """Radii in metres; how many places there are round the circle, and how many of them a view measures."""

    source_radius: float
    receiver_radius: float
    places: int
    measured: int


CHAMBER_2001 = Chamber(0.72, 0.76, places=72, measured=49)
CHAMBER_2005 = Chamber(1.67, 1.67, places=360, measured=241)


def read_fresnel(
    path: Path, frequency: Frequency | Sequence[Frequency] | None, kind: str = MODULUS
) -> tuple[list[Measurement], str]:
    """A measurement for each chosen frequency, from the lowest up, and the polarisation. "all" chooses every one."""
    text = read_text(path, MAX_BYTES, fallback="cp1252")
    table = _table(text)
    available = np.unique(table[:, 2])
    asked: list[Any] = [frequency] if np.ndim(frequency) == 0 else list(frequency) or [None]  # type: ignore[arg-type]
    chosen = (
        available
        if "all" in map(str.lower, map(str, asked))
        else np.unique([_chosen(f, available) for f in asked])
    )
    if (polarisation := _polarisation(text, path.name)) == "TE":
        warn(f"this file is TE, not TM. {TE_MEANS}")
    return [_measurement(table[table[:, 2] == gigahertz], kind) for gigahertz in chosen], polarisation


def _polarisation(text: str, name: str) -> str:
    """As the header says, or else the file's name, as in rectTE_8f.exp; "" if neither does."""
    header = "\n".join(line for line in text.split("\n", 40)[:40] if re.search("[A-Za-z]{2}", line))
    for pattern, where in (
        (r"(?i)polari[sz]ation\W*(T[EM]|[EH]) ?(?![a-z])", header),
        (r"\b(T[EM])\b", header),
        (r"(?<![A-Z])(T[EM])(?![A-Z])", name),
        (r"(?i)(?<![a-z])(t[em])(?![a-z])", name),
        (r"(?i)(?:diel|rect|ext|int|met)(t[em])(?![a-z])", name),
    ):
        if found := re.search(pattern, where):
            return "TE" if found[1].upper() in ("TE", "H") else "TM"
    return ""


def _measurement(table: Real, kind: str) -> Measurement:
    chamber = CHAMBER_2005 if table[:, 1].max() > CHAMBER_2001.places else CHAMBER_2001
    view, receiver = table[:, 0].astype(int) - 1, table[:, 1].astype(int) - 1
    shape = chamber.places, view.max() + 1
    modulus, incident = np.full(shape, np.nan), np.full(shape, complex(np.nan))
    modulus[receiver, view] = np.hypot(table[:, 3], table[:, 4])
    incident[receiver, view] = table[:, 5] - 1j * table[:, 6]  # the files' time factor is exp(+iωt)
    _require_whole(modulus, chamber, len(table))
    total = np.full(shape, complex(np.nan))
    total[receiver, view] = table[:, 3] - 1j * table[:, 4]

    # Near the target the horn acts as a line source, whose strength shows at the receiver opposite.
    k, views = 2 * np.pi * table[0, 2] / LIGHT_SPEED, np.arange(shape[1])
    opposite = np.round(chamber.places * (views / len(views) + 0.5)).astype(int) % chamber.places
    across = np.array([k * (chamber.source_radius + chamber.receiver_radius)])
    return Measurement(
        modulus if kind == MODULUS else total,
        k,
        chamber.receiver_radius,
        incident_angles=(angles(len(views)) + np.pi) % (2 * np.pi),
        source_radius=chamber.source_radius,
        source_strength=incident[opposite, views] / (0.25j * hankel(0, across)),
        incident=incident,
        kind=kind,
    )


def _table(text: str) -> Real:
    rows: list[list[float]] = []
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.split()
        is_data = len(cells) == COLUMNS and all(map(NUMBER.fullmatch, cells))
        if is_data:
            row = [parse_value(cell.replace(",", "."), ".") for cell in cells]
            if not (
                all(index % 1 == 0 and 1 <= index <= 360 for index in row[:2]) and np.isfinite(row).all()
            ):
                raise InputError(
                    f"line {number} does not begin with a view and a receiver, numbered from 1 to 360"
                )
            rows.append(row)
        elif rows and cells and not line.lstrip().startswith("#"):  # above the data, any text is the header
            raise InputError(f"line {number} does not hold {COLUMNS} numbers; the file may be truncated")
    if not rows:
        raise InputError(f"no line has the {COLUMNS} columns of a Fresnel file; check --format")
    return np.array(rows)


def _chosen(frequency: str | float | None, available: Real) -> float:
    listed = f"the file has {', '.join(f'{value:g}' for value in available)} GHz"
    if frequency is None:
        if len(available) == 1:
            return available[0]
        raise InputError(
            f"choose a frequency, as in --frequency {available[len(available) // 2]:g}GHz; {listed}"
        )
    found = re.fullmatch(
        r"\s*(\d+\.?\d*(?:e\+?\d+)?)\s*([kmg]?hz)?\s*", str(frequency).lower().replace(",", ".")
    )
    if not found:
        raise InputError(f"cannot read the frequency {frequency!r}; write it as 4GHz. Here {listed}")
    gigahertz = float(found[1]) * IN_GIGAHERTZ[found[2] or ("hz" if float(found[1]) > 1e6 else "ghz")]
    if not (near := np.isclose(available, gigahertz, rtol=1e-6)).any():
        raise InputError(f"there are no data at {gigahertz:g} GHz; {listed}")
    return available[near][0]


def _require_whole(modulus: Real, chamber: Chamber, lines: int) -> None:
    """Every view must have its whole arc of receivers, centred opposite an evenly spaced emitter."""
    present = np.isfinite(modulus)
    middles = np.exp(1j * angles(chamber.places)) @ present * -np.exp(-1j * angles(present.shape[1]))
    counts = present.sum(axis=0)
    if (counts != chamber.measured).any() or lines != counts.sum() or np.abs(np.angle(middles)).max() > 0.01:
        raise InputError(
            f"expected views evenly spread round the circle, with {chamber.measured} receivers each, but found "
            f"{lines:,} lines in {len(counts)} views at this frequency; the file may be truncated"
        )
