"""The approximate factorization method, exactly as Zhang and Zhang define it, and extended to unequal counts,
to line sources and to three dimensions.
"""

from functools import lru_cache

import numpy as np

from fmcore.arrays import Complex
from fmcore.experiment.layouts import LINE_SOURCES, MEASURED_INCIDENT
from fmcore.experiment.measurement import Measurement
from fmcore.geometry.grid import Grid
from fmcore.methods.declaration import ESTIMATED, Workload, declared
from fmcore.methods.factorization.basis import Basis, TestFunctions, basis_for
from fmcore.methods.factorization.indicator import indicator, lower_sharp
from fmcore.methods.reconstruction import DEFAULT_M, MAX_M, Reconstruction


def _seconds(work: Workload) -> float:
    per_point = 5e-8 if work.grid.dimension == 2 else 1.5e-9 * work.modes
    return 1e-3 + 3e-9 * work.modes**3 + 8e-8 * work.L * work.J + per_point * work.grid.size


@declared(
    layouts=(LINE_SOURCES, MEASURED_INCIDENT),
    ranges={"M": (1, MAX_M)},
    cost=_seconds,
    far_field=ESTIMATED,
    has_twin=True,
    obeys_theorem=True,
)
def approximate(data: Measurement, grid: Grid, *, M: int = DEFAULT_M) -> Reconstruction:
    """The paper's approximate factorization method, from intensities.

    It factorizes Ñ = exp(−i(kR + π/4)) B N B, where B has the Fourier modes up to `M`. In three dimensions,
    Ñ = exp(−ikR) B N B, and B has the spherical harmonics up to the degree `M`.
    """
    basis = basis_for(
        data.modulus.shape, M, data.dimension, data.receiver_directions, data.incident_directions
    )
    far_field = estimate_far_field(data)
    operator = basis.project(far_field)
    image = indicator(
        lower_sharp(operator * (1 / data.space.far_field_scale(data.k, data.R))),
        _test_functions(data.k, grid, basis),
    )
    return Reconstruction(image, far_field, operator)


@lru_cache(maxsize=2)
def _test_functions(k: float, grid: Grid, basis: Basis) -> TestFunctions:
    return basis.test_functions(k, grid, repeated=True)


def estimate_far_field(data: Measurement) -> Complex:
    """N = (|u|² − |u^i|²) / conj(u^i) for waves that are 1 at the origin, in the scale and the phase of u∞.

    For plane waves that is the paper's N_ij = (|u_ij|² − 1) exp(ikR x̂_i·d_j). A receiver on a source counts as 0.
    """
    k, R, space = data.k, data.R, data.space
    if data.is_usual:
        estimate: Complex = space.incident_field(k, R, *data.modulus.shape) * (data.modulus**2 - 1)
    else:
        incident = data.incident_at_receivers
        at_origin = data.strength / (
            1 if data.source_radius is None else space.unit_strength(k, data.source_radius)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            estimate = (data.modulus**2 - np.abs(incident) ** 2) / (np.conj(incident) * at_origin + 0j)
        estimate[~np.isfinite(estimate)] = 0
    estimate *= space.far_field_scale(k, R) * space.paper_phase(k, R)
    return estimate
