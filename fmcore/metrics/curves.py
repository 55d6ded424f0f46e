"""A fitted scene against the true one. Known bodies are left out, with the fitted ones that lie nearest to them."""

from collections.abc import Sequence

import numpy as np

from fmcore.geometry.bodies import Body
from fmcore.geometry.scene import Scene


def curve_error(found: Scene, true: Scene) -> float:
    """The mean distance from each scene's curves to the other's, by arc length, averaged over both ways."""

    def one_way(start: Sequence[Body], end: Sequence[Body]) -> float:
        rim = np.concatenate([body.curve.outline.points for body in start])
        distance = np.min([np.abs(body.curve.nearest(rim)[1]) for body in end], axis=0)
        return np.average(distance, weights=np.concatenate([body.curve.outline.weights for body in start]))

    fitted, unknown = [body for body, _ in _matches(found, true)], _unknown(true)
    return float(one_way(fitted, unknown) + one_way(unknown, fitted)) / 2 if fitted else np.nan


def is_identified(found: Scene, true: Scene) -> bool:
    """Whether the bodies are as many, and each has the condition of the true one that it lies nearest to."""
    matches = _matches(found, true)
    is_one_to_one = len(matches) == len({nearest for _, nearest in matches}) == len(_unknown(true))
    return is_one_to_one and all(type(body) is type(nearest) for body, nearest in matches)


def _unknown(scene: Scene) -> list[Body]:
    return [body for body, is_known in zip(scene.bodies, scene.is_known, strict=True) if not is_known]


def _matches(found: Scene, true: Scene) -> list[tuple[Body, Body]]:
    """Each found body, with the true one whose middle is nearest to its own."""
    middles = [
        [np.average(b.curve.outline.points, weights=b.curve.outline.weights) for b in s.bodies]
        for s in (found, true)
    ]
    nearest = np.abs(np.subtract.outer(*middles)).argmin(axis=1).tolist()
    return [
        (body, true.bodies[n]) for body, n in zip(found.bodies, nearest, strict=True) if not true.is_known[n]
    ]
