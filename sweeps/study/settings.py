"""A study's small tables."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from fmcore import InputError
from fmcore.experiment.kinds import KINDS, MODULUS
from fmcore.geometry.space import PLANE, SPACE
from fmcore.methods.reconstruction import CONDITIONS, MAX_FITTED_BODIES
from fmcore.physics import SCALAR_2D, SCALAR_3D
from sweeps.study.bodies import NEEDS_3D
from sweeps.study.solids import NEEDS_2D
from sweeps.study.tables import Coordinate, Length, Number, Point, Table, Whole, one_of

MAX_BODIES = 32


def _of_length(count: int) -> BeforeValidator:
    def check(center: Any) -> Any:
        if isinstance(center, list | tuple) and len(center) == 5 - count:
            raise InputError(
                f"with three numbers it {NEEDS_3D}" if count == 2 else f"with two numbers it {NEEDS_2D}"
            )
        return center

    return BeforeValidator(check)


def _one_M(M: Any) -> Any:
    if isinstance(M, list | tuple | Mapping):
        raise InputError("must be one number; to sweep M, move it to [sweep]")
    return M


class ImageTable(Table):
    """The points of the images.

    Keys:
        extent: Each coordinate runs from the center less this to the center plus this, ends included.
        center: The middle, with three numbers in three dimensions.
        points: Their number along each side; by default 49 in three dimensions.
        M: The highest mode in the paper's matrix B, if it is not an axis. In three dimensions it is a degree, and
            15 by default. For Maxwell's equations the default follows from k and the extent.
    """

    extent: Length = 3.0
    center: Annotated[Point, _of_length(2)] = (0.0, 0.0)
    points: Annotated[Whole, Field(ge=2, le=PLANE.max_points)] = PLANE.default_points
    M: Annotated[Whole, Field(ge=1, le=SCALAR_2D.max_M), BeforeValidator(_one_M)] = SCALAR_2D.default_M


SolidPoint = Annotated[tuple[Coordinate, Coordinate, Coordinate], _of_length(3)]


class VolumeTable(ImageTable):
    center: SolidPoint = (0.0, 0.0, 0.0)  # type: ignore[assignment]
    points: Annotated[Whole, Field(ge=2, le=SPACE.max_points)] = SPACE.default_points
    M: Annotated[Whole, Field(ge=1, le=SCALAR_3D.max_M), BeforeValidator(_one_M)] = SCALAR_3D.default_M


class SolverTable(Table):
    """The forward solver.

    Keys:
        tolerance: The relative error that it aims for, from 1e-14 to 0.1.
    """

    tolerance: Annotated[Number, Field(ge=1e-14, le=0.1)] = 1e-10


# The data that a store can keep beside the moduli.
FURTHER_KINDS = [kind for kind in KINDS if kind != MODULUS]


class StoreTable(Table):
    """What the store keeps beside the metrics. A large run is much smaller without the first two.

    Keys:
        moduli: Whether it keeps the data.
        images: Whether it keeps the images.
        kinds: Further data to keep, of "field", "far_field" and "far_modulus".
    """

    moduli: bool = True
    images: bool = True
    kinds: list[Annotated[str, BeforeValidator(lambda kind: one_of(kind, FURTHER_KINDS, "kind"))]] | None = (
        None
    )


class DiscTable(Table):
    center: Point = (0.0, 0.0)
    radius: Length


class RetrievalTable(Table):
    """What the methods that fit a model may assume. By default they search.

    Keys:
        discs: Those that hold the scatterer in every scene, as in `[{center = [0, 0], radius = 2}]`.
    """

    discs: Annotated[list[DiscTable], Field(max_length=MAX_BODIES)] = []


class BallTable(DiscTable):
    center: SolidPoint = (0.0, 0.0, 0.0)  # type: ignore[assignment]


class SolidRetrievalTable(RetrievalTable):
    discs: Annotated[list[BallTable], Field(max_length=MAX_BODIES)] = []  # type: ignore[assignment]


class FitTable(Table):
    """What the method `fitted` may assume. By default it finds both from the data.

    Keys:
        condition: That of every body.
        bodies: Their number.
    """

    condition: Annotated[str, BeforeValidator(lambda name: one_of(name, CONDITIONS, "condition"))] | None = (
        None
    )
    bodies: Annotated[Whole, Field(ge=1, le=MAX_FITTED_BODIES)] | None = None
