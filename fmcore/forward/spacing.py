"""Where the nodes lie on a curve: evenly in its parameter, or crowded towards a neighbour that nearly touches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fmcore.arrays import Complex, Real
from fmcore.forward.corners import GradedPolygon
from fmcore.geometry.curve import ClosedCurve, Nodes
from fmcore.waves import angles

# These resolve the narrowest gap that the limit on unknowns leaves within reach.
SAMPLES = 8192
MAX_CLUSTERS = 24
# A shortfall of nodes by less than this factor is left to the solver's refinement.
SLACK = 1.15


@dataclass(frozen=True)
class NodeCluster:
    """Further nodes about the parameter `center`: `density` a radian on average, spread as a Poisson kernel.

    Near its centre the kernel is a Lorentzian of half-width `width`, and so is the reciprocal of a gap.
    """

    center: float
    width: float
    density: float

    def at(self, t: Real) -> Real:
        """Nodes a radian."""
        r = math.exp(-self.width)
        return self.density * (1 - r**2) / ((1 - r) ** 2 + 4 * r * np.sin((t - self.center) / 2) ** 2)

    def up_to(self, t: Real) -> Real:
        """The integral of `at`."""
        r, offset = math.exp(-self.width), t - self.center
        return self.density * (
            t + 2 * np.arctan2(r * np.sin(offset), 1 - r + 2 * r * np.sin(offset / 2) ** 2)
        )


@dataclass(frozen=True, eq=False)
class Spacing:
    """A curve in a parameter s of period 2π, in which its nodes are evenly spaced.

    There are `even` nodes a radian of the curve's own parameter t, and the `clusters`. The change from t to s is
    analytic, so every quadrature rule keeps its order.
    """

    curve: ClosedCurve | GradedPolygon
    even: float
    clusters: tuple[NodeCluster, ...] = ()

    @property
    def count(self) -> float:
        return 2 * np.pi * (self.even + sum(cluster.density for cluster in self.clusters))

    def nodes(self, s: Real) -> Nodes:
        """Their `speed` is that in s, and their `t` the curve's own parameter."""
        if not self.clusters:
            return self.curve.nodes(s)
        t, reach = s.copy(), np.pi
        for _ in range(54):  # bisection, since Newton's method overshoots a narrow cluster
            reach /= 2
            t -= reach * np.sign(self._s(t) - s)
        nodes = self.curve.nodes(t)
        density = self.even + sum(cluster.at(t) for cluster in self.clusters)
        return replace(nodes, speed=nodes.speed * self.count / (2 * np.pi * density))

    def nearest(self, points: Complex) -> tuple[Real, Real]:
        """`Curve.nearest`, in s."""
        t, distance = self.curve.nearest(points)
        return self._s(t) if self.clusters else t, distance

    def thinned(self, least: float, share: float) -> "Spacing":
        """With only a share of the nodes beyond `least` even ones a radian."""
        clusters = tuple(replace(cluster, density=share * cluster.density) for cluster in self.clusters)
        return Spacing(self.curve, least + share * (self.even - least), clusters)

    def _s(self, t: Real) -> Real:
        return (self.even * t + sum(cluster.up_to(t) for cluster in self.clusters)) * (2 * np.pi / self.count)


def crowded(
    curve: ClosedCurve | GradedPolygon, count: float, neighbours: Sequence[ClosedCurve], nodes_per_gap: float
) -> Spacing:
    """`count` even nodes, and clusters until their spacing is everywhere the gap there over `nodes_per_gap`."""
    t = angles(SAMPLES)
    samples = curve.nodes(t)
    gaps = [np.abs(other.nearest(samples.points)[1]) for other in neighbours]
    gap = np.min([*gaps, curve.thickness(samples)] if isinstance(curve, GradedPolygon) else gaps, axis=0)
    wanted, even = nodes_per_gap * samples.speed / gap, count / (2 * np.pi)
    present, clusters = np.full(SAMPLES, even), []
    for _ in range(MAX_CLUSTERS):
        worst = int(np.argmax(wanted / present))
        if wanted[worst] < SLACK * present[worst]:
            break
        lacking = np.roll(wanted - present, -worst)
        below_half = np.flatnonzero(lacking < lacking[0] / 2)
        steps = below_half[0] + SAMPLES - below_half[-1] if len(below_half) else SAMPLES
        width = float(np.pi * steps / SAMPLES)
        clusters.append(NodeCluster(float(t[worst]), width, float(lacking[0]) * math.tanh(width / 2)))
        present += clusters[-1].at(t)
    return Spacing(curve, even, tuple(clusters))
