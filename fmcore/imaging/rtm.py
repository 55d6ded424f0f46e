"""Phaseless reverse time migration (Chen and Huang), in its form for plane waves:

I(z) = −Im Σ_ij Φ(R x̂_i, z) exp(ik z·d_j) (|u_ij|² − 1) / u^i_ij,   times (2π/L)².
"""

import numpy as np
from scipy import fft

from fmcore.arrays import Complex, Real
from fmcore.grid import Grid
from fmcore.imaging.approximate import estimate_far_field
from fmcore.imaging.modes import Modes
from fmcore.imaging.probing import Probe
from fmcore.measurements import Measurement
from fmcore.reconstruction import Reconstruction, Settings
from fmcore.waves import bandwidth, directions, hankel, incident_field, orders, outgoing_waves, plane_waves


def rtm(data: Measurement, settings: Settings) -> Reconstruction:
    """The image I, which has either sign. RTM has no far field of its own, so it reports the paper's."""
    L = data.require_paper_layout("rtm")
    corrected = (data.modulus**2 - 1) * incident_field(-data.k, data.R, L, L)
    N = bandwidth(data.k * settings.grid.reach)
    migrate = _by_modes if data.k * data.R > N else _point_by_point
    image = migrate(corrected, data, settings.grid, N)
    return Reconstruction((2 * np.pi / L) ** 2 * image, estimate_far_field(data))


def _by_modes(corrected: Complex, data: Measurement, grid: Grid, N: int) -> Real:
    """Well inside the circle, Graf's addition theorem turns the sum into a form in the test function."""
    m, L = orders(N), len(corrected)
    coefficients = fft.ifft(fft.fft(corrected)[:, m % L], axis=0, norm="forward")[m % L]
    radial = outgoing_waves(data.k, np.array([complex(data.R)]), 0, N)[0]
    matrix = (radial[:, None] * coefficients).T
    count = 2 * N + 2
    probe = Probe(data.k, grid, Modes(count, m, np.full(len(m), count**-0.5)))
    return probe.form(0.5j * (matrix - matrix.conj().T))[0]


def _point_by_point(corrected: Complex, data: Measurement, grid: Grid, N: int) -> Real:
    L = len(corrected)
    if L > 2 * N + 1:  # on the grid, this many plane waves span all L
        corrected = fft.ifft(fft.fft(corrected)[:, fft.ifftshift(orders(N))])
    heading = directions(corrected.shape[1])
    along_x = plane_waves(data.k, grid.x + 0j, heading)
    image = np.empty((grid.points, grid.points))
    for row, y in zip(image, grid.y, strict=True):
        waves = along_x * np.exp(1j * data.k * y * heading.imag)
        # Φ is infinite at a receiver, so the distance is kept above a hundredth of 1/k.
        argument = np.maximum(data.k * np.abs(grid.x[:, None] + 1j * y - data.receivers), 0.01)
        row[:] = -np.einsum("zi,zi->z", 0.25j * hankel(0, argument), waves @ corrected.T).imag
    return image
