"""Bodies, their boundary conditions, and scenes of several."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from fmcore.arrays import Complex, Mask, Real
from fmcore.errors import InputError
from fmcore.geometry.curve import Curve
from fmcore.waves import angles


@dataclass(frozen=True, eq=False)
class SoundSoft:
    """The Dirichlet condition u = 0 on the `curve`."""

    curve: Curve


@dataclass(frozen=True, eq=False)
class SoundHard:
    """The Neumann condition ∂u/∂ν = 0 on the `curve`."""

    curve: Curve


@dataclass(frozen=True, eq=False)
class Impedance:
    """The Robin condition ∂u/∂ν + ρu = 0 on the `curve`, with ν outward and the time factor exp(−iωt).

    The `impedance` ρ has Im ρ ≥ 0. It is a number, or a function of an array of the curve's parameter t.
    """

    curve: Curve
    impedance: complex | Callable[[Real], ArrayLike]

    def __post_init__(self) -> None:
        values = self.impedance_at(angles(4096))
        if not np.isfinite(values).all():
            raise InputError("the impedance must be finite for every t from 0 to 2π")
        if values.imag.min() < -1e-14 * np.abs(values).max():
            raise InputError(
                f"the impedance has Im ρ = {values.imag.min():.3g} < 0, which would create energy. "
                "The time factor is exp(−iωt): conjugate a value meant for exp(+iωt)"
            )

    def impedance_at(self, t: Real) -> Complex:
        values = self.impedance(t) if callable(self.impedance) else self.impedance
        return np.broadcast_to(np.asarray(values, complex), t.shape)


@dataclass(frozen=True, eq=False)
class Penetrable:
    """A body with Δu + k²nu = 0 inside the `curve`, and the time factor exp(−iωt).

    The `index` n has Re n > 0 and Im n ≥ 0. It is a number, or a function of two arrays x and y of one shape.
    """

    curve: Curve
    index: complex | Callable[[Real, Real], ArrayLike]

    def __post_init__(self) -> None:
        values = self.index_samples
        if not np.isfinite(values).all() or values.real.min() <= 0:
            raise InputError("the index must be finite, with Re n > 0, everywhere in the body")
        if values.imag.min() < -1e-14:
            raise InputError(
                f"the index has Im n = {values.imag.min():.3g} < 0, which would create energy. "
                "The time factor is exp(−iωt): conjugate a value meant for exp(+iωt)"
            )

    def index_at(self, points: Complex) -> Complex:
        values = self.index(points.real, points.imag) if callable(self.index) else self.index
        return np.broadcast_to(np.asarray(values, complex), points.shape)

    @cached_property
    def index_samples(self) -> Complex:
        """The index at points spread over the body; one value if it is constant."""
        if not callable(self.index):
            return np.array([self.index], complex)
        rim = self.curve.outline.points
        spokes = rim.mean() + np.linspace(0, 0.999, 48)[:, None] * (rim[::4] - rim.mean())
        return self.index_at(spokes[self.curve.contains(spokes)])


Body = SoundSoft | SoundHard | Impedance | Penetrable


class Scene:
    """A list of `bodies` that neither touch nor hold one another."""

    def __init__(self, bodies: Iterable[Body]) -> None:
        self.bodies = tuple(bodies) if isinstance(bodies, Iterable) else ()
        if not self.bodies or not all(isinstance(body, Body) for body in self.bodies):
            raise InputError("a scene is a list of one or more bodies, such as [SoundSoft(shape('kite'))]")
        if self.has_varying_medium and not all(isinstance(body, Penetrable) for body in self.bodies):
            raise InputError(
                "a body whose index varies can share a scene only with other penetrable bodies; "
                "make the index constant, or move the impenetrable bodies to a scene of their own"
            )
        self.gaps = np.full(len(self.bodies), np.inf)  # from each body to its nearest neighbour
        for (i, first), (j, second) in combinations(enumerate(self.bodies), 2):
            gap = _gap(first.curve, second.curve)
            if gap <= 1e-9 * np.sqrt(abs(first.curve.signed_area)):
                raise InputError(
                    f"bodies {i + 1} and {j + 1} touch, overlap or lie one inside the other; "
                    "move them apart or make them smaller"
                )
            self.gaps[[i, j]] = np.minimum(self.gaps[[i, j]], gap)

    @property
    def has_varying_medium(self) -> bool:
        return any(isinstance(body, Penetrable) and callable(body.index) for body in self.bodies)

    @cached_property
    def reach(self) -> float:
        """The radius of the smallest circle about the origin that holds every body."""
        return max(body.curve.reach for body in self.bodies)

    @cached_property
    def rim(self) -> Complex:
        """Points along every boundary."""
        return np.concatenate([body.curve.outline.points for body in self.bodies])

    @cached_property
    def center(self) -> complex:
        """The middle of the bounding box."""
        x, y = self.rim.real, self.rim.imag
        return complex(x.min() + x.max(), y.min() + y.max()) / 2

    @cached_property
    def radius(self) -> float:
        """The radius of a disc about `center` that holds every body."""
        return 1.001 * float(np.abs(self.rim - self.center).max())

    def contains(self, points: Complex) -> Mask:
        """Whether each of the `points` x + iy, in an array of any shape, lies inside a body."""
        return np.any([body.curve.contains(points) for body in self.bodies], axis=0)

    def require_inside(self, R: float, name: str = "R") -> None:
        if not self.reach * (1 + 1e-9) < R < np.inf:
            raise InputError(
                f"the circle of radius {name} = {R:g} does not enclose the scene, which reaches "
                f"{self.reach:.6g} from the origin; use a larger {name}"
            )


@lru_cache(maxsize=1024)  # scenes that differ in a material share their curves
def _gap(first: Curve, second: Curve) -> float:
    """The distance between two curves, negative if they overlap; a lower bound if they are far apart."""
    rims = first.outline.points, second.outline.points
    radii = [np.abs(rim - rim.mean()).max() for rim in rims]
    between_discs = abs(rims[0].mean() - rims[1].mean()) - sum(radii)
    if between_discs > 0.5 * max(radii):
        return float(between_discs)
    return min(
        first.minimum(lambda points: second.nearest(points)[1]),
        second.minimum(lambda points: first.nearest(points)[1]),
    )
