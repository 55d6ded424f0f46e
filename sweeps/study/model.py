"""A whole study: its tables, its axes, and its scenes at each value of their parameters."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, model_validator

from fmcore import Disc, Grid, InputError, Scene, Solution
from fmcore.experiment.noise import ADDITIVE
from fmcore.forward import solve_quietly
from fmcore.geometry.bodies import Penetrable
from fmcore.geometry.space import Space, space_of
from fmcore.physics import SCALAR
from fmcore.physics.physics import Physics
from fmcore.theorem import THEOREMS, Theorem
from sweeps.study.axes import AXES, Sweep
from sweeps.study.bodies import BodyTable
from sweeps.study.names import require_variable_name
from sweeps.study.notation import Notation
from sweeps.study.placement import ExperimentTable, implied_axes
from sweeps.study.settings import (
    MAX_BODIES,
    FitTable,
    ImageTable,
    RetrievalTable,
    SolidRetrievalTable,
    SolverTable,
    StoreTable,
    VolumeTable,
)
from sweeps.study.simulator import WHOLE, Setup, shares_of
from sweeps.study.solids import ANGLES, NEEDS_2D, SolidTable
from sweeps.study.tables import Number, Table, about, printable_name
from sweeps.study.units import SPELLINGS, UnitsTable, noise_at
from sweeps.study.values import plain, values_of

MAX_SCENES, MAX_PARAMETERS = 1000, 8
COMMON_OPTION_TABLES = {"M": "[sweep]", "discs": "[retrieval]", "condition": "[fit]", "bodies": "[fit]"}


def _axis_names(kind: str, table: Any) -> Any:
    if isinstance(table, Mapping):
        if len(table) > MAX_PARAMETERS:
            raise InputError(f"there are {len(table)}, and the limit is {MAX_PARAMETERS}; fix some of them")
        for name in table:
            if kind == "option" and name in COMMON_OPTION_TABLES:
                raise InputError(f"{name} has a key of its own; move it to {COMMON_OPTION_TABLES[name]}")
            require_variable_name(str(name), kind)
    return table


def _bodies(bodies: Any) -> Any:
    bodies = [bodies] if isinstance(bodies, Mapping) else bodies
    if not isinstance(bodies, list | tuple) or not 1 <= len(bodies) <= MAX_BODIES:
        raise InputError(f"a scene is a list of 1 to {MAX_BODIES} bodies, each headed [[scene.NAME]]")
    return bodies


def _scenes(scenes: Any) -> Any:
    if not isinstance(scenes, Mapping) or not 1 <= len(scenes) <= MAX_SCENES:
        raise InputError(f"a study needs from 1 to {MAX_SCENES} named scenes; head each body [[scene.NAME]]")
    return scenes


Numbers = values_of(Number, float)
NamedAxes = dict[str, Numbers]  # type: ignore[valid-type]
SceneName = Annotated[str, AfterValidator(lambda name: printable_name(name, "scene"))]
Bodies = Annotated[list[BodyTable], BeforeValidator(_bodies)]
Solids = Annotated[list[SolidTable], BeforeValidator(_bodies)]


class Study(Table):
    sweep: Sweep
    parameters: NamedAxes = {}
    options: Annotated[NamedAxes, BeforeValidator(partial(_axis_names, "option"))] = {}
    units: UnitsTable | None = None
    experiment: ExperimentTable = ExperimentTable()
    image: ImageTable = ImageTable()
    solver: SolverTable = SolverTable()
    store: StoreTable = StoreTable()
    retrieval: RetrievalTable = RetrievalTable()
    fit: FitTable = FitTable()
    scene: Annotated[dict[SceneName, Bodies], BeforeValidator(_scenes)]

    @classmethod
    def checked(cls, table: Any, origin: str = "") -> Any:
        """A `Study`, of the class that its dimension calls for."""
        experiment = table.get("experiment") if isinstance(table, Mapping) else None
        is_solid = isinstance(experiment, Mapping) and str(experiment.get("dimension")) in ("3", "3.0")
        return (
            SolidStudy.checked(table, origin) if is_solid and cls is Study else super().checked(table, origin)
        )

    @property
    def dimension(self) -> int:
        return self.experiment.dimension

    @property
    def space(self) -> Space:
        return space_of(self.dimension)

    @property
    def physics(self) -> Physics:
        return SCALAR[self.space]

    @property
    def theorem(self) -> Theorem:
        return THEOREMS[self.space]

    @cached_property
    def setup(self) -> Setup:
        swept = frozenset(self.axes.keys() - self.parameters.keys() - self.options.keys())
        experiment = self.experiment
        return Setup(self.space, experiment.aperture_center, experiment.rows, bool(experiment.pairs), swept)

    @cached_property
    def notation(self) -> Notation:
        return Notation.of(self.as_table())

    @classmethod
    def _formula_names(cls, table: Any) -> tuple[str, ...]:
        parameters = table.get("parameters") if isinstance(table, Mapping) else None
        with about("parameters"):  # before any formula is read with them
            return (
                *map(str, _axis_names("parameter", parameters) if isinstance(parameters, Mapping) else ()),
                "k",
            )

    @model_validator(mode="after")
    def _names_each_axis_once(self) -> Self:
        _require_whole_sweep(self)
        if "M" in self.axes and "M" in self.image.model_fields_set:
            raise InputError("M is given in both [sweep] and [image]; remove it from [image]")
        for name in self.options.keys() & self.parameters.keys():
            raise InputError(f"{name} is in both [parameters] and [options]; rename the parameter")
        for table in ("parameters", "options"):
            for name in self._named.keys() & getattr(self, table).keys():
                raise InputError(
                    f"{name} is in both [{table}] and [sweep]; rename the {table.removesuffix('s')}"
                )
        return self

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.image.extent, self.image.points, self.image.center)

    @cached_property
    def discs(self) -> tuple[Disc, ...]:
        return tuple(Disc(disc.center, disc.radius) for disc in self.retrieval.discs)

    @cached_property
    def assumptions(self) -> dict[str, Any]:
        """What the study tells its methods about the scene, as their options."""
        given = {"discs": self.discs or None, **dict(self.fit)}
        return {name: value for name, value in given.items() if value is not None}

    @cached_property
    def _named(self) -> dict[str, list[Any]]:
        """The keys of [sweep] that are given."""
        return {name: values for name, values in vars(self.sweep).items() if values is not None}

    @cached_property
    def spellings(self) -> dict[str, str]:
        """For the axes that are given in other terms, the key that gives them."""
        return {axis: key for axis, key in SPELLINGS.items() if key in self._named}

    @cached_property
    def given(self) -> dict[str, list[Any]]:
        """Like `axes`, with the frequencies or the signal-to-noise ratios where the study gives those."""
        defaults = {
            name: [axis.default]
            for name, axis in AXES.items()
            if not axis.optional and axis.default is not ...
        }
        known = defaults | implied_axes(self.experiment, self._named) | self._named
        sweep = {name: known[key] for name in AXES if (key := self.spellings.get(name, name)) in known}
        return {"scene": list(self.scene), **self.parameters, **sweep, **self.options}

    @cached_property
    def axes(self) -> dict[str, list[Any]]:
        """The values on each of a cell's axes, in the order of the store's dimensions."""
        axes = dict(self.given)
        if "k" in self.spellings and self.units:
            axes["k"] = [frequency * self.units.k_per_hertz for frequency in axes["k"]]
        if "noise" in self.spellings:
            axes["noise"] = list(map(noise_at, axes["noise"]))
        return axes

    @property
    def coordinates(self) -> dict[str, list[Any]]:
        """The `axes`, and their other spellings."""
        return self.axes | {key: self.given[axis] for axis, key in self.spellings.items()}

    @cached_property
    def fixed(self) -> dict[str, Any]:
        """The one value of each axis that is not among `axes`."""
        defaults = {name: axis.default for name, axis in AXES.items()} | {"M": self.image.M}
        if "noise" in self.spellings:
            defaults["noise_model"] = ADDITIVE
        return {name: value for name, value in defaults.items() if name not in self.axes}

    def along(self, name: str) -> list[Any]:
        """The values of an axis, whether or not it is a dimension."""
        return self.axes.get(name) or [self.fixed[name]]

    def swept(self, name: str) -> list[Any]:
        """The values of one of the `LATER_AXES`, and never those of a parameter with its name."""
        return getattr(self.sweep, name) or [AXES[name].default]

    @property
    def shares(self) -> list[Fraction]:
        """The wavenumbers of all its bands, over a cell's; the cell's own first."""
        return sorted({share for band in self.swept("band") for share in shares_of(band)}, reverse=True)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    def spread(self, name: str) -> np.ndarray:
        """The values of an axis, shaped to broadcast against the cells."""
        return np.reshape(self.along(name), [-1 if dim == name else 1 for dim in self.axes])

    def uses(self, scene: str) -> tuple[str, ...]:
        """The parameters, and k, that a scene depends on."""
        used = set().union(*(table.uses for table in self.scene[scene]))
        return tuple(name for name in self.axes if name in used)

    @cached_property
    def shapes_follow_k(self) -> bool:
        return any("k" in table.shape_uses for tables in self.scene.values() for table in tables)

    def solution_at(self, values: Mapping[str, Any], share: Fraction = WHOLE) -> Solution:
        return solve_quietly(self.scene_at(values, share), values["k"] * float(share), self.solver.tolerance)[
            0
        ]

    def scene_at(self, values: Mapping[str, Any], share: Fraction = WHOLE) -> Scene:
        """The scene with the name, the parameters and the k in `values`. Its materials are at this `share` of k."""
        with about(self.name_of(values)):
            tables = self.tables_at(values, share)
            scene = Scene([table.body for table in tables], [table.body for table in tables if table.known])
            for number, body in enumerate(scene.bodies):
                if isinstance(body, Penetrable) and body.is_like_outer_medium and scene.hosts[number] is None:
                    raise InputError(
                        f"body {number + 1} has index = 1 and is no hole in another body, so it scatters nothing; "
                        "give it another index"
                    )
            return scene

    def tables_at(self, values: Mapping[str, Any], share: Fraction = WHOLE) -> list[BodyTable]:
        key = values["scene"], share, *(values[name] for name in self.uses(values["scene"]))
        if key not in self._tables:
            self._tables[key] = [table.at(values, float(share)) for table in self.scene[values["scene"]]]
        return self._tables[key]

    @cached_property
    def _tables(self) -> dict[tuple[Any, ...], list[BodyTable]]:
        return {}

    def name_of(self, values: Mapping[str, Any]) -> str:
        """For messages: the scene, with the values that it depends on."""
        used = ", ".join(f"{name} = {values[name]:.12g}" for name in self.uses(values["scene"]))
        return f"scene.{values['scene']}" + (f" at {used}" if used else "")

    def forms(self, also: Collection[str] = ()) -> Iterator[tuple[tuple[int | slice, ...], dict[str, Any]]]:
        """Each scene at each combination of the values that it uses: its index among the cells, and those values.

        It may `also` go through other axes.
        """
        for number, scene in enumerate(self.scene):
            used = [name for name in self.axes if name in (*self.uses(scene), *also)]
            for positions in np.ndindex(*(len(self.axes[name]) for name in used)):
                at = dict(zip(used, positions, strict=True)) | {"scene": number}
                values = {name: self.axes[name][position] for name, position in at.items()}
                yield tuple(at.get(dim, slice(None)) for dim in self.axes), values

    def for_each_form(
        self, measure: Callable[[dict[str, Any]], Any], impossible: Any, also: Collection[str] = ()
    ) -> np.ndarray:
        """A number for each of the `forms`, shaped to broadcast against the cells.

        A store's study joins many, so it may hold combinations that none of them asked for or checked.
        """
        used = {"scene", *also}.union(*map(self.uses, self.scene))
        result = np.full([len(values) if dim in used else 1 for dim, values in self.axes.items()], impossible)
        for index, values in self.forms(also):
            with suppress(InputError):
                result[index] = measure(values)
        return result

    @cached_property
    def reach(self) -> np.ndarray:
        """The radius about the origin that holds the scene."""
        return self.for_each_form(
            lambda values: max(table.body.curve.reach for table in self.tables_at(values)), np.nan
        )

    def as_table(self) -> dict[str, Any]:
        """Plain data with every default and range written out, from which `checked` gives the study again."""
        table = self.model_dump(
            mode="json", exclude_none=True, exclude={"image": {"M"}} if "M" in self.axes else None
        )
        table["sweep"] = {
            self.spellings.get(name, name): list(map(plain, values))  # JSON has no infinity
            for name, values in self.given.items()
            if name in self.setup.swept - {"scene"}
        }
        if self.dimension == 2:  # as the releases without three dimensions wrote it
            del table["experiment"]["dimension"]
        return {key: part for key, part in table.items() if part or key != "options"}

    def with_values(self, axes: Mapping[str, list[Any]], **tables: Any) -> "Study":
        """With other values, as they are `given`, on some numeric axes or methods, and with other tables."""
        table = self.as_table() | tables
        for name, values in axes.items():
            home = "parameters" if name in self.parameters else "options" if name in self.options else "sweep"
            table[home][self.spellings.get(name, name)] = values
        return Study.checked(table)


def _require_whole_sweep(study: Study) -> None:
    for axis, key in study.spellings.items():
        if getattr(study.sweep, axis) is not None:
            raise InputError(f"sweep.{key} is another way to give {axis}; remove one of the two")
    if "k" in study.spellings and not study.units:
        raise InputError(
            'sweep.frequency needs the unit of the lengths; add [units] with, say, length = "mm"'
        )
    if "noise" in study.spellings and study.along("noise_model") != [ADDITIVE]:
        raise InputError(
            "sweep.snr is for additive noise; remove noise_model, or give noise in the place of snr"
        )
    if study.experiment.sources is not None and "source_radius" in study.axes:
        raise InputError("experiment.sources and sweep.source_radius both place the sources; remove one")
    if missing := [name for name in ("k", "L", "R") if name not in study.axes]:
        raise InputError("; ".join(f"sweep.{name}: is missing; add it" for name in missing))


class SolidStudy(Study):
    image: VolumeTable = VolumeTable()
    retrieval: SolidRetrievalTable = SolidRetrievalTable()
    scene: Annotated[dict[SceneName, Solids], BeforeValidator(_scenes)]  # type: ignore[assignment]

    @model_validator(mode="after")
    def _has_no_key_of_the_plane(self) -> Self:
        given = [f"fit.{name}" for name, value in self.fit if value is not None]
        if not isinstance(self.experiment.aperture_center, str):
            given.append("an angle as experiment.aperture_center")
        for key in sorted(given):
            raise InputError(f"{key} {NEEDS_2D}; remove it")
        for name in {"z", *ANGLES} & self.axes.keys():
            raise InputError(f"in three dimensions, {name} is a coordinate; give your axis another name")
        if max(self.along("M")) > self.physics.max_M:
            raise InputError(
                f"sweep.M: in three dimensions it is a degree, and the limit is {self.physics.max_M}; lower it"
            )
        return self
