"""fmsweep's own method: recover the far field from the moduli, then factorize it."""

import numpy as np
from scipy import fft, linalg

from fmcore.arrays import Real
from fmcore.errors import InputError
from fmcore.experiment.layouts import ANY_LAYOUT, SUPERPOSED_WAVES, SURVEYED_POSITIONS
from fmcore.experiment.measurement import Measurement
from fmcore.geometry.grid import Grid
from fmcore.methods.declaration import Workload, method
from fmcore.methods.factorization.indicator import sharp
from fmcore.methods.phase_retrieval.descent import State
from fmcore.methods.phase_retrieval.diagnosis import diagnose, predicted_error
from fmcore.methods.phase_retrieval.search import Retrieval
from fmcore.methods.reconstruction import Disc, Reconstruction
from fmcore.physics.probing import Probe
from fmcore.physics.sums import FAST_SUM_ACCURACY
from fmcore.waves import bandwidth, directions, orders

# The cut-off is this share of the far field's predicted error, but never below the floor.
CUTOFF_SHARE, CUTOFF_FLOOR = 0.3, 1e-9
MAX_DISC_KA = 1000


def _seconds(work: Workload) -> float:
    """Exact data are fitted to many more digits."""
    sizes = work.perimeters()
    noisy = 0.04 + 2e-6 * work.L * work.J * (1 + sizes / 40)
    return float(np.mean(noisy if work.is_noisy else 0.2 + noisy * (2 + sizes / 2.5)))


@method(
    layouts=(*ANY_LAYOUT, SURVEYED_POSITIONS, SUPERPOSED_WAVES),
    cost=_seconds,
    dimensions=(2,),
    memory=lambda work: 24 * 16 * work.L * work.J,
)
def retrieved(data: Measurement, grid: Grid, *, discs: tuple[Disc, ...] = ()) -> Reconstruction:
    """Phase retrieval followed by the factorization method, which is fmsweep's own.

    The `discs` hold the scatterer, if they are known. Check `fit.verdict` before trusting the image.
    """
    require_usable(discs, data.k, data.experiment.clear_radius)
    state = Retrieval(data, grid, discs).finished()
    far_field = state.expansion.far_field(state.S, data.outward, data.heading)
    return Reconstruction(image_of(state, grid), far_field, fit=diagnose(state, data))


def require_usable(discs: tuple[Disc, ...], k: float, clear_radius: float) -> None:
    """Refuse a user's disc that reaches a receiver or a source, or needs too many waves."""
    limit = min(clear_radius, MAX_DISC_KA / k)
    for disc in discs:
        if not (disc.radius > 0 and abs(disc.z) + disc.radius < limit):
            raise InputError(
                f"the disc of radius {disc.radius:g} about {disc.center} needs a positive radius, and must "
                f"lie within {limit:g} of the origin"
            )


def image_of(state: State, grid: Grid) -> Real:
    """W for the far-field operator on L², with unit test functions and eigenvalues raised to the cut-off.

    The paper's weights B are left out: they only serve to tame the twin term, which the fit has removed.
    """
    expansion, k = state.expansion, state.expansion.k
    cutoff = float(np.clip(CUTOFF_SHARE * predicted_error(state), CUTOFF_FLOOR, 0.5))
    reach = max(abs(disc.z) + disc.radius for disc in expansion.discs)
    N = 16 * (bandwidth(k * reach, digits=16) // 16 + 1)  # rounded up, so that seeds share a NUFFT plan
    heading = directions(2 * N + 1)
    outgoing, incoming = (
        fft.fftshift(fft.fft(waves, axis=0, norm="forward"), axes=0)
        for waves in (expansion.patterns(heading), expansion.patterns(-heading).conj())
    )
    # The operator has the expansion's rank, so the eigenproblems are no larger than that.
    basis, triangle = linalg.qr(outgoing, mode="economic", check_finite=False)
    values, vectors = linalg.eigh(sharp(2 * np.pi * triangle @ state.S @ (incoming.conj().T @ basis)))
    floor = max(cutoff * values[-1], 1e-30)
    above = values > floor
    rows = (basis @ vectors[:, above] * np.sqrt(1 - floor / values[above])).conj().T

    count = 2 * (N + bandwidth(k * grid.reach))
    probe = Probe(k, grid, count, orders(N), np.full(2 * N + 1, count**-0.5))
    captured, error = probe.form(rows.conj().T @ rows)
    if error > FAST_SUM_ACCURACY * (1 - captured.max()):
        captured = probe.squares(rows)
    return floor / np.maximum(1 - captured, cutoff)
