"""Errors of a method's far field."""

import numpy as np
from scipy import linalg
from scipy.linalg import blas

from fmcore.arrays import Complex
from fmcore.imaging.modes import paper_modes
from fmcore.reconstruction import Reconstruction


def spectral_norm(matrix: Complex) -> float:
    """‖matrix‖₂, from the top eigenvalue of its Gram matrix: half the cost of an SVD, and as exact."""
    gram = blas.zherk(1, matrix.T, lower=1)
    top = linalg.eigvalsh(gram, subset_by_index=[len(gram) - 1] * 2, overwrite_a=True, check_finite=False)
    return float(np.sqrt(max(top[0], 0)))


class TrueFarField:
    """The exact far field F [receiver, incident], prepared for comparison with many estimates F′."""

    def __init__(self, far_field: Complex, M: int) -> None:
        self.values = far_field
        self.modes = paper_modes(far_field.shape, M)
        self.operator = self.modes.project(far_field)
        self.operator_norm = spectral_norm(self.operator)
        self.frobenius_norm = float(np.linalg.norm(far_field))

    def errors(self, estimate: Reconstruction) -> dict[str, float]:
        """‖B(F′ − F)B‖₂ / ‖BFB‖₂, and ‖F′ − F‖ / ‖F‖ in the Frobenius norm; nothing without an F′."""
        if estimate.far_field is None:
            return {}
        operator = self.modes.project(estimate.far_field) if estimate.operator is None else estimate.operator
        difference = (estimate.far_field - self.values).ravel()
        return {
            "operator_error": spectral_norm(operator - self.operator) / self.operator_norm,
            "far_field_error": blas.dznrm2(difference) / self.frobenius_norm,
        }
