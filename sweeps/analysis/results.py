"""A dataset of results, with whatever dimensions and variables a study or a user has given it."""

import json
from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from fmcore.errors import InputError, suggestion
from fmcore.geometry.space import PLANE, SPACE, Space
from fmcore.methods.declaration import Method
from fmcore.methods.registry import PAPER, WITH_TWIN
from fmcore.physics import physics_named
from fmcore.physics.physics import Physics
from fmcore.theorem import THEOREMS, Theorem
from sweeps.analysis.terms import RELATIVE_LIMIT_ERROR, TERMS, Term, term
from sweeps.storage.reading import is_spatial, study_table
from sweeps.study import variables
from sweeps.study.axes import AXES, NO_METHOD, axis_named
from sweeps.study.methods import built_in, from_record, stored_outputs
from sweeps.study.notation import Notation
from sweeps.study.placement import PLACING_KEYS

_ALWAYS = [name for name, axis in AXES.items() if not axis.optional]
# The attribute of a variable that is derived from one which many cells share.
FOLLOWS_FROM = "follows_from"


def require(results: xr.Dataset, *names: str) -> None:
    """Refuse a selection that has lost what an analysis needs."""
    if not isinstance(results, xr.Dataset):
        raise InputError("this needs the whole Dataset from run or open_store, not one variable")
    for name in (*_ALWAYS, "status", *names):
        if name not in results.variables:
            raise InputError(
                f"the results lack {name!r}; keep all their variables, and select without drop=True"
            )
        if not results.variables[name].size:
            raise InputError(f"the selection has no value of {name}; widen it")


def is_data_only(results: xr.Dataset) -> bool:
    return NO_METHOD in results["method"].values


def require_imaged(results: xr.Dataset) -> None:
    if is_data_only(results):
        raise InputError(
            "this study has method = [], so it holds data and no images; read them with open_store"
        )


def axes_of(results: xr.Dataset) -> list[str]:
    """A cell's dimensions, and those that a selection has fixed. Parameters follow the scene."""
    fixed = [
        name
        for name, values in results.coords.variables.items()
        if not values.ndim
        and name != variables.ALGORITHM.name
        and variables.SPELLS not in values.attrs
        and not is_spatial(results, str(name))
    ]
    names = [str(name) for name in (*results["status"].dims, *fixed)]
    own = {*parameters_of(results), *options_of(results)}
    order = [*(name for name in AXES if name not in own), *options_of(results)]
    return sorted(names, key=lambda name: order.index(name) if name in order else 0.5)


def space_of_results(results: xr.Dataset) -> Space:
    return SPACE if is_spatial(results, "z") else PLANE


def physics_of_results(results: xr.Dataset) -> Physics:
    return physics_named(study_table(results).get("experiment", {}).get("physics"), space_of_results(results))


def theorem_of(results: xr.Dataset) -> Theorem:
    return THEOREMS[physics_of_results(results)]


def relative_limit_error(results: xr.Dataset) -> xr.DataArray:
    """`limit_error` over the norm of Ñ's limit: what `operator_error` is for L → ∞ and no noise."""
    scale = physics_of_results(results).far_field_scale(results["k"], results["R"])
    relative = finished(results, "limit_error") * scale / finished(results, "limit_norm")
    return relative.drop_attrs(deep=False).assign_attrs({FOLLOWS_FROM: "limit_error"})


def options_of(results: xr.Dataset) -> list[str]:
    """The coordinates that are methods' options."""
    return [
        str(name) for name, values in results.coords.variables.items() if variables.OPTION in values.attrs
    ]


def parameters_of(results: xr.Dataset) -> list[str]:
    coordinates = results.coords.variables.items()
    return [str(name) for name, values in coordinates if values.attrs.get("long_name") == f"parameter {name}"]


def has_draws(results: xr.Dataset) -> bool:
    """Whether there are several random scenes. An older study may have a parameter or an option of that name."""
    return results.sizes.get("draw", 1) > 1 and "draw" not in (*parameters_of(results), *options_of(results))


def repeats(results: xr.Dataset) -> list[str]:
    """The axes that only repeat an experiment, and that statistics are taken over."""
    return ["seed", "draw"] if has_draws(results) else ["seed"]


def notation_of(results: xr.Dataset) -> Notation:
    return Notation.of(study_table(results))


def units_of(results: xr.Dataset) -> dict[str, str]:
    """The attribute from which a table of statistics takes its `Notation`, if the study has units."""
    table = study_table(results)
    has_units = "units" in table or bool(notation_of(results).spelled)
    return {"study": results.attrs["study"]} if has_units else {}


def is_independent(results: xr.Dataset, variable: str, axis: str) -> bool:
    """Whether one of the store's own variables cannot depend on an axis."""
    is_derived = variable in results.variables and FOLLOWS_FROM in results.variables[variable].attrs
    own = variables.ALL.get(results.variables[variable].attrs[FOLLOWS_FROM] if is_derived else variable)
    return own is not None and not own.depends_on(
        axis_named(axis, options_of(results), parameters_of(results))
    )


def output_of(results: xr.Dataset, name: str) -> xr.DataArray | None:
    """What a method declares under this name."""
    stored = (results.get(prefix + name) for prefix in (variables.OUTPUT_PREFIX, ""))
    return next(
        (each for each in stored if each is not None and each.attrs.get(variables.OUTPUT) == name), None
    )


def term_of(results: xr.Dataset, metric: str) -> Term:
    """A built-in method's output is defined by its declaration, and a user's variable by nothing, whatever its name."""
    declared = results[metric].attrs.get(variables.OUTPUT) if metric in results else None
    for method in built_in_methods(results).values() if declared else ():
        if output := stored_outputs(method).get(str(declared)):
            return TERMS.get(str(declared), Term(metric.replace("_", " "), f"the {output.description}"))
    return term(metric) if metric in (*variables.ALL, RELATIVE_LIMIT_ERROR) else Term(metric, "")


def numeric_variables(results: xr.Dataset) -> list[str]:
    """Those with one number for a cell or for many, and not an image or a curve."""
    cell = set(results.variables["status"].dims)
    return [
        str(name)
        for name, values in results.data_vars.variables.items()
        if values.dtype.kind in "biuf"
        and not variables.PLANE_COORDINATES.keys() & values.dims
        and (variables.OUTPUT not in values.attrs or cell.issuperset(values.dims))
    ]


def loaded(results: xr.Dataset, name: str) -> xr.DataArray:
    require(results, name)
    return results[name].compute()


def finished(results: xr.Dataset, metric: str) -> xr.DataArray:
    """Any numeric variable, with NaN in every cell that is not done."""
    require(results)
    if metric not in (known := numeric_variables(results)):
        if variables.ALL.get(metric) in variables.OF_THE_THEOREM and not has_theorem(results):
            raise InputError(
                f"{metric} holds for even plane waves and receivers, which this study has not; choose another metric"
            )
        if metric in variables.ALL and not variables.ALL[metric].plane:
            require_imaged(results)
            raise InputError(
                f"the results lack {metric!r}; keep all their variables, or run the study again to add it"
            )
        raise InputError(f"unknown metric {metric!r}; {suggestion(str(metric), known)}")
    values = loaded(results, metric).astype(float)
    return (
        values.where(results.variables["status"] == variables.DONE)
        if is_of_cells(results, metric)
        else values
    )


def is_of_cells(results: xr.Dataset, metric: str) -> bool:
    """Whether each cell has its own value."""
    if metric in variables.ALL:
        return variables.ALL[metric].depends_on(AXES["seed"])
    return FOLLOWS_FROM not in results[metric].attrs and set(results["status"].dims) <= set(
        results[metric].dims
    )


def built_in_methods(results: xr.Dataset) -> dict[str, Method]:
    """The declarations of those of the results' methods that are not the user's."""
    own = json.loads(results.attrs.get("plugins", "{}")).get("methods", {})
    names = (str(name) for name in results["method"].values.flat if name not in own)
    return {name: method for name in names if (method := built_in(name))}


def declarations(results: xr.Dataset) -> dict[str, Method]:
    """Those of all the results' methods, as far as the attributes record the user's."""
    records = json.loads(results.attrs.get("plugins", "{}")).get("methods", {})
    names = (str(name) for name in results["method"].values.flat if name in records)
    return built_in_methods(results) | {
        name: from_record(name, records[name].get("declaration", {})) for name in names
    }


def theorem_method(results: xr.Dataset) -> str | None:
    """The paper's method, if it is among the results."""
    return PAPER if PAPER in results["method"].values else None


def has_theorem(results: xr.Dataset) -> bool:
    """Whether the study has `resolved` and the values for L → ∞. One that places its receivers or waves has not."""
    return study_table(results).get("experiment", {}).keys().isdisjoint((*PLACING_KEYS, "pairs"))


def has_plane_waves(results: xr.Dataset) -> xr.DataArray:
    """Those of the theorem, where its variables hold: with line sources the twin has another phase."""
    if not has_theorem(results) or "source_radius" not in results.coords:
        return xr.DataArray(has_theorem(results))
    return results["source_radius"] == np.inf


def resolved_in(results: xr.Dataset) -> xr.DataArray:
    """True throughout where no rule marks aliasing."""
    return loaded(results, "resolved") if has_theorem(results) else xr.DataArray(True)


def is_aliased(results: xr.Dataset, metric: str = "status") -> xr.DataArray:
    """Where the twin term aliases into a method's result; nowhere, for a metric that no method enters."""
    require(results, metric)
    plain = results.variables
    has_twin = xr.Variable(plain["method"].dims, np.isin(plain["method"].values, WITH_TWIN))
    aliased = (resolved_in(results).variable == 0) & has_plane_waves(results).variable & has_twin
    is_of_a_method = is_of_cells(results, metric) or (
        metric not in variables.ALL and "method" in plain[metric].dims
    )
    aliased = (aliased & is_of_a_method).any([dim for dim in aliased.dims if dim not in plain[metric].dims])
    return xr.DataArray(aliased, {dim: plain[dim] for dim in aliased.dims if dim in plain})


def count_untrusted(results: xr.Dataset, metric: str, over: Iterable[str]) -> xr.DataArray:
    """The done cells along some dimensions whose fit is not trusted; none, for a metric that no fit enters."""
    verdict = results["verdict"] if "verdict" in results and is_of_cells(results, metric) else 0
    untrusted = ((results["status"] == variables.DONE) & (verdict > 0)).compute()
    return untrusted.sum([dim for dim in over if dim in untrusted.dims])


def dimension_of(results: xr.Dataset, name: str, taken: str | None = None) -> str:
    """The dimension that an axis, or a coordinate of the user's, runs along. Of several, the last not `taken`."""
    if name not in (*results.variables, *results.dims) or name in variables.PLANE_COORDINATES:
        raise InputError(f"unknown axis {name!r}; {suggestion(str(name), axes_of(results))}")
    dims = [str(dim) for dim in results[name].dims]
    if len(dims) > 1:
        dims = [dim for dim in dims if dim != taken and results.sizes[dim] > 1] or dims
    return dims[-1] if dims else name


def labelled(arrays: Mapping[str, xr.DataArray | xr.Variable], **attributes: object) -> xr.Dataset:
    """A dataset whose variables do not carry the names of those they were computed from."""
    dataset = xr.Dataset(arrays, attrs=attributes)
    for name in arrays:
        dataset.variables[name].attrs = {}
    return dataset
