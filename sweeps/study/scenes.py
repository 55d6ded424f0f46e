"""From a scene's name, its parameters and its draw to its bodies. It is small enough to go to the workers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

from fmcore import InputError, Penetrable, Scene
from fmcore.physics import MAXWELL
from fmcore.physics.physics import Physics
from sweeps.study import inputs
from sweeps.study.bodies import BodyTable, PixelTable
from sweeps.study.distributions import Distribution, generator
from sweeps.study.fingerprint import Fingerprint
from sweeps.study.functions import FunctionError, FunctionTable
from sweeps.study.pickling import pickled
from sweeps.study.simulator import WHOLE, Values
from sweeps.study.tables import about

# A family that passes the first checks keeps one scene in twenty, and then fails this often once in 1e9 draws.
MAX_ATTEMPTS = 400

Tables = Sequence[BodyTable] | Sequence[FunctionTable]


@dataclass(frozen=True)
class Drawn:
    """A `scene`, with the values of its random `variables`. `refusals` say why earlier attempts were drawn again."""

    scene: Scene
    variables: dict[str, float] = field(default_factory=dict)
    refusals: tuple[str, ...] = ()


@dataclass(frozen=True)
class Scenes:
    """`axes` are the study's dimensions. A random scene is kept within the `radius` about the origin."""

    tables: Mapping[str, Tables]
    random: Mapping[str, Distribution]
    axes: tuple[str, ...]
    physics: Physics
    radius: float

    def __reduce__(self) -> tuple[Any, ...]:
        return Scenes, tuple(getattr(self, each.name) for each in fields(self))  # without what it has cached

    def uses(self, scene: str) -> tuple[str, ...]:
        """The parameters, the draw and k, as far as a scene depends on them."""
        used = self._names[scene] | ({"draw"} if self.variables_of(scene) else set())
        return tuple(name for name in self.axes if name in used)

    def variables_of(self, scene: str) -> list[str]:
        return [name for name in self.random if name in self._names[scene]]

    def is_random(self, scene: str) -> bool:
        """Whether an impossible draw is made again. That of a stack of pixel maps is an error."""
        first = self.tables[scene][0]
        return first.is_random if isinstance(first, FunctionTable) else bool(self.variables_of(scene))

    def is_at_hand(self, scene: str) -> bool:
        """Not if it is a function or pixel maps that only an earlier run had."""
        first = self.tables[scene][0]
        if isinstance(first, FunctionTable):
            return bool(first.family) or inputs.is_at_hand(first.digest)
        return not isinstance(first, PixelTable) or inputs.is_at_hand(first.index.digest)

    def name_of(self, values: Values) -> str:
        """For messages: the scene, with the values that it depends on."""
        used = ", ".join(f"{name} = {values[name]:.12g}" for name in self.uses(values["scene"]))
        return f"scene.{values['scene']}" + (f" at {used}" if used else "")

    def meaning(self, values: Values) -> tuple[str, ...]:
        """Equal for scenes that are the same in every draw, whatever their names."""
        name = values["scene"]
        if not (own := self.variables_of(name)):
            return tuple(table.meaning for table in self.tables_at({"draw": 0, **values}))
        given = (f"{each} = {values[each]:.12g}" for each in self.uses(name) if each != "draw")
        return (
            *(table.meaning for table in self.tables[name]),
            *given,
            *(f"{each} {self.random[each]}" for each in sorted(own)),
        )

    def drawn(self, values: Values, share: Fraction = WHOLE) -> Drawn:
        """For the name, the parameters, the draw and the k in `values`. The materials are at this `share` of k."""
        name, refusals = values["scene"], list[str]()
        with about(self.name_of(values)):
            if not self.is_random(name):
                return Drawn(self._built(values, share, 0))
            for attempt in range(MAX_ATTEMPTS):
                own = {
                    each: self.random[each].drawn(generator(each, values["draw"], attempt))
                    for each in self.variables_of(name)
                }
                try:
                    scene = self._built({**values, **own}, WHOLE, attempt)
                    scene.require_inside(self.radius)
                except FunctionError:
                    raise
                except InputError as error:
                    refusals.append(str(error))
                    continue
                return Drawn(
                    scene if share == WHOLE else self._built({**values, **own}, share, attempt),
                    own,
                    tuple(refusals),
                )
            raise InputError(
                f"all {MAX_ATTEMPTS} attempts to draw it failed, the last because {refusals[-1]}"
            )

    def tables_at(self, values: Values, share: Fraction = WHOLE) -> Tables:
        """With numbers in the place of the names. `values` must have the random variables too."""
        name = values["scene"]
        key = name, share, *(values[each] for each in sorted(self._names[name]))
        if key in self._kept:
            return self._kept[key]
        tables: Tables = [table.at(values, float(share)) for table in self.tables[name]]  # type: ignore[assignment]
        if "draw" not in self.uses(name):  # there may be millions of those
            self._kept[key] = tables
        return tables

    def _built(self, values: Values, share: Fraction, attempt: int) -> Scene:
        tables = self.tables_at(values, share)
        if isinstance(tables[0], FunctionTable):
            scene = tables[0].scene(values.get("draw", 0), attempt)
            if scene.is_electromagnetic and self.physics != MAXWELL:
                raise FunctionError(
                    'its bodies are for Maxwell\'s equations; set experiment.physics = "maxwell"'
                )
            if self.physics == MAXWELL and not scene.is_electromagnetic:
                raise FunctionError(
                    "for Maxwell's equations, make each body a PerfectConductor or a Dielectric"
                )
            if scene.space is not self.physics.space:
                raise FunctionError(
                    f"it is in {scene.space.in_words}; set experiment.dimension = {scene.dimension}"
                )
            return scene
        bodies = [table for table in tables if isinstance(table, BodyTable)]
        scene = Scene([table.body for table in bodies], [table.body for table in bodies if table.known])
        for number, body in enumerate(scene.bodies):
            if isinstance(body, Penetrable) and body.is_like_outer_medium and scene.hosts[number] is None:
                raise InputError(
                    f"body {number + 1} has index = 1 and is no hole in another body, so it scatters nothing; "
                    "give it another index"
                )
        return scene

    @cached_property
    def _names(self) -> dict[str, set[str]]:
        return {name: set().union(*(table.uses for table in tables)) for name, tables in self.tables.items()}

    @cached_property
    def _kept(self) -> dict[tuple[Any, ...], Tables]:
        return {}


def packed_sources(scenes: Scenes, folder: Path) -> bytes:
    """For the workers: the scenes' functions, and files with their pixel maps, which are put into the `folder`."""
    sources: dict[str, Any] = {}
    for table in (table for tables in scenes.tables.values() for table in tables):
        if isinstance(table, FunctionTable) and not table.family:
            sources[table.digest] = inputs.recalled(table.digest)
        elif isinstance(table, PixelTable):
            sources[table.index.digest] = inputs.recalled(table.index.digest).saved(
                folder, table.index.digest
            )
    modules = Fingerprint(tuple(each for each in sources.values() if callable(each))).modules
    return pickled(sources, modules, "scenes") if sources else b""
