"""The factorization method on a retrieved far field."""

import numpy as np
from scipy import linalg

from fmcore.arrays import Real
from fmcore.geometry.grid import Grid
from fmcore.methods.factorization.indicator import sharp
from fmcore.methods.phase_retrieval.descent import State
from fmcore.methods.phase_retrieval.uncertainty import noise_error
from fmcore.physics.sums import FAST_SUM_ACCURACY

# The cut-off is this share of the far field's error from noise, but within these bounds.
CUTOFF_SHARE, CUTOFFS = 0.3, (1e-9, 0.5)


def image_of(state: State, grid: Grid) -> Real:
    """W for the far-field operator on L², with unit test functions and eigenvalues raised to the cut-off.

    The paper's weights B are left out: they only serve to tame the twin term, which the fit has removed.
    """
    expansion, k = state.expansion, state.expansion.k
    cutoff = float(np.clip(CUTOFF_SHARE * noise_error(state), *CUTOFFS))
    reach = max(disc.reach for disc in expansion.discs)
    N = expansion.multipoles.image_degree(k * reach, cutoff)
    heading, analysis = expansion.multipoles.analysis(N)
    outgoing, incoming = (
        analysis @ expansion.patterns(heading),
        analysis @ expansion.patterns(-heading).conj(),
    )
    # The operator has the expansion's rank, so the eigenproblems are no larger than that.
    basis, triangle = linalg.qr(outgoing, mode="economic", check_finite=False)
    values, vectors = linalg.eigh(sharp(triangle @ state.S @ (incoming.conj().T @ basis)))
    floor = max(cutoff * values[-1], 1e-30)
    above = values > floor
    rows = (basis @ vectors[:, above] * np.sqrt(1 - floor / values[above])).conj().T

    probe = expansion.multipoles.test_functions(k, grid, N)
    captured, error = probe.form(rows.conj().T @ rows)
    if error > FAST_SUM_ACCURACY * (1 - captured.max()):
        captured = probe.squares(rows)
    return floor / np.maximum(1 - captured, cutoff)
