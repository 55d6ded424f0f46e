"""What a move of the search is given, and what it proposes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto

from fmcore.methods.boundary_fit.continuation import Fitter
from fmcore.methods.boundary_fit.contours import (
    gap_between,
)
from fmcore.methods.boundary_fit.parts import Model, Part, replaced
from fmcore.methods.boundary_fit.problem import Iterate
from fmcore.methods.boundary_fit.starts import Starts

# A body whose residual has this excess is wrong as a whole, and not only along a stretch.
FAR_OFF = 36
# Bodies that are closer than this, over k, may be one.
ADJACENT = 2


class Stage(Enum):
    """Where a start enters the continuation. The rougher it is, the earlier."""

    SHADOWS = auto()
    FIELD = auto()
    MODULI = auto()


@dataclass(frozen=True, eq=False)
class Scope:
    """What a move works on: the body n of a `fit`."""

    fitter: Fitter
    starts: Starts
    fit: Iterate
    n: int

    @property
    def part(self) -> Part:
        return self.fit.model[self.n]

    @property
    def is_far_off(self) -> bool:
        return self.fit.examination.excess[self.n] > FAR_OFF

    def with_parts(self, *parts: Part) -> Model:
        return replaced(self.fit.model, self.n, *parts)

    def good_parts(self) -> list[Part]:
        """Those from which little of the residual seems to come."""
        excess = self.fit.examination.excess
        return [
            part
            for part, own in zip(self.fit.model, excess, strict=True)
            if own < max(max(excess) / 2, FAR_OFF)
        ]

    def neighbours(self) -> list[Part]:
        others = self.with_parts()
        return [each for each in others if gap_between(each.ring, self.part.ring) < ADJACENT / self.fitter.k]

    def alone(self, width: float) -> Iterate:
        return self.fitter.at_width((self.part,), width).at(self.fit.model, self.fit.errors).alone(self.part)


Proposals = Iterator[tuple[Model, Stage]]
Move = Callable[[Scope], Proposals]
