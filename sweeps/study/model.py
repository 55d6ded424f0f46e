"""A whole study, and the checks that span its tables."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from fmcore import Disc, Grid, InputError, Scene
from fmcore.forward import MAX_KA, require_solvable
from fmcore.grid import MAX_POINTS
from fmcore.imaging.retrieved import require_usable
from fmcore.reconstruction import MAX_M
from fmcore.waves import MAX_KR
from sweeps.study.axes import Sweep
from sweeps.study.bodies import BodyTable
from sweeps.study.tables import Length, Number, Point, Table, Whole

MAX_CELLS = 20_000_000
MAX_SCENES, MAX_BODIES, MAX_NAME_LENGTH = 1000, 32, 100
MAX_VALUES_OF_L = 200


class ImageTable(Table):
    extent: Length = 3.0
    center: Point = (0.0, 0.0)
    points: Annotated[Whole, Field(ge=2, le=MAX_POINTS)] = 201
    M: Annotated[Whole, Field(ge=1, le=MAX_M)] = 100


class SolverTable(Table):
    tolerance: Annotated[Number, Field(ge=1e-14, le=0.1)] = 1e-10


class StoreTable(Table):
    moduli: bool = True
    images: bool = True


class DiscTable(Table):
    center: Point = (0.0, 0.0)
    radius: Length


class RetrievalTable(Table):
    discs: Annotated[list[DiscTable], Field(max_length=MAX_BODIES)] = []


def _scene_name(name: str) -> str:
    if not (0 < len(name) <= MAX_NAME_LENGTH and name.replace("\xa0", " ").isprintable()):
        raise InputError(f"a scene's name needs from 1 to {MAX_NAME_LENGTH} printable characters")
    return name


def _bodies(bodies: Any) -> Any:
    bodies = [bodies] if isinstance(bodies, Mapping) else bodies
    if not isinstance(bodies, list | tuple) or not 1 <= len(bodies) <= MAX_BODIES:
        raise InputError(f"a scene is a list of 1 to {MAX_BODIES} bodies, each headed [[scene.NAME]]")
    return bodies


def _scenes(scenes: Any) -> Any:
    if not isinstance(scenes, Mapping) or not 1 <= len(scenes) <= MAX_SCENES:
        raise InputError(f"a study needs from 1 to {MAX_SCENES} named scenes; head each body [[scene.NAME]]")
    return scenes


SceneName = Annotated[str, AfterValidator(_scene_name)]
Bodies = Annotated[list[BodyTable], BeforeValidator(_bodies)]


class Study(Table):
    sweep: Sweep  # type: ignore[valid-type]
    image: ImageTable = ImageTable()
    solver: SolverTable = SolverTable()
    store: StoreTable = StoreTable()
    retrieval: RetrievalTable = RetrievalTable()
    scene: Annotated[dict[SceneName, Bodies], BeforeValidator(_scenes)]

    @cached_property
    def scenes(self) -> dict[str, Scene]:
        scenes = {}
        for name, tables in self.scene.items():
            with about(f"scene.{name}"):
                scenes[name] = Scene(table.body for table in tables)
        return scenes

    def scene_at(self, values: Mapping[str, Any]) -> Scene:
        return self.scenes[values["scene"]]

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.image.extent, self.image.points, self.image.center)

    @cached_property
    def discs(self) -> tuple[Disc, ...]:
        return tuple(Disc(disc.center, disc.radius) for disc in self.retrieval.discs)

    @cached_property
    def axes(self) -> dict[str, list[Any]]:
        """The values on each of a cell's axes, in the order of the store's dimensions."""
        return {"scene": list(self.scene), **dict(self.sweep)}

    @cached_property
    def fixed(self) -> dict[str, Any]:
        """The one value of each axis that is not among `axes`."""
        return {"M": self.image.M}

    def along(self, name: str) -> list[Any]:
        """The values of an axis, whether or not it is a dimension."""
        return self.axes.get(name) or [self.fixed[name]]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    def as_table(self) -> dict[str, Any]:
        """Plain data with every default and range written out, from which `checked` gives the study again."""
        return self.model_dump(mode="json", exclude_none=True)

    def require_within_limits(self) -> None:
        if (cells := math.prod(self.shape)) > MAX_CELLS:
            raise InputError(f"sweep: {cells:,} cells, and a store's limit is {MAX_CELLS:,}; split the study")
        for key, count, limit in [
            ("sweep.L", len(self.axes["L"]), MAX_VALUES_OF_L),
            ("scene", len(self.scene), MAX_SCENES),
        ]:
            if count > limit:
                raise InputError(
                    f"{key}: {count:,} values, and a store's limit is {limit:,}; split the study"
                )

    def require_feasible(self) -> None:
        """Refuse a study with a cell that could not be computed."""
        self.require_within_limits()
        k, R = self.axes["k"], self.axes["R"]
        if max(k) * max(R) > MAX_KR:
            raise InputError(f"sweep.R: kR reaches {max(k) * max(R):g}, past the limit {MAX_KR:g}; lower R")
        for name, scene in self.scenes.items():
            with about(f"sweep.R and scene.{name}"):
                scene.require_inside(min(R))
            with about(f"sweep.k and scene.{name}"):
                require_solvable(scene, min(k))
                require_solvable(scene, max(k))
                if max(k) * scene.reach > MAX_KA:
                    raise InputError(f"the scene lies beyond {MAX_KA}/k from the origin; move it closer")
        with about("image.extent"):
            self.grid.require_within_limit(max(k))
        with about("retrieval.discs"):
            require_usable(self.discs, max(k), min(R))


@contextmanager
def about(key: str) -> Iterator[None]:
    """Put `key` before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
