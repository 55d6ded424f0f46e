"""Tangential vector fields on the unit sphere.

The harmonics are real and orthonormal: Z = ∇Y_lm/√(l(l + 1)) and X = x̂ × Z, for l ≥ 1, which are numbered
2(l² + l + m − 1) and one more. Their Cartesian components are short sums of scalar harmonics, of the degrees l ± 1
and l. So whatever is computed for the scalar harmonics gives the same for these.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from fmcore.arrays import Complex, Integers, Real
from fmcore.spherical import SIGNS, SphereRule, indices, polar_angles, spherical_harmonics, symmetry_classes

# What a reflection does to x, y and z, [reflection, component]; and its determinant.
COMPONENT_SIGNS, DETERMINANTS = SIGNS[:, [1, 2, 4]], SIGNS[:, 7]


@dataclass(frozen=True, eq=False)
class TangentialHarmonics:
    """Some of them, by their coefficients in a sparse `matrix` [(component, scalar harmonic), mode]."""

    matrix: sparse.csr_array

    def __len__(self) -> int:
        return int(self.matrix.shape[1])

    @property
    def scalar_degree(self) -> int:
        """The highest degree of their components."""
        return math.isqrt(self.matrix.shape[0] // 3) - 1

    def combined(self, scalar: Complex) -> Complex:
        """From anything linear in the scalar harmonics [row, harmonic], the same for these [(component, row), mode]."""
        count = scalar.shape[1]
        return np.vstack([scalar @ self.matrix[count * c : count * (c + 1)] for c in range(3)])

    def at(self, unit: Real) -> Real:
        """[(component, vector), mode], for unit vectors (n, 3)."""
        return self.combined(spherical_harmonics(unit, self.scalar_degree).T)

    def analyze(self, rule: SphereRule, field: Complex) -> Complex:
        """The integrals [mode, column] of each with a `field` [node, component, column]."""
        moments = rule.analyze(field.reshape(len(field), -1), self.scalar_degree)
        return self.of_moments(moments.reshape(len(moments), 3, -1).swapaxes(0, 1))

    def of_moments(self, moments: Complex) -> Complex:
        """The same, from the field's integrals with the scalar harmonics [component, harmonic, column]."""
        return np.asarray(self.matrix.T @ moments.reshape(self.matrix.shape[0], -1))


@lru_cache(maxsize=16)
def tangential_harmonics(degree: int) -> TangentialHarmonics:
    """All 2M(M + 2) of them, up to the degree M."""
    rule, l = SphereRule(degree + 2), indices(degree + 1)[0]
    values = spherical_harmonics(rule.nodes, degree + 1).T
    products = (rule.analyze(values * coordinate[:, None], degree + 1) for coordinate in rule.nodes.T)
    times = [sparse.csr_array(np.where(np.abs(each) > 1e-10, each, 0)) for each in products]
    # x̂ Y_l has the degrees l − 1 and l + 1. The gradient is l + 1 times the first part, less l times the second.
    own = slice(1, (degree + 1) ** 2)
    factors = np.where(l[:, None] < l[own], l[own] + 1, -l[own]) / np.sqrt(l[own] * (l[own] + 1))
    Z = [sparse.csr_array(each[:, own] * factors) for each in times]
    X = [
        sparse.csr_array((times[c - 2] @ Z[c - 1] - times[c - 1] @ Z[c - 2]) * (l[:, None] == l[own]))
        for c in range(3)
    ]
    both = sparse.csr_array(sparse.hstack([sparse.vstack(Z), sparse.vstack(X)]))
    both.eliminate_zeros()
    return TangentialHarmonics(both[:, np.arange(both.shape[1]).reshape(2, -1).T.ravel()])


def degrees(degree: int) -> Integers:
    """The l of each harmonic up to this degree."""
    return np.repeat(indices(degree)[0][1:], 2)


def parities(degree: int) -> Real:
    """The sign that each takes when it is reflected, [reflection, mode]."""
    signs = SIGNS[:, symmetry_classes(degree)[1:]]
    return np.stack([signs, DETERMINANTS[:, None] * signs], axis=-1).reshape(len(signs), -1)


def crossed(coefficients: Complex) -> Complex:
    """Those of x̂ × V, from those of V [mode, column]."""
    return np.stack([-coefficients[1::2], coefficients[::2]], axis=1).reshape(coefficients.shape)


def polar_frame(unit: Real) -> Real:
    """The unit vectors along θ and along φ, (n, 2, 3). At +z they are +x and +y."""
    phi = polar_angles(unit)[1]
    along_phi = np.stack([-np.sin(phi), np.cos(phi), np.zeros_like(phi)], axis=-1)
    return np.stack([np.cross(along_phi, unit), along_phi], axis=1)
