"""The kernels of the single and the double layer. Each is computed only if a body's condition needs it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fmcore.arrays import Complex, Real
from fmcore.waves import phase_factor


@dataclass(frozen=True, eq=False)
class Kernels:
    """Φ at a `distance`, and its derivative along the source's area vector. `facing` gives that vector times x − y."""

    k: complex
    distance: Real
    facing: Callable[[], Real]

    @cached_property
    def single(self) -> Complex:
        size = np.exp(-self.k.imag * self.distance) if self.k.imag else 1
        return phase_factor(self.k.real * self.distance) * (size / (4 * np.pi * self.distance))

    @property
    def double(self) -> Complex:
        inverse = 1 / self.distance
        return self.single * ((inverse - 1j * self.k) * (self.facing() * inverse))


class FarKernels(Kernels):
    """Their far fields. The `distance` is that beyond the origin's, −x̂·y, and `facing` has x̂ for x − y."""

    @cached_property
    def single(self) -> Complex:
        return phase_factor(self.k.real * self.distance)

    @property
    def double(self) -> Complex:
        return -1j * self.k * self.facing() * self.single
