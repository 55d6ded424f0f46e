"""A graded mesh, which resolves the singularities at a polygon's corners.

After Kress, "A Nyström method for boundary integral equations in domains with corners", Numer. Math. 58 (1990).
Along each side, the distance to a corner grows as a high power of the parameter. So u, and ∂u/∂ν times the speed,
are smooth enough in that parameter for the trapezoidal rule.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fmcore.arrays import Complex, Integers, Mask, Real, dot
from fmcore.geometry.curve import Nodes
from fmcore.geometry.polygons import Polygon, interval_of

# The first corner's parameter. It keeps evenly spaced nodes off the corners, where they would have no weight.
FIRST_CORNER = 0.1234567
# In nodes. A node that is closer to a corner is moved there, so that its distance does not underflow.
CLOSEST_TO_CORNER = 1e-3
# The estimate below leaves out a constant factor, which is up to this for sound-hard bodies.
MARGIN = 60
# Nodes for each unit of the power, which the grading itself needs even where a corner is nearly straight.
LEAST_CROWDING = 1.5
# With a lower power, two resolutions differ too little to show the error. With a higher one, distances underflow.
POWERS = (6, 20)
# The crowding grows exponentially as the exponent falls, so a lower one would leave no nodes for the waves.
LEAST_EXPONENT = 0.15


@dataclass(frozen=True, eq=False)
class GradedNodes(Nodes):
    """Near a corner, the nodes are closer together than `points` can tell, so each is also `corner + offset`.

    `grading` is the speed over that in the middle of the side, and so 0 at a corner.
    """

    corner: Complex
    offset: Complex
    grading: Real

    def chords(self) -> Complex:
        """The differences of the points, [target, source]."""
        return (self.corner[:, None] - self.corner) + (self.offset[:, None] - self.offset)


@dataclass(frozen=True, eq=False)
class GradedPolygon:
    """A polygon in a parameter of period 2π, in which the nodes of a graded mesh are evenly spaced.

    Side j has `even[j]` nodes that are spread evenly. Each side that meets at corner j has `crowding[j]` more,
    of which x^(1/power) lie within the share x of its length from that corner.
    """

    polygon: Polygon
    even: Real
    crowding: Real
    power: int

    @cached_property
    def _edges(self) -> Real:
        """The count of nodes before each corner, and then of all."""
        return np.concatenate([[0], np.cumsum(self.even + self.crowding + np.roll(self.crowding, -1))])

    @property
    def count(self) -> float:
        return float(self._edges[-1])

    def _within(self, root: Real, side: Integers, from_end: Mask) -> tuple[Real, Real]:
        """The nodes within the share root^power of a side from one of its ends, and the derivative in `root`."""
        near, far = (self.crowding[(side + end) % len(self.even)] for end in (from_end, ~from_end))
        share, p = root**self.power, self.power
        count = self.even[side] * share + near * root - far * np.expm1(np.log1p(-share) / p)
        return count, near + root ** (p - 1) * (p * self.even[side] + far * (1 - share) ** (1 / p - 1))

    def nodes(self, parameter: Real) -> GradedNodes:
        """Their `speed` is that in this parameter, and their `t` the polygon's own."""
        polygon, p = self.polygon, self.power
        place = np.mod(parameter - FIRST_CORNER, 2 * np.pi) * self.count / (2 * np.pi)
        side = interval_of(place, self._edges)
        root = middle = np.full(len(side), 0.5 ** (1 / p))
        half, slope_in_middle = self._within(middle, side, np.zeros(len(side), bool))
        from_end = place - self._edges[side] > half
        wanted = np.maximum(np.abs(place - self._edges[side + from_end]), CLOSEST_TO_CORNER)
        for _ in range(50):  # the count is convex in the root, so Newton's method cannot overshoot
            count, slope = self._within(root, side, from_end)
            if np.abs(count / wanted - 1).max() < 4e-15:
                break
            root = root - (count - wanted) / slope
        share, per_node = np.where(from_end, -1, 1) * root**p, p * root ** (p - 1) / slope
        vector, corner = polygon.sides[side], polygon.corners[(side + from_end) % len(self.even)]
        return GradedNodes(
            t=polygon.knots[side + from_end] + share * np.diff(polygon.knots)[side],
            points=corner + share * vector,
            normal=-1j * np.sign(polygon.signed_area) * vector / np.abs(vector),
            speed=per_node * np.abs(vector) * self.count / (2 * np.pi),
            curvature=np.zeros(len(side)),
            corner=corner,
            offset=share * vector,
            grading=per_node * slope_in_middle / (p * middle ** (p - 1)),
        )

    def nearest(self, points: Complex) -> tuple[Real, Real]:
        """`Polygon.nearest`, in this parameter."""
        (t, distance), knots = self.polygon.nearest(points), self.polygon.knots
        side = interval_of(t, knots)
        share = np.clip((t - knots[side]) / np.diff(knots)[side], 0, 1)
        from_end = share > 0.5
        count = self._within(np.minimum(share, 1 - share) ** (1 / self.power), side, from_end)[0]
        place = self._edges[side + from_end] + np.where(from_end, -count, count)
        return FIRST_CORNER + 2 * np.pi * place / self.count, distance

    def thickness(self, nodes: Nodes) -> Real:
        """From each node to the nearest side that shares no corner with its own."""
        polygon, count = self.polygon, len(self.even)
        own, least = interval_of(nodes.t, polygon.knots), np.full(len(nodes), np.inf)
        for side in range(count):
            apart = (side - own + 1) % count > 2
            least[apart] = np.minimum(least[apart], polygon.nearest_on_side(side, nodes.points[apart])[1])
        return least


def graded(polygon: Polygon, even: Real, tolerance: float, density_ratio: complex) -> GradedPolygon:
    """The mesh for a `tolerance`, with `even` nodes on each side for the waves.

    At the distance r from a corner of angle θ, the rule's error on the other side is exp(−2πθ r / node spacing).
    It reaches the far field in proportion to r^β, where β is twice the exponent of the field's singularity.
    The crowding is the least that keeps the product of the two within the tolerance at every r.
    """
    digits = math.log(MARGIN / min(tolerance, 1e-3))
    sharpness = np.minimum(polygon.interior_angles, 2 * np.pi - polygon.interior_angles)
    beta = 2 * np.maximum(singular_exponents(sharpness, density_ratio), LEAST_EXPONENT)
    power = int(np.clip(round(digits / (2 * beta.min())), *POWERS))  # this minimises the crowding
    crowding = beta * power**2 * np.exp(digits / (beta * power) - 1) / (2 * np.pi * sharpness)
    return GradedPolygon(polygon, even, np.maximum(crowding, LEAST_CROWDING * power), power)


def singular_exponents(sharpness: Real, density_ratio: complex) -> Real:
    """The least Re λ with which a field can behave as r^λ at corners of these angles, up to π.

    An impenetrable corner bounds it for every positive density. For a ratio τ of the other sign, λ is a root
    of (1 + τ) sin λπ = ±(1 − τ) sin λ(π − θ), and tends to 0 where the problem ceases to be well posed.
    """
    bound = np.pi / (2 * np.pi - sharpness)
    if density_ratio.real >= 0:
        return bound
    starts = np.add.outer([0.05, 0.3, 0.6], 1j * np.linspace(-6, 6, 25)).ravel()
    rest, factor = np.pi - sharpness[:, None, None], np.array([[1], [-1]]) * (1 - density_ratio)
    root = np.broadcast_to(starts, (len(sharpness), 2, len(starts)))
    with np.errstate(all="ignore"):  # some starts diverge
        for _ in range(40):  # Newton's method, with the root 0 divided out
            value = (1 + density_ratio) * np.sin(np.pi * root) - factor * np.sin(rest * root)
            slope = (1 + density_ratio) * np.pi * np.cos(np.pi * root) - factor * rest * np.cos(rest * root)
            step = value / (slope - value / root)
            root = root - step
        return np.minimum(bound, np.where(np.abs(step) < 1e-9, np.abs(root.real), 1).min(axis=(1, 2)))


def double_layer_diagonal(nodes: Nodes, chords: Complex) -> Real:
    """The diagonal of K with which Gauss's integral of the static kernel is exactly −1/2.

    The rule cannot resolve the kernel of a target very near a corner. This subtracts its value from the density.
    """
    squared = dot(chords, chords)
    np.fill_diagonal(squared, 1)
    return -0.5 - (dot(chords, nodes.normal) / squared) @ nodes.weights / (2 * np.pi)
