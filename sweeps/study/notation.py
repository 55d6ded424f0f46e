"""Coordinates in a reader's words, with a study's own units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweeps.study.axes import AXES
from sweeps.study.units import HERTZ, SPELLINGS, UnitsTable

LENGTHS = (
    *("R", "source_radius", "radius_error", "x", "y", "z"),
    *("boundary_error", "limit_boundary_error", "curve_error", "curve_uncertainty"),
)


@dataclass(frozen=True)
class Notation:
    """`spelled` has the frequencies and signal-to-noise ratios that a study gives. `own` are the names of its user."""

    units: UnitsTable | None
    spelled: Mapping[str, list[Any]]
    own: frozenset[str]

    @staticmethod
    def of(table: Mapping[str, Any]) -> "Notation":
        """From a study as plain data, which may be empty."""
        units = UnitsTable.checked(table["units"]) if "units" in table else None
        spelled = {
            name: values for name, values in table.get("sweep", {}).items() if name in SPELLINGS.values()
        }
        return Notation(units, spelled, frozenset([*table.get("parameters", ()), *table.get("options", ())]))

    def unit(self, name: str) -> str:
        """That of a variable as it is stored; "" if it has none."""
        if name in self.spelled:
            return "Hz" if name == "frequency" else "dB"
        if not self.units or name in self.own:
            return ""
        return f"1/{self.units.length}" if name == "k" else self.units.length if name in LENGTHS else ""

    def spelling(self, name: str) -> str:
        return SPELLINGS[name] if SPELLINGS.get(name) in self.spelled else name

    def shown(self, name: str, values: Any) -> Any:
        """The values of a variable in the terms of its `title`."""
        if self.spelling(name) == "frequency" and "frequency" in self.spelled and self.units:
            return values / (self.units.k_per_hertz if name == "k" else 1) / HERTZ[self._frequency_unit]
        if name == "noise" and "snr" in self.spelled:
            with np.errstate(divide="ignore"):
                return np.round(-20 * np.log10(values), 10) + 0.0
        return values

    def title(self, name: str, words: str | None = None) -> str:
        """For the axis of a plot or the column of a table: the variable's name, or other `words`, with its unit."""
        name = self.spelling(name)
        if name in self.spelled:
            return f"frequency ({self._frequency_unit})" if name == "frequency" else "SNR (dB)"
        return f"{words or name} ({unit})" if (unit := self.unit(name)) else words or name

    def label(self, name: str, value: Any) -> str:
        """One coordinate in words."""
        if isinstance(value, str):
            return value
        if self.spelling(name) in self.spelled:
            shown = self.shown(name, value)
            if self.spelling(name) == "frequency":
                return f"{shown:.7g} {self._frequency_unit}"
            return f"SNR {shown:.7g} dB" if shown < np.inf else "no noise"
        unit = self.unit(name) if np.isfinite(value) else ""
        unit = unit and (unit.replace("1/", " per ") if name == "k" else f" {unit}")
        if name in AXES and name not in self.own and (phrase := AXES[name].phrase):
            return phrase(value) + unit
        return f"{name} = {value:.7g}{unit}" if isinstance(value, float) else f"{name} = {value}{unit}"

    def caption(self, coordinates: Mapping[str, Any]) -> str:
        return ", ".join(self.label(name, value) for name, value in coordinates.items())

    @property
    def _frequency_unit(self) -> str:
        highest = max(self.spelled["frequency"])
        return max(
            (unit for unit, size in HERTZ.items() if size <= highest), key=HERTZ.__getitem__, default="Hz"
        )
