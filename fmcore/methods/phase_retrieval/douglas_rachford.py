"""Leaving a local minimum of the misfit, by Douglas–Rachford iteration.

In a deep shadow or behind a lens, descent can trap vortices of phase that the true field does not have.
Reflecting in turn about the data and about the model never comes to rest there.
"""

import numpy as np
from scipy import linalg

from fmcore.arrays import Complex
from fmcore.methods.inversion.channel import Moduli, as_matrix, modulus_of
from fmcore.methods.phase_retrieval.descent import State


def douglas_rachford(moduli: Moduli, state: State, steps: int) -> Complex:
    """New coefficients for the expansion of `state`, from which to descend again."""
    A, B = state.expansion.A, state.expansion.B
    grams = [part.conj().T @ part / np.linalg.norm(part) ** 2 for part in (A, B)]
    # With the columns of both A and B orthogonal, projecting onto the model is a division.
    change = linalg.eigh(grams[0], grams[0] + grams[1])[1]
    A, B = (A @ change).astype(np.complex64), (B @ change).astype(np.complex64)
    powers = np.outer(np.sum(np.abs(A) ** 2, axis=0), np.sum(np.abs(B) ** 2, axis=0))
    powers = powers + powers.T + 1e-4 * powers.max()
    incident, values = moduli.incident.astype(np.complex64), moduli.values.astype(np.float32)
    missing = moduli.present == 0

    def nearest_model(field: Complex) -> Complex:
        overlap = A.conj().T @ as_matrix(field - incident) @ B.conj()
        return (overlap + overlap.T) / powers

    def nearest_data(field: Complex) -> Complex:
        return field * np.where(missing, 1, values / np.maximum(modulus_of(field), 1e-30))

    field = incident + state.scattered.astype(np.complex64)
    for _ in range(steps):
        measured = nearest_data(field)
        field += incident + (A @ nearest_model(2 * measured - field) @ B.T).reshape(field.shape) - measured
    return change @ nearest_model(nearest_data(field)) @ change.T
