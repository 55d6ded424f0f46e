"""The steps from a rough start to a finished fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fmcore.arrays import Complex
from fmcore.methods.boundary_fit.contours import gap_between
from fmcore.methods.boundary_fit.descent import Budget, Iterate, Model, Problem, descend
from fmcore.methods.boundary_fit.parts import Part
from fmcore.methods.boundary_fit.residuals import Examination, examine
from fmcore.methods.boundary_fit.targets import Channel, FieldTarget, ModulusTarget
from fmcore.methods.reconstruction import IMPEDANCE, PENETRABLE

# Small scattering angles see only the outline, so one frequency acts like many. Reflections stay black up to SHADOW.
WIDTHS, SHADOW = (0.15, 0.25, 0.4, 0.6, 0.9, 1.3, 2, 4), 0.6
MAX_MODES = 64
# Systematic error has about this many degrees of freedom, which a freer material would soak up.
SYSTEMATIC_FREEDOM = 50
# The weight of the roughness for each unit of χ², at small scattering angles and at large ones.
REGULARIZATION = 0.02, 0.004
# The same for the moduli, before the noise is known. Where bodies shade each other, dents would go unchecked.
FIRST_REGULARIZATION = 0.5, 3
# A black body that leaves more than this share of the forward field may be letting light through.
OPAQUE = 0.025
# A body that has shrunk to this radius, over k, is dropped.
MIN_RADIUS = 0.4
# A gap, over k, that is close to the least allowed.
MIN_GAP = 0.55
FAINT_ROOT = 1.2 + 0.1j


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model that has been fitted to the moduli."""

    iterate: Iterate

    @property
    def model(self) -> Model:
        return self.iterate.model

    @cached_property
    def examination(self) -> Examination:
        return examine(self.iterate)

    def lead_over(self, other: "Candidate") -> float:
        """How much better it explains the data, in χ², after a penalty for each material unknown and each body."""
        tighter = min(self, other, key=lambda each: each.misfit)
        count = sum(target.channel.moduli.count for target in tighter.iterate.problem.targets)
        redundancy, variance = tighter.examination.redundancy, max(tighter.iterate.chi_square / count, 1)
        problem = tighter.iterate.problem
        # Cutting a body in two must not pay for the curvature_modes that it saves.
        if len(self.model) != len(other.model):
            problem = replace(problem, regularization=FIRST_REGULARIZATION[0])
        weight = max(1, count / redundancy / SYSTEMATIC_FREEDOM) if redundancy > 5 else 1

        def score(each: Candidate) -> float:
            counts = np.array([part.material_unknowns for part in each.model])
            unknowns = float(np.sum(5 + counts + (weight - 1) * 2 * np.log2(1 + counts / 2)))
            cost = each.iterate.on(problem).cost
            return cost / (variance * redundancy) + unknowns * math.log(count / redundancy)

        return score(other) - score(self)

    @property
    def misfit(self) -> float:
        return self.iterate.misfit


class Fitter:
    """`field` is the scattered field that was retrieved for the channel `first`. `conditions` are those allowed."""

    def __init__(self, first: Channel, field: Complex, budget: Budget, conditions: Sequence[str]) -> None:
        self.first, self.field, self.budget, self.conditions, self.k = (
            first,
            field,
            budget,
            conditions,
            first.k,
        )

    def widen(self, model: Model, widths: Sequence[float], fixed: Sequence[int] = ()) -> Iterate:
        """Fit the retrieved field at ever wider angles. The `fixed` parts are good, and keep their detail."""
        for width in widths:
            parts = [part if n in fixed else self._for_width(part, width) for n, part in enumerate(model)]
            problem = self.at_width(model, width)
            parted = self._parted(tuple(parts))
            iterate = problem.at(parted if problem.allows(parted) else tuple(parts))
            for steps in (2, 4):
                # What the model cannot explain would be spent on dents, which small angles do not see.
                regularization = max(iterate.chi_square, 10) * REGULARIZATION[width > 1]
                iterate = descend(
                    iterate.on(replace(iterate.problem, regularization=regularization)),
                    steps,
                    enough=0.5,
                    share=0.02,
                )
            model = iterate.model
        return iterate

    def at_width(self, model: Model, width: float) -> Problem:
        target = FieldTarget(self.first, self.field, [part.center for part in model], width)
        return Problem(
            [target], self.k, self.budget, regularization=0.1, max_step=1.5 / (self.k * min(width, 1.5))
        )

    def outline(self, model: Model, start: float = 0, fixed: Sequence[int] = ()) -> Iterate:
        """Fit the shadows alone, from the width `start`."""
        iterate = self.widen(model, [width for width in WIDTHS if start <= width <= SHADOW], fixed)
        for n in range(len(model)):
            if n not in fixed and iterate.chi_square > OPAQUE * 1e4 and self.conditions != (PENETRABLE,):
                iterate = self._hardened(iterate, n)
        return iterate

    def develop(self, start: Model, iterate: Iterate, fixed: Sequence[int] = ()) -> Candidate:
        """From the `outline` of a start to the moduli. On the way, bodies that are not opaque become penetrable."""
        for n in range(len(start)):
            if n not in fixed and PENETRABLE in self.conditions and self._may_transmit(iterate):
                # A black body shrinks to match a faint one, whose curve the image shows better.
                faint = start[n].made_of(PENETRABLE, FAINT_ROOT)
                penetrables = self.index_scan(iterate, n, 1, replace(faint, modes=iterate.model[n].modes))
                for penetrable in penetrables:
                    absorption = penetrable.model[n].material[0].imag * self.k * penetrable.model[n].radius
                    is_forced = self.conditions == (PENETRABLE,) and iterate.model[n].condition != PENETRABLE
                    if (penetrable.cost < 0.85 * iterate.cost and absorption < 1.5) or is_forced:
                        iterate = penetrable
        return self.finish(iterate.model, fixed)

    def finish(self, model: Model, fixed: Sequence[int] = ()) -> Candidate:
        model = self.widen(model, [width for width in WIDTHS if width > SHADOW], fixed).model
        largest = max(part.radius for part in model)
        return self.fit_moduli(
            tuple(part for part in model if part.radius >= min(MIN_RADIUS / self.k, largest)), [self.first]
        )

    def alone(self, iterate: Iterate, n: int, width: float) -> Problem:
        """For the part n by itself: the field less what the other parts add."""
        part = iterate.model[n]
        problem = self.at_width((part,), width)
        rest = (
            self.field - iterate.linearizations[0].scattered + problem.at((part,)).linearizations[0].scattered
        )
        return replace(problem, targets=[FieldTarget(self.first, rest, [part.center], width)], fineness=0.85)

    def apart(self, candidate: Candidate, n: int) -> Candidate:
        """The part n by itself, on the moduli. What the other parts add counts as incident."""
        iterate, part = candidate.iterate, candidate.model[n]
        own = iterate.problem.at((part,))
        targets = []
        for target, whole, single in zip(
            iterate.problem.targets, iterate.linearizations, own.linearizations, strict=True
        ):
            data = target.channel.data
            incident = data.incident_at_receivers + whole.scattered - single.scattered
            targets.append(ModulusTarget(Channel(replace(data, incident=incident)), single.scattered))
        return Candidate(own.on(replace(iterate.problem, targets=targets)))

    def index_scan(
        self, iterate: Iterate, n: int, count: int, *further: Part, is_lossless: bool = False
    ) -> list[Iterate]:
        """The part n as a penetrable body, at the best `count` indices of a scan: its phase wraps round.

        It is fitted `alone`, and `further` starts are tried too.
        """
        part = iterate.model[n]
        alone = self.alone(iterate, n, SHADOW)
        roots = np.arange(0.7, 2.1, min(0.6 / (self.k * part.radius), 0.15))
        # A body that passes for black lets little light through.
        loss = 0 if is_lossless or self._may_transmit(iterate) else 1 / (self.k * part.radius)
        trials = [part.made_of(PENETRABLE, complex(root, min(loss, root / 2))) for root in roots]
        costs = np.array([alone.at((trial,)).cost if self.budget.left > 0 else np.inf for trial in trials])
        is_dip = (costs <= np.append(costs[1:], np.inf)) & (costs < np.append(np.inf, costs[:-1]))
        best = sorted(np.flatnonzero(is_dip), key=lambda position: costs[position])[:count]
        found = []
        for trial in (*(trials[position] for position in best), *further):
            penetrable = alone.at((trial,))
            for regularization in (
                penetrable.chi_square * REGULARIZATION[1],
                iterate.problem.regularization / 4,
            ):
                penetrable = descend(
                    penetrable.on(replace(alone, regularization=regularization)), 3, enough=0.5, share=0.03
                )
            model = replaced(iterate.model, n, penetrable.model[0])
            found += [iterate.problem.at(model)] if iterate.problem.allows(model) else []
        return found

    def fit_moduli(
        self, model: Model, channels: Sequence[Channel], like: Problem | None = None, rounds: int = 2
    ) -> Candidate:
        """Fit the moduli. Between rounds, the noise and the weight of the roughness are estimated again."""
        k = max(channel.k for channel in channels)
        model = tuple(
            replace(part, modes=max(part.modes, min(round(1.3 * k * part.radius) + 6, MAX_MODES)))
            for part in model
        )
        if like is None:
            blank = [FieldTarget(channel, channel.moduli.incident, [0], 4) for channel in channels]
            iterate = reweighted(
                Problem(
                    blank,
                    self.k,
                    self.budget,
                    regularization=FIRST_REGULARIZATION[len(model) > 1],
                    max_step=1 / k,
                ).at(model)
            )
        else:
            iterate = like.at(model)
        for left in reversed(range(rounds)):
            if like is None and len(channels) > 1:
                iterate = iterate.on(replace(iterate.problem, regularization=least_regularization(iterate)))
            iterate = descend(iterate, 8, enough=1.5, share=1e-5 if left == 0 else 1e-3)
            iterate = reweighted(iterate) if left else iterate
        return Candidate(iterate)

    def _hardened(self, iterate: Iterate, n: int) -> Iterate:
        """With the part n sound-hard, if that fits better. Waves creep round such a body, and narrow its shadow."""
        part = iterate.model[n]
        creep = 0.6 * part.radius * max(self.k * part.radius, 2) ** (-2 / 3)
        for distance in (creep, creep / 2, 0):
            model = replaced(iterate.model, n, part.offset(distance).made_of(IMPEDANCE, 1, free=""))
            if iterate.problem.allows(model):
                hard = iterate.problem.at(model)
                if hard.cost < 1.5 * iterate.cost:
                    hard = descend(hard, 3, enough=0.5, share=0.03)
                return hard if hard.cost < 0.9 * iterate.cost else iterate
        return iterate

    def _parted(self, model: Model) -> Model:
        """Bodies that have grown into each other block every step, so they are drawn back."""
        return tuple(
            part.offset(-min(0.6 / self.k, 0.2 * part.radius))
            if any(
                gap_between(part.ring, other.ring) < MIN_GAP / self.k for other in model if other is not part
            )
            else part
            for part in model
        )

    def _for_width(self, part: Part, width: float) -> Part:
        modes = min(round(0.6 * self.k * min(width, 2) * part.radius) + 2, MAX_MODES)
        is_black = part.condition == IMPEDANCE and not part.free
        return replace(part, modes=modes, free="complex" if is_black and width > SHADOW else part.free)

    def _may_transmit(self, iterate: Iterate) -> bool:
        return self.conditions == (PENETRABLE,) or iterate.chi_square > OPAQUE * 1e4


def least_regularization(iterate: Iterate) -> float:
    """For several frequencies. Their systematic errors would outweigh the roughness, and make the curves oscillate."""
    return FIRST_REGULARIZATION[0] * examine(iterate).redundancy


def reweighted(iterate: Iterate, **changes: float) -> Iterate:
    """With targets for the noise that this model's residual shows."""
    pairs = zip(iterate.problem.targets, iterate.linearizations, strict=True)
    targets = [ModulusTarget(target.channel, linearization.scattered) for target, linearization in pairs]
    return iterate.on(replace(iterate.problem, targets=targets, **changes))  # type: ignore[arg-type]


def replaced(model: Model, n: int, *parts: Part) -> Model:
    return (*model[:n], *parts, *model[n + 1 :])
