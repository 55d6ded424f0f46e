"""A [[scene.NAME]] table: one body."""

import cmath
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

import fmcore
from fmcore.errors import InputError
from fmcore.geometry.shapes import PAPER_SHAPES
from fmcore.scatterers import Body
from sweeps.study import medium
from sweeps.study.formula import Formula
from sweeps.study.tables import Length, Number, Point, Table, one_of

# The keys that each shape and each condition needs. No other may have them.
SHAPES: dict[str, tuple[str, ...]] = dict.fromkeys(PAPER_SHAPES, ()) | {
    "ellipse": ("semi_axes",),
    "parametric": ("x", "y"),
    "polar": ("r",),
    "points": ("points",),
}
CONDITIONS = {"sound-soft": (), "sound-hard": (), "impedance": ("impedance",), "penetrable": ("index",)}


def _formula(*variables: str) -> BeforeValidator:
    def spelled(value: Any) -> str:
        if not isinstance(value, str | int | float | complex):
            raise InputError('must be a number or a formula in quotes, such as "2+1.5j"')
        formula = Formula(str(value), variables)
        if formula.constant is not None and not cmath.isfinite(formula.constant):
            raise InputError(f"{value!r} is not a finite number")
        return str(formula)

    return BeforeValidator(spelled)


OfT = Annotated[str, _formula("t")]


class BodyTable(Table):
    shape: Annotated[str, BeforeValidator(lambda name: one_of(name, SHAPES, "shape"))]
    semi_axes: tuple[Length, Length] | None = None
    x: OfT | None = None
    y: OfT | None = None
    r: OfT | None = None
    points: list[Point] | None = None
    center: Point = (0.0, 0.0)
    scale: Length = 1.0
    rotation: Number = 0.0
    condition: Annotated[str, BeforeValidator(lambda name: one_of(name, CONDITIONS, "condition"))]
    impedance: OfT | None = None
    index: Annotated[str, _formula(*medium.VARIABLES)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _implied_shape(cls, table: Any) -> Any:
        if isinstance(table, dict) and "shape" not in table:
            for name, keys in SHAPES.items():
                if table.keys() & keys:
                    return table | {"shape": name}
        return table

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        for kind, needs in (("shape", SHAPES), ("condition", CONDITIONS)):
            chosen = getattr(self, kind)
            for choice, keys in needs.items():
                for key in keys:
                    if choice == chosen and getattr(self, key) is None:
                        raise InputError(f'{kind} = "{chosen}" needs the key {key!r}; add it')
                    if choice != chosen and getattr(self, key) is not None:
                        raise InputError(f'{key!r} goes with {kind} = "{choice}", not "{chosen}"; change one')
        self.body  # noqa: B018 - building it checks the curve and the material
        return self

    @cached_property
    def body(self) -> Body:
        curve = self._curve().placed(self.center, self.scale, self.rotation)
        if self.impedance is not None:
            return fmcore.Impedance(curve, Formula(self.impedance, ("t",)))
        if self.index is None:
            return fmcore.SoundSoft(curve) if self.condition == "sound-soft" else fmcore.SoundHard(curve)
        index = Formula(self.index, medium.VARIABLES)
        varying = medium.CenteredIndex(index, self.center)
        body = fmcore.Penetrable(curve, varying if index.constant is None else index.constant)
        if (body.index_samples == 1).all():
            raise InputError("a body with index = 1 scatters nothing; give it another index")
        return body

    def _curve(self) -> fmcore.Curve:
        if self.semi_axes is not None:
            return fmcore.ellipse(*self.semi_axes)
        if self.x is not None and self.y is not None:
            return fmcore.parametric(Formula(self.x, ("t",)), Formula(self.y, ("t",)))
        if self.r is not None:
            return fmcore.polar(Formula(self.r, ("t",)))
        if self.points is not None:
            return fmcore.through_points(self.points)
        return fmcore.shape(self.shape)
