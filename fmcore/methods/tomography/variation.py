"""The regularisation: total variation, which lets a map have sharp edges and keeps it flat between them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fmcore.arrays import Complex, Real
from fmcore.methods.tomography.domain import Domain

# As shares of the map's contrast. Below the first, a slope counts by its square, as in Tikhonov's method.
SMOOTH = 0.004
# Above the second it counts by its logarithm, which sharpens edges. A lower value would make stairs of slopes.
STEEP = 1


@dataclass(frozen=True, eq=False)
class TotalVariation:
    """`weight` times the sum of |∇ Re χ| + |∇ Im χ| over pixels of size 1, for maps with about this `contrast`."""

    domain: Domain
    weight: float
    contrast: float

    def __call__(self, values: Complex) -> float:
        steep = STEEP * self.contrast
        slopes = self._slopes(values.real), self._slopes(values.imag)
        return self.weight * steep * float(np.log1p(np.array(slopes) / steep).sum()) / 4

    def majorant(self, values: Real) -> sparse.csr_matrix:
        """The matrix Q for which xᵀQx touches it from above at this real or imaginary part, up to a constant."""
        (edges, corners), slopes = self.domain.differences, self._slopes(values)
        stiffness = corners.T @ (self.weight / (8 * slopes * (1 + slopes / (STEEP * self.contrast))))
        return edges.T @ edges.multiply(stiffness[:, None]).tocsr()

    def _slopes(self, values: Real) -> Real:
        edges, corners = self.domain.differences
        return np.sqrt(corners @ (edges @ values) ** 2 + (SMOOTH * self.contrast) ** 2)
