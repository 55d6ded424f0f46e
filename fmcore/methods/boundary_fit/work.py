"""How many nodes a model takes, and how much work is left."""

import math
from dataclasses import dataclass

from scipy import fft

from fmcore.methods.boundary_fit.contours import gap_between
from fmcore.methods.boundary_fit.parts import Model
from fmcore.methods.reconstruction import PENETRABLE

MAX_NODES = 400
# Nodes for each radian of the wave along the radius, for each mode of the curve, and for each gap in the radius; and
# some to spare. No gap counts as less than the last, over k.
PER_RADIAN, PER_MODE, PER_GAP, SPARE, LEAST_GAP = 3.2, 2.6, 5, 14, 0.15


@dataclass
class Budget:
    """The work left, in solves of a small scene. It is counted, not timed, so that results never depend on timing."""

    left: float

    def spend(self, unknowns: int, data: int) -> None:
        """The terms are a solve's overhead, its assembly, its factorisation and its field."""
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
        for_waves = max(
            fineness * (PER_RADIAN * k * part.radius * inner + SPARE), PER_MODE * part.modes + SPARE
        )
        for_gap = min(PER_GAP * fineness * part.radius / max(gap, LEAST_GAP / k), 2 * for_waves)
        counts.append(2 * fft.next_fast_len(math.ceil(min(max(for_waves, for_gap), MAX_NODES) / 2)))
    return counts
