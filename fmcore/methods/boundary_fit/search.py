"""The model search: fit a start, and then try moves for as long as the residual is not noise."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from fmcore.methods.boundary_fit.conditions import Rival, select_conditions
from fmcore.methods.boundary_fit.continuation import CLEAN, Fitter, refined
from fmcore.methods.boundary_fit.criterion import MAX_ROUGHNESS, is_explained, is_patchy, lead
from fmcore.methods.boundary_fit.moves import EVEN_IF_NOISE, FOR_PIECES, MOVES
from fmcore.methods.boundary_fit.parts import Model, Part
from fmcore.methods.boundary_fit.problem import Iterate
from fmcore.methods.boundary_fit.restarts import from_blobs
from fmcore.methods.boundary_fit.scope import FAR_OFF, Move, Scope, Stage
from fmcore.methods.boundary_fit.starts import Starts
from fmcore.methods.boundary_fit.work import Budget
from fmcore.methods.inversion.channel import Channel
from fmcore.methods.inversion.posterior import Flaw
from fmcore.methods.inversion.residuals import SIGNIFICANT

LOG = logging.getLogger(__name__)
# No other material makes up for a deficit as large as this, and a smaller lead than the other is chance.
MAX_DEFICIT, LEAST_LEAD = 1000, 10
# A gain is progress only if it is also this share of what is unexplained.
LEAST_SHARE = 0.05
# A model with another number of bodies is a rival if it trails by less than this, which is what a body costs.
CLOSE_COUNT = 50
# A start with a further body must fit the shadows better by this factor.
FURTHER_BODY = 1.06
# The work allowed for each body and measurement after the search, to select the conditions and to refine.
CLOSING_BUDGET = 300
# Each frequency that joins is at most this many times the last, so that no echo slips by half a period.
FREQUENCY_STEP = 1.4
# Up to these excesses, another condition may explain the rest, and finer curves may.
WORTH_CONDITIONS, WORTH_REFINING = 1.25 * FAR_OFF, 3 * SIGNIFICANT
# A body that has moved by less than this share of its radius is the one that a move was tried on.
SAME_BODY = 0.03


@dataclass(frozen=True, eq=False)
class Candidate:
    """The `rivals` are None until conditions are selected.

    If it `has_rival_count`, a model with another number of bodies does so too.
    """

    fit: Iterate
    rivals: list[Rival] | None = None
    has_rival_count: bool = False

    def __str__(self) -> str:
        fit, parts = self.fit, zip(self.fit.model, self.fit.examination.excess, strict=True)
        bodies = ", ".join(
            f"{part} with excess {excess:.1f} and roughness {part.roughness:.0f}" for part, excess in parts
        )
        return f"misfit {fit.misfit:.4g}, R {fit.errors[Flaw.RADIUS]:+.2%}; {bodies}"


class Search:
    """At the frequency of `first`. If the user gives the number of `bodies`, a model with that many always wins."""

    def __init__(
        self, first: Channel, starts: Starts, conditions: Sequence[str], bodies: int | None, budget: float
    ) -> None:
        self.starts, self._bodies, self._budget = starts, bodies, budget
        self.fitter = Fitter(first, starts.field, Budget(budget), conditions)
        self._tried: list[tuple[object, Part]] = []
        self.best = self._polished(self._first_fit())
        LOG.info("start at k = %.4g: %s", first.k, self.best)
        self.improve()
        layouts = starts.layouts()
        while (not self.is_done(self.best.fit) or is_patchy(self.best.fit)) and (
            blobs := next(layouts, None)
        ):
            self._start_again(blobs)

    def _start_again(self, blobs: list[Part]) -> None:
        """A search of its own, since a better layout of the bodies fits worse until its details are right."""
        first, self.fitter.budget.left = self.best, self._budget
        model = from_blobs(Scope(self.fitter, self.starts, first.fit, 0), blobs)
        if set(model) - set(first.fit.model):
            self.best = self._polished(self._developed(model, Stage.FIELD))
            LOG.info("new start: %s", self.best)
            self.improve()
            self.best = min(
                first, self.best, key=lambda each: (self._miscount(each.fit.model), lead(first.fit, each.fit))
            )

    def is_done(self, fit: Iterate) -> bool:
        return self._bodies in (None, len(fit.model)) and is_explained(fit, self.starts.focus)

    def improve(self) -> None:
        """Until no move helps, or the budget is spent. Progress refills that from a reserve."""
        budget, reserve = self.fitter.budget, self._budget
        while better := next(self._improvements(), None):
            self.best = better
            budget.left = budget.left + (refill := min(reserve, self._budget - budget.left))
            reserve -= refill
        # Among several bodies, each one's condition was selected while its neighbours were still rough.
        if self.best.rivals is None or len(self.best.fit.model) > 1:
            self.close()

    def close(self) -> None:
        fit = self.best.fit
        self.fitter.budget.left = CLOSING_BUDGET * len(fit.model) * max(len(fit.model), len(fit.counts))
        fit, rivals = select_conditions(self.fitter, fit)
        self.best = replace(self.best, fit=refined(fit), rivals=rivals)
        LOG.info("conditions selected: %s", self.best)

    def join(self, by_frequency: Sequence[Channel]) -> None:
        """Lower frequencies join at once, and higher ones in steps, each close enough to the last."""
        fit, self.fitter.budget.left = self.best.fit, CLOSING_BUDGET * len(by_frequency)
        joined = by_frequency.index(fit.problem.channels[-1])
        while joined < len(by_frequency):
            joined = max(
                joined + 1,
                sum(each.k <= FREQUENCY_STEP * by_frequency[max(joined - 1, 0)].k for each in by_frequency),
            )
            fit = self.fitter.fit_moduli(fit.model, by_frequency[:joined], fit.errors, rounds=3)
            LOG.info("%d frequencies: %s", joined, Candidate(fit))
        self.best = Candidate(fit)
        self.close()

    def _first_fit(self) -> Iterate:
        """From the start that best fits the shadows."""
        starts = self.starts.outlines(self.fitter.allows, self._bodies)
        outlines = {start: self.fitter.outline(start) for start in starts}
        start = min(
            outlines,
            key=lambda each: (self._miscount(each), outlines[each].chi_square * FURTHER_BODY ** len(each)),
        )
        return self.fitter.develop(start, outlines[start])

    def _improvements(self) -> Iterator[Candidate]:
        fitter = self.fitter
        for move, n in self._agenda():
            self._tried.append((move, self.best.fit.model[n]))
            for model, stage in (
                move(Scope(fitter, self.starts, self.best.fit, n)) if fitter.budget.left > 0 else ()
            ):
                if fitter.budget.left > 0 and fitter.allows(model):
                    found, gain, is_better = self._judged(self._developed(model, stage))
                    outcome = "better" if is_better else "no better"
                    LOG.info("%s body %d: %s, by %.0f; %s", move.__name__, n + 1, outcome, gain, found)
                    if is_better:
                        yield found
                    elif (
                        len(found.fit.model) != len(self.best.fit.model)
                        and gain > -CLOSE_COUNT
                        and self._bodies is None
                        and found.fit.examination.is_noise
                    ):
                        self.best = replace(self.best, has_rival_count=True)

    def _agenda(self) -> list[tuple[Move, int]]:
        """Each move on each suspect body, the worst body first. What has been tried on a body before comes last."""
        fit = self.best.fit
        excess, once = fit.examination.excess, EVEN_IF_NOISE if fit.examination.is_noise else FOR_PIECES
        suspect = math.inf if self.is_done(fit) else min(max(SIGNIFICANT, max(excess) / 3), max(excess))
        repeats = {
            (move, n): self._repeats(move, fit.model[n])
            for move in MOVES
            for n in sorted(range(len(excess)), key=lambda n: -excess[n])
        }
        wanted = [
            (move, n)
            for move, n in repeats
            if excess[n] >= suspect or (move in once and not repeats[move, n])
        ]
        return sorted(wanted, key=repeats.__getitem__)

    def _judged(self, fit: Iterate) -> tuple[Candidate, float, bool]:
        """With its gain over the best. It is polished if it is new, and another material could make up its deficit."""
        best, found = self.best.fit, Candidate(fit)
        if (gain := lead(fit, best)) > -MAX_DEFICIT and (
            self.best.rivals is not None or abs(gain) > LEAST_LEAD
        ):
            found = self._polished(fit)
            # Both are polished now, so their conditions can be compared too.
            gain = lead(found.fit, best, of_conditions=max(fit.misfit, best.misfit) < CLEAN)
        closer = self._miscount(best.model) - self._miscount(found.fit.model)
        return (
            found,
            gain,
            closer > 0 if closer else gain > LEAST_LEAD + LEAST_SHARE * best.examination.unexplained,
        )

    def _developed(self, model: Model, stage: Stage) -> Iterate:
        fitter, best = self.fitter, self.best.fit
        kept = [n for n, part in enumerate(model) if part in best.model]
        if stage is Stage.SHADOWS:
            return fitter.develop(model, fitter.outline(model, kept), kept)
        if stage is Stage.FIELD:
            return fitter.finish(model, kept)
        return fitter.fit_moduli(model, [fitter.first], best.errors)

    def _polished(self, fit: Iterate) -> Candidate:
        """Selecting the conditions and refining are expensive, and would only disguise a curve that is far off."""
        is_rough = any(part.roughness > MAX_ROUGHNESS for part in fit.model)
        if fit.misfit < CLEAN:
            fit = refined(fit)
        elif is_rough or max(fit.examination.excess) > WORTH_CONDITIONS:
            return Candidate(fit)
        fit, rivals = select_conditions(self.fitter, fit)
        if fit.misfit < CLEAN or max(fit.examination.excess) < WORTH_REFINING:
            return Candidate(refined(fit), rivals)
        return Candidate(fit)

    def _repeats(self, move: object, part: Part) -> int:
        return sum(
            move is each
            and abs(part.center - other.center) + abs(part.radius - other.radius) < SAME_BODY * part.radius
            for each, other in self._tried
        )

    def _miscount(self, model: Model) -> int:
        return abs(len(model) - (self._bodies or len(model)))
