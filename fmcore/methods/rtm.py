"""Phaseless reverse time migration (Chen and Huang), for plane waves or line sources u^i_j:

I(z) = −Im Σ_ij Φ(R x̂_i, z) u^i_j(z) (|u_ij|² − |u^i_ij|²) / u^i_ij,   times (2π/L)(2π/J), or 4π for each 2π in 3D.

The sum runs over the values that are present.
"""

import numpy as np
from scipy import fft, linalg
from scipy.spatial.distance import cdist

from fmcore.arrays import Complex, Real
from fmcore.experiment.layouts import ANY_LAYOUT, SURVEYED_POSITIONS
from fmcore.experiment.measurement import Measurement
from fmcore.geometry.grid import Grid
from fmcore.geometry.space import SPACE
from fmcore.methods.declaration import Workload, method
from fmcore.methods.factorization.approximate import estimate_far_field
from fmcore.methods.reconstruction import Reconstruction
from fmcore.physics.probing import Probe
from fmcore.spherical import real_product
from fmcore.waves import (
    bandwidth,
    directions,
    hankel,
    harmonics,
    orders,
    outgoing_waves,
    plane_waves,
    turned,
)

# Φ is infinite at its source, so k times the distance is kept above this.
CLOSEST = 0.01


def _seconds(work: Workload) -> float:
    """It sums point by point where the window comes near the receivers."""
    if work.grid.space is SPACE:
        return (3e-8 + 1e-11 * work.J) * work.L * work.grid.size
    is_near = [k * work.R <= bandwidth(k * work.grid.reach) for k in work.k[:: 1 + len(work.k) // 50]]
    pixels = work.grid.points**2
    return float(1e-2 + 8e-8 * work.L * work.J + 5e-8 * pixels + np.mean(is_near) * 8e-8 * work.L * pixels)


@method(
    layouts=(*ANY_LAYOUT, SURVEYED_POSITIONS),
    cost=_seconds,
    memory=lambda work: 24 * 16 * work.L * work.J,
)
def rtm(data: Measurement, grid: Grid) -> Reconstruction:
    """Chen and Huang's reverse time migration, from intensities.

    The image has either sign. RTM estimates no far field; in the paper's experiment it passes on the paper's.
    """
    experiment, incident = data.experiment, data.experiment.incident_field()
    if experiment.has_unit_plane_waves:
        corrected = (data.modulus**2 - 1) * incident.conj()
    else:
        with np.errstate(divide="ignore", invalid="ignore"):
            corrected = (data.modulus**2 - np.abs(incident) ** 2) / incident * data.strength
    corrected[~np.isfinite(corrected)] = 0

    L, J = experiment.shape
    N = bandwidth(data.k * grid.reach)
    if data.space is SPACE:
        image = _slice_by_slice(corrected, data, grid)
    elif SURVEYED_POSITIONS in experiment.layouts or data.k * (data.source_radius or np.inf) <= N:
        image = _point_by_point(corrected, data, grid, data.heading, data.sources)
    elif data.k * data.R > N:
        image = _by_modes(_on_modes(corrected, data, N), data, grid, N)
    elif data.source_radius is None and J <= 2 * N + 1:
        image = _point_by_point(corrected, data, grid, data.heading)
    else:  # on the grid, this many plane waves span all the incident waves
        as_plane_waves = fft.ifft(fft.ifftshift(_on_modes(corrected, data, N), axes=1))
        image = _point_by_point(as_plane_waves, data, grid, directions(2 * N + 1))
    far_field = None if experiment.layouts else estimate_far_field(data)
    return Reconstruction(data.space.area**2 / (L * J) * image, far_field)


def _on_modes(corrected: Complex, data: Measurement, N: int) -> Complex:
    """The sum over the incident waves, for each of their orders about the origin, [receiver, n = −N..N]."""
    if data.incident_angles is None:
        sums = fft.fft(corrected)[:, orders(N) % corrected.shape[1]]
    else:
        sums = corrected @ harmonics(data.heading, N).conj()
    return sums if data.source_radius is None else sums * _radial(data.k, data.source_radius, N)


def _by_modes(on_modes: Complex, data: Measurement, grid: Grid, N: int) -> Real:
    """Well inside the circle, Graf's addition theorem turns the sum into a form in the test function."""
    m = orders(N)
    if data.receiver_angles is None:
        coefficients = fft.ifft(on_modes, axis=0, norm="forward")[m % len(on_modes)]
    else:
        coefficients = harmonics(data.outward, N).T @ on_modes
    matrix = (_radial(data.k, data.R, N)[:, None] * coefficients).T
    count = 2 * N + 2
    probe = Probe(data.k, grid, count, m, np.full(len(m), count**-0.5))
    return probe.form(0.5j * (matrix - matrix.conj().T))[0]


def _radial(k: float, radius: float, N: int) -> Complex:
    return outgoing_waves(k, np.array([complex(radius)]), 0, N)[0]


def _slice_by_slice(corrected: Complex, data: Measurement, grid: Grid) -> Real:
    """In three dimensions, and in single precision. Along x and y, plane waves are sums of a few smooth functions."""
    k = data.k
    image = np.empty(grid.shape)
    single = (corrected.T / (np.abs(corrected).max() or 1)).astype(np.complex64)

    def point_sources(points: Real, sources: Real) -> Complex:
        distance = np.maximum(k * cdist(points, sources), CLOSEST)
        return turned(distance) / distance.astype(np.float32)

    phases = np.outer(grid.x - grid.center[0], k * np.linspace(0, 1, 100))
    smooth = linalg.orth(np.hstack([np.cos(phases), np.sin(phases)]), 1e-7).astype(np.float32)
    along_x, along_y, along_z = (
        turned(k * np.outer(axis, d))
        for axis, d in zip((grid.x, grid.y, grid.z), data.heading.T, strict=True)
    )
    across = (smooth.T @ along_y)[:, None] * (smooth.T @ along_x)
    for plane, points, height in zip(image, grid.coordinates, along_z, strict=True):
        if data.sources is None:
            lines = np.tensordot(smooth, across * height @ single, 1)
        for row, line in enumerate(points):
            if data.sources is None:
                sent = real_product(smooth, lines[row])
            else:
                sent = point_sources(line, data.sources) @ single * (k / (4 * np.pi))
            plane[row] = -np.einsum("zi,zi->z", point_sources(line, data.receivers), sent).imag
    return image * (k / (4 * np.pi) * np.abs(corrected).max())


def _point_by_point(
    corrected: Complex, data: Measurement, grid: Grid, heading: Complex, sources: Complex | None = None
) -> Real:
    def line_sources(points: Complex, sources: Complex) -> Complex:
        return 0.25j * hankel(0, np.maximum(data.k * np.abs(points[:, None] - sources), CLOSEST))

    along_x = plane_waves(data.k, grid.x + 0j, heading)
    image = np.empty((grid.points, grid.points))
    for row, y in zip(image, grid.y, strict=True):
        if sources is None:
            waves = along_x * np.exp(1j * data.k * y * heading.imag)
        else:
            waves = line_sources(grid.x + 1j * y, sources)
        row[:] = -np.einsum(
            "zi,zi->z", line_sources(grid.x + 1j * y, data.receivers), waves @ corrected.T
        ).imag
    return image
