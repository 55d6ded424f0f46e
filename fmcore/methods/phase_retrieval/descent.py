"""Minimising ½ ‖ |u^i + A S Bᵀ| − data ‖² + ½ regularization ‖S‖² over symmetric S (Tikhonov)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fmcore.arrays import Complex, Real
from fmcore.methods.inversion.channel import Moduli, as_matrix, modulus_of, summed
from fmcore.methods.phase_retrieval.expansion import Expansion

# A step that would lower χ² by less than this is not worth taking.
SETTLED = 1.0


@dataclass(frozen=True, eq=False)
class State:
    """Coefficients S, with their `residual` and `phase` [receiver, incident].

    `curvature` is the diagonal of the Gauss–Newton matrix, shaped like S.
    """

    expansion: Expansion
    S: Complex
    residual: Real
    phase: Complex
    moduli: Moduli
    curvature: Real
    regularization: float

    @cached_property
    def freedom(self) -> float:
        """The number of real unknowns that the data decide, and not the regularization."""
        return float(np.sum(self.curvature / (self.curvature + self.regularization)))

    @cached_property
    def variance(self) -> float:
        """The variance of the noise, if the residual is noise."""
        count = self.moduli.count
        return float(np.vdot(self.residual, self.residual)) / max(count - self.freedom, count / 20)

    @property
    def scattered(self) -> Complex:
        return self.expansion.scattered(self.S)


def descend(moduli: Moduli, expansion: Expansion, S: Complex, regularization: float, steps: int) -> State:
    """Conjugate gradients with Gauss–Newton step lengths. A step costs four small products."""
    A, B = expansion.A, expansion.B
    powers = np.outer(np.sum(np.abs(A) ** 2, axis=0), np.sum(np.abs(B) ** 2, axis=0))
    # A modulus sees half of a small change in the field, whatever its phase; and of that, one component.
    curvature = (powers + powers.T) * (moduli.present.mean() / (4 * moduli.components))
    preconditioner = 1 / (curvature + regularization)

    # Single precision is twice as fast, and enough until the residual comes near its rounding.
    scattered = expansion.scattered(S)
    residual = moduli.compare(scattered)[0]
    single = np.linalg.norm(residual) > 1e-3 * np.linalg.norm(moduli.values)
    real, complex_ = (np.float32, np.complex64) if single else (np.float64, np.complex128)
    field: Complex = (moduli.incident + scattered).astype(complex_)
    values, present = moduli.values.astype(real), moduli.present.astype(real)
    left, right = A.astype(complex_), B.T.astype(complex_, order="C")
    left_adjoint, right_adjoint = left.conj().T, right.conj().T

    direction, last_gradient, last_slope = np.zeros_like(S), np.zeros_like(S), np.inf
    for _ in range(steps):
        modulus = np.maximum(modulus_of(field), 1e-30)
        residual, inverse_modulus = modulus * present - values, present / modulus
        pull = left_adjoint @ (as_matrix(field * (residual * inverse_modulus)) @ right_adjoint)
        gradient = (pull + pull.T) / 2 + regularization * S
        downhill = preconditioner * gradient
        slope = np.vdot(gradient, downhill).real
        if slope <= SETTLED * np.vdot(residual, residual) / moduli.count:
            break
        memory = max(0, (slope - np.vdot(last_gradient, downhill).real) / last_slope)
        direction, last_gradient, last_slope = memory * direction - downhill, gradient, slope
        change = (left @ direction.astype(complex_) @ right).reshape(field.shape)
        radial = summed((field.conj() * change).real) * inverse_modulus
        bend = float(np.vdot(radial, radial)) + regularization * np.vdot(direction, direction).real
        length = float(-np.vdot(gradient, direction).real / bend)
        S = S + length * direction
        change *= length
        field += change
    return State(expansion, S, *moduli.compare(expansion.scattered(S)), moduli, curvature, regularization)
