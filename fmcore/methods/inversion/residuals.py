"""Whether what a fit leaves over is noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from fmcore.arrays import Complex
from fmcore.methods.inversion.channel import waves_at_sources
from fmcore.methods.inversion.targets import Target
from fmcore.waves import outgoing_waves

# In standard deviations of what noise would give.
SIGNIFICANT = 4.5
# A smaller misfit is the model's own error of discretisation.
NEGLIGIBLE = 1.2e-3
# The share of right models that `has_radial_error` rejects, at most.
FALSE_ALARMS = 1e-3


class Region(NamedTuple):
    """A disc that holds one part of a model, which has so many unknowns."""

    center: complex
    radius: float
    unknowns: float


@dataclass(frozen=True)
class Examination:
    """`excess` says for each part how much of the residual looks like a field from there, in standard deviations.

    `redundancy` is the number of data for each independent residual: 1 for noise, and more for systematic error.
    `unexplained` is the χ² of the worst part's excess, beyond what chance could give.
    """

    excess: list[float]
    unexplained: float
    redundancy: float
    is_negligible: bool

    @property
    def is_noise(self) -> bool:
        return self.is_negligible or (max(self.excess) < SIGNIFICANT and self.redundancy < 1.25)


def examine(
    parts: Sequence[Region], targets: Sequence[Target], comparisons: list[tuple], misfit: float
) -> Examination:
    """For targets that are moduli."""
    fields = [residual * np.exp(-1j * np.angle(slope)) for residual, slope in comparisons]
    excess, unexplained = [], 0.0
    for part in parts:
        energy, expected = np.sum(
            [_radiated(part, *pair) for pair in zip(targets, fields, strict=True)], axis=0
        )
        # The part's own unknowns have taken up some of that noise, of which half lay in these waves.
        expected = max(expected - 0.35 * part.unknowns, 0.5 * expected)
        excess.append(float((energy - expected) / math.sqrt(1.5 * expected)))
        unexplained = max(unexplained, (excess[-1] - SIGNIFICANT) * math.sqrt(1.5 * expected))
    redundancy = np.mean(
        [_redundancy(field, target.count) for field, target in zip(fields, targets, strict=True)]
    )
    return Examination(excess, unexplained * (misfit >= NEGLIGIBLE), float(redundancy), misfit < NEGLIGIBLE)


def has_radial_error(part: Region, target: Target, comparison: tuple) -> bool:
    """Whether the residual has more than noise in the few waves that an error of the interior, the same all round,
    would scatter: a coat, a core or a hole. Among all the waves of `examine`, so small a part is lost.
    """
    data, (residual, slope), kept = target.channel.data, comparison, target.weights > 0
    N = math.ceil(data.k * part.radius) + 1
    left, right = (
        outgoing_waves(data.k, data.receivers, part.center, N),
        waves_at_sources(data, part.center, N),
    )
    fields = np.array(
        [(left[:, [N + m, N - m]] @ right[:, [N - m, N + m]].T * slope)[kept] for m in range(N + 1)]
    )
    rows = np.vstack([fields.real, fields.imag]) / np.tile(np.linalg.norm(fields, axis=1), 2)[:, None]
    inverse, rank = linalg.pinvh(rows @ rows.T, rtol=1e-12, return_rank=True)
    along = rows @ residual[kept]
    energy = along @ inverse @ along / max(float(np.mean(residual[kept] ** 2)), 1e-300)
    return bool(special.chdtrc(rank, energy) < FALSE_ALARMS)


def _radiated(part: Region, target: Target, field: Complex) -> tuple[float, float]:
    """The residual's energy in the waves that this part can scatter, and what noise would have there."""
    data, present = target.channel.data, target.weights > 0
    N = math.ceil(data.k * part.radius) + 1
    left, right = (
        linalg.qr(waves / np.linalg.norm(waves, axis=0), mode="economic", check_finite=False)[0]
        for waves in (
            outgoing_waves(data.k, data.receivers, part.center, N),
            waves_at_sources(data, part.center, N),
        )
    )
    energy = np.linalg.norm(left.conj().T @ field @ right.conj()) ** 2 / (
        np.vdot(field, field).real / present.sum() + 1e-300
    )
    return float(energy), float(
        np.sum(np.abs(left) ** 2, axis=1) @ present @ np.sum(np.abs(right) ** 2, axis=1)
    )


def _redundancy(field: Complex, count: int) -> float:
    """From the correlation of neighbours, as for a process of first order along receivers and along views."""
    rows, columns = field.shape
    power = np.vdot(field, field).real + 1e-300
    diagonal = (max(1, round(rows / columns)), max(1, round(columns / rows)))

    def factor(*shifts: tuple[int, int]) -> float:
        correlation = float(max(abs(np.vdot(field, np.roll(field, by, (0, 1)))) for by in shifts) / power)
        correlation = float(np.clip(correlation - 2.5 / math.sqrt(count), 0, 0.9))
        return (1 + correlation) / (1 - correlation)

    return factor((1, 0)) * (factor((0, 1), diagonal) if columns > 1 else 1)
