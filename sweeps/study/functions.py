"""A scene that is a bundled family, or is given in Python: a `Scene`, or a function from a generator to one."""

import hashlib
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator

from fmcore import Impedance, InputError, Penetrable, Scene
from fmcore.geometry.families import FAMILIES
from fmcore.spherical import polar_angles, sphere_lattice
from fmcore.waves import angles
from sweeps.errors import summary
from sweeps.study import inputs
from sweeps.study.distributions import generator
from sweeps.study.fingerprint import Fingerprint, without_rounding
from sweeps.study.tables import Length, Table, one_of

# The scenes from so many generators stand for a function's behaviour, and so many may all be refused.
SAMPLE, MAX_REFUSED = 8, 200


class FunctionTable(Table):
    """What a store keeps of it. `reach` is the greatest of some of its scenes."""

    digest: str
    source: str
    is_random: bool
    reach: Length
    family: Annotated[str, AfterValidator(lambda name: one_of(name, FAMILIES, "family"))] | None = None

    @property
    def uses(self) -> set[str]:
        return {"draw"} if self.is_random else set()

    @property
    def shape_uses(self) -> set[str]:
        return self.uses

    @property
    def meaning(self) -> str:
        return self.digest

    def at(self, values: Any, share: float = 1) -> Self:
        return self

    def scene(self, draw: int, attempt: int) -> Scene:
        return _called(FAMILIES[self.family] if self.family else inputs.recalled(self.digest), draw, attempt)


def of_family(table: Mapping[str, Any]) -> dict[str, Any]:
    """The `FunctionTable` for a study's `family = "name"`."""
    for key in table.keys() - FunctionTable.model_fields.keys():
        raise InputError(f"a family is a whole scene, and takes no {key}; remove that key")
    name = one_of(table["family"], FAMILIES, "family")
    return _table(name, "", _sample(FAMILIES[name])) | {"family": name}


def registered(given: Scene | Callable[[np.random.Generator], Scene]) -> dict[str, Any]:
    """Remember it, and return its `FunctionTable`. The digest covers its code, and what some of its scenes are."""
    if isinstance(given, Scene):
        inputs.remember((table := _table("", "# a Scene", [given]))["digest"], partial(_constant, given))
        return table
    fingerprint, scenes = Fingerprint(given), _sample(given)
    if list(map(_described, scenes)) != list(map(_described, _sample(given))):
        raise InputError(
            "it gives other scenes for the same generator; take all its random numbers from that"
        )
    inputs.remember((table := _table(fingerprint.digest, fingerprint.source, scenes))["digest"], given)
    return table


def _table(code: str, source: str, scenes: list[Scene]) -> dict[str, Any]:
    digest = hashlib.sha256(code.encode() + b"".join(map(_described, scenes))).hexdigest()[:16]
    reach = float(f"{max(scene.reach for scene in scenes):.6g}")
    return {"digest": digest, "source": source, "is_random": bool(code), "reach": reach}


def _constant(scene: Scene, rng: np.random.Generator) -> Scene:
    return scene


class FunctionError(InputError):
    """The function itself is at fault, so drawing again would only hide that."""


def _called(function: Callable[[np.random.Generator], Scene], draw: int, attempt: int) -> Scene:
    try:
        scene = function(generator("", draw, attempt))
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise FunctionError(f"its function raised {summary(error)}") from None
    if not isinstance(scene, Scene):
        raise FunctionError(f"its function must give an fmcore.Scene, not {type(scene).__name__}")
    return scene


def _sample(function: Callable[[np.random.Generator], Scene]) -> list[Scene]:
    scenes, refusal = [], ""
    for draw in range(MAX_REFUSED):
        try:
            scenes.append(_called(function, draw, 0))
        except FunctionError:
            raise
        except InputError as error:
            refusal = str(error)
        if len(scenes) == SAMPLE:
            return scenes
    raise InputError(f"hardly any of its scenes is possible: {refusal}")


def _described(scene: Scene) -> bytes:
    """The bodies at some points, to about six digits."""
    parts: list[Any] = [np.array(scene.is_known)]
    for body in scene.bodies:
        parts += [np.array(type(body).__name__), body.curve.samples]
        if isinstance(body, Penetrable):
            parts += [body.index_samples, np.array(body.density, complex)]
        if isinstance(body, Impedance):
            parts.append(
                body.impedance_at(
                    *([angles(97)] if scene.dimension == 2 else polar_angles(sphere_lattice(97)))
                )
            )
    return b"".join(without_rounding(each).tobytes() for each in parts)
