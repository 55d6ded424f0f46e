"""Where a study's angles are fine enough for the paper's method."""

import numpy as np

from fmcore.arrays import Integers, Mask
from fmcore.metrics.aliasing import resolving_L
from sweeps.study.model import Study


def needed_L(study: Study) -> Integers:
    """The least L that resolves the twin term, [scene, k, R]."""
    reach = np.array([scene.reach for scene in study.scenes.values()])
    return resolving_L(
        np.array(study.axes["k"])[:, None], np.array(study.axes["R"]), reach[:, None, None], study.image.M
    )


def resolved(study: Study) -> Mask:
    """Whether L does, [scene, k, L, R]."""
    return np.array(study.axes["L"])[:, None] >= needed_L(study)[:, :, None]
