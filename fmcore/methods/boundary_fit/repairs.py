"""What may correct a fit whose residual is not noise, the more promising first."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fmcore.methods.boundary_fit.contours import dent_depth, encloses, from_polygon, hull, lobes, neck
from fmcore.methods.boundary_fit.descent import Model
from fmcore.methods.boundary_fit.diagnostics import (
    FAR_OFF,
    SMALL,
    TOUCHING,
    gaps_of,
    is_oscillatory,
    missed_body,
)
from fmcore.methods.boundary_fit.escape_moves import halves_at_worst_fit, redrawn, resized, with_deeper_dent
from fmcore.methods.boundary_fit.fitter import SHADOW, Candidate, Fitter, replaced
from fmcore.methods.boundary_fit.parts import Part
from fmcore.methods.boundary_fit.penetrable_search import as_penetrable
from fmcore.methods.boundary_fit.refinement import CLEAN, refined
from fmcore.methods.boundary_fit.residuals import SIGNIFICANT
from fmcore.methods.boundary_fit.starts import FIRST_ORDER, black_body, blurred_union, disc
from fmcore.methods.phase_retrieval.support import Backprojection
from fmcore.methods.reconstruction import MAX_FITTED_BODIES, PENETRABLE, SOFT

# A waist that is narrower than this share of the way round it may be two bodies.
THIN_NECK, NECK = 0.2, 0.4
# A bright region with a dent this deep, over its length/2π, may be a hollow body.
CAVITY = 0.3
# A part whose radius, times k, is above this may be several bodies.
LARGE = 15

Attempt = Callable[[], Candidate | None]


class Repairs:
    """For one search. It has `starts` and `detailed` ones from the images, and `discs` that match the field."""

    def __init__(
        self,
        fitter: Fitter,
        focus: Backprojection,
        bodies: int | None,
        starts: Sequence[Model],
        detailed: Iterable[Model],
        discs: Callable[[], Model],
    ) -> None:
        self._fitter, self._focus, self._bodies, self._discs = fitter, focus, bodies, discs
        self._hollow = (each[0] for each in detailed if dent_depth(each[0].ring) > CAVITY * each[0].radius)
        self._whole: list[Part] = []
        self._outlines_tried: list[Part] = []
        if len(pieces := max(starts, key=len)) > 2:  # a lossless penetrable body can show only in patches
            outline = hull(np.concatenate([part.ring for part in pieces]))
            self._whole = [black_body(outline)]

    def attempts(self, best: Candidate, waiting: list[Callable[[], Candidate]]) -> Iterator[Attempt]:
        """Repairs of the best fit, with the fresh starts that are `waiting` among them."""
        model, excess, k = best.model, best.examination.excess, self._fitter.k
        worst = sorted(range(len(model)), key=lambda n: -excess[n])
        suspects = [
            n
            for n in worst
            if excess[n] >= min(max(SIGNIFICANT, max(excess) / 3), max(excess)) or is_oscillatory(model[n])
        ]
        wants_more = self._bodies is not None and len(model) < self._bodies
        necks = {n: neck(model[n].curve) for n in suspects}
        for part in self._hollow if len(model) == 1 else ():
            yield partial(self._as_cavity, part)
        dented = [n for n in suspects if is_oscillatory(model[n]) or dent_depth(model[n].ring) > 1.5 / k]
        spot, gaps = missed_body(self._fitter, self._focus, best), gaps_of(model)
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
                yield partial(self._blurred, model, [n, m])
        for n in worst:
            if is_oscillatory(model[n]) or model[n].narrowest < 2.5 / k:
                yield partial(self._blurred, model, [n])
        if len(model) > 1 and (oscillatory := [n for n in dented if is_oscillatory(model[n])]):
            yield partial(self._filled, model, oscillatory, 0.1)
        if best.misfit < CLEAN:
            yield partial(refined, best, [self._fitter.first])
        if PENETRABLE in self._fitter.conditions and max(excess) > FAR_OFF * 0.8:
            yield from self._penetrable_attempts(best, worst[0])
        if spot is not None and is_far:
            yield partial(self._redone, model, len(model), [disc(spot, 2 / k)])
        for (n, m), gap in gaps.items():
            if gap < TOUCHING / k or (gap < 4 / k and {n, m} <= set(dented) and max(excess) > FAR_OFF):
                union = black_body(hull(np.concatenate([model[n].ring, model[m].ring])))
                yield partial(self._redone, replaced(model, m), n, [union])
        for n, (width, halves) in necks.items():
            if width < THIN_NECK or (wants_more and np.isfinite(width)):
                yield partial(self._split, model, n, halves)
        if best.misfit >= CLEAN and max(excess) < 3 * SIGNIFICANT and not any(map(is_oscillatory, model)):
            yield partial(refined, best, [self._fitter.first])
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
            yield partial(self._split, model, worst[0], halves_at_worst_fit(self._fitter, best, worst[0]))
        if is_cluster:
            yield partial(self._split, model, worst[0], lobes(model[worst[0]].ring, 2))
        while self._whole and PENETRABLE in self._fitter.conditions and max(excess) > FAR_OFF:
            yield from self._rescans((self._whole.pop(),), 0)
        for n in dented:
            yield partial(with_deeper_dent, self._fitter, best, n)
        if spot is not None and not is_far:
            yield partial(self._redone, model, len(model), [disc(spot, 2 / k)])
        yield from splits if len(model) >= 3 else ()
        for n in suspects if PENETRABLE in self._fitter.conditions else ():
            yield partial(as_penetrable, self._fitter, best, black_body(model[n].ring))
        if waiting:
            yield waiting.pop(0)
        for n in suspects:
            yield from self._rescans(model, n) if PENETRABLE in self._fitter.conditions else ()
            yield partial(self._redone, model, n, [black_body(hull(model[n].ring))])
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

    def _penetrable_attempts(self, best: Candidate, worst: int) -> Iterator[Attempt]:
        """Where the fit is far off, or has nothing. No outline is tried twice."""
        pairs, k = zip(best.model, best.examination.excess, strict=True), self._fitter.k
        good = [part for part, excess in pairs if excess < max(max(best.examination.excess) / 2, FAR_OFF)]
        own = [black_body(best.model[worst].ring)] if best.examination.excess[worst] > 2 * FAR_OFF else []
        if len(patches := [part.ring for part in best.model if part not in good]) > 1:
            own.append(black_body(hull(np.concatenate(patches), 0.15)))
        for outline in (*own, *self._discs()):
            is_new = all(
                abs(outline.center - each.center) + abs(outline.radius - each.radius) > 0.1 * each.radius
                for each in self._outlines_tried
            )
            is_free = not any(encloses(part.ring, np.array([outline.center])) for part in good)
            if is_new and is_free and 2.5 < k * outline.radius < 25:
                self._outlines_tried.append(outline)
                yield partial(as_penetrable, self._fitter, best, outline)

    def _blurred(self, model: Model, which: Sequence[int]) -> Candidate | None:
        """The materials stay, and the curves hardly move, so this goes straight to the moduli."""
        fitter, kept = self._fitter, [part for n, part in enumerate(model) if n not in which]
        start = (*kept, *blurred_union([model[n] for n in which], 1.7 / fitter.k))
        if not (0 < len(start) <= MAX_FITTED_BODIES and fitter.at_width(start, SHADOW).allows(start)):
            return None
        found = fitter.fit_moduli(start, [fitter.first], rounds=3)
        return refined(found, [fitter.first]) if max(found.examination.excess) < 3 * SIGNIFICANT else found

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
        return fitter.fit_moduli((part.made_of(SOFT),), [fitter.first], rounds=4)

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
        return self._redone(model, n, [black_body(half) for half in shrunk])

    def _rescans(self, model: Model, n: int) -> Iterator[Attempt]:
        fitter, others = self._fitter, [m for m in range(len(model)) if m != n]
        plain = replaced(model, n, black_body(model[n].ring, FIRST_ORDER + 1))
        if (problem := fitter.at_width(plain, SHADOW)).allows(plain):
            for iterate in fitter.index_scan(replace(problem, regularization=4).at(plain), n, 2):
                yield partial(fitter.finish, fitter.widen(iterate.model, [0.4, SHADOW], others).model, others)
