"""A fitted scene against the true one."""

import numpy as np

from fmcore.geometry.scene import Scene


def curve_error(found: Scene, true: Scene) -> float:
    """The mean distance from each scene's curves to the other's, by arc length, averaged over both ways."""

    def one_way(start: Scene, end: Scene) -> float:
        distance = np.min([np.abs(body.curve.nearest(start.rim)[1]) for body in end.bodies], axis=0)
        return np.average(
            distance, weights=np.concatenate([body.curve.outline.weights for body in start.bodies])
        )

    return float(one_way(found, true) + one_way(true, found)) / 2


def is_identified(found: Scene, true: Scene) -> bool:
    """Whether the bodies are as many, and each has the condition of the true one that it lies nearest to."""
    if len(found.bodies) != len(true.bodies):
        return False
    middles = [
        [np.average(b.curve.outline.points, weights=b.curve.outline.weights) for b in s.bodies]
        for s in (found, true)
    ]
    nearest = np.abs(np.subtract.outer(*middles)).argmin(axis=1).tolist()
    matches = (type(body) is type(true.bodies[n]) for body, n in zip(found.bodies, nearest, strict=True))
    return len(set(nearest)) == len(nearest) and all(matches)
