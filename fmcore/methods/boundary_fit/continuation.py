"""From a rough start to a fit of the moduli, by continuation in the scattering angle.

Small angles see only the outline, as a low frequency would, and have few local minima.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fmcore.arrays import Complex, Real
from fmcore.methods.boundary_fit.contours import gap_between
from fmcore.methods.boundary_fit.parts import Model, Part, replaced
from fmcore.methods.boundary_fit.problem import Iterate, Problem
from fmcore.methods.boundary_fit.work import Budget
from fmcore.methods.inversion.channel import Channel, prior_precisions
from fmcore.methods.inversion.gauss_newton import StoppingRule, minimize
from fmcore.methods.inversion.posterior import NO_ERRORS
from fmcore.methods.inversion.targets import FieldTarget, Target
from fmcore.methods.reconstruction import IMPEDANCE, MAX_FITTED_BODIES, PENETRABLE

# The widths of the scattering angles that are fitted in turn. Up to SHADOW, a body is taken to reflect nothing.
NARROW, WIDE, SHADOW = (0.15, 0.25, 0.4, 0.6), (0.9, 1.3, 2, 4), 0.6
MAX_MODES = 64
# The weight of the roughness for each unit of χ², at small scattering angles and at large ones.
REGULARIZATION = 0.02, 0.004
# Its first weight against the moduli, for one body and for several. In a body's shade, dents would go unchecked.
FIRST_REGULARIZATION = 0.5, 3
# What is added to that for each unit of χ² that is unexplained.
UNEXPLAINED_ROUGHNESS = 0.002
# A black body that leaves more than this χ² of the forward field's 10,000 may be letting waves through.
OPAQUE = 250
# Over k: the radius at which a shrinking body is dropped, and a gap that is close to the least allowed.
MIN_RADIUS, MIN_GAP = 0.4, 0.55
FAINT_ROOT = 1.2 + 0.1j
# Data with a smaller misfit repay finer curves and more nodes.
CLEAN = 0.03
CORRECTOR_DAMPING = 1e-3
# Creeping waves narrow a hard body's shadow by about this times a (ka)^(−2/3).
CREEP = 0.6
# A start must lower the cost to this share to count as better. A penetrable one must reach the second, and have
# Im √n ka below the third, or it is only another opaque body.
BETTER, CLEARLY_BETTER, TRANSLUCENT = 0.9, 0.85, 1.5
# √n is scanned over this range, in steps of so many radians across the radius, but no longer than the last.
ROOTS, PHASE_STEP, MAX_ROOT_STEP = (0.7, 2.1), 0.6, 0.15
# Between these ka, a scan can find an index: a smaller body hardly shows it, and a larger one needs too many solves.
SCANNED_KA = 1.5, 25
# The `fineness` of the nodes for a scan, for a refined fit, and for clean data.
ROUGH_NODES, FINE_NODES, CLEAN_NODES = 0.85, 1.2, 1.6
# Waves that turn by q show modes up to about q ka. So many for each unit of that, in the first stages and later.
FIELD_MODES, FIRST_MODES, REFINED_MODES = 0.6, 1.3, 1.4
# Bounds on the weight of the roughness. In clean data, ripples would imitate a material that the model still lacks.
LEAST_WEIGHT, LEAST_CLEAN_WEIGHT, MAX_WEIGHT = 0.2, 10, 30
# A step turns the phase by up to this many radians, and a body draws back by so many, or by this share of its radius.
MAX_TURN, DRAWN_BACK, DRAWN_BACK_SHARE = 1.5, 0.6, 0.2


@dataclass(frozen=True, eq=False)
class Fitter:
    """`field` is the scattered field that was retrieved for the channel `first`. `conditions` are those allowed."""

    first: Channel
    field: Complex
    budget: Budget
    conditions: Sequence[str]

    @property
    def k(self) -> float:
        return self.first.k

    def at_width(self, model: Model, width: float) -> Problem:
        target = FieldTarget(self.first, self.field, [part.center for part in model], width)
        return Problem(
            [target], self.k, self.budget, 0.1, max_step=MAX_TURN / (self.k * min(width, MAX_TURN))
        )

    def allows(self, model: Model) -> bool:
        return 0 < len(model) <= MAX_FITTED_BODIES and Problem(
            [Target(self.first)], self.k, self.budget, 0, 0
        ).allows(model)

    def widen(self, model: Model, widths: Sequence[float], kept: Collection[int] = ()) -> Iterate:
        """Fit the retrieved field at ever wider angles. The `kept` parts are good, and keep their detail."""
        iterate = None
        for width in widths:
            model = tuple(part if n in kept else self._for_width(part, width) for n, part in enumerate(model))
            problem, parted = self.at_width(model, width), self._parted(model)
            start = parted if parted != model and self.allows(parted) else model
            if iterate and start is model:
                iterate = iterate.on(problem).with_unknowns(model)
            else:
                iterate = problem.at(start, iterate.errors if iterate else NO_ERRORS)
            for steps in (2, 4):
                misfit = max(iterate.chi_square, 10)
                precisions = prior_precisions(self.first, misfit) * (width > SHADOW)
                iterate = minimize(
                    iterate.on(regularization=misfit * REGULARIZATION[width > 1], precisions=precisions),
                    StoppingRule(steps),
                )
            model = iterate.model
        assert iterate
        return iterate

    def outline(self, model: Model, kept: Collection[int] = ()) -> Iterate:
        """Fit the shadows alone. A body that is not black is tried as sound-hard: creeping waves narrow its shadow."""
        iterate = self.widen(model, NARROW[bool(kept) :], kept)
        for n in set(range(len(model))) - set(kept) if self.conditions != (PENETRABLE,) else ():
            part = iterate.model[n]
            creep = CREEP * part.radius * max(self.k * part.radius, 2) ** (-2 / 3)
            grown = (part.offset(by).made_of(IMPEDANCE, 1, free="") for by in (creep, creep / 2, 0))
            hard = next(filter(self.allows, (replaced(iterate.model, n, each) for each in grown)), None)
            if iterate.chi_square > OPAQUE and hard:
                trial = minimize(iterate.at(hard), StoppingRule(3, goal=BETTER * iterate.cost))
                iterate = trial if trial.cost < BETTER * iterate.cost else iterate
        return iterate

    def develop(self, start: Model, iterate: Iterate, kept: Collection[int] = ()) -> Iterate:
        """From the `outline` of a start to the moduli. On the way, bodies that are not opaque become penetrable."""
        for n in set(range(len(start))) - set(kept) if PENETRABLE in self.conditions else ():
            if (is_forced := self.conditions == (PENETRABLE,)) or iterate.chi_square > OPAQUE:
                # A black body shrinks to match a faint one, whose curve the start shows better.
                faint = replace(start[n].made_of(PENETRABLE, FAINT_ROOT), modes=iterate.model[n].modes)
                for part in self.index_scan(iterate.alone(iterate.model[n]), 1, faint):
                    if self.allows(model := replaced(iterate.model, n, part)):
                        trial = iterate.at(model)
                        if is_forced or self._transmits(part, trial.cost / iterate.cost):
                            iterate, is_forced = trial, False
        return self.finish(iterate.model, kept)

    def finish(self, model: Model, kept: Collection[int] = ()) -> Iterate:
        iterate = self.widen(model, WIDE, kept)
        least = min(MIN_RADIUS / self.k, max(part.radius for part in iterate.model))
        return self.fit_moduli(
            tuple(p for p in iterate.model if p.radius >= least), [self.first], iterate.errors
        )

    def identified(self, outline: Part, fit: Iterate, gone: Sequence[Part], or_opaque: bool = False) -> Model:
        """The best penetrable body from this outline, in the place of the parts `gone`; none if none helps."""
        problem = self.at_width((outline,), SHADOW)
        before = problem.at(tuple(gone), fit.errors).fields[0] if gone else 0
        alone, found = replace(self, field=self.field - (fit.fields[0] - before)), []
        if PENETRABLE in self.conditions and SCANNED_KA[0] < self.k * outline.radius < SCANNED_KA[1]:
            start = alone.at_width((outline,), SHADOW).at((outline,)).on(regularization=4)
            found = [alone.widen((part,), WIDE[:2]) for part in alone.index_scan(start, 3)]
        if or_opaque and self.conditions != (PENETRABLE,):
            opaque = alone.widen(alone.outline((outline,)).model, WIDE[:2])
            found = [
                opaque,
                *(each for each in found if self._transmits(each.model[0], each.cost / opaque.cost)),
            ]
        if not (best := min(found, key=lambda each: each.chi_square, default=None)):
            return ()
        without = np.linalg.norm(best.problem.targets[0].compare(0 if or_opaque else before)[0]) ** 2
        return best.model if best.chi_square < BETTER * without else ()

    def _transmits(self, part: Part, cost_ratio: float) -> bool:
        """Whether a penetrable body lets waves through, and so fits clearly better than an opaque one."""
        return cost_ratio < CLEARLY_BETTER and part.material[0].imag * self.k * part.radius < TRANSLUCENT

    def index_scan(self, alone: Iterate, count: int, *further: Part) -> list[Part]:
        """One part as penetrable, from the best `count` indices of a scan and from `further` starts.

        The phase of a wave that passes through wraps round, so the index has many local minima.
        """
        (part,), alone = alone.model, alone.on(fineness=ROUGH_NODES)
        roots = np.arange(*ROOTS, min(PHASE_STEP / (self.k * part.radius), MAX_ROOT_STEP))
        trials = [part.made_of(PENETRABLE, root) for root in roots]
        costs = np.array([alone.at((trial,)).cost if self.budget.left > 0 else np.inf for trial in trials])
        is_dip = (costs <= np.append(costs[1:], np.inf)) & (costs < np.append(np.inf, costs[:-1]))
        found = []
        for trial in (
            *(trials[n] for n in sorted(np.flatnonzero(is_dip), key=costs.__getitem__)[:count]),
            *further,
        ):
            iterate = alone.at((trial,))
            for weight in (iterate.chi_square * REGULARIZATION[1], alone.problem.regularization / 4):
                iterate = minimize(iterate.on(regularization=weight), StoppingRule(3, share=0.03))
            found.append(iterate.model[0])
        return found

    def fit_moduli(self, model: Model, channels: Sequence[Channel], errors: Real, rounds: int = 2) -> Iterate:
        """Roughly, since most starts are given up. Before each round, the instrument is calibrated again."""
        k = max(channel.k for channel in channels)
        weight = FIRST_REGULARIZATION[len(model) > 1]
        blank = [Target(channel) for channel in channels]
        iterate = Problem(blank, self.k, self.budget, weight, 1 / k).at(
            _with_modes(model, FIRST_MODES * k, 6), errors
        )
        for _ in range(rounds):
            iterate = descend(_prepared(iterate, weight), 8, 1e-3)
        return iterate

    def _parted(self, model: Model) -> Model:
        """Bodies that have grown into each other block every step, so they are drawn back."""
        return tuple(
            part.offset(-min(DRAWN_BACK / self.k, DRAWN_BACK_SHARE * part.radius))
            if any(
                gap_between(part.ring, other.ring) < MIN_GAP / self.k for other in model if other is not part
            )
            else part
            for part in model
        )

    def _for_width(self, part: Part, width: float) -> Part:
        modes = min(round(FIELD_MODES * self.k * min(width, 2) * part.radius) + 2, MAX_MODES)
        is_black = part.condition == IMPEDANCE and not part.free
        return replace(part, modes=modes, free="complex" if is_black and width > SHADOW else part.free)


def descend(iterate: Iterate, steps: int, share: float = 1e-5, goal: float = np.inf) -> Iterate:
    """On the moduli, where a gain of about 1 in χ² is the least that means anything."""
    return minimize(iterate, StoppingRule(steps, 1.5, share, goal), CORRECTOR_DAMPING)


def refined(fit: Iterate) -> Iterate:
    """With more modes and nodes, and the roughness weighed as the data suggest (MacKay's evidence)."""
    is_clean = fit.misfit < CLEAN
    fineness = CLEAN_NODES if is_clean else FINE_NODES
    iterate = fit.on(fineness=fineness).at(
        _with_modes(fit.model, REFINED_MODES * fineness * fit.problem.k, 8)
    )
    least = LEAST_CLEAN_WEIGHT if is_clean else LEAST_WEIGHT
    for turn in range(2 + is_clean):
        (values, slopes), weight = iterate.roughness, iterate.problem.regularization
        undecided = weight * np.sum(np.linalg.solve(iterate.normal_equations[1], slopes.T) * slopes.T)
        decided = sum(2 * part.modes - 2 for part in iterate.model) - undecided
        better = float(np.clip(decided / (values @ values + 1e-9), least, MAX_WEIGHT))
        if turn and not is_clean and 0.5 < better / weight < 2:
            break
        iterate = descend(_prepared(iterate, better), 6)
    return iterate


def _with_modes(model: Model, per_length: float, extra: int) -> Model:
    return tuple(
        replace(p, modes=max(p.modes, min(round(per_length * p.radius) + extra, MAX_MODES))) for p in model
    )


def _prepared(iterate: Iterate, regularization: float) -> Iterate:
    """Calibrated again. What a model cannot explain, it would blame on dents and the instrument, so they cost more."""
    unexplained = (iterate := iterate.calibrated()).examination.unexplained
    precisions = prior_precisions(iterate.problem.channels[-1], unexplained, iterate.examination.redundancy)
    return iterate.on(
        regularization=regularization + UNEXPLAINED_ROUGHNESS * unexplained, precisions=precisions
    )
