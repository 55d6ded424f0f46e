"""What distinguishes one kind of wave from another. Methods, the store and the plots know it only through this."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from fmcore.arrays import Complex, Points, Real
from fmcore.geometry.grid import Grid
from fmcore.geometry.space import Space
from fmcore.physics.basis import Basis
from fmcore.physics.multipoles import Multipoles


class Physics(ABC):
    """The time factor is exp(−iωt).

    `name` is how a study or a method asks for it. A field's value has the shape `components`, and a plane wave comes in
    the `polarizations` unless others are given.
    `source_name` is that of the fundamental solution's origin, and `scale_name` the formula of `far_field_scale`.
    M, the highest mode in the paper's matrix B, is `default_M` unless it is given, and at most `max_M`.
    A form in the test function on any directions takes `pair_seconds` for each pair of them, and
    `Basis.completed` takes `completion_seconds` times the cube of the number of modes.
    """

    name = "scalar"
    components: tuple[int, ...] = ()
    polarizations: tuple[str, ...] = ()
    completion_seconds = 0.0
    in_words: str

    space: Space
    multipoles: Multipoles
    source_name: str
    scale_name: str
    default_M: int
    max_M: int
    pair_seconds: float

    def __eq__(self, other: object) -> bool:
        """There is one of each, also after pickling."""
        return type(self) is type(other)

    def __hash__(self) -> int:
        return hash(type(self))

    def modulus(self, field: Complex) -> Real:
        """Of values whose `components` come last."""
        return np.abs(field)

    def for_test_functions(self, rows: Complex, outward: Points) -> Complex:
        """Rows [·, receiver] whose norm with exp(−ik x̂·z) is that of the given ones with all the test functions."""
        return rows

    @abstractmethod
    def plane_waves(self, k: float, points: Points, heading: Points) -> Complex:
        """exp(ik x·d), [point, wave]."""

    @abstractmethod
    def even_plane_waves(self, k: float, R: float, L: int, J: int) -> Complex:
        """The same, sooner, for L points at the distance R and J waves, each along `space.directions`; read-only."""

    @abstractmethod
    def sources(self, k: float, points: Points, positions: Points) -> Complex:
        """The fundamental solution Φ [point, source]; NaN where the two coincide."""

    @abstractmethod
    def unit_strength(self, k: float, distance: Any) -> Any:
        """The factor that makes Φ 1 at the origin, for a source at each distance."""

    @abstractmethod
    def far_field_scale(self, k: Any, r: Any) -> Any:
        """At a large distance r, u∞ is u^s times this and times `far_field_phase`."""

    @abstractmethod
    def far_field_phase(self, k: float, r: Any) -> Any: ...

    @abstractmethod
    def basis(
        self,
        shape: tuple[int, ...],
        M: int | None,
        outward: Points | None = None,
        heading: Points | None = None,
        polarizations: tuple[str, ...] = (),
    ) -> Basis:
        """For matrices of this shape, whose receivers and waves have these directions; by default even ones."""

    @abstractmethod
    def count_modes(self, directions: int, M: int) -> int:
        """About the size of that basis."""

    @abstractmethod
    def resolved_order(self, shape: tuple[int, ...]) -> float:
        """k times the distance from the origin up to which such a matrix can give an image."""

    @abstractmethod
    def on_fewest(self, matrix: Complex, unit: Points, order: int) -> tuple[Complex, Points]:
        """A matrix [·, direction] and its directions, with as few as give the same products up to this order."""

    @abstractmethod
    def form_seconds(self, modes: int) -> float:
        """For each point of an image, to evaluate a quadratic form in the test function on so many modes."""

    def highest_mode(self, M: int | None) -> int:
        return self.default_M if M is None else M

    def mode_for(self, k: float, grid: Grid) -> int:
        """The M for an image on this grid, unless the user gives one."""
        return self.default_M

    def holding_mode(self, ka: float, tail: float = 0) -> int:
        """The least M that the paper's method needs for a scatterer within the radius a. It may leave out a `tail`."""
        return 0
