"""How a method declares itself. Everything else knows a method, built in or a user's, only by its declaration."""

import inspect
import numbers
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, wraps
from typing import Any

import numpy as np

from fmcore.alignment import aligned
from fmcore.arrays import Real
from fmcore.errors import InputError, LayoutError, suggestion
from fmcore.experiment import kinds
from fmcore.experiment.layouts import (
    ANY_LAYOUT,
    FEW_POLARIZATIONS,
    GAPS,
    INCLUDED_IN,
    NEEDS,
    SEVERAL_FREQUENCIES,
)
from fmcore.experiment.measurement import Measurement
from fmcore.geometry.grid import Grid
from fmcore.methods.images import real_image
from fmcore.methods.outputs import Output
from fmcore.methods.reconstruction import Reconstruction
from fmcore.physics import NAMES
from fmcore.physics.physics import Physics
from fmcore.physics.polarization import lacking_polarizations
from fmcore.threads import one_thread

# The options that `reconstruct`, the command line and study files each spell in a way of their own.
COMMON_OPTIONS = ("M", "discs", "condition", "bodies")
REQUIRED = inspect.Parameter.empty


@dataclass(frozen=True)
class Workload:
    """What the cost of one image depends on: L receivers, J incident waves, and a study's values of k and R.

    Each polarisation counts as a wave.
    `perimeters` gives the boundaries' length times k/2π, for each of the study's scenes at each k. In three dimensions
    it is ka, for the spheres with the same areas.
    """

    L: int
    J: int
    M: int
    grid: Grid
    physics: Physics
    k: Real
    R: Real
    is_noisy: bool
    perimeters: Callable[[], Real]

    @property
    def modes(self) -> int:
        """The size of the paper's eigenproblems."""
        return self.physics.count_modes(min(self.L, self.J), self.M)

    @property
    def form_seconds(self) -> float:
        """For the image of one quadratic form on those modes."""
        return self.physics.form_seconds(self.modes) * self.grid.size

    @property
    def probe_seconds(self) -> float:
        """For one call of `probe_form` or `probe_norm`."""
        return self.physics.pair_seconds * self.L * self.J + 3e-7 * self.grid.size


@dataclass(frozen=True)
class Method:
    """`options` has each option's default. `data` to `physics` are the arguments of `method`.

    `summary` is the first line of its docstring.
    `function` is None where only a store's record of a user's method is at hand.
    """

    name: str
    function: Callable[..., Any] | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    data: str = kinds.MODULUS
    layouts: Collection[str] = ANY_LAYOUT
    outputs: Mapping[str, Output] = field(default_factory=dict)
    ranges: Mapping[str, Sequence[float]] = field(default_factory=dict)
    cost: Callable[[Workload], float] | None = None
    dimensions: Collection[int] = (2, 3)
    memory: Callable[[Workload], float] | None = None
    physics: Collection[str] = (Physics.name,)
    summary: str = ""

    @classmethod
    def of(cls, function: Callable[..., Any], name: str | None = None) -> "Method":
        """The declaration of any function, which may be plain, or a `partial` of a declared one."""
        inner, options = function, _keyword_only(function)
        while not isinstance(declared := getattr(inner, "declaration", None), cls) and isinstance(
            inner, partial
        ):
            inner = inner.func
        # A study's M and the like override neither a `partial`'s own, nor the defaults of a plain function.
        kept: Collection[str] = (
            function.keywords.keys() & COMMON_OPTIONS if isinstance(function, partial) else ()
        )
        if not isinstance(declared, cls):
            declared = cls(getattr(inner, "__name__", type(inner).__name__))
            kept = COMMON_OPTIONS
        options = {key: default for key, default in options.items() if key not in kept}
        return replace(declared, name=name or declared.name, function=function, options=options)

    def arguments(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Those of the `options` that it takes. A whole number is an int, unless the default is a float."""
        taken = {name: value for name, value in options.items() if name in self.options}
        for name, value in taken.items():
            if isinstance(value, float) and value.is_integer() and not isinstance(self.options[name], float):
                taken[name] = int(value)
        return taken

    def require_options(self, options: Mapping[str, Any]) -> None:
        """Refuse an option that is missing or out of its range."""
        for name, default in self.options.items():
            if default is REQUIRED and name not in options:
                raise InputError(
                    f"the option {name} of the method {self.name!r} has no default; give it a value"
                )
        for name, (least, most) in self.ranges.items():
            value = options.get(name)
            if value is not None and not (isinstance(value, numbers.Real) and least <= float(value) <= most):
                wanted = (
                    f"lie between {least:g} and {most:g}"
                    if most < np.inf
                    else f"be a number of {least:g} or more"
                )
                raise InputError(f"for the method {self.name!r}, {name} must {wanted}, not {value!r}")

    def takes(self, layout: str) -> bool:
        return layout in self.layouts or INCLUDED_IN.get(layout) in self.layouts

    def works_in(self, physics: Physics) -> bool:
        return physics.name in self.physics and physics.space.dimension in self.dimensions

    def refusal(self, physics: Physics, layouts: Iterable[str]) -> str:
        """Why it cannot take data with these layouts; "" if it can."""
        if not self.works_in(physics):
            is_for_others = physics.name == Physics.name and physics.name not in self.physics
            return f"the method {self.name!r} does not work {'for scalar waves' if is_for_others else physics.in_words}"
        refused = (each for each in layouts if not self.takes(each))
        return next((f"the method {self.name!r} {NEEDS[each]}" for each in refused), "")

    def require_polarizations(self, physics: Physics, names: Sequence[str]) -> None:
        lacking = lacking_polarizations(names, self.data in kinds.WITH_PHASE)
        if lacking and self.works_in(physics) and not self.takes(FEW_POLARIZATIONS):
            raise LayoutError(
                f"the method {self.name!r} {NEEDS[FEW_POLARIZATIONS]}; to {', '.join(names)}, "
                f"add {' and '.join(lacking)}"
            )

    def require_data(self, data: Measurement | Sequence[Measurement]) -> None:
        for each in [data] if isinstance(data, Measurement) else data:
            if each.kind != self.data:
                raise InputError(
                    f"the method {self.name!r} takes data of the kind {kinds.in_words(self.data)}, and these are "
                    f"of the kind {kinds.in_words(each.kind)}"
                )
        self.require_polarizations(each.experiment.physics, each.experiment.waves.polarizations)
        if refusal := self.refusal(each.experiment.physics, layouts_of(data)):
            if not self.takes(GAPS) and len(missing := np.argwhere(np.isnan(each.modulus)) + 1):
                refusal += " (the first missing value is at receiver {}, direction {})".format(*missing[0])
            raise LayoutError(refusal)

    def run(
        self, data: Measurement | Sequence[Measurement], grid: Grid, options: Mapping[str, Any]
    ) -> Reconstruction:
        """With those of the `options` that it takes. The result is checked against the declaration."""
        assert self.function is not None
        self.require_data(data)
        self.require_options(options)
        with one_thread():
            result = self.function(data, grid, **self.arguments(options))
        result = result if isinstance(result, Reconstruction) else Reconstruction(result)
        first = data if isinstance(data, Measurement) else data[0]
        if (far_field := result.far_field) is not None:
            shape = first.experiment.field_shape
            far_field = np.asarray(aligned(far_field, first.axes(len(shape)), "the far field"), complex)
            if far_field.shape != shape:
                raise InputError(f"the far field has the shape {far_field.shape}, and the data need {shape}")
        image, outputs = real_image(result.indicator, grid), self._outputs(result, grid)
        return replace(result, indicator=image, far_field=far_field, outputs=outputs)

    def _outputs(self, result: Reconstruction, grid: Grid) -> dict[str, np.ndarray]:
        if missing := [name for name in self.outputs if name not in result.outputs]:
            raise InputError(
                f"the method declares the output {missing[0]!r}, and did not return it; return "
                f"Reconstruction(image, outputs={{{missing[0]!r}: ...}})"
            )
        # A function may hand on a whole fit, with outputs that it never asked for.
        if not result.fit and (unknown := [name for name in result.outputs if name not in self.outputs]):
            raise InputError(
                f"the output {unknown[0]!r} is not declared; name it in fmcore.method(outputs=...)"
            )
        return {
            name: output.checked(name, result.outputs[name], grid) for name, output in self.outputs.items()
        }


def method(
    function: Callable[..., Any] | None = None,
    *,
    data: str = kinds.MODULUS,
    layouts: Iterable[str] = ANY_LAYOUT,
    outputs: Mapping[str, Output | str] | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    cost: Callable[[Workload], float] | None = None,
    dimensions: Sequence[int] = (2, 3),
    memory: Callable[[Workload], float] | None = None,
    physics: Iterable[str] = ("scalar",),
) -> Any:
    """Declare an imaging method, as `@fmcore.method` or `@fmcore.method(data="far_field")`.

    Args:
        function: `f(measurement, grid, *, option=default, ...)`, which returns a real image [y, x] on the grid or
            a `Reconstruction`. Its keyword-only parameters are its options.
        data: The kind of `Measurement` that it takes: "modulus", "field", "far_field" or "far_modulus".
        layouts: The departures from the paper's experiment that it takes. A sweep skips its cells with any other.
            "gaps" are missing values, and "fixed_aperture" only those of whole receivers or waves. "uneven_angles"
            are any, and "uneven_spacing" only those that go all round. "line_sources" and "superposed_waves" take
            the place of plane waves, and "measured_incident" of their model. With "surveyed_positions", its
            `receivers` and `sources` may lie anywhere. With "several_frequencies", it may be given a list of
            measurements. With "few_polarizations", those may be too few to determine the far-field operator.
            By default it takes "gaps", "uneven_angles", "line_sources" and "measured_incident".
        outputs: What it returns in `Reconstruction.outputs`, by name: an `Output`, or the description of one number.
        ranges: The least and the greatest value of some options. A study is refused if it goes beyond them.
        cost: A function that gives the seconds of one image, for the dry run. Its argument has the counts
            `L` and `J` of the receivers and the incident waves, and the `grid`.
        dimensions: Those in which it works. A sweep in another skips its cells. In three, an image is [z, y, x].
        memory: A function like `cost`, which gives the bytes that the method holds at once.
        physics: Those for which it works: "scalar", "maxwell" or both. A sweep for another skips its cells.

    Returns:
        The function, which now refuses data that it does not take.
    """
    described = {
        name: output if isinstance(output, Output) else Output(str(output))
        for name, output in (outputs or {}).items()
    }
    taken = (layouts,) if isinstance(layouts, str) else tuple(layouts)
    if not (spaces := tuple(np.ravel(dimensions).tolist())) or set(spaces) - {2, 3}:
        raise InputError(f"dimensions must list 2, 3 or both, not {dimensions!r}")
    kinds.require_kind(data)
    if not (equations := (physics,) if isinstance(physics, str) else tuple(physics)) or set(equations) - set(
        NAMES
    ):
        raise InputError(f"physics must list {', '.join(map(repr, NAMES))} or both, not {physics!r}")
    for layout in taken:
        if layout not in NEEDS:
            raise InputError(f"unknown layout {layout!r}; {suggestion(str(layout), NEEDS)}")

    def decorator(function: Callable[..., Any]) -> Callable[..., Any]:
        if not callable(function):
            raise InputError(f'fmcore.method takes its settings as keywords, as in method(data="{function}")')
        name = getattr(function, "__name__", type(function).__name__)
        summary = (inspect.getdoc(function) or "").partition("\n")[0]
        options, limits = _keyword_only(function), dict(ranges or {})
        declaration = Method(
            name, None, options, data, taken, described, limits, cost, spaces, memory, equations, summary
        )
        if unknown := [option for option in declaration.ranges if option not in declaration.options]:
            raise InputError(f"{unknown[0]!r} has a range, but is not a keyword-only parameter of {name}")

        @wraps(function)
        def checked(*arguments: Any, **options: Any) -> Any:
            for argument in (*arguments[:2], *options.values()):
                if isinstance(argument, Measurement):
                    declaration.require_data(argument)
            return function(*arguments, **options)

        vars(checked)["declaration"] = declaration
        return checked

    return decorator if function is None else decorator(function)


def layouts_of(data: Measurement | Sequence[Measurement]) -> list[str]:
    if isinstance(data, Measurement):
        return data.experiment.layouts
    return [SEVERAL_FREQUENCIES, *(layout for each in data for layout in each.experiment.layouts)]


def require_taken(options: Iterable[str], methods: Collection[Method]) -> None:
    """Refuse an option that none of the methods takes."""
    for option in options:
        if not any(option in each.options for each in methods):
            offers = (f"{each.name!r} takes {', '.join(each.options) or 'none'}" for each in methods)
            raise InputError(f"no listed method has the option {option!r}: {'; '.join(offers)}")


def _keyword_only(function: Callable[..., Any]) -> dict[str, Any]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (ValueError, TypeError):  # as for some compiled functions
        return {}
    options = {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}
    # A `partial` that has been given its function's name is still called with its own keywords.
    bound = function.keywords if isinstance(function, partial) else {}
    return options | bound
