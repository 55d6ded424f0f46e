"""A [[scene.NAME]] table in three dimensions."""

from functools import cached_property, lru_cache
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator

import fmcore
from fmcore.errors import InputError
from fmcore.geometry.bodies import Body
from fmcore.geometry.solids import SURFACES
from sweeps.study.bodies import CONDUCTOR, SHAPES, Angle, BodyTable, Constant, Offset, Size, function_of
from sweeps.study.formula import Formula
from sweeps.study.tables import letters, one_of

ANGLES = ("theta", "phi")
SOLIDS: dict[str, tuple[str, ...]] = dict.fromkeys(SURFACES, ()) | {
    "ellipsoid": ("semi_axes",),
    "polar": ("r",),
}
ELECTROMAGNETIC: dict[str, tuple[str, ...]] = {CONDUCTOR: (), "penetrable": ("index",)}
NEEDS_2D = "is for two dimensions, and this study has dimension = 3"

OfAngles = Annotated[str, function_of(*ANGLES)]


def _about_three_axes(rotation: Any) -> Any:
    return rotation if isinstance(rotation, list | tuple) else (0.0, 0.0, rotation)


class SolidTable(BodyTable):
    NEEDS: ClassVar = SOLIDS
    VARIABLES: ClassVar = ANGLES

    shape: Annotated[str, BeforeValidator(lambda name: one_of(name, SOLIDS, "shape"))]
    semi_axes: tuple[Size, Size, Size] | None = None  # type: ignore[assignment]
    r: OfAngles | None = None
    center: tuple[Offset, Offset, Offset] = (0.0, 0.0, 0.0)  # type: ignore[assignment]
    rotation: Annotated[tuple[Angle, Angle, Angle], BeforeValidator(_about_three_axes)] = (0.0, 0.0, 0.0)  # type: ignore[assignment]
    impedance: OfAngles | None = None
    index: Constant | None = None

    @classmethod
    def _require_own_dimension(cls, table: dict[str, Any]) -> None:
        if letters(str(table.get("shape"))) in map(letters, {*SHAPES, "pixels"} - SOLIDS.keys()):
            raise InputError(f'shape = "{table["shape"]}" {NEEDS_2D}; choose from {", ".join(SOLIDS)}')
        for key in table.keys() & {"x", "y", "points", "corners", "size"}:
            raise InputError(f"the key {key!r} {NEEDS_2D}; remove it")
        for key in ("center", "semi_axes"):
            if isinstance(table.get(key), list | tuple) and len(table[key]) == 2:
                raise InputError(f"{key} with two numbers {NEEDS_2D}; give three")

    @property
    def surface(self) -> fmcore.Surface:
        return _placed(self.shape, self.semi_axes, self.r, self.center, self.scale, self.rotation)

    @cached_property
    def body(self) -> Body:
        surface = self.surface
        if self.impedance is not None:
            return fmcore.Impedance(surface, Formula(self.impedance, ANGLES))
        if self.index is None:
            return fmcore.SoundSoft(surface) if self.condition == "sound-soft" else fmcore.SoundHard(surface)
        index, density = (Formula(each, ()).constant for each in (self.index, self.density or "1"))
        assert index is not None and density is not None  # `at` has put in the parameters
        return fmcore.Penetrable(surface, index, density)


class ElectromagneticTable(SolidTable):
    """The `index` is the relative permittivity."""

    CONDITIONS: ClassVar = ELECTROMAGNETIC

    condition: Annotated[str, BeforeValidator(lambda name: one_of(name, ELECTROMAGNETIC, "condition"))]

    @classmethod
    def _require_own_dimension(cls, table: dict[str, Any]) -> None:
        for key in table.keys() & {"impedance", "density"}:
            raise InputError(
                f'the key {key!r} is for scalar waves, and this study has physics = "maxwell"; remove it'
            )
        super()._require_own_dimension(table)

    @cached_property
    def body(self) -> Body:
        if self.index is None:
            return fmcore.PerfectConductor(self.surface)
        permittivity = Formula(self.index, ()).constant
        assert permittivity is not None  # `at` has put in the parameters
        return fmcore.Dielectric(self.surface, permittivity)


# Along a parameter of the material, the same surfaces come again and again.
@lru_cache(maxsize=64)
def _placed(shape: str, semi_axes: Any, r: str | None, *place: Any) -> fmcore.Surface:
    if r is not None:
        return fmcore.radial(Formula(r, ANGLES)).placed(*place)
    return (fmcore.surface(shape) if semi_axes is None else fmcore.ellipsoid(*semi_axes)).placed(*place)
