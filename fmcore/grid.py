"""The points at which an image is sampled."""

import math
from dataclasses import dataclass

import numpy as np

from fmcore.arrays import Complex, Real
from fmcore.errors import InputError

MAX_POINTS = 2001
MAX_K_REACH = 2000


@dataclass(frozen=True)
class Grid:
    """The points of an image, which is an array [y, x].

    Args:
        extent: x and y run from the center less this to the center plus this, ends included.
        points: The number of points along each side.
        center: The middle (x, y).
    """

    extent: float
    points: int = 201
    center: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        if not 0 < self.extent < math.inf:
            raise InputError(f"the image's extent must be positive and finite, not {self.extent}")
        if not 2 <= self.points <= MAX_POINTS:
            raise InputError(f"the image needs from 2 to {MAX_POINTS} points a side, not {self.points}")
        if len(self.center) != 2 or not all(map(math.isfinite, self.center)):
            raise InputError(f"the image's center must be two finite numbers, not {self.center}")
        object.__setattr__(self, "center", tuple(self.center))  # grids are keys of caches

    @property
    def x(self) -> Real:
        return self.center[0] + np.linspace(-self.extent, self.extent, self.points)

    @property
    def y(self) -> Real:
        return self.center[1] + np.linspace(-self.extent, self.extent, self.points)

    @property
    def z(self) -> Complex:
        """Every point, as x + iy; [y, x]."""
        return self.x + 1j * self.y[:, None]

    @property
    def step(self) -> float:
        return 2 * self.extent / (self.points - 1)

    @property
    def reach(self) -> float:
        """The distance from the origin to the farthest corner."""
        return math.hypot(abs(self.center[0]) + self.extent, abs(self.center[1]) + self.extent)

    def require_within_limit(self, k: float) -> None:
        if k * self.reach > MAX_K_REACH:
            raise InputError(
                f"at k = {k:g} the image reaches {k * self.reach:.3g}/k from the origin, and the limit is "
                f"{MAX_K_REACH}/k; use a smaller extent, and check that k and the lengths share their unit"
            )
