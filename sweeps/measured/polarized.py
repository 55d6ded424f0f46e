"""Data for Maxwell's equations: a matrix for each polarisation, and with their phase for each component too."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fmcore.alignment import COMPONENTS
from fmcore.errors import InputError
from fmcore.experiment import kinds
from fmcore.physics import MAXWELL
from sweeps.measured.arrangement import Arranged
from sweeps.measured.workspace import Entry, Workspace, neighbours, text_of, without_bytes
from sweeps.study.placement import named_polarizations
from sweeps.study.tables import about, letters

POLARIZATION = re.compile(r"(?i)(.*\.)?(polari[sz]ations?|pols?)")
COMPONENT = re.compile(r"(?i)(.*\.)?(field_)?components?")
ADVICE = (
    "for Maxwell's equations, save them as [receiver, incident, polarization] beside the names as polarizations, "
    "or give --polarizations"
)


@dataclass(frozen=True)
class PolarizedData:
    """The variable `name` of the `workspace`, in the `polarizations`. `origin` says in words where those came from."""

    workspace: Workspace
    name: str
    polarizations: tuple[str, ...]
    origin: str

    def arranged(self, arrange: Callable[[Workspace], Arranged], kind: str) -> Arranged:
        """Each matrix as `arrange` makes it, stacked as [receiver, incident, polarization, component]."""
        values, dims = self._in_order(kind)
        rest = {name: entry for name, entry in self.workspace.items() if not POLARIZATION.fullmatch(name)}
        found: list[Arranged] = []
        for index in np.ndindex(values.shape[2:]):
            with warnings.catch_warnings(action="ignore" if found else None):  # each would give the same
                found.append(arrange(rest | {self.name: Entry.of(values[:, :, *index], dims=dims)}))
        stacked = np.stack([each.values for each in found], axis=-1)
        return replace(found[0], values=stacked.reshape(*stacked.shape[:2], *values.shape[2:]))

    def _in_order(self, kind: str) -> tuple[np.ndarray, tuple[str, ...]]:
        """The values with their two sides first, and the names of those."""
        entry, has_phase = self.workspace[self.name], kind in kinds.WITH_PHASE
        patterns, sizes = (
            (POLARIZATION, COMPONENT)[: 1 + has_phase],
            (len(self.polarizations), 3)[: 1 + has_phase],
        )
        values, dims = entry.values.reshape(entry.shape), entry.dims or ("",) * len(entry.shape)
        if values.ndim > 2 + len(sizes):  # the rest of a store's axes, with one value each
            single = [
                n for n, dim in enumerate(dims) if entry.shape[n] == 1 and not POLARIZATION.fullmatch(dim)
            ]
            values, dims = values.squeeze(tuple(single)), tuple(np.delete(dims, single).tolist())
        named = [next((n for n, dim in enumerate(dims) if each.fullmatch(dim)), None) for each in patterns]
        others = [n for n in range(values.ndim) if n not in named]
        order = [*others[:2], *(others.pop(2) if n is None and others[2:] else n for n in named)]
        if None in order or len(order) != values.ndim or tuple(np.take(values.shape, order[2:])) != sizes:  # type: ignore[arg-type]
            wanted = f"[receiver, incident, {', '.join(map(str, sizes))}]"
            raise InputError(
                f"the data have the shape {entry.shape}, and those of the kind {kind!r} in the polarizations "
                f"{', '.join(self.polarizations)} need {wanted}; correct the one or the other"
            )
        values = values.transpose(order)  # type: ignore[arg-type]
        if has_phase and (labels := _names_beside(self.workspace, self.name, COMPONENT)):
            if sorted(labels := [letters(each)[-1:] for each in labels]) != list(COMPONENTS):
                raise InputError("the field's components must be x, y and z; convert it to those")
            values = values[..., np.argsort(labels)]
        return values, tuple(
            dims[n] or default for n, default in zip(others, ("rows", "columns"), strict=False)
        )


def polarized_data(
    workspace: Workspace, name: str, physics: str | None, given: Sequence[str] | None
) -> PolarizedData | None:
    """None for scalar waves. A third axis alone is no sign of Maxwell's equations: it may hold frequencies or runs."""
    entry = workspace[name]
    is_stack = len(entry.sides) > 2 or any(map(POLARIZATION.fullmatch, entry.dims))
    own = _names_beside(workspace, name, POLARIZATION) if is_stack else []
    said = (
        text_of(workspace[each])
        for each in neighbours(workspace, name)
        if each.rpartition(".")[2] == "physics"
    )
    is_stated = is_stack and (bool(own) or MAXWELL.name in map(letters, said))
    if physics not in (None, MAXWELL.name) or not (physics or given or is_stated):
        if given:
            raise InputError("--polarizations are for Maxwell's equations; leave out --physics")
        if len(entry.sides) > 2:
            raise InputError(
                f"the data have the shape {entry.shape}; select one receiver × incident matrix, or {ADVICE}"
            )
        return None
    if given:
        known = {letters(each) for each in own} <= set(given)
        if own and known and list(map(letters, own)) != list(given):
            raise InputError(f"the data's own polarizations are {', '.join(own)}; leave out --polarizations")
        return PolarizedData(workspace, name, tuple(given), "as given")
    if not own:
        return PolarizedData(workspace, name, MAXWELL.polarizations, "assumed, since none are given")
    with about("the data's polarizations, for which --polarizations can give other names"):
        return PolarizedData(workspace, name, named_polarizations(own), "from the data")


def _names_beside(workspace: Workspace, name: str, pattern: re.Pattern[str]) -> list[str]:
    """A list of text, or one text with commas or spaces between the names."""
    near = neighbours(workspace, name)
    for other in sorted(filter(pattern.fullmatch, near), key=near.__getitem__, reverse=True):
        if not (entry := workspace[other]).is_numeric:
            texts = [without_bytes(each) for each in np.ravel(entry.values).tolist()]
            if None in texts:
                raise InputError(f"{other!r} holds Python objects, which are not read; save it as plain text")
            return re.findall(r"[^\s,;\[\]'\"]+", " ".join(map(str, texts)))
    return []
