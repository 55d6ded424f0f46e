"""The regularised Gauss–Newton method, with Levenberg and Marquardt's damping and a trust region."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

LOG = logging.getLogger(__name__)


class Step(NamedTuple):
    """`length` is a share of the largest trust region, and `predicted` the linear model's fall in the cost."""

    take: Callable
    length: float
    predicted: float


class Linearized(Protocol):
    @property
    def cost(self) -> float: ...

    def step(self, limit: float, damping: float | None = None) -> Step | None:
        """The least damped step whose length is within the `limit`; None if there is none, or no work is left."""


Iterate = TypeVar("Iterate", bound=Linearized)


@dataclass(frozen=True)
class StoppingRule:
    """Stop after so many `steps`, or when one would gain less than `enough` plus a `share` of the cost.

    Stop too if the cost must come below a `goal` to be of use, and is clearly not going to.
    """

    steps: int
    enough: float = 0.5
    share: float = 0.02
    goal: float = math.inf

    def is_worthwhile(self, cost: float, gain: float) -> bool:
        return gain >= self.enough + self.share * cost and cost - self.steps * gain < self.goal


def minimize(iterate: Iterate, stop: StoppingRule, corrector_damping: float | None = None) -> Iterate:
    """In a curved valley a good step lands on the wall. With a `corrector_damping`, a short second one leads back."""
    limit = 1.0
    for number in range(stop.steps):
        if not ((step := iterate.step(limit)) and stop.is_worthwhile(iterate.cost, step.predicted)):
            break
        trial = step.take()
        is_poor = iterate.cost - trial.cost < 0.3 * step.predicted
        if corrector_damping and is_poor and (back := trial.step(1, corrector_damping)):
            trial = min(trial, back.take(), key=lambda each: each.cost)
        gain = iterate.cost - trial.cost
        LOG.debug(
            "step %d: cost %.6g, gain %.3g of %.3g predicted", number + 1, iterate.cost, gain, step.predicted
        )
        if gain > 0.5 * step.predicted:
            limit = min(3 * limit, 1)
        elif gain <= 0.15 * step.predicted:
            limit = step.length / 3
        if gain > 0:
            iterate = trial
            if not stop.is_worthwhile(iterate.cost, 2 * gain):
                break
    return iterate
