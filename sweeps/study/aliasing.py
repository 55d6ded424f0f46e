"""Where a study's angles are fine enough for the paper's method."""

import numpy as np

from fmcore.arrays import Integers, Mask
from fmcore.theorem import sphere_aliasing
from fmcore.theorem.aliasing import cheapest_counts, clearance, is_resolved, resolving_L
from fmcore.waves import MAX_L
from sweeps.study.model import Study


def needed_L(study: Study) -> Integers:
    """The least L that can resolve the twin, shaped to broadcast against the cells; 0 where the scene is impossible."""
    k, R, reach, M = _sizes(study)
    least = sphere_aliasing.resolving_count if study.dimension == 3 else resolving_L
    return np.where(np.isnan(reach), 0, least(k, R, np.nan_to_num(reach), M))


def resolved(study: Study) -> Mask:
    """Whether the angles resolve the twin, shaped likewise."""
    k, R, reach, M = _sizes(study)
    L = study.spread("L")
    J = study.spread("directions") if "directions" in study.axes else L
    rule = sphere_aliasing.is_resolved if study.dimension == 3 else is_resolved
    return rule(L, J, k, R, np.nan_to_num(reach), M) & ~np.isnan(reach)


def cheapest(study: Study) -> tuple[int, int] | None:
    """The L and directions with the fewest data that resolve the whole study, if the limit on L allows any."""
    k, R, reach, M = _sizes(study)
    if study.dimension == 3:
        L, J = square(study), int(sphere_aliasing.least_count(k, np.nan_to_num(reach), M).max())
        return (L, J) if L <= MAX_L else None
    return cheapest_counts(k.max(), R.max(), np.nanmax(k * reach) / k.max(), M.max())


def square(study: Study) -> int:
    """The least L that resolves the whole study with as many directions."""
    k, R, reach, M = _sizes(study)
    if study.dimension == 3:
        return int(needed_L(study).max())
    return int(clearance(k, R.max(), reach, M, is_square=True).max())


def _sizes(study: Study) -> tuple[np.ndarray, ...]:
    return study.spread("k"), study.spread("R"), study.reach, study.spread("M")
