"""The parts of a study whose keys are the user's own names: scenes, parameters and options."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    SerializeAsAny,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from fmcore import InputError
from sweeps.study.bodies import BodyTable, PixelTable
from sweeps.study.functions import FunctionTable
from sweeps.study.names import require_variable_name
from sweeps.study.settings import MAX_BODIES
from sweeps.study.solids import ElectromagneticTable, SolidTable
from sweeps.study.tables import Number, printable_name
from sweeps.study.values import values_of

MAX_SCENES, MAX_PARAMETERS = 1000, 8
COMMON_OPTION_TABLES = {"M": "[sweep]", "discs": "[retrieval]", "condition": "[fit]", "bodies": "[fit]"}


def axis_names(kind: str, table: Any) -> Any:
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


def _function_or_body(table: Any, as_body: ValidatorFunctionWrapHandler) -> Any:
    return (
        FunctionTable.checked(table) if isinstance(table, Mapping) and "digest" in table else as_body(table)
    )


def _of_its_kind(table: Any, as_body: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    if isinstance(table, Mapping) and table.get("shape") == "pixels":
        return PixelTable.model_validate(table, context=info.context)
    return _function_or_body(table, as_body)


def named_scenes(scenes: Any) -> Any:
    if not isinstance(scenes, Mapping) or not 1 <= len(scenes) <= MAX_SCENES:
        raise InputError(f"a study needs from 1 to {MAX_SCENES} named scenes; head each body [[scene.NAME]]")
    return scenes


Numbers = values_of(Number, float)
NamedAxes = dict[str, Numbers]  # type: ignore[valid-type]
SceneName = Annotated[str, AfterValidator(lambda name: printable_name(name, "scene"))]
Bodies = Annotated[
    list[Annotated[SerializeAsAny[BodyTable], WrapValidator(_of_its_kind)]], BeforeValidator(_bodies)
]
Solids = Annotated[
    list[Annotated[SerializeAsAny[SolidTable], WrapValidator(_function_or_body)]], BeforeValidator(_bodies)
]
ElectromagneticBodies = Annotated[
    list[Annotated[SerializeAsAny[ElectromagneticTable], WrapValidator(_function_or_body)]],
    BeforeValidator(_bodies),
]
