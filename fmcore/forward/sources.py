"""The sources that radiate a scattered field, with one column of strengths for each incident wave."""

from dataclasses import dataclass

import finufft
import numpy as np
from scipy import fft

from fmcore.arrays import Complex, Real, dot
from fmcore.forward.spacing import Spacing
from fmcore.geometry.curve import Nodes
from fmcore.waves import hankel, plane_waves

# The trapezoidal rule's error falls as exp(−2π distance / node spacing).
NEAR_SPACINGS = 8
PANEL_POINTS, PANEL_WEIGHTS = np.polynomial.legendre.leggauss(16)


@dataclass(frozen=True, eq=False)
class BoundarySources:
    """D u − S ∂u/∂ν on one curve; `u` and `flux` are [node, wave]."""

    k: float
    spacing: Spacing
    nodes: Nodes
    u: Complex
    flux: Complex

    def far_field(self, heading: Complex) -> Complex:
        """[direction, wave]."""
        kernel = plane_waves(-self.k, heading, self.nodes.points) * self.nodes.weights
        normal_kernel = -1j * self.k * dot(heading[:, None], self.nodes.normal) * kernel
        return normal_kernel @ self.u - kernel @ self.flux

    def field(self, points: Complex) -> Complex:
        """[point, wave], however close the points come to the curve."""
        single, double = self._kernels(points[:, None], self.nodes, self.nodes.weights)
        foot, distance = self.spacing.nearest(points)
        for row in np.flatnonzero(distance < NEAR_SPACINGS * self.nodes.weights.max()):
            single[row], double[row] = self._graded_weights(points[row], foot[row], distance[row])
        return double @ self.u - single @ self.flux

    def _kernels(self, points: Complex, nodes: Nodes, weights: Real) -> Complex:
        offset = points - nodes.points
        distance = np.abs(offset)
        single = hankel(0, self.k * distance)
        double = hankel(1, self.k * distance) * (self.k * dot(offset, nodes.normal) / distance)
        return 0.25j * weights * np.stack([single, double])

    def _graded_weights(self, point: Complex, foot: float, distance: float) -> Complex:
        """Weights (2, n) on the nodes, from Gauss panels that shrink towards the closest point."""
        n = len(self.nodes)
        widest = 4 * 2 * np.pi / n
        narrowest = min(max(distance / self.nodes.speed.max(), 1e-13), widest)
        graded = np.geomspace(narrowest, widest, 2 + int(np.log2(widest / narrowest)))
        side = np.concatenate([graded, np.linspace(widest, np.pi, n // 8 + 2)[1:]])
        edges = foot + np.concatenate([-side[::-1], side])
        half = np.diff(edges)[:, None] / 2
        s = (edges[:-1, None] + half * (1 + PANEL_POINTS)).ravel()
        fine = self.spacing.nodes(s)
        # At a corner the flux is singular, but not its product with the speed. So that is what is interpolated.
        kernels = self._kernels(point, fine, (half * PANEL_WEIGHTS).ravel())
        kernels[1] *= fine.speed
        # The transpose of trigonometric interpolation from the nodes to the panels.
        moments = finufft.nufft1d1(s, kernels, n, eps=1e-12, modeord=1, nthreads=1)
        single, double = fft.fft(moments, norm="forward")
        return np.stack([single * self.nodes.speed, double])


@dataclass(frozen=True, eq=False)
class PointSources:
    """Σ strengths · Φ(x, point), with `strengths` [point, wave]."""

    k: float
    points: Complex
    strengths: Complex

    def far_field(self, heading: Complex) -> Complex:
        return np.vstack([plane_waves(-self.k, few, self.points) @ self.strengths for few in _rows(heading)])

    def field(self, points: Complex) -> Complex:
        kernels = (hankel(0, self.k * np.abs(few[:, None] - self.points)) for few in _rows(points))
        return 0.25j * np.vstack([kernel @ self.strengths for kernel in kernels])


def _rows(targets: Complex) -> list[Complex]:
    """A few targets at a time, since a medium can have a hundred thousand sources."""
    return np.array_split(targets, len(targets) // 32 + 1)


Sources = BoundarySources | PointSources
