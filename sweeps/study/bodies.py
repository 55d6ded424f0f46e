"""A [[scene.NAME]] table: one body."""

import cmath
import numbers
import re
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache, partial
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    PlainSerializer,
    StrictBool,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

import fmcore
from fmcore.errors import InputError
from fmcore.geometry.bodies import Body
from fmcore.geometry.curve import ClosedCurve
from fmcore.geometry.polygons import Polygon, rectangle
from fmcore.geometry.shapes import PAPER_SHAPES
from sweeps.study import medium
from sweeps.study.formula import CONSTANTS, FUNCTIONS, Formula, names_in, substituted
from sweeps.study.stacks import StackTable
from sweeps.study.tables import Coordinate, Length, Number, Table, letters, one_of

# The keys that each shape and each condition needs. No other may have them.
SHAPES: dict[str, tuple[str, ...]] = dict.fromkeys(PAPER_SHAPES, ()) | {
    "ellipse": ("semi_axes",),
    "parametric": ("x", "y"),
    "polar": ("r",),
    "points": ("points",),
    "polygon": ("corners",),
    "rectangle": ("size",),
}
CONDITIONS = {"sound-soft": (), "sound-hard": (), "impedance": ("impedance",), "penetrable": ("index",)}
CONDUCTOR = "perfect-conductor"
NEEDS_3D = "is for three dimensions; set dimension = 3 in [experiment]"
CURVE_KEYS = ("semi_axes", "x", "y", "r", "points", "corners", "size")
PLACE_KEYS, MATERIAL_KEYS = ("center", "scale", "rotation"), ("impedance", "index", "density")


def _scalar_condition(name: Any) -> str:
    if letters(str(name)) == letters(CONDUCTOR):
        raise InputError(
            f'"{CONDUCTOR}" is for Maxwell\'s equations; set physics = "maxwell" in [experiment]'
        )
    return one_of(name, CONDITIONS, "condition")


def _spelled(value: Any, variables: tuple[str, ...]) -> Formula:
    if isinstance(value, list | tuple | dict | np.ndarray):
        raise InputError(
            "must be one number or formula. To sweep it, list its values under a name in [parameters], such as "
            'a = [1, 2], and write "a" here'
        )
    if not isinstance(value, str | numbers.Number):
        raise InputError('must be a number or a formula in quotes, such as "2+1.5j"')
    formula = Formula(str(value), variables)
    if formula.constant is not None and not cmath.isfinite(formula.constant):
        raise InputError(f"{value!r} is not a finite number")
    return formula


def function_of(*variables: str) -> BeforeValidator:
    """A formula in these variables, the study's parameters and k."""
    return BeforeValidator(lambda value, info: str(_spelled(value, (*variables, *info.context))))


def _number_or_formula(value: Any, check: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    """A formula in the study's parameters and k stays text, and is checked at each of their values."""
    if isinstance(value, numbers.Real):
        return check(value)
    formula = _spelled(value, tuple(info.context or ()))
    if formula.constant is not None and formula.constant.imag:
        raise InputError(f"must be real, not {formula}")
    return str(formula) if formula.constant is None else check(formula.constant.real)


_OR_FORMULA, _AS_IT_IS = WrapValidator(_number_or_formula), PlainSerializer(lambda value: value)
OfT = Annotated[str, function_of("t")]
Constant = Annotated[str, function_of()]
OfPlace = Annotated[str, function_of(*medium.VARIABLES)]
Size = Annotated[Length, _OR_FORMULA, _AS_IT_IS]
Offset = Annotated[Coordinate, _OR_FORMULA, _AS_IT_IS]
Angle = Annotated[Number, _OR_FORMULA, _AS_IT_IS]


class BodyTable(Table):
    """One body. Each number may be a formula in the parameters, the random variables and k.

    Keys:
        shape: Its name. Any of the next seven keys implies it.
        semi_axes: Those of an ellipse or an ellipsoid.
        x: With `y`, a curve as formulas in t.
        y: See `x`.
        r: The distance from the center, as a formula in t, or in theta and phi.
        points: Some [x, y] through which a smooth curve runs.
        corners: Those of a polygon.
        size: The [width, height] of a rectangle or a pixel map.
        center: Where the shape's origin is moved to.
        scale: A factor on the shape.
        rotation: Degrees anticlockwise. In three dimensions it is about z, or three numbers about x, y and z in turn.
        condition: What happens at the boundary.
        impedance: ρ, for the condition "impedance".
        index: n, for the condition "penetrable"; or the values of a pixel map.
        density: That of a penetrable body; by default 1.
        known: If true, it is a reference body, which methods are told of and which is not scored.
    """

    # The keys that each shape and each condition needs, and the variables of formulas.
    CONDITIONS: ClassVar[dict[str, tuple[str, ...]]] = CONDITIONS
    NEEDS: ClassVar[dict[str, tuple[str, ...]]] = SHAPES
    VARIABLES: ClassVar[tuple[str, ...]] = ("t", *medium.VARIABLES)

    shape: Annotated[str, BeforeValidator(lambda name: one_of(name, SHAPES, "shape"))]
    semi_axes: tuple[Size, Size] | None = None
    x: OfT | None = None
    y: OfT | None = None
    r: OfT | None = None
    points: tuple[tuple[Offset, Offset], ...] | None = None
    corners: tuple[tuple[Offset, Offset], ...] | None = None
    size: tuple[Size, Size] | None = None
    center: tuple[Offset, Offset] = (0.0, 0.0)
    scale: Size = 1.0
    rotation: Angle = 0.0
    condition: Annotated[str, BeforeValidator(_scalar_condition)]
    impedance: OfT | None = None
    index: OfPlace | None = None
    density: Constant | None = None
    known: Annotated[StrictBool | None, AfterValidator(lambda known: known or None)] = None

    @model_validator(mode="before")
    @classmethod
    def _implied_shape(cls, table: Any) -> Any:
        if isinstance(table, dict):
            cls._require_own_dimension(table)
            for name, keys in () if "shape" in table else cls.NEEDS.items():
                if table.keys() & keys:
                    return table | {"shape": name}
        return table

    @classmethod
    def _require_own_dimension(cls, table: dict[str, Any]) -> None:
        if (shape := letters(str(table.get("shape")))) in ("sphere", "ellipsoid"):
            raise InputError(f'shape = "{shape}" {NEEDS_3D}')
        for key in ("center", "semi_axes"):
            if isinstance(table.get(key), list | tuple) and len(table[key]) == 3:
                raise InputError(f"{key} with three numbers {NEEDS_3D}")

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        for kind, needs in (("shape", self.NEEDS), ("condition", self.CONDITIONS)):
            chosen = getattr(self, kind)
            for choice, keys in needs.items():
                for key in keys:
                    if choice == chosen and getattr(self, key) is None:
                        raise InputError(f'{kind} = "{chosen}" needs the key {key!r}; add it')
                    if choice != chosen and getattr(self, key) is not None:
                        raise InputError(f'{key!r} goes with {kind} = "{choice}", not "{chosen}"; change one')
        if self.density is not None and self.condition != "penetrable":
            raise InputError(
                f'''\'density\' goes with condition = "penetrable", not "{self.condition}"; change one'''
            )
        self._require_possible()
        return self

    def _require_possible(self) -> None:
        if not self.uses:
            self.body  # noqa: B018 - building it checks the curve and the material

    @cached_property
    def shape_uses(self) -> set[str]:
        """The parameters, and k, that the curve depends on."""
        return self._names((*CURVE_KEYS, *PLACE_KEYS))

    @cached_property
    def uses(self) -> set[str]:
        return self.shape_uses | self._names(MATERIAL_KEYS)

    def at(self, values: Mapping[str, Any], share: float = 1) -> Self:
        """With the values of the parameters and k in their places. Only the material is at this `share` of k."""
        if not self.uses:
            return self
        of_shape = {name: values[name] for name in self.uses}
        of_material = {name: value * share if name == "k" else value for name, value in of_shape.items()}
        table = self.model_dump(exclude_none=True)
        for key in table.keys() - {"shape", "condition"}:
            table[key] = _each_leaf(
                table[key], partial(_with_values, of_material if key in MATERIAL_KEYS else of_shape)
            )
        return self.checked(table)

    @property
    def meaning(self) -> str:
        """Equal for bodies without parameters whose numbers agree to 12 digits."""
        return re.sub(
            r"\d+\.\d+(e[+-]\d+)?", lambda number: f"{float(number[0]):.12g}", repr(self.model_dump())
        )

    @cached_property
    def body(self) -> Body:
        curve = _placed(
            _curve(*(getattr(self, key) for key in ("shape", *CURVE_KEYS))),
            self.center,
            self.scale,
            self.rotation,
        )
        if self.impedance is not None:
            return fmcore.Impedance(curve, Formula(self.impedance, ("t",)))
        if self.index is None:
            return fmcore.SoundSoft(curve) if self.condition == "sound-soft" else fmcore.SoundHard(curve)
        index = Formula(self.index, medium.VARIABLES)
        varying = medium.CenteredIndex(index, self.center)
        density = Formula(self.density or "1", ()).constant
        assert density is not None  # `at` has put in the parameters
        return fmcore.Penetrable(curve, varying if index.constant is None else index.constant, density)

    @property
    def reach(self) -> float:
        return float(self.body.curve.reach)

    def _names(self, keys: tuple[str, ...]) -> set[str]:
        leaves: list[Any] = []
        _each_leaf([getattr(self, key) for key in keys], leaves.append)
        found = {name for leaf in leaves if isinstance(leaf, str) for name in names_in(leaf)}
        return found - {*self.VARIABLES, *CONSTANTS, *FUNCTIONS}


class PixelTable(BodyTable):
    """A pixel map, or a stack of them from which `at` chooses that of a draw."""

    NEEDS: ClassVar = {"pixels": ("size",)} | {
        name: tuple(set(keys) - {"size"}) for name, keys in SHAPES.items()
    }

    shape: Literal["pixels"]
    condition: Literal["penetrable"] = "penetrable"
    index: StackTable  # type: ignore[assignment]
    _draw: int = 0

    @cached_property
    def shape_uses(self) -> set[str]:
        return self._names((*CURVE_KEYS, *PLACE_KEYS)) | ({"draw"} if len(self.index.shape) == 3 else set())

    def at(self, values: Mapping[str, Any], share: float = 1) -> Self:
        table = super().at(values, share).model_copy()
        table._draw = values["draw"] if len(self.index.shape) == 3 else 0
        return table

    def _require_possible(self) -> None:
        if self.rotation or self.density or self.known:
            raise InputError(
                "a pixel map has no rotation and no density, and cannot be known; remove that key"
            )

    @property
    def meaning(self) -> str:
        return repr((self.index.digest, self.size, self.center, self.scale))

    @property
    def reach(self) -> float:
        """That of the whole rectangle, which needs no pixels."""
        return float(np.hypot(*(np.abs(self.center) + self.scale * np.array(self.size) / 2)))

    @cached_property
    def body(self) -> Body:
        assert self.size is not None
        return fmcore.pixels(
            self.index.at(self._draw), (self.scale * self.size[0], self.scale * self.size[1]), self.center
        )


def _with_values(values: Mapping[str, float], leaf: Any) -> Any:
    return substituted(leaf, values) if isinstance(leaf, str) else leaf


def _each_leaf(value: Any, change: Callable[[Any], Any]) -> Any:
    return [_each_leaf(part, change) for part in value] if isinstance(value, tuple | list) else change(value)


# Along a parameter of the material, the same curves come again and again.
_placed = lru_cache(maxsize=256)(ClosedCurve.placed)


@lru_cache(maxsize=256)
def _curve(
    shape: str,
    semi_axes: Any,
    x: str | None,
    y: str | None,
    r: str | None,
    points: Any,
    corners: Any,
    size: Any,
) -> fmcore.Curve | Polygon:
    if corners is not None:
        return fmcore.polygon(corners)
    if size is not None:
        return rectangle(*size)
    if semi_axes is not None:
        return fmcore.ellipse(*semi_axes)
    if x is not None and y is not None:
        return fmcore.parametric(Formula(x, ("t",)), Formula(y, ("t",)))
    if r is not None:
        return fmcore.polar(Formula(r, ("t",)))
    return fmcore.shape(shape) if points is None else fmcore.through_points(points)
