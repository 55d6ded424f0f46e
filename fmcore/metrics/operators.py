"""Errors of a method's far field."""

from collections.abc import Iterable

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from fmcore.arrays import Complex
from fmcore.experiment.experiment import Experiment
from fmcore.forward.solution import Solution
from fmcore.methods.reconstruction import Reconstruction
from fmcore.physics.basis import Basis

# Below this size, LAPACK is quicker than Lanczos's method.
LANCZOS_SIZE, LANCZOS_STEPS, LANCZOS_RESIDUAL = 80, 64, 1e-9


def spectral_norm(matrix: Complex) -> float:
    """‖matrix‖₂, from the top eigenvalue of its Gram matrix."""
    columns = np.asfortranarray(matrix.T, complex)
    top = _lanczos_top(columns) if len(columns) >= LANCZOS_SIZE else None
    if top is None:
        gram = blas.zherk(1, columns, lower=1)
        top = linalg.eigvalsh(
            gram, subset_by_index=[len(gram) - 1] * 2, overwrite_a=True, check_finite=False
        )[0]
    return float(np.sqrt(max(top, 0)))


def _lanczos_top(A: Complex) -> float | None:
    """The top eigenvalue of AA*, if a few steps settle it. ARPACK's overhead would eat the gain."""
    basis = np.empty((len(A), LANCZOS_STEPS), complex, order="F")
    vector = np.exp(1j * np.arange(len(A)) ** 2.5)  # as good as random
    diagonal, beside, length = np.empty(LANCZOS_STEPS), np.empty(LANCZOS_STEPS), blas.dznrm2(vector)
    for step in range(LANCZOS_STEPS):
        known = basis[:, : step + 1]
        np.divide(vector, length, out=basis[:, step])
        vector = blas.zgemv(1, A, blas.zgemv(1, A, basis[:, step], trans=2))
        overlaps = blas.zgemv(1, known, vector, trans=2)
        vector = blas.zgemv(-1, known, overlaps, 1, vector, overwrite_y=1)
        diagonal[step], beside[step] = overlaps[step].real, (length := blas.dznrm2(vector))
        if not length > 1e-4 * diagonal[0]:  # of low rank, where the basis would lose its orthogonality
            return None
        if step >= 11 and step % 4 == 3:
            values, vectors, _ = lapack.dstev(diagonal[: step + 1], beside[:step])
            if length * abs(vectors[-1, -1]) <= LANCZOS_RESIDUAL * values[-1]:
                return float(values[-1])
    return None


class TrueFarField:
    """The exact far field F [receiver, incident], prepared for comparison with many estimates F′.

    It has a `basis` only where the directions go all round, in polarisations that determine the operator.
    """

    @staticmethod
    def of(solution: Solution, experiment: Experiment, orders: Iterable[int]) -> dict[int, "TrueFarField"]:
        """For plane waves along the experiment's directions, at each of these values of M."""
        exact = solution.at_infinity(experiment.receivers.outward, experiment.waves.as_plane_waves())
        has_basis = experiment.is_all_round and not experiment.lacking_polarizations
        return {M: TrueFarField(exact, experiment.basis(M) if has_basis else None) for M in orders}

    def __init__(self, far_field: Complex, basis: Basis | None) -> None:
        self.values, self.basis = far_field, basis
        if basis:
            self.operator = basis.project(far_field)
            self.operator_norm = spectral_norm(self.operator)
        self.frobenius_norm = float(np.linalg.norm(far_field))

    def errors(self, estimate: Reconstruction) -> dict[str, float]:
        """‖B(F′ − F)B‖₂ / ‖BFB‖₂, and ‖F′ − F‖ / ‖F‖ in the Frobenius norm; nothing without an F′."""
        if estimate.far_field is None:
            return {}
        errors = {
            "far_field_error": blas.dznrm2((estimate.far_field - self.values).ravel()) / self.frobenius_norm
        }
        if self.basis:
            operator = (
                self.basis.project(estimate.far_field) if estimate.operator is None else estimate.operator
            )
            errors["operator_error"] = spectral_norm(operator - self.operator) / self.operator_norm
        return errors
