"""The blind search: starts from an image, and repairs while the residual is not noise."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from fmcore.fitting.conditions import identify
from fmcore.fitting.contours import dent_depth, encloses, from_polygon, gap_between, hull, lobes, neck
from fmcore.fitting.descent import Model, Point
from fmcore.fitting.fitter import SHADOW, Candidate, Fitter, replaced
from fmcore.fitting.jumps import dug, halves_by_blame, redrawn, resized
from fmcore.fitting.lenses import as_lens, plain
from fmcore.fitting.parts import Part
from fmcore.fitting.residuals import SIGNIFICANT
from fmcore.fitting.sharpening import CLEAN, sharpened
from fmcore.fitting.starts import FIRST_ORDER, disc, melted
from fmcore.reconstruction import MAX_FITTED_BODIES, PENETRABLE, SOFT
from fmcore.retrieval.support import Backprojection

# A waist that is narrower than this share of the way round it may be two bodies.
THIN_NECK, NECK = 0.2, 0.4
# In the focused residual of a fit that has missed no body, no spot is this many times the median.
MISSED_BODY = 7
# A part whose residual has this excess is not merely of the wrong material.
FAR_OFF = 45
# A bright region with a dent this deep, over its length/2π, may be a hollow body.
CAVITY = 0.3
# No other material makes up for so much χ².
HOPELESS = 2000
# The kite's roughness is 67. A curve this much rougher has been caught in a dent.
CRUMPLED = 300
# The χ² that is forgiven a fit for each such curve that it has smoothed.
SMOOTHING_PRIZE = 25
# Among several bodies, a gap or a radius below these, over k, more likely marks a piece of one.
TOUCHING, SMALL = 0.8, 1.2
# A part whose radius, times k, is above this may be several bodies.
LARGE = 15
# The work allowed for each measurement after the search, to name and sharpen what it found.
CLOSING_BUDGET = 300

Attempt = Callable[[], Candidate | None]


class Search:
    def __init__(
        self, fitter: Fitter, focus: Backprojection, discs: Callable[[], Model], bodies: int | None
    ) -> None:
        self._discs, self._lenses_tried = discs, list[Part]()
        self._fitter, self._focus, self._bodies = fitter, focus, bodies
        self._hollow: Iterator[Part] = iter(())
        self._whole: list[Part] = []

    def run(self, starts: Sequence[Model], detailed: Iterable[Model]) -> tuple[Candidate, dict[int, Part]]:
        """The best fit found, and its parts' rivals."""
        waiting = self._ranked(starts)
        best, rivals = self._named(waiting.pop(0)())
        self._hollow = (
            start[0] for start in detailed if dent_depth(start[0].ring) > CAVITY * start[0].radius
        )
        if len(pieces := max(starts, key=len)) > 2:  # a clear lens can show only in patches
            outline = hull(np.concatenate([part.ring for part in pieces]))
            self._whole = [Part(from_polygon(outline, FIRST_ORDER), FIRST_ORDER)]
        return self.repair(best, rivals, waiting)

    def repair(
        self, best: Candidate, rivals: dict[int, Part] | None, waiting: list[Callable[[], Candidate]]
    ) -> tuple[Candidate, dict[int, Part]]:
        """Until the fit is done or the budget spent. `rivals` is None while the conditions are not named."""
        fitter, attempts = self._fitter, self._attempts(best, waiting)
        while not self.is_done(best) and fitter.budget.left > 0 and (attempt := next(attempts, None)):
            if (found := attempt()) and found.lead_over(best) > -HOPELESS:
                found, its_rivals = self._named(found)
                if self._beats(found, best):
                    # After a slight gain, the same repairs would be tried again and again.
                    if len(found.model) != len(best.model) or _is_far_better(found, best):
                        attempts = self._attempts(found, waiting)
                    best, rivals = found, its_rivals
        fitter.budget.left = CLOSING_BUDGET * len(best.model) ** 2
        named = identify(fitter, best) if rivals is None else (best, rivals)
        fitter.budget.left = CLOSING_BUDGET * len(best.model)
        return named

    def is_done(self, candidate: Candidate) -> bool:
        model, k = candidate.model, self._fitter.k
        if not candidate.examination.is_noise or self._missed_body(candidate) is not None:
            return False
        is_fragment = len(model) > 1 and (
            min(_gaps(model).values()) < TOUCHING / k or min(p.radius for p in model) < SMALL / k
        )
        return not (is_fragment or any(map(_is_crumpled, model))) and self._bodies in (None, len(model))

    def deepen(self, best: Candidate) -> Candidate:
        """Dig each dent for as long as that pays. A higher frequency reaches further into a cavity."""
        for n in range(len(best.model)):
            while (
                self._fitter.budget.left > 0
                and not best.examination.is_noise
                and dent_depth(best.model[n].ring) > 0.5 / self._fitter.k
            ):
                if not ((found := dug(self._fitter, best, n)) and found.lead_over(best) > 2):
                    break
                best = found
        return best

    def _ranked(self, starts: Sequence[Model]) -> list[Callable[[], Candidate]]:
        """First one start for each number of bodies, by how well it fits the shadows; then the others."""
        fitter, firsts = self._fitter, {len(start): start for start in reversed(starts)}
        outlines = [(start, fitter.outline(start)) for start in firsts.values()]

        def merit(pair: tuple[Model, Point]) -> tuple[bool, float]:
            start, point = pair
            return len(start) != (self._bodies or len(start)), point.chi_square * 1.06 ** len(start)

        def from_scratch(start: Model) -> Candidate:
            return fitter.develop(start, fitter.outline(start))

        later = [partial(from_scratch, start) for start in starts if start is not firsts[len(start)]]
        return [*(partial(fitter.develop, *pair) for pair in sorted(outlines, key=merit)), *later]

    def _named(self, candidate: Candidate) -> tuple[Candidate, dict[int, Part] | None]:
        """Naming the conditions is dear, and would only disguise a curve that is far off."""
        if candidate.misfit < CLEAN and candidate.point.problem.fineness == 1:
            candidate = sharpened(candidate, [self._fitter.first])
        is_near = max(candidate.examination.excess) < FAR_OFF and not any(map(_is_crumpled, candidate.model))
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
        smoothed = sum(map(_is_crumpled, best.model)) - sum(map(_is_crumpled, found.model))
        lead = found.lead_over(best) + SMOOTHING_PRIZE * smoothed * (len(found.model) == len(best.model))
        return found_off < best_off or (found_off == best_off and lead > 10)

    def _attempts(self, best: Candidate, waiting: list[Callable[[], Candidate]]) -> Iterator[Attempt]:
        """Repairs of the best fit, and fresh starts, the more promising first."""
        model, excess, k = best.model, best.examination.excess, self._fitter.k
        worst = sorted(range(len(model)), key=lambda n: -excess[n])
        suspects = [
            n
            for n in worst
            if excess[n] >= min(max(SIGNIFICANT, max(excess) / 3), max(excess)) or _is_crumpled(model[n])
        ]
        wants_more = self._bodies is not None and len(model) < self._bodies
        necks = {n: neck(model[n].curve) for n in suspects}
        for part in self._hollow if len(model) == 1 else ():
            yield partial(self._as_cavity, part)
        dented = [n for n in suspects if _is_crumpled(model[n]) or dent_depth(model[n].ring) > 1.5 / k]
        spot, gaps = self._missed_body(best), _gaps(model)
        is_far = spot is not None and all(np.abs(part.ring - spot).min() > 6 / k for part in model)
        smallest = min(range(len(model)), key=lambda n: model[n].radius)
        is_piece = model[smallest].radius < 1.5 * SMALL / k or any(
            gap < 2 / k and model[smallest].radius < 0.5 * max(model[n].radius for n in pair)
            for pair, gap in gaps.items()
            if smallest in pair
        )
        if len(model) > (self._bodies or 1) and (self._bodies or is_piece):
            yield partial(self._fitter.finish, replaced(model, smallest))
        for (n, m), gap in gaps.items():
            if gap < 1.5 * TOUCHING / k and abs(model[n].material[0] - model[m].material[0]) < 0.3:
                yield partial(self._melted, model, [n, m])
        for n in worst:
            if _is_crumpled(model[n]) or model[n].narrowest < 2.5 / k:
                yield partial(self._melted, model, [n])
        if len(model) > 1 and (crumpled := [n for n in dented if _is_crumpled(model[n])]):
            yield partial(self._filled, model, crumpled, 0.1)
        if best.misfit < CLEAN:
            yield partial(sharpened, best, [self._fitter.first])
        if PENETRABLE in self._fitter.conditions and max(excess) > FAR_OFF * 0.8:
            yield from self._lenses(best, worst[0])
        if spot is not None and is_far:
            yield partial(self._redone, model, len(model), [disc(spot, 2 / k)])
        for (n, m), gap in gaps.items():
            if gap < TOUCHING / k or (gap < 4 / k and {n, m} <= set(dented) and max(excess) > FAR_OFF):
                union = from_polygon(hull(np.concatenate([model[n].ring, model[m].ring])), FIRST_ORDER)
                yield partial(self._redone, replaced(model, m), n, [Part(union, FIRST_ORDER)])
        for n, (width, halves) in necks.items():
            if width < THIN_NECK or (wants_more and np.isfinite(width)):
                yield partial(self._split, model, n, halves)
        if best.misfit >= CLEAN and max(excess) < 3 * SIGNIFICANT and not any(map(_is_crumpled, model)):
            yield partial(sharpened, best, [self._fitter.first])
        is_cluster = excess[worst[0]] > FAR_OFF and k * model[worst[0]].radius > LARGE
        if max(excess) > FAR_OFF / 2 and len(model) == 1 and k * model[0].radius > LARGE:
            yield partial(self._split, model, worst[0], lobes(model[worst[0]].ring, 3))
        splits = [
            partial(self._split, model, n, halves)
            for n, (width, halves) in necks.items()
            if THIN_NECK <= width < NECK
        ]
        yield from splits if len(model) < 3 else ()
        for n in suspects:
            yield partial(redrawn, self._fitter, best, n)
        if dented:
            yield partial(self._filled, model, dented, 0.15)
        for n in suspects:
            for part in resized(self._fitter, best, n):
                yield partial(self._finished, model, n, part)
        if excess[worst[0]] > FAR_OFF:
            yield partial(self._split, model, worst[0], halves_by_blame(self._fitter, best, worst[0]))
        if is_cluster:
            yield partial(self._split, model, worst[0], lobes(model[worst[0]].ring, 2))
        while self._whole and PENETRABLE in self._fitter.conditions and max(excess) > FAR_OFF:
            yield from self._rescans((self._whole.pop(),), 0)
        for n in dented:
            yield partial(dug, self._fitter, best, n)
        if spot is not None and not is_far:
            yield partial(self._redone, model, len(model), [disc(spot, 2 / k)])
        yield from splits if len(model) >= 3 else ()
        for n in suspects if PENETRABLE in self._fitter.conditions else ():
            yield partial(as_lens, self._fitter, best, plain(model[n]))
        if waiting:
            yield waiting.pop(0)
        for n in suspects:
            yield from self._rescans(model, n) if PENETRABLE in self._fitter.conditions else ()
            yield partial(
                self._redone, model, n, [Part(from_polygon(hull(model[n].ring), FIRST_ORDER), FIRST_ORDER)]
            )
        if dented:
            yield partial(self._filled, model, dented, 0.35)
        while waiting:
            yield waiting.pop(0)

    def _redone(self, model: Model, n: int, parts: list[Part]) -> Candidate | None:
        """With the part n replaced by some black ones, and developed again."""
        fitter, start = self._fitter, replaced(model, n, *parts)
        if len(start) > MAX_FITTED_BODIES or not fitter.at_width(start, SHADOW).allows(start):
            return None
        fixed = [m for m in range(len(start)) if not n <= m < n + len(parts)]
        return fitter.develop(start, fitter.outline(start, 0.25, fixed), fixed)

    def _lenses(self, best: Candidate, worst: int) -> Iterator[Attempt]:
        """Where the fit is far off, or has nothing. No outline is tried twice."""
        pairs, k = zip(best.model, best.examination.excess, strict=True), self._fitter.k
        good = [part for part, excess in pairs if excess < max(max(best.examination.excess) / 2, FAR_OFF)]
        own = [plain(best.model[worst])] if best.examination.excess[worst] > 2 * FAR_OFF else []
        if len(patches := [part.ring for part in best.model if part not in good]) > 1:
            own.append(Part(from_polygon(hull(np.concatenate(patches), 0.15), FIRST_ORDER), FIRST_ORDER))
        for outline in (*own, *self._discs()):
            is_new = all(
                abs(outline.center - each.center) + abs(outline.radius - each.radius) > 0.1 * each.radius
                for each in self._lenses_tried
            )
            is_free = not any(encloses(part.ring, np.array([outline.center])) for part in good)
            if is_new and is_free and 2.5 < k * outline.radius < 25:
                self._lenses_tried.append(outline)
                yield partial(as_lens, self._fitter, best, outline)

    def _melted(self, model: Model, which: Sequence[int]) -> Candidate | None:
        """The materials stay, and the curves hardly move, so this goes straight to the moduli."""
        fitter, kept = self._fitter, [part for n, part in enumerate(model) if n not in which]
        start = (*kept, *melted([model[n] for n in which], 1.7 / fitter.k))
        if not (0 < len(start) <= MAX_FITTED_BODIES and fitter.at_width(start, SHADOW).allows(start)):
            return None
        found = fitter.polish(start, [fitter.first], rounds=3)
        return sharpened(found, [fitter.first]) if max(found.examination.excess) < 3 * SIGNIFICANT else found

    def _finished(self, model: Model, n: int, part: Part) -> Candidate | None:
        fitter, start = self._fitter, replaced(model, n, part)
        if not fitter.at_width(start, SHADOW).allows(start):
            return None
        return fitter.finish(start, [m for m in range(len(start)) if m != n])

    def _as_cavity(self, part: Part) -> Candidate | None:
        """Small angles do not see into a cavity, and would close it. So this start goes straight to the moduli."""
        fitter = self._fitter
        if SOFT not in fitter.conditions:
            return None
        return fitter.polish((part.made_of(SOFT),), [fitter.first], rounds=4)

    def _filled(self, model: Model, dented: list[int], bulge: float) -> Candidate | None:
        """With the dents bridged over. The other boundaries are right, and the materials stay."""
        for height in (bulge, 0):
            parts = [part.with_material_order(0) for part in model]
            filled = tuple(
                replace(part, curve=from_polygon(hull(part.ring, height), 8)) if n in dented else model[n]
                for n, part in enumerate(parts)
            )
            if self._fitter.at_width(filled, SHADOW).allows(filled):
                return self._fitter.finish(filled, [n for n in range(len(model)) if n not in dented])
        return None

    def _split(self, model: Model, n: int, halves: list[np.ndarray]) -> Candidate | None:
        shrunk = [half.mean() + 0.85 * (half - half.mean()) for half in halves]
        return self._redone(model, n, [Part(from_polygon(half, FIRST_ORDER), FIRST_ORDER) for half in shrunk])

    def _rescans(self, model: Model, n: int) -> Iterator[Attempt]:
        fitter, others = self._fitter, [m for m in range(len(model)) if m != n]
        plain = replaced(model, n, Part(from_polygon(model[n].ring, FIRST_ORDER + 1), FIRST_ORDER + 1))
        if (problem := fitter.at_width(plain, SHADOW)).allows(plain):
            for point in fitter.translucent(replace(problem, stiffness=4).at(plain), n, 2):
                yield partial(fitter.finish, fitter.widen(point.model, [0.4, SHADOW], others).model, others)

    def _missed_body(self, candidate: Candidate) -> complex | None:
        """Where the residual comes to a focus outside every body, if it does."""
        if candidate.examination.is_negligible:
            return None
        position = [target.channel for target in candidate.point.problem.targets].index(self._fitter.first)
        residual, slope = candidate.point.comparisons[position]
        picture = self._focus(residual * np.exp(-1j * np.angle(slope)))
        spot = np.array([self._focus.points.flat[picture.argmax()]])
        is_apart = all(
            np.abs(part.ring - spot).min() > 3 / self._fitter.k and not encloses(part.ring, spot)
            for part in candidate.model
        )
        return (
            complex(spot[0])
            if is_apart and picture.max() > MISSED_BODY * np.median(picture[picture > 0])
            else None
        )


def _is_far_better(found: Candidate, best: Candidate) -> bool:
    found_excess, best_excess = (np.maximum(each.examination.excess, 0).sum() for each in (found, best))
    if sum(map(_is_crumpled, found.model)) < sum(map(_is_crumpled, best.model)):
        return True
    return found.misfit < 0.93 * best.misfit or (found.misfit >= CLEAN and found_excess < 0.85 * best_excess)


def _gaps(model: Model) -> dict[tuple[int, int], float]:
    return {(n, m): gap_between(model[n].ring, model[m].ring) for n, m in combinations(range(len(model)), 2)}


def _is_crumpled(part: Part) -> bool:
    return part.roughness > CRUMPLED
