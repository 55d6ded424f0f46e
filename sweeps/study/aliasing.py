"""Where a study's angles are fine enough for the paper's method."""

import numpy as np

from fmcore.arrays import Integers, Mask
from fmcore.metrics.aliasing import cheapest_counts, clearance, is_resolved, resolving_L
from sweeps.study.model import Study


def needed_L(study: Study) -> Integers:
    """2kR + M + 2ka, shaped to broadcast against the cells; 0 where the scene is impossible."""
    k, R, reach, M = _sizes(study)
    return np.where(np.isnan(reach), 0, resolving_L(k, R, np.nan_to_num(reach), M))


def resolved(study: Study) -> Mask:
    """Whether the angles resolve the twin, shaped likewise."""
    k, R, reach, M = _sizes(study)
    L = study.spread("L")
    J = study.spread("directions") if "directions" in study.axes else L
    return is_resolved(L, J, k, R, np.nan_to_num(reach), M) & ~np.isnan(reach)


def cheapest(study: Study) -> tuple[int, int] | None:
    """The L and directions with the fewest data that resolve the whole study, if the limit on L allows any."""
    k, R, reach, M = _sizes(study)
    return cheapest_counts(k.max(), R.max(), np.nanmax(k * reach) / k.max(), M.max())


def square(study: Study) -> int:
    """The least L that resolves the whole study with as many directions."""
    k, R, reach, M = _sizes(study)
    return int(clearance(k, R.max(), reach, M, is_square=True).max())


def _sizes(study: Study) -> tuple[np.ndarray, ...]:
    return study.spread("k"), study.spread("R"), study.reach, study.spread("M")
