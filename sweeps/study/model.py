"""A whole study: its tables, its axes, and its scenes at each value of their parameters."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    model_validator,
)

from fmcore import Disc, Grid, InputError, Scene, Solution
from fmcore.alignment import COMPONENTS, VECTOR_AXES
from fmcore.experiment.noise import ADDITIVE
from fmcore.forward import solve_quietly
from fmcore.geometry.space import Space, space_of
from fmcore.physics import physics_named
from fmcore.physics.incident import ONLY_PLANE_WAVES
from fmcore.physics.physics import Physics
from fmcore.theorem import THEOREMS, Theorem
from sweeps.study.axes import AXES, NO_METHOD, Sweep
from sweeps.study.bodies import BodyTable, PixelTable
from sweeps.study.distributions import MAX_RANDOM_VARIABLES, Distribution
from sweeps.study.functions import FunctionTable
from sweeps.study.named import (
    Bodies,
    ElectromagneticBodies,
    NamedAxes,
    SceneName,
    Solids,
    axis_names,
    named_scenes,
)
from sweeps.study.names import require_variable_name
from sweeps.study.notation import Notation
from sweeps.study.placement import ExperimentTable, implied_axes, is_maxwell
from sweeps.study.scenes import Drawn, Scenes
from sweeps.study.settings import (
    FitTable,
    ImageTable,
    RetrievalTable,
    SolidRetrievalTable,
    SolverTable,
    StoreTable,
    VolumeTable,
)
from sweeps.study.simulator import WHOLE, Setup, shares_of
from sweeps.study.solids import ANGLES, NEEDS_2D
from sweeps.study.tables import Table, about
from sweeps.study.units import SPELLINGS, UnitsTable, noise_at
from sweeps.study.values import plain

# The first so many draws stand for a random scene in every check and estimate, whichever draws a study has.
SAMPLED_DRAWS = 16


class Study(Table):
    sweep: Sweep
    parameters: NamedAxes = {}
    random: Annotated[dict[str, Distribution], Field(max_length=MAX_RANDOM_VARIABLES)] = {}
    options: Annotated[NamedAxes, BeforeValidator(partial(axis_names, "option"))] = {}
    units: UnitsTable | None = None
    experiment: ExperimentTable = ExperimentTable()
    image: ImageTable = ImageTable()
    solver: SolverTable = SolverTable()
    store: StoreTable = StoreTable()
    retrieval: RetrievalTable = RetrievalTable()
    fit: FitTable = FitTable()
    scene: Annotated[dict[SceneName, Bodies], BeforeValidator(named_scenes)]

    @classmethod
    def checked(cls, table: Any, origin: str = "") -> Any:
        """A `Study`, of the class that its dimension and its physics call for."""
        experiment = table.get("experiment") if isinstance(table, Mapping) else None
        if cls is Study and is_maxwell(experiment):
            return MaxwellStudy.checked(table, origin)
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
        return physics_named(self.experiment.physics, self.space)

    @property
    def theorem(self) -> Theorem:
        return THEOREMS[self.physics]

    @cached_property
    def setup(self) -> Setup:
        swept = frozenset(self.axes.keys() - self.parameters.keys() - self.options.keys())
        experiment = self.experiment
        return Setup(
            self.space,
            experiment.aperture_center,
            experiment.rows,
            bool(experiment.pairs),
            swept,
            experiment.polarizations or (),
        )

    @property
    def vector_labels(self) -> dict[str, tuple[str, ...]]:
        """Along the axes that the matrices have for Maxwell's equations."""
        names = self.setup.polarizations
        return dict(zip(VECTOR_AXES, (names, COMPONENTS), strict=True)) if names else {}

    @cached_property
    def notation(self) -> Notation:
        return Notation.of(self.as_table())

    @classmethod
    def _formula_names(cls, table: Any) -> tuple[str, ...]:
        parameters, random = (
            part if isinstance(table, Mapping) and isinstance(part := table.get(key), Mapping) else {}
            for key in ("parameters", "random")
        )
        with about("parameters"):  # before any formula is read with them
            axis_names("parameter", parameters)
        with about("random"):
            for name in random:
                require_variable_name(str(name), "random variable")
        return *map(str, parameters), *map(str, random), "k"

    @model_validator(mode="after")
    def _names_each_axis_once(self) -> Self:
        _require_whole_sweep(self)
        _require_draws(self)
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

    @cached_property
    def scenes(self) -> Scenes:
        radius = self.setup.clear_radius(self.axes, self.fixed) if self.has_draws else np.inf
        return Scenes(self.scene, self.random, tuple(self.axes), self.physics, radius)

    @property
    def has_draws(self) -> bool:
        return "draw" in self.setup.swept

    @property
    def is_data_only(self) -> bool:
        return self.axes["method"] == [NO_METHOD]

    def uses(self, scene: str) -> tuple[str, ...]:
        """The parameters, and k, that a scene depends on."""
        return tuple(name for name in self.scenes.uses(scene) if name != "draw" or not self.has_draws)

    @cached_property
    def shapes_follow_k(self) -> bool:
        return any("k" in table.shape_uses for tables in self.scene.values() for table in tables)

    @property
    def scenes_follow_k(self) -> bool:
        return any("k" in table.uses for tables in self.scene.values() for table in tables)

    @property
    def has_pixels(self) -> bool:
        return any(isinstance(tables[0], PixelTable) for tables in self.scene.values())

    def solution_at(self, values: Mapping[str, Any], share: Fraction = WHOLE) -> Solution:
        return solve_quietly(self.scene_at(values, share), values["k"] * float(share), self.solver.tolerance)[
            0
        ]

    def scene_at(self, values: Mapping[str, Any], share: Fraction = WHOLE) -> Scene:
        """The scene with the name, the parameters and the k in `values`. Its materials are at this `share` of k."""
        return self.scenes.drawn(values, share).scene

    def name_of(self, values: Mapping[str, Any]) -> str:
        return self.scenes.name_of(self._first_draw | dict(values))

    @property
    def _first_draw(self) -> dict[str, int]:
        return {"draw": 0} if self.has_draws else {}

    def samples(self, values: Mapping[str, Any]) -> list[dict[str, Any]]:
        """For one of the `forms`: itself, or where it has draws, the first few of those."""
        if not (self.has_draws and "draw" in self.scenes.uses(values["scene"])):
            return [dict(values)]
        stacks = (table.index.shape for table in self.scene[values["scene"]] if isinstance(table, PixelTable))
        count = min([SAMPLED_DRAWS, *(shape[0] for shape in stacks if len(shape) == 3)])
        return [{**values, "draw": draw} for draw in range(count)]

    def curves_at(self, values: Mapping[str, Any]) -> list[Any]:
        """The bodies' boundaries in all the `samples` of a form."""
        return [body.curve for each in self.samples(values) for body in self.sampled(each).scene.bodies]

    def sampled(self, values: Mapping[str, Any]) -> Drawn:
        """One of the `samples`. They are kept, since many checks need them."""
        key = values["scene"], *(values[name] for name in self.scenes.uses(values["scene"]))
        if key not in self._sampled:
            self._sampled[key] = self.scenes.drawn(values)
        return self._sampled[key]

    @cached_property
    def _sampled(self) -> dict[tuple[Any, ...], Drawn]:
        return {}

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
        """The radius about the origin that holds the scene, or all its `samples`."""

        def of_form(values: dict[str, Any]) -> float:
            if self.scenes.variables_of(values["scene"]):
                return max(self.sampled(each).scene.reach for each in self.samples(values))
            return max(table.reach for table in self.scenes.tables_at({"draw": 0} | values))

        return self.for_each_form(of_form, np.nan)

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
        if self.is_data_only:
            table["sweep"]["method"] = []
        if self.dimension == 2:  # as the releases without three dimensions wrote it
            del table["experiment"]["dimension"]
        return {key: part for key, part in table.items() if part or key not in ("options", "random")}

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


def _require_draws(study: Study) -> None:
    for name in study.random.keys() & study.axes.keys():
        raise InputError(f"{name} is both in [random] and an axis; rename the random variable")
    for name in study.random.keys() & study.setup.uses:
        raise InputError(
            f"the random variable {name} is for the scenes, not for [experiment]; make it a parameter"
        )
    for name, tables in study.scene.items():
        used = set().union(*(table.uses for table in tables))
        if len(tables) > 1 and any(isinstance(table, FunctionTable) for table in tables):
            raise InputError(f"scene.{name}: a family is a whole scene; give the other bodies another name")
        is_stack = not isinstance(tables[0], BodyTable) or isinstance(tables[0], PixelTable)
        if used & {*study.random, *(["draw"] if is_stack else [])} and not study.has_draws:
            raise InputError(f"scene.{name} differs from draw to draw; add draw = {{count = 100}} to [sweep]")
    if study.has_draws and study.shapes_follow_k:
        raise InputError("in a study with draws, no shape may depend on k; use a parameter")
    if NO_METHOD in study.axes["method"] and (not study.is_data_only or max(study.swept("band")) > 1):
        raise InputError(
            "sweep.method = [] stores the data at each k alone; remove band, and any other method"
        )


class SolidStudy(Study):
    image: VolumeTable = VolumeTable()
    retrieval: SolidRetrievalTable = SolidRetrievalTable()
    scene: Annotated[dict[SceneName, Solids], BeforeValidator(named_scenes)]  # type: ignore[assignment]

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
                f"{'sweep' if 'M' in self.axes else 'image'}.M: {self.physics.in_words} it is a degree, and the limit "
                f"is {self.physics.max_M}; lower it"
            )
        return self


class MaxwellStudy(SolidStudy):
    scene: Annotated[dict[SceneName, ElectromagneticBodies], BeforeValidator(named_scenes)]  # type: ignore[assignment]

    @classmethod
    def checked(cls, table: Any, origin: str = "") -> Any:
        """Unless it is given, M follows from the image's size, at the highest k."""
        study = super().checked(table, origin)
        if "M" in (*study.axes, *study.image.model_fields_set):
            return study
        with about("image.extent"):
            study.grid.require_within_limit(k := max(study.axes["k"]))
        image = study.image.model_dump() | {"M": study.physics.mode_for(k, study.grid)}
        return super().checked({**table, "image": image}, origin)

    @model_validator(mode="after")
    def _has_no_scalar_key(self) -> Self:
        if min(self.along("source_radius")) < np.inf:
            raise InputError(f"sweep.source_radius: {ONLY_PLANE_WAVES}; remove it")
        for name in self.vector_labels.keys() & {*self.axes, *self.random}:
            raise InputError(f"for Maxwell's equations, {name} is a coordinate; give yours another name")
        return self
