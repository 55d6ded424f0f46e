"""Where a study's angles are fine enough for the paper's method."""

import numpy as np

from fmcore.arrays import Integers, Mask
from sweeps.study.model import Study


def needed_L(study: Study) -> Integers:
    """The least L that can resolve the twin, shaped to broadcast against the cells; 0 where the scene is impossible."""
    return np.where(np.isnan(study.reach), 0, study.theorem.resolving_count(*sizes(study)))


def resolved(study: Study) -> Mask:
    """Whether the angles resolve the twin, shaped likewise."""
    L = study.spread("L")
    J = study.spread("directions") if "directions" in study.axes else L
    return study.theorem.is_resolved(L, J, *sizes(study)) & ~np.isnan(study.reach)


def sizes(study: Study) -> tuple[np.ndarray, ...]:
    """k, R, the scenes' reach and M, as the theorem's rules take them."""
    return study.spread("k"), study.spread("R"), np.nan_to_num(study.reach), study.spread("M")
