"""Closed curves with straight sides."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fmcore.arrays import Complex, Integers, Real, dot
from fmcore.errors import InputError
from fmcore.geometry.curve import ClosedCurve, Nodes
from fmcore.waves import angles

# The solver's limit on unknowns leaves room for no more.
MAX_CORNERS = 100
# Points that are closer than this share of the polygon's size count as one.
COINCIDENT = 1e-9


@dataclass(frozen=True, eq=False)
class Polygon(ClosedCurve):
    """Side j runs from `corners[j]` to the next one. t is 0 at the first corner, and grows as the arc length."""

    corners: Complex

    @cached_property
    def sides(self) -> Complex:
        return np.roll(self.corners, -1) - self.corners

    @cached_property
    def knots(self) -> Real:
        """The parameter at each corner, and then 2π."""
        lengths = np.concatenate([[0], np.cumsum(np.abs(self.sides))])
        return 2 * np.pi * lengths / lengths[-1]

    @cached_property
    def signed_area(self) -> float:
        return float(dot(1j * (self.corners - self.corners[0]), self.sides).sum() / 2)

    @cached_property
    def interior_angles(self) -> Real:
        """At each corner, in radians."""
        return np.pi - np.sign(self.signed_area) * np.angle(self.sides / np.roll(self.sides, 1))

    @cached_property
    def outline(self) -> Nodes:
        return self.nodes(np.union1d(angles(512), self.knots[:-1]))

    def __call__(self, t: Real, derivative: int = 0) -> Complex:
        t = np.mod(t, 2 * np.pi)
        side = interval_of(t, self.knots)
        velocity = (self.sides / np.diff(self.knots))[side]
        if derivative:
            return velocity * (derivative == 1)
        return self.corners[side] + (t - self.knots[side]) * velocity

    def _moved(self, factor: complex, shift: complex) -> Self:
        return type(self)(self.corners * factor + shift)

    def nearest(self, points: Complex) -> tuple[Real, Real]:
        t, distance = np.zeros(len(points)), np.full(len(points), np.inf)
        turned = np.zeros(len(points))
        for number, (start, end) in enumerate(zip(self.corners, np.roll(self.corners, -1), strict=True)):
            share, to_side = self.nearest_on_side(number, points)
            closer = to_side < distance
            t[closer] = self.knots[number] + share[closer] * (self.knots[number + 1] - self.knots[number])
            distance[closer] = to_side[closer]
            turned += np.angle((end - points) * np.conj(start - points))
        # Seen from inside, the sides make one full turn.
        return t, np.where(np.abs(turned) > np.pi, -distance, distance)

    def nearest_on_side(self, number: int, points: Complex) -> tuple[Real, Real]:
        """For each point (n,), the closest point of one side, as a share of its length, and the distance."""
        offset, side = points - self.corners[number], self.sides[number]
        share = np.clip(dot(offset, side) / abs(side) ** 2, 0, 1)
        return share, np.abs(offset - share * side)


def interval_of(values: Real, edges: Real) -> Integers:
    """For each value, the number of the interval between ascending `edges` that holds it."""
    return np.clip(np.searchsorted(edges, values, "right") - 1, 0, len(edges) - 2)


def polygon(corners: ArrayLike) -> Polygon:
    """The curve with straight sides through the `corners` (n, 2), rows of x and y in either direction round.

    The last corner is joined to the first. The parameter t is 0 at the first corner, and grows as the arc length.
    """
    try:
        pairs = np.asarray(corners)
        pairs = pairs.astype(float) if not np.iscomplexobj(pairs) else np.empty(0)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not np.isfinite(pairs).all():
        raise InputError("a polygon's corners must be pairs [x, y] of finite real numbers")
    if not 3 <= len(pairs) <= MAX_CORNERS:
        raise InputError(
            f"a polygon needs from 3 to {MAX_CORNERS} corners, not {len(pairs):,}"
            + ("; for a smooth curve, give them as points" if len(pairs) > MAX_CORNERS else "")
        )
    result = Polygon(pairs[:, 0] + 1j * pairs[:, 1])
    _require_simple(result)
    return result


def rectangle(width: float, height: float) -> Polygon:
    """About the origin, and anticlockwise from its lower right corner."""
    return polygon(np.array([[1, -1], [1, 1], [-1, 1], [-1, -1]]) * [width / 2, height / 2])


def _require_simple(shape: Polygon) -> None:
    corners, sides, count = shape.corners, shape.sides, len(shape.corners)
    close = COINCIDENT * np.abs(corners - corners[0]).max()

    def named(side: int) -> str:
        return f"the side from corner {side + 1} to {(side + 1) % count + 1}"

    for i, j in np.argwhere(np.triu(np.abs(corners - corners[:, None]) <= close, 1)):
        fix = (
            "the polygon closes by itself, so leave out the last" if j - i == count - 1 else "list each once"
        )
        raise InputError(f"corners {i + 1} and {j + 1} of the polygon are the same point; {fix}")
    for side in range(count):
        for corner in np.flatnonzero(shape.nearest_on_side(side, corners)[1] <= close):
            if (corner - side) % count > 1:
                raise InputError(
                    f"the polygon touches or retraces itself: corner {corner + 1} lies on {named(side)}; move it"
                )
    # [side, corner]: the corner's distance to the left of the side's line
    left = dot(1j * (sides / np.abs(sides))[:, None], corners - corners[:, None])
    left[np.abs(left) <= close] = 0
    straddles = np.sign(left) * np.sign(np.roll(left, -1, axis=1)) < 0
    for i, j in np.argwhere(straddles & straddles.T):
        raise InputError(
            f"the polygon crosses itself: {named(i)} crosses {named(j)}; list the corners in order round the body"
        )
