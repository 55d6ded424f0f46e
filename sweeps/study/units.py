"""The table [units], and the two axes that may be spelled in other terms: k as a frequency, and noise in dB."""

import math
import numbers
import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from fmcore.errors import InputError
from sweeps.study.tables import Number, Table

METRES = {"km": 1e3, "m": 1, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9, "inch": 0.0254, "ft": 0.3048}
HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12}
SPEED_OF_LIGHT = 299_792_458.0
# The key that may take the place of an axis's own. It is then a coordinate along that axis.
SPELLINGS = {"k": "frequency", "noise": "snr"}
_WORDS = {
    "kilo": "k", "centi": "c", "milli": "m", "nano": "n", "microns?": "µm", "micro|^[uμ]": "µ",
    "met(er|re)s?": "m", "^in(ches)?$": "inch", "f(oo|ee)t": "ft",
}  # fmt: skip
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]*)\s*")


def length_unit(text: str) -> str | None:
    """Its key in `METRES`, however it is spelled."""
    text = text.strip().lower()
    for pattern, short in _WORDS.items():
        text = re.sub(pattern, short, text)
    return text if text in METRES else None


def _length(text: Any) -> str:
    if not (unit := length_unit(str(text))):
        raise InputError(f"unknown unit {str(text)[:40]!r}; choose from {', '.join(METRES)}")
    return unit


class UnitsTable(Table):
    """They label the results, and link a frequency to k.

    Keys:
        length: That of every length: km, m, cm, mm, µm, nm, inch or ft.
        wave_speed: In m/s; by default that of light.
    """

    length: Annotated[str, BeforeValidator(_length)]
    wave_speed: Annotated[Number, Field(gt=0)] = SPEED_OF_LIGHT

    @property
    def k_per_hertz(self) -> float:
        return 2 * math.pi * METRES[self.length] / self.wave_speed


def hertz(value: Any) -> Any:
    """From a text such as "10 GHz". A plain number is in Hz."""
    return _without_unit(value, HERTZ, "10 GHz")


def decibels(value: Any) -> Any:
    return value if value == "inf" else _without_unit(value, {"dB": 1.0}, "30 dB")


def hertz_in_range(axis: Any) -> Any:
    if not isinstance(axis, Mapping):
        return axis
    return {key: hertz(value) if key in ("from", "to", "step") else value for key, value in axis.items()}


def _without_unit(value: Any, units: Mapping[str, float], example: str) -> Any:
    if isinstance(value, numbers.Number):
        return value
    if not (found := _QUANTITY.fullmatch(str(value).replace("−", "-"))):
        raise InputError(f'cannot read {str(value)[:40]!r}; write a number and its unit, as in "{example}"')
    factors = {"": 1.0} | {name.lower(): factor for name, factor in units.items()}
    if found[2].lower() not in factors or found[2] == "mHz":  # which is no slip for MHz
        raise InputError(f"unknown unit {found[2][:40]!r}; choose from {', '.join(units)}")
    return float(f"{float(found[1]) * factors[found[2].lower()]:.15g}")


def noise_at(snr: float) -> float:
    return float(10 ** (-snr / 20))
