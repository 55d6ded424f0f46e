"""The signs that a retrieval has gone wrong, from the data alone."""

import numpy as np
from scipy import ndimage

from fmcore.methods.inversion.channel import as_matrix
from fmcore.methods.phase_retrieval.descent import State
from fmcore.methods.phase_retrieval.passivity import ScatteringOperator
from fmcore.methods.phase_retrieval.uncertainty import noise_error

# A smaller relative error of the far field than this is of no concern.
NEGLIGIBLE_ERROR = 1e-4
# Noise does not give a gain of this many times the error that it causes.
MAX_GAIN = 1.1
# Neighbouring residuals of a good fit are correlated by up to the first, and by the second times what chance gives.
CORRELATION, BY_CHANCE = 0.06, 3
# A fit correlates them too, by up to this times the share of the data that its unknowns take up.
FROM_FIT = 0.2
# In a square of so many residuals a side, noise does not have this many times its usual power.
PATCH, GATHERED = 7, 3.5
# The waves imitate the incident field if they miss less than this share of it, and this many times the residual.
IMITATED, WITHIN_NOISE = 0.05, 300


def has_structure(state: State) -> bool:
    """Whether the residual is unlike noise: neighbours agree, or it gathers in one place."""
    moduli = state.moduli
    residual, values, present = (
        each[moduli.tour] for each in (state.residual, moduli.values, moduli.present)
    )
    rows, columns = residual.shape
    along_diagonal = max(1, round(rows / columns)), max(1, round(columns / rows))
    agreement = max(
        np.vdot(residual, np.roll(residual, by, (0, 1))) for by in [(1, 0), (0, 1), along_diagonal]
    )
    spare = max(moduli.count - state.freedom, 1)
    if agreement > (
        CORRELATION + FROM_FIT * state.freedom / moduli.count + BY_CHANCE / np.sqrt(spare)
    ) * np.vdot(residual, residual):
        return True
    # Noise may grow with the modulus, so a bright spot is allowed more of it.
    local = ndimage.uniform_filter(
        residual**2 / np.maximum(values**2, moduli.mean_square), PATCH, mode="wrap"
    )
    # A patch with gaps counts as nearly full, or its few values would decide.
    local /= np.maximum(ndimage.uniform_filter(present, PATCH, mode="wrap"), 0.8)
    return bool(local.max() > GATHERED * np.median(local[present > 0]))


def is_phase_free(state: State) -> bool:
    """Whether the waves can imitate the incident field, as those of a disc that nearly reaches the receivers do.

    The fit can then turn the phase of the whole field, and no modulus tells.
    """
    A, B = (np.linalg.qr(waves)[0] for waves in (state.expansion.A, state.expansion.B))
    incident = as_matrix(state.moduli.incident)
    unlike = np.linalg.norm(incident - A @ (A.conj().T @ incident @ B.conj()) @ B.T)
    return bool(
        unlike < min(IMITATED * np.linalg.norm(incident), WITHIN_NOISE * np.linalg.norm(state.residual))
    )


def has_wrong_phase(state: State) -> bool:
    return ScatteringOperator(state).gain() > max(MAX_GAIN * noise_error(state), NEGLIGIBLE_ERROR)
