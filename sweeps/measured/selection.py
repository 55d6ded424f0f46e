"""Which of a file's variables holds the data."""

import math
import re

import numpy as np

from fmcore.errors import InputError, suggestion
from fmcore.experiment import kinds
from sweeps.measured.angles import is_count
from sweeps.measured.names import meaning
from sweeps.measured.workspace import MAX_VALUES, Entry, Workspace

# The names that mark the data, for each kind of them.
PREFERRED = {
    kinds.MODULUS: "modul(us|i)",
    kinds.FIELD: "(total[ _]?)?field",
    kinds.FAR_FIELD: "far[ _]?field",
    kinds.FAR_MODULUS: "(far[ _]?)?modul(us|i)",
}


def select(workspace: Workspace, variable: str | None, kind: str) -> str:
    """`variable` may name the data, as in scan.I or scan(2).I, or the struct that holds them."""
    names = [name for name, entry in workspace.items() if not entry.is_attribute]
    if variable is not None:
        if "" in workspace:
            raise InputError(
                "this is a single matrix, with no variables to choose from; leave out --variable"
            )
        if variable in workspace:
            return variable
        path = re.sub(r"[)}]", "", re.sub(r"[({/]", ".", variable)).strip(".")
        if found := [each for each in (path, variable.replace(".", " ")) if each in workspace]:
            return found[0]
        known = names
        if not (
            names := [name for name in known if re.search(rf"(^|\.){re.escape(path)}(\.|$| [(\[])", name)]
        ):
            raise InputError(f"there is no variable {variable!r}; {suggestion(variable, known)}")
    if "" in names or len(names) == 1:
        return min(names)
    numeric = [name for name in names if workspace[name].is_numeric and workspace[name].sides]
    matrices = [name for name in numeric if len(workspace[name].sides) > 1]
    longest = max((workspace[name].sides for name in numeric if name not in matrices), default=())
    lists = [name for name in numeric if workspace[name].sides == longest]
    candidates = (
        [name for name in matrices + lists if re.fullmatch(rf"(?i)(.*\.)?{PREFERRED[kind]}(\W.*)?", name)]
        or [name for name in matrices if not _is_scaffolding(name, workspace[name])]
        or [name for name in lists if len(lists) > 2 and not _is_scaffolding(name, workspace[name])]
        or [name for name in matrices if not meaning(name).is_geometry]
    )
    if kind in kinds.WITH_PHASE and len(candidates) > 1:
        candidates = [name for name in candidates if np.iscomplexobj(workspace[name].values)] or candidates
    if not candidates:
        raise InputError("the file holds no matrix of numbers, and no long table; save the moduli as one")
    if len(candidates) > 1:
        raise InputError(f"the data could be any of {', '.join(candidates[:20])}; name one with --variable")
    return candidates[0]


def _is_scaffolding(name: str, entry: Entry) -> bool:
    """Whether it is a grid, a list of angles or points, a row count or a constant, and so not the data."""
    said = meaning(name, entry.title)
    if min(entry.sides) <= 3 or (said.is_geometry and "angle" in said.kinds):
        return True
    if len(entry.sides) > 2 or math.prod(entry.sides) > MAX_VALUES:
        return False
    values = entry.values
    is_flat = any((lines == lines[0]).all() for lines in (values, values.T))
    return (
        is_flat or is_count(values) or (said.mentions_geometry and 2 * len(np.unique(values)) <= values.size)
    )
