"""How many nodes a model takes, and how much work is left."""

import math
from dataclasses import dataclass

from scipy import fft

from fmcore.methods.boundary_fit.contours import gap_between
from fmcore.methods.boundary_fit.parts import Model
from fmcore.methods.reconstruction import PENETRABLE

MAX_NODES = 400


@dataclass
class Budget:
    """The work left, in solves of a small scene. It is counted, not timed, so that results never depend on timing."""

    left: float

    def spend(self, unknowns: int, data: int) -> None:
        self.left -= 0.3 + (unknowns / 170) ** 2 + (unknowns / 500) ** 3 + unknowns * data / 4e6


def node_counts(model: Model, k: float, fineness: float) -> list[int]:
    """The nodes on each body."""
    counts = []
    for part in model:
        inner = max(1, abs(part.material[0])) if part.condition == PENETRABLE else 1
        gap = min(
            [
                part.narrowest,
                *(gap_between(part.ring, other.ring) for other in model if other is not part),
            ]
        )
        for_waves = max(fineness * (3.2 * k * part.radius * inner + 14), 2.6 * part.modes + 14)
        for_gap = min(5 * fineness * part.radius / max(gap, 0.15 / k), 2 * for_waves)
        counts.append(2 * fft.next_fast_len(math.ceil(min(max(for_waves, for_gap), MAX_NODES) / 2)))
    return counts
