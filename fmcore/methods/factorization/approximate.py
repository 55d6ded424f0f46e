"""The approximate factorization method, exactly as Zhang and Zhang define it, and extended to unequal counts
and to line sources.
"""

from functools import lru_cache

import numpy as np

from fmcore.arrays import Complex
from fmcore.data.layouts import LINE_SOURCES, MEASURED_INCIDENT
from fmcore.data.measurement import Measurement
from fmcore.grid import Grid
from fmcore.methods.declaration import ESTIMATED, Workload, declared
from fmcore.methods.factorization.indicator import indicator, lower_sharp
from fmcore.methods.factorization.modes import Modes, paper_modes
from fmcore.methods.probing import Probe
from fmcore.methods.reconstruction import DEFAULT_M, MAX_M, Reconstruction
from fmcore.waves import incident_field, unit_strength


def _seconds(work: Workload) -> float:
    return 1e-3 + 3e-9 * work.modes**3 + 8e-8 * work.L * work.J + 5e-8 * work.grid.points**2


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

    It factorizes Ñ = exp(−i(kR + π/4)) B N B, where B has the Fourier modes up to `M`.
    """
    modes = paper_modes(data.modulus.shape, M)
    far_field = estimate_far_field(data)
    operator = modes.project(far_field)
    image = indicator(
        lower_sharp(operator * (1 / far_field_scale(data.k, data.R))),
        _probe(data.k, grid, modes),
    )
    return Reconstruction(image, far_field, operator)


@lru_cache(maxsize=4)
def _probe(k: float, grid: Grid, modes: Modes) -> Probe:
    return Probe(k, grid, modes, repeated=True)


def estimate_far_field(data: Measurement) -> Complex:
    """√(8πkR) exp(−i(kR + π/4)) N, with N = (|u|² − |u^i|²) / conj(u^i) for waves that are 1 at the origin.

    For plane waves that is the paper's N_ij = (|u_ij|² − 1) exp(ikR x̂_i·d_j). A receiver on a source counts as 0.
    """
    k, R = data.k, data.R
    if not data.layouts:
        estimate: Complex = incident_field(k, R, *data.modulus.shape) * (data.modulus**2 - 1)
    else:
        incident = data.incident_at_receivers
        at_origin = data.strength / (
            1 if data.source_radius is None else unit_strength(k, data.source_radius)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            estimate = (data.modulus**2 - np.abs(incident) ** 2) / (np.conj(incident) * at_origin + 0j)
        estimate[~np.isfinite(estimate)] = 0
    estimate *= far_field_scale(k, R) * paper_phase(k, R)
    return estimate


def far_field_scale(k: float, R: float) -> float:
    """√(8πkR), by which F̃ exceeds Ñ."""
    return float(np.sqrt(8 * np.pi * k * R))


def paper_phase(k: float, R: float) -> complex:
    """exp(−i(kR + π/4)), as two factors because the sum would round at large kR."""
    return complex(np.exp(-1j * k * R) * np.exp(-0.25j * np.pi))
