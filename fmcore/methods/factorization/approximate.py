"""The approximate factorization method, exactly as Zhang and Zhang define it, and extended to unequal counts,
to receivers anywhere round the scene, to line sources and to three dimensions.
"""

from functools import lru_cache

import numpy as np

from fmcore.arrays import Complex, along_first_axes
from fmcore.experiment.layouts import LINE_SOURCES, MEASURED_INCIDENT, SURVEYED_POSITIONS, UNEVEN_SPACING
from fmcore.experiment.measurement import Measurement
from fmcore.geometry.grid import Grid
from fmcore.methods.declaration import Workload, method
from fmcore.methods.factorization.indicator import indicator, lower_sharp
from fmcore.methods.reconstruction import Reconstruction
from fmcore.physics import NAMES, SCALAR_2D
from fmcore.physics.basis import Basis, TestFunctions


def _seconds(work: Workload) -> float:
    return (
        1e-3
        + (3e-9 + work.physics.completion_seconds) * work.modes**3
        + 8e-8 * work.L * work.J
        + work.form_seconds
    )


@method(
    layouts=(UNEVEN_SPACING, SURVEYED_POSITIONS, LINE_SOURCES, MEASURED_INCIDENT),
    ranges={"M": (1, SCALAR_2D.max_M)},
    cost=_seconds,
    physics=NAMES,
)
def approximate(data: Measurement, grid: Grid, *, M: int | None = None) -> Reconstruction:
    """The paper's approximate factorization method, from intensities.

    It factorizes Ñ = exp(−i(kR + π/4)) B N B, where B has the Fourier modes up to `M`. In three dimensions,
    Ñ = exp(−ikR) B N B, and B has the spherical harmonics up to the degree `M`. For Maxwell's equations
    they are the tangential ones, and N gives only the far field's component along each incident wave.
    """
    basis = data.experiment.basis(M)
    far_field = basis.completed(estimate_far_field(data))
    operator, scale = basis.project(far_field), data.experiment.physics.far_field_scale(data.k, data.R)
    image = indicator(lower_sharp(operator * (1 / scale)), _test_functions(data.k, grid, basis))
    return Reconstruction(image, far_field, operator)


@lru_cache(maxsize=2)
def _test_functions(k: float, grid: Grid, basis: Basis) -> TestFunctions:
    return basis.test_functions(k, grid, repeated=True)


def estimate_far_field(data: Measurement) -> Complex:
    """N = (|u|² − |u^i|²) / conj(u^i) for waves that are 1 at the origin, in the scale and the phase of u∞.

    For plane waves that is the paper's N_ij = (|u_ij|² − 1) exp(ikR x̂_i·d_j). Each receiver has its own distance
    in the place of R, and one on a source counts as 0.
    """
    experiment, physics = data.experiment, data.experiment.physics
    k, incident = data.k, data.incident
    if incident is None:
        incident = experiment.waves.scalar.at(k, data.receivers, data.R)
    if experiment.has_unit_plane_waves:
        estimate: Complex = along_first_axes(incident, data.modulus.ndim) * (data.modulus**2 - 1)
    else:
        at_origin = experiment.waves.at(k, np.zeros_like(data.receivers[:1]))
        with np.errstate(divide="ignore", invalid="ignore"):
            estimate = (data.modulus**2 - np.abs(incident) ** 2) / (np.conj(incident) * at_origin)
        estimate[~np.isfinite(estimate)] = 0
    r = along_first_axes(np.atleast_1d(experiment.receivers.distances), estimate.ndim)
    estimate *= physics.far_field_scale(k, r) * physics.far_field_phase(k, r)
    return estimate
