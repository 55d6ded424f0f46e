"""The points at which an image is sampled."""

import math
from dataclasses import dataclass

import numpy as np

from fmcore.arrays import Complex, Points, Real
from fmcore.errors import InputError
from fmcore.geometry.space import Space, space_of


@dataclass(frozen=True, init=False)
class Grid:
    """The points of an image, which is an array [y, x], or in three dimensions [z, y, x].

    Args:
        extent: Each coordinate runs from the center less this to the center plus this, ends included.
        points: The number of points along each side. By default 201, and in three dimensions 49.
        center: The middle (x, y), or for three dimensions (x, y, z).
    """

    extent: float
    points: int
    center: tuple[float, ...]

    def __init__(
        self, extent: float, points: int | None = None, center: tuple[float, ...] = (0.0, 0.0)
    ) -> None:
        if not 0 < extent < math.inf:
            raise InputError(f"the image's extent must be positive and finite, not {extent}")
        if len(center) not in (2, 3) or not all(map(math.isfinite, center)):
            raise InputError(f"the image's center must be two finite numbers, or in 3D three, not {center}")
        space = space_of(len(center))
        points = space.default_points if points is None else points
        if not 2 <= points <= space.max_points:
            raise InputError(f"the image needs from 2 to {space.max_points} points a side, not {points}")
        vars(self).update(extent=extent, points=points, center=tuple(center))  # grids are keys of caches

    @property
    def space(self) -> Space:
        return space_of(self.dimension)

    @property
    def dimension(self) -> int:
        return len(self.center)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.points,) * self.dimension

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def axes(self) -> dict[str, Real]:
        """The values along each of an image's dimensions, in their order."""
        return {"xyz"[n]: self._axis(n) for n in reversed(range(self.dimension))}

    @property
    def x(self) -> Real:
        return self._axis(0)

    @property
    def y(self) -> Real:
        return self._axis(1)

    @property
    def z(self) -> Complex:
        """Every point, as x + iy; [y, x]. In three dimensions it is the third axis, as `x` and `y` are the others."""
        return self.x + 1j * self.y[:, None] if self.dimension == 2 else self._axis(2)

    @property
    def coordinates(self) -> Points:
        """Every point, as a `Scene` takes them: x + iy [y, x], or in three dimensions [z, y, x, 3]."""
        spread = np.meshgrid(*self.axes.values(), indexing="ij", copy=False)
        return self.space.points(np.stack(spread[::-1], axis=-1))

    def _axis(self, number: int) -> Real:
        return self.center[number] + np.linspace(-self.extent, self.extent, self.points)

    @property
    def step(self) -> float:
        return 2 * self.extent / (self.points - 1)

    @property
    def reach(self) -> float:
        """The distance from the origin to the farthest corner."""
        return math.hypot(*(abs(each) + self.extent for each in self.center))

    @property
    def inner_reach(self) -> float:
        """The same for the disc or the ball that touches its sides."""
        return math.hypot(*self.center) + self.extent

    def require_dimension(self, dimension: int, what: str) -> None:
        if dimension != self.dimension:
            raise InputError(
                f"{what} in {dimension} dimensions, and the image in {self.dimension}; give the image's center "
                f"{dimension} numbers"
            )

    def require_within_limit(self, k: float) -> None:
        if k * self.reach > (most := self.space.max_k_reach):
            raise InputError(
                f"at k = {k:g} the image reaches {k * self.reach:.3g}/k from the origin, and the limit is "
                f"{most}/k; use a smaller extent, and check that k and the lengths share their unit"
            )
