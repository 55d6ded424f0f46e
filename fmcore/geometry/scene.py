"""A scene: bodies that lie apart, or one wholly inside another."""

from collections.abc import Iterable
from functools import cached_property, lru_cache
from itertools import combinations, compress

import numpy as np

from fmcore.arrays import Complex, Integers, Mask, box_middle
from fmcore.errors import InputError
from fmcore.geometry.bodies import Body, Dielectric, Penetrable, PerfectConductor
from fmcore.geometry.curve import ClosedCurve
from fmcore.geometry.pixels import PixelMap
from fmcore.geometry.polygons import Polygon
from fmcore.geometry.space import PLANE, SPACE
from fmcore.geometry.surface import Surface

# Closer to a surface than this share of its `stretch`, quadrature would need too many nodes.
ROOM = 0.05


class Scene:
    """A list of `bodies` whose boundaries do not meet. A body may lie wholly inside a penetrable one.

    The order of the list does not matter. An inner body with index 1 and density 1 is a hole.
    The `known` ones, which are added to the list if it lacks them, are reference bodies: a method gets them as
    `measurement.known`, and they are not scored.
    Bodies with surfaces make a scene of the `dimension` 3. Those must all lie apart.
    With a `PerfectConductor` or a `Dielectric` it is a scene for Maxwell's equations.
    """

    bodies: tuple[Body, ...]
    dimension: int

    def __init__(self, bodies: Iterable[Body], known: Iterable[Body] = ()) -> None:
        self.bodies = tuple(bodies) if isinstance(bodies, Iterable) else ()
        known = tuple(known) if isinstance(known, Iterable) else (known,)
        self.bodies += tuple(body for body in known if body not in self.bodies)
        self.is_known = tuple(body in known for body in self.bodies)
        if not self.bodies or not all(isinstance(body, Body) for body in self.bodies):
            raise InputError("a scene is a list of one or more bodies, such as [SoundSoft(shape('kite'))]")
        if all(self.is_known):
            raise InputError("every body is known, so nothing is left to image; add one that is not")
        if len(kinds := {isinstance(body.curve, Surface) for body in self.bodies}) > 1:
            raise InputError(
                "a scene has either curves, in two dimensions, or surfaces, in three; these are mixed"
            )
        self.space = SPACE if kinds == {True} else PLANE
        self.dimension = self.space.dimension
        if len(kinds := {isinstance(body, PerfectConductor | Dielectric) for body in self.bodies}) > 1:
            raise InputError(
                "a PerfectConductor or a Dielectric is for Maxwell's equations, and the other bodies for scalar "
                "waves; use one kind"
            )
        self.is_electromagnetic = kinds == {True}
        if self.is_pixel_map and len(self.bodies) > 1:
            raise InputError("a pixel map has a scene to itself; draw the other bodies into it")
        if self.has_varying_medium and not all(
            isinstance(body, Penetrable) and body.density == 1 and body.index_samples.real.min() > 0
            for body in self.bodies
        ):
            raise InputError(
                "a body whose index varies can share a scene only with other penetrable bodies, and all need "
                "density 1 and Re n > 0; make the index constant, or move the others to a scene of their own"
            )
        self.gaps = np.full(len(self.bodies), np.inf)  # from each boundary to the nearest other one
        around: list[list[int]] = [[] for _ in self.bodies]
        for (i, first), (j, second) in combinations(enumerate(self.bodies), 2):
            if self.dimension == 3:
                self.gaps[[i, j]] = np.minimum(
                    self.gaps[[i, j]], _gap_in_space(first.curve, second.curve, i, j)
                )
                continue
            gap, are_nested = _gap(first.curve, second.curve)
            if gap <= 1e-9 * np.sqrt(abs(first.curve.signed_area)):
                raise InputError(
                    f"bodies {i + 1} and {j + 1} touch, overlap or cross; "
                    "move them apart, or put one wholly inside the other"
                )
            self.gaps[[i, j]] = np.minimum(self.gaps[[i, j]], gap)
            if are_nested:
                inner, outer = sorted((i, j), key=self._area)
                around[inner].append(outer)
        # For each body, the number of the one that directly surrounds it, or None in the outer medium.
        self.hosts = tuple(min(outer, key=self._area, default=None) for outer in around)
        for number in range(len(self.bodies)):
            self._require_well_posed(number)

    @cached_property
    def known(self) -> "Scene | None":
        """The known bodies by themselves."""
        return Scene(compress(self.bodies, self.is_known)) if any(self.is_known) else None

    def host_of(self, number: int) -> Penetrable | None:
        """The body that directly surrounds body `number`, counted from 0."""
        index = self.hosts[number]
        if index is None:
            return None
        if not isinstance(host := self.bodies[index], Penetrable):
            raise InputError(
                f"bodies {min(number, index) + 1} and {max(number, index) + 1} lie one inside the other, but no "
                f"wave enters body {index + 1}; make it penetrable, or remove body {number + 1}"
            )
        return host

    def density_ratio(self, number: int) -> complex:
        """The density inside body `number` over that around it; 1 if it is impenetrable."""
        body, host = self.bodies[number], self.host_of(number)
        return body.density / (host.density if host else 1) if isinstance(body, Penetrable) else 1

    def _require_well_posed(self, number: int) -> None:
        """Where the density changes sign, see Bonnet-Ben Dhia, Chesnel and Ciarlet, ESAIM M2AN 46 (2012)."""
        curve, ratio = self.bodies[number].curve, complex(self.density_ratio(number))
        if ratio.real > 0 or abs(ratio.imag) > 1e-12:
            return
        bound, reason = 1.0, "a ratio of −1 gives surface plasmons of every wavelength"
        if isinstance(curve, Polygon):
            sharpest = np.minimum(curve.interior_angles, 2 * np.pi - curve.interior_angles).min()
            bound = 2 * np.pi / sharpest - 1
            reason = f"at its corners, a ratio from {-bound:.4g} to {-1 / bound:.4g} gives a field of infinite energy"
        if abs(np.log(-ratio.real)) <= np.log(bound) + 1e-12:
            raise InputError(
                f"the problem is not well posed: the density of body {number + 1} is {ratio.real:.4g} times that "
                f"around it, and {reason}. Change it, or give it an imaginary part"
            )

    def _area(self, number: int) -> float:
        return abs(self.bodies[number].curve.signed_area) if self.dimension == 2 else 0

    @property
    def has_varying_medium(self) -> bool:
        return any(isinstance(body, Penetrable) and callable(body.index) for body in self.bodies)

    @property
    def is_pixel_map(self) -> bool:
        return any(isinstance(body, PixelMap) for body in self.bodies)

    @property
    def has_corners(self) -> bool:
        return any(isinstance(body.curve, Polygon) for body in self.bodies)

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
        return box_middle(self.rim)

    @cached_property
    def radius(self) -> float:
        """The radius of a disc about `center` that holds every body."""
        return 1.001 * float(np.abs(self.rim - self.center).max())

    def contains(self, points: Complex) -> Mask:
        """Whether each of the `points` x + iy, in an array of any shape, lies in a body and not in a hole.

        In three dimensions the points are (..., 3).
        """
        return np.isin(self.innermost(points), [n for n in range(len(self.bodies)) if not self._is_hole(n)])

    def innermost(self, points: Complex) -> Integers:
        """The number of the innermost body that each point lies in; −1 in the outer medium."""
        numbers = np.full(self._shape_of(points), -1)
        for number in self._outermost_first:
            numbers[self.bodies[number].curve.contains(points)] = number
        return numbers

    def truth(self, points: Complex) -> Mask:
        """Like `contains`, without the known bodies. A hole in one of those is something to find."""
        return self.truth_in(self.innermost(points))

    def truth_in(self, innermost: Integers) -> Mask:
        to_find = [
            number
            for number, host in enumerate(self.hosts)
            if not self.is_known[number]
            and (not self._is_hole(number) or (host is not None and self.is_known[host]))
        ]
        return np.isin(innermost, to_find)

    def index_at(self, points: Complex) -> Complex:
        """The refractive index at each of the `points` x + iy: 1 in the outer medium, NaN in an impenetrable body."""
        return self.index_in(self.innermost(points), points)

    def index_in(self, innermost: Integers, points: Complex) -> Complex:
        index = np.ones(innermost.shape, complex)
        for number, body in enumerate(self.bodies):
            inside = innermost == number
            index[inside] = (
                body.index_at(np.atleast_1d(points)[inside]) if isinstance(body, Penetrable) else np.nan
            )
        return index

    def lies_beyond(self, points: Complex, margin: float) -> Mask:
        """Whether each point lies in the outer medium or a hole, and more than `margin` from every body."""
        beyond = np.ones(self._shape_of(points), bool)
        for number in self._outermost_first:
            curve = self.bodies[number].curve
            near = ~curve.lies_beyond(points, margin)
            if not self._is_hole(number):
                beyond[near] = False
            else:
                beyond[near] |= curve.nearest(points[near])[1] < -margin
        return beyond

    def _shape_of(self, points: Complex) -> tuple[int, ...]:
        if self.dimension == 2:
            return np.shape(np.atleast_1d(points))
        if np.shape(points)[-1:] != (3,) or np.iscomplexobj(points):
            raise InputError(
                "in three dimensions, points are an array (..., 3), such as a Grid's coordinates"
            )
        return np.shape(points)[:-1]

    @cached_property
    def _outermost_first(self) -> list[int]:
        return sorted(range(len(self.bodies)), key=self._area, reverse=True)

    def _is_hole(self, number: int) -> bool:
        body = self.bodies[number]
        return isinstance(body, Penetrable) and body.is_like_outer_medium

    def require_inside(self, R: float, name: str = "R") -> None:
        if self.dimension == 3 and not (least := max(map(_least_radius, self.bodies))) <= R < np.inf:
            raise InputError(
                f"the sphere of radius {name} = {R:g} must enclose the scene, which reaches {self.reach:.6g} from "
                f"the origin, with some room; use an {name} of {least * 1.005:.3g} or more"
            )
        if not self.reach * (1 + 1e-9) < R < np.inf:
            raise InputError(
                f"the circle of radius {name} = {R:g} does not enclose the scene, which reaches "
                f"{self.reach:.6g} from the origin; use a larger {name}"
            )

    def require_outside(self, points: Complex, noun: str) -> None:
        """Refuse a list of points of which one lies in a body, or too near for the solvers. `noun` names one."""
        for number, body in enumerate(self.bodies, 1):
            room = _room(body)
            doubtful = np.flatnonzero(self.space.lengths(points) <= body.curve.reach + room)
            if len(doubtful) and not (is_clear := body.curve.lies_beyond(points[doubtful], room)).all():
                n = doubtful[is_clear.argmin()]
                where = "inside" if body.curve.contains(points[n : n + 1])[0] else f"within {room:.2g} of"
                place = self.space.label(points[n])
                raise InputError(f"{noun} {n + 1}, at {place}, lies {where} body {number}; move it")


def _room(body: Body) -> float:
    """How near a receiver or a source may come."""
    return float(ROOM * body.curve.stretch if isinstance(body.curve, Surface) else 1e-9 * body.curve.reach)


def _least_radius(body: Body) -> float:
    return float(body.curve.reach + _room(body))


def _gap_in_space(first: Surface, second: Surface, i: int, j: int) -> float:
    if (gap := first.gap_to(second)) < (least := ROOM * max(first.stretch, second.stretch)):
        raise InputError(
            f"bodies {i + 1} and {j + 1} {'are too close' if gap else 'meet, or one holds the other'}; in three "
            f"dimensions, keep them at least {least:.2g} apart"
        )
    return gap


@lru_cache(maxsize=1024)  # scenes that differ in a material share their curves
def _gap(first: ClosedCurve, second: ClosedCurve) -> tuple[float, bool]:
    """The distance between two curves, and whether one lies inside the other.

    It is negative if they cross, and a lower bound if they are far apart.
    """
    rims = first.outline.points, second.outline.points
    radii = [np.abs(rim - rim.mean()).max() for rim in rims]
    between_discs = abs(rims[0].mean() - rims[1].mean()) - sum(radii)
    if between_discs > 0.5 * max(radii):
        return float(between_discs), False
    small, large = sorted((first, second), key=lambda curve: abs(curve.signed_area))
    side = -1 if large.contains(small.outline.points[:1])[0] else 1
    gap = min(
        small.minimum(lambda points: side * large.nearest(points)[1]),
        large.minimum(lambda points: small.nearest(points)[1]),
    )
    return gap, side < 0
