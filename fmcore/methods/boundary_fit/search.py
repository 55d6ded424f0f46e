"""The blind search: starts from an image, and repairs while the residual is not noise."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from fmcore.methods.boundary_fit.conditions import identify
from fmcore.methods.boundary_fit.contours import dent_depth
from fmcore.methods.boundary_fit.descent import Iterate, Model
from fmcore.methods.boundary_fit.diagnostics import (
    FAR_OFF,
    SMALL,
    TOUCHING,
    gaps_of,
    is_oscillatory,
    missed_body,
)
from fmcore.methods.boundary_fit.escape_moves import with_deeper_dent
from fmcore.methods.boundary_fit.fitter import Candidate, Fitter
from fmcore.methods.boundary_fit.parts import Part
from fmcore.methods.boundary_fit.refinement import CLEAN, refined
from fmcore.methods.boundary_fit.repairs import Repairs
from fmcore.methods.phase_retrieval.support import Backprojection

# No other material makes up for so much χ².
MAX_DEFICIT = 2000
# The χ² by which a fit may be worse for each oscillatory curve that it has smoothed.
SMOOTHING_BONUS = 25
# The work allowed for each measurement after the search, to select the conditions of, and to refine, what it found.
CLOSING_BUDGET = 300


class Search:
    def __init__(self, fitter: Fitter, focus: Backprojection, bodies: int | None, repairs: Repairs) -> None:
        self._fitter, self._focus, self._bodies, self._repairs = fitter, focus, bodies, repairs

    def run(self, starts: Sequence[Model]) -> tuple[Candidate, dict[int, Part]]:
        """The best fit found, and its parts' rivals."""
        waiting = self._ranked(starts)
        return self.repair(*self._with_conditions(waiting.pop(0)()), waiting)

    def repair(
        self, best: Candidate, rivals: dict[int, Part] | None, waiting: list[Callable[[], Candidate]]
    ) -> tuple[Candidate, dict[int, Part]]:
        """Until the fit is done or the budget spent. `rivals` is None while the conditions are not selected."""
        fitter, attempts = self._fitter, self._repairs.attempts(best, waiting)
        while not self.is_done(best) and fitter.budget.left > 0 and (attempt := next(attempts, None)):
            if (found := attempt()) and found.lead_over(best) > -MAX_DEFICIT:
                found, its_rivals = self._with_conditions(found)
                if self._beats(found, best):
                    # After a slight gain, the same repairs would be tried again and again.
                    if len(found.model) != len(best.model) or _is_far_better(found, best):
                        attempts = self._repairs.attempts(found, waiting)
                    best, rivals = found, its_rivals
        fitter.budget.left = CLOSING_BUDGET * len(best.model) ** 2
        named = identify(fitter, best) if rivals is None else (best, rivals)
        fitter.budget.left = CLOSING_BUDGET * len(best.model)
        return named

    def is_done(self, candidate: Candidate) -> bool:
        model, k = candidate.model, self._fitter.k
        if (
            not candidate.examination.is_noise
            or missed_body(self._fitter, self._focus, candidate) is not None
        ):
            return False
        is_fragment = len(model) > 1 and (
            min(gaps_of(model).values()) < TOUCHING / k or min(p.radius for p in model) < SMALL / k
        )
        return not (is_fragment or any(map(is_oscillatory, model))) and self._bodies in (None, len(model))

    def deepen(self, best: Candidate) -> Candidate:
        """Dig each dent for as long as that pays. A higher frequency reaches further into a cavity."""
        for n in range(len(best.model)):
            while (
                self._fitter.budget.left > 0
                and not best.examination.is_noise
                and dent_depth(best.model[n].ring) > 0.5 / self._fitter.k
            ):
                if not ((found := with_deeper_dent(self._fitter, best, n)) and found.lead_over(best) > 2):
                    break
                best = found
        return best

    def _ranked(self, starts: Sequence[Model]) -> list[Callable[[], Candidate]]:
        """First one start for each number of bodies, by how well it fits the shadows; then the others."""
        fitter, firsts = self._fitter, {len(start): start for start in reversed(starts)}
        outlines = [(start, fitter.outline(start)) for start in firsts.values()]

        def merit(pair: tuple[Model, Iterate]) -> tuple[bool, float]:
            start, iterate = pair
            return len(start) != (self._bodies or len(start)), iterate.chi_square * 1.06 ** len(start)

        def from_scratch(start: Model) -> Candidate:
            return fitter.develop(start, fitter.outline(start))

        later = [partial(from_scratch, start) for start in starts if start is not firsts[len(start)]]
        return [*(partial(fitter.develop, *pair) for pair in sorted(outlines, key=merit)), *later]

    def _with_conditions(self, candidate: Candidate) -> tuple[Candidate, dict[int, Part] | None]:
        """Selecting the boundary conditions is expensive, and would only disguise a curve that is far off."""
        if candidate.misfit < CLEAN and candidate.iterate.problem.fineness == 1:
            candidate = refined(candidate, [self._fitter.first])
        is_near = max(candidate.examination.excess) < FAR_OFF and not any(
            map(is_oscillatory, candidate.model)
        )
        if not (is_near or candidate.misfit < CLEAN):
            return candidate, None
        if len(candidate.model) > 1 and not candidate.examination.is_noise:
            candidate = identify(self._fitter, candidate, is_rough=True)[0]
            if not candidate.examination.is_noise:
                return candidate, None
        return identify(self._fitter, candidate)

    def _beats(self, found: Candidate, best: Candidate) -> bool:
        found_off, best_off = (
            abs(len(each.model) - (self._bodies or len(each.model))) for each in (found, best)
        )
        smoothed = sum(map(is_oscillatory, best.model)) - sum(map(is_oscillatory, found.model))
        lead = found.lead_over(best) + SMOOTHING_BONUS * smoothed * (len(found.model) == len(best.model))
        return found_off < best_off or (found_off == best_off and lead > 10)


def _is_far_better(found: Candidate, best: Candidate) -> bool:
    found_excess, best_excess = (np.maximum(each.examination.excess, 0).sum() for each in (found, best))
    if sum(map(is_oscillatory, found.model)) < sum(map(is_oscillatory, best.model)):
        return True
    return found.misfit < 0.93 * best.misfit or (found.misfit >= CLEAN and found_excess < 0.85 * best_excess)
