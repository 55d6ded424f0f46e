"""Nyström matrices of the four layer operators, all [target node, source node].

S has the kernel Φ = (i/4) H₀(k|x − y|), K has ∂Φ/∂ν(y), K′ has ∂Φ/∂ν(x), and T has both derivatives.
Each is built when first asked for, since no boundary condition needs all of them on every block.
"""

from functools import cached_property

import numpy as np
from scipy import fft, special
from scipy.spatial.distance import squareform

from fmcore.arrays import Complex, Real, dot
from fmcore.forward.corners import GradedNodes, double_layer_diagonal
from fmcore.forward.quadrature import global_correction, local_correction
from fmcore.geometry.curve import Nodes
from fmcore.waves import hankel

# The global rule loses a factor exp(Im k · diameter) to cancellation.
MAX_GROWTH_EXPONENT = 5


class SelfLayers:
    """The operators from a curve to itself, for a real or complex wavenumber.

    Bessel functions of a complex argument are slow. If they may be `tabulated`, they are good to about 1e-6.
    """

    def __init__(self, nodes: Nodes, k: complex, tabulated: bool = False) -> None:
        self.nodes = nodes
        self.k = k = k if k.imag else k.real
        n, h = len(nodes), 2 * np.pi / len(nodes)
        rows, columns = np.triu_indices(n, 1)  # the radial factors are symmetric
        if isinstance(nodes, GradedNodes):
            distance = np.abs(nodes.chords()[rows, columns])
        else:
            distance = np.abs(nodes.points[rows] - nodes.points[columns])
        absorbing = k.imag * distance.max() > MAX_GROWTH_EXPONENT
        rule = (local_correction(n) if absorbing else global_correction(n)) / (4 * np.pi)
        correction, argument = rule[columns - rows], k * distance

        table = _tabulated(k, distance) if tabulated and k.imag else None

        def corrected(order: int) -> Complex:
            if table is not None:
                return 0.25j * h * table[:, order] - correction * table[:, 2 + order]
            outgoing = hankel(order, argument)
            if not k.imag:
                return 0.25j * h * outgoing - correction * outgoing.real
            values, near = 0.25j * h * outgoing, correction != 0
            values[near] -= correction[near] * special.jv(order, argument[near])
            return values

        self._value = squareform(corrected(0))
        diagonal = h * (0.25j - (np.euler_gamma + np.log(k * nodes.speed / 2)) / (2 * np.pi)) - rule[0]
        np.fill_diagonal(self._value, diagonal)
        self._slope = squareform(corrected(1) * (k / distance))

    @cached_property
    def S(self) -> Complex:
        return self._value * self.nodes.speed

    @cached_property
    def K(self) -> Complex:
        nodes = self.nodes
        if isinstance(nodes, GradedNodes):
            chords = nodes.chords()
            diagonal = double_layer_diagonal(nodes, chords)
        else:
            chords = nodes.points[:, None] - nodes.points
            diagonal = -nodes.curvature * nodes.weights / (4 * np.pi)
        matrix = self._slope * dot(chords, nodes.normal * nodes.speed)
        np.fill_diagonal(matrix, diagonal)
        return matrix

    @cached_property
    def K_prime(self) -> Complex:
        return self.K.T * (self.nodes.speed / self.nodes.speed[:, None])

    @cached_property
    def T(self) -> Complex:
        """Maue's formula, T = (d/ds) S (d/ds) + k² ν·Sν, with spectral derivatives."""
        nodes = self.nodes
        m = fft.fftfreq(len(nodes), 1 / len(nodes))
        m[np.abs(m) == len(nodes) / 2] = 0
        tangential = fft.ifft2(fft.fft2(self._value) * np.outer(m, m)) / nodes.speed[:, None]
        return tangential + self.k**2 * dot(nodes.normal[:, None], nodes.normal) * self.S


def _tabulated(k: complex, distance: Real) -> Complex:
    """H₀, H₁, J₀ and J₁ of k · distance, [distance, function], by cubic Hermite interpolation in √distance."""
    roots = np.sqrt(distance)
    knots, step = np.linspace(
        roots.min(), 1.001 * roots.max(), int(12 * abs(k) * distance.max()) + 100, retstep=True
    )
    z = k * knots[:, None] ** 2
    values = np.hstack([special.hankel1([0, 1], z), special.jv([0, 1], z)])
    slopes = np.empty_like(values)
    slopes[:, ::2], slopes[:, 1::2] = -values[:, 1::2], values[:, ::2] - values[:, 1::2] / z
    slopes *= 2 * k * step * knots[:, None]
    rise = np.diff(values, axis=0)
    cubic = slopes[:-1] + slopes[1:] - 2 * rise
    position, index = np.modf((roots - knots[0]) / step)
    at, s = index.astype(int), position[:, None]
    result = cubic.view(float)[at]
    for coefficient in (rise - slopes[:-1] - cubic, slopes, values):
        result *= s
        result += coefficient.view(float)[at]
    return result.view(complex)


class CrossLayers:
    """The operators from one curve to another, where the plain trapezoidal rule serves."""

    def __init__(self, targets: Nodes, sources: Nodes, k: complex) -> None:
        offset = targets.points[:, None] - sources.points
        self._k, self._targets, self._sources = k, targets, sources
        self._distance = np.abs(offset)
        self._target_cosine = dot(offset, targets.normal[:, None]) / self._distance
        self._source_cosine = dot(offset, sources.normal) / self._distance
        self._slope = hankel(1, k * self._distance) * (0.25j * k * sources.weights)
        self.S = hankel(0, k * self._distance) * (0.25j * sources.weights)

    @cached_property
    def K(self) -> Complex:
        return self._slope * self._source_cosine

    @cached_property
    def K_prime(self) -> Complex:
        return -self._slope * self._target_cosine

    @cached_property
    def T(self) -> Complex:
        cosines = self._target_cosine * self._source_cosine
        normals = dot(self._targets.normal[:, None], self._sources.normal)
        return self._k**2 * cosines * self.S + self._slope * ((normals - 2 * cosines) / self._distance)


Layers = SelfLayers | CrossLayers
