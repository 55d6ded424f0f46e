"""Corrections that make the trapezoidal rule exact for a logarithmic singularity.

With h = 2π/n, each rule is a row δ (n,) such that, for smooth periodic f,

    ∫ log(4 sin²(t/2)) f(t) dt  ≈  Σ_{j≠0} h log(4 sin²(t_j/2)) f(t_j)  +  Σ_j δ_j f(t_j).
"""

from functools import cache

import numpy as np
from scipy import special

from fmcore.arrays import Real

LOCAL_HALF_WIDTH = 40


def global_correction(n: int) -> Real:
    """Kress's rule, exact for the n lowest Fourier modes (Colton and Kress, section 3.5)."""
    symbol = np.concatenate([[0], -2 * np.pi / np.arange(1, n // 2 + 1)])
    row = np.fft.irfft(symbol, n)
    row[1:] -= 2 * np.pi / n * np.log(4 * np.sin(np.pi * np.arange(1, n) / n) ** 2)
    return row


def local_correction(n: int) -> Real:
    """The zeta rule of Wu and Martinsson, which is zero away from the diagonal.

    In an absorbing body f grows exponentially with distance, and the global rule's terms cancel.
    """
    h = 2 * np.pi / n
    weights = _zeta_weights()
    offsets = np.arange(len(weights))
    row = np.zeros(n)
    np.add.at(row, offsets % n, -2 * h * weights)
    np.add.at(row, -offsets % n, -2 * h * weights)
    row[0] += 2 * h * np.log(h)
    return row


@cache
def _zeta_weights() -> Real:
    """The w_j, j = 0..K, with Σ_j w_j j^{2p} = −ζ′(−2p) for p = 0..K.

    The Vandermonde system is hopeless in floating point, but in its Lagrange form all terms share a sign.
    """
    p = np.arange(1, LOCAL_HALF_WIDTH + 1)
    derivatives = (
        (-1.0) ** p * special.factorial(2 * p) * special.zeta(2 * p + 1) / (2 * np.pi) ** (2 * p) / 2
    )
    moments = np.concatenate([[np.log(2 * np.pi) / 2], -derivatives])
    squares = np.arange(LOCAL_HALF_WIDTH + 1.0) ** 2
    weights = []
    for j, square in enumerate(squares):
        others = np.delete(squares, j)
        weights.append(np.poly(others)[::-1] @ moments / np.prod(square - others))
    return np.array(weights)
