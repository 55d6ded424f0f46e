"""The table [experiment]: where the receivers and the sources lie, and which waves come in."""

import math
import numbers
from collections.abc import Mapping
from contextlib import nullcontext
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    StrictBool,
    ValidationInfo,
    field_validator,
    model_validator,
)

from fmcore.errors import InputError
from fmcore.experiment.experiment import MOVING_CENTERS
from fmcore.experiment.receivers import Receivers
from fmcore.physics import MAXWELL, NAMES
from fmcore.physics.incident import ONLY_PLANE_WAVES
from fmcore.physics.polarization import JONES_VECTORS, checked_polarizations
from fmcore.waves import MAX_L
from sweeps.study.formula import Formula
from sweeps.study.rows import Listed, Rows, Traced
from sweeps.study.tables import Table, Whole, about, letters, one_of

# The numbers that give a point and a direction, in each dimension.
COORDINATES = {2: ("x", "y"), 3: ("x", "y", "z")}
ANGLES = {2: ("angle",), 3: ("theta", "phi")}
PLACING_KEYS = "receivers", "sources", "incident_angles", "reference_angle"
MAX_NUMBER = 1e12
# The mean distance along a formula is taken on so many points, so that it is the same for every L.
SAMPLES = 720


def _aperture_center(center: Any) -> str | float:
    if isinstance(center, str):
        return one_of(center, MOVING_CENTERS, "center")
    if isinstance(center, bool) or not isinstance(center, numbers.Real) or not math.isfinite(center):
        raise InputError('must be "forward", "backward" or an angle in degrees')
    return float(center) % 360


def is_maxwell(experiment: Any) -> bool:
    """For a table that has not been checked yet."""
    return isinstance(experiment, Mapping) and letters(str(experiment.get("physics"))) == MAXWELL.name


def _physics(name: Any) -> str | None:
    """The default is not written, as in the releases that had no other."""
    return MAXWELL.name if one_of(name, NAMES, "physics") == MAXWELL.name else None


def named_polarizations(given: Any) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else given
    if not (isinstance(names, list | tuple) and names):
        raise InputError(f"must list one or more of {', '.join(JONES_VECTORS)}")
    return checked_polarizations([one_of(name, JONES_VECTORS, "polarization") for name in names])


class ExperimentTable(Table):
    """The waves and the receivers. Points and angles are lists of numbers, or formulas.

    Keys:
        dimension: 2 or 3.
        aperture_center: The middle of an aperture: "forward", "backward", or in two dimensions an angle.
        receivers: Their points, in the place of the circle or the sphere.
        sources: The points of line or point sources, in the place of plane waves.
        incident_angles: The directions in which the waves travel, in degrees.
        reference_angle: A plane wave in this direction is added to every incident wave.
        pairs: If true, wave number a·directions + b is the sum of the waves a and b.
        physics: "scalar", the default, or "maxwell", which implies three dimensions.
        polarizations: For "maxwell", their names; by default theta, phi, diagonal and left.
    """

    dimension: Annotated[Whole, Field(ge=2, le=3)] = 2
    aperture_center: Annotated[str | float, BeforeValidator(_aperture_center)] = "forward"
    receivers: Any = None
    sources: Any = None
    incident_angles: Any = None
    reference_angle: Any = None
    pairs: StrictBool | None = None
    physics: Annotated[str | None, BeforeValidator(_physics)] = None
    polarizations: Annotated[tuple[str, ...] | None, BeforeValidator(named_polarizations)] = None

    @model_validator(mode="before")
    @classmethod
    def _implied_by_physics(cls, table: Any) -> Any:
        return (
            {"dimension": 3, "polarizations": MAXWELL.polarizations, **table} if is_maxwell(table) else table
        )

    @field_validator("receivers", "sources")
    @classmethod
    def _points(cls, given: Any, info: ValidationInfo) -> Any:
        names = COORDINATES[info.data.get("dimension", 2)]
        return _checked_rows(given, names, _variables(info, "s"), str(info.field_name).removesuffix("s"))

    @field_validator("incident_angles")
    @classmethod
    def _angles(cls, given: Any, info: ValidationInfo) -> Any:
        return _checked_rows(given, ANGLES[info.data.get("dimension", 2)], _variables(info, "s"), "direction")

    @field_validator("reference_angle")
    @classmethod
    def _one_angle(cls, given: Any, info: ValidationInfo) -> Any:
        names = ANGLES[info.data.get("dimension", 2)]
        if len(parts := given if isinstance(given, list | tuple) else [given]) != len(names):
            raise InputError(f"must be one direction, as {_form(names)} in degrees")
        texts = [_formula(part, _variables(info)) for part in parts]
        return texts if texts[1:] else texts[0]

    @field_validator("pairs")
    @classmethod
    def _unless_false(cls, pairs: bool | None) -> bool | None:
        return pairs or None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        for first, second in (("sources", "incident_angles"), ("reference_angle", "pairs")):
            if getattr(self, first) is not None and getattr(self, second) is not None:
                raise InputError(f"{first} and {second} exclude each other; remove one")
        if self.polarizations and not self.physics:
            raise InputError('polarizations are for physics = "maxwell"; set that, or remove them')
        if self.physics and self.dimension != 3:
            raise InputError('physics = "maxwell" is in three dimensions; remove dimension')
        for key in ("sources", "reference_angle", "pairs") if self.physics else ():
            if getattr(self, key) is not None:
                raise InputError(f"{ONLY_PLANE_WAVES}; remove {key}")
        return self

    @cached_property
    def rows(self) -> dict[str, Rows]:
        """By key, for those that are given."""
        rows: dict[str, Rows] = {}
        for key in PLACING_KEYS:
            if isinstance(given := getattr(self, key), Mapping | str):
                rows[key] = Traced(list(given.values()) if isinstance(given, Mapping) else [given])
            elif given is not None:
                rows[key] = Traced(given) if key == "reference_angle" else Listed(given)
        return rows


def implied_axes(experiment: ExperimentTable, sweep: Mapping[str, list[Any]]) -> dict[str, list[Any]]:
    """Lists fix L and `directions`. Receivers that never move give R, which is their mean distance."""
    implied: dict[str, list[Any]] = {}
    for key, axis in (("receivers", "L"), ("sources", "directions"), ("incident_angles", "directions")):
        if (rows := experiment.rows.get(key)) and rows.count:
            if wrong := [count for count in sweep.get(axis, ()) if count != rows.count]:
                raise InputError(
                    f"experiment.{key} lists {rows.count}, and sweep.{axis} asks for {wrong[0]}; remove sweep.{axis}"
                )
            implied[axis] = [rows.count]
    if implied.get("L", [3])[0] < 3:
        raise InputError(f"experiment.receivers lists {implied['L'][0]}, and at least 3 are needed")
    if (rows := experiment.rows.get("receivers")) and not rows.uses and "R" not in sweep:
        with about("experiment.receivers"):
            implied["R"] = [float(f"{Receivers.at(rows(rows.count or SAMPLES, {})).radius:.6g}")]
    return implied


def _variables(info: ValidationInfo, *own: str) -> tuple[str, ...]:
    """The receivers stay where they are as k changes."""
    parameters = [name for name in info.context or () if name != "k"]
    if set(own) & set(parameters):
        raise InputError(
            "s is the variable of these formulas, and the name of a parameter; rename the parameter"
        )
    return (*own, "R", *parameters)


def _checked_rows(given: Any, names: tuple[str, ...], variables: tuple[str, ...], noun: str) -> Any:
    if isinstance(given, str) and not names[1:]:
        return _formula(given, variables)
    if isinstance(given, Mapping) and names[1:] and set(given) == set(names):
        return {name: _formula(given[name], variables, name) for name in names}
    if not isinstance(given, list | tuple):
        formulas = "{" + ", ".join(f'{name} = "..."' for name in names) + "}" if names[1:] else '"90*s"'
        file = ' or {file = "points.csv"}' if names[0] == "x" else ""
        raise InputError(f"must be a list in which each entry is {_form(names)}, or else as {formulas}{file}")
    if not 1 <= len(given) <= MAX_L:
        raise InputError(f"has {len(given):,} entries, and needs from 1 to {MAX_L:,}")
    rows = []
    for number, entry in enumerate(given, 1):
        row = [entry.real, entry.imag] if isinstance(entry, complex) else entry
        row = row if isinstance(row, list | tuple) else [row]
        if len(row) != len(names) or not all(_is_number(each) for each in row):
            raise InputError(
                f"{noun} {number} must be {_form(names)} in finite numbers, not {str(entry)[:60]}"
            )
        rows.append([float(each) for each in row] if names[1:] else float(row[0]))
    return rows


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= MAX_NUMBER


def _form(names: tuple[str, ...]) -> str:
    return f"[{', '.join(names)}]" if names[1:] else "an angle"


def _formula(value: Any, variables: tuple[str, ...], key: str = "") -> str:
    with about(key) if key else nullcontext():
        if not (isinstance(value, str) or _is_number(value)):
            raise InputError("must be a finite number, or a formula in quotes")
        return str(Formula(str(value), variables))
