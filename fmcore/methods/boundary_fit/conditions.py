"""Selecting each body's boundary condition."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from fmcore.methods.boundary_fit.continuation import TRANSLUCENT, Fitter, descend
from fmcore.methods.boundary_fit.contours import from_polygon, is_simple
from fmcore.methods.boundary_fit.criterion import is_unlikely, ranked
from fmcore.methods.boundary_fit.parts import Part, replaced
from fmcore.methods.boundary_fit.problem import Iterate
from fmcore.methods.reconstruction import HARD, IMPEDANCE, PENETRABLE, SOFT

LOG = logging.getLogger(__name__)
# An opaque penetrable body reflects with about this phase, for a typical index such as 2 + 1.5i.
OPAQUE_PHASE = np.pi + 0.55
MAX_MATERIAL_ORDER = 12
TRIAL_STEPS = 8
# Beyond this ka, a body's shadow fixes its size. Up to it, a curve of a low order is scanned over these shares of the
# size and these √n.
SMALL_ROD, ROD_ORDER, ROD_SIZES, ROD_ROOTS = 4, 4, (0.6, 0.8, 1), np.arange(1.2, 2.7, 0.2)
# A condition that trails by more than this is given up.
CLOSE = 120
# Im √n times ka. Below the first a body may have no loss, and above the second it may pass for an impedance.
LOSSLESS, ABSORBING = 0.3, 0.5
# A reflection suggests soft or hard if it is this strong and within so many radians of it; an opaque index, if it
# lies between the last two. A start stays just inside the unit circle.
STRONG, NEAR_PHASE, OPAQUE_REFLECTIONS, INSIDE = 0.6, 2.4, (0.05, 0.75), 0.95
# A start moves the curve by at most these shares of its radius, and by less where it would cross itself.
MAX_SLIDE, MAX_SHRINK, SLIDE_SHARES = 0.3, 0.45, (1, 0.7, 0.4)


class Rival(NamedTuple):
    """Another `part` in the place of a fit's number `n`, and the `chance` that it is the right one."""

    n: int
    part: Part
    chance: float


def select_conditions(fitter: Fitter, fit: Iterate) -> tuple[Iterate, list[Rival]]:
    """The best condition for each part in turn, and the others that were tried."""
    rivals = []
    for n in range(len(fit.model)):
        if len(fit.model) == 1:
            trials = _trials(fitter, fit)
        else:
            alone = fit.alone(fit.model[n])
            close = [
                each
                for behind, each in ranked(_trials(fitter, alone))
                if behind < CLOSE * fit.examination.is_noise + 1e-9
            ]
            trials = [
                _tried(fit, n, each.model[0])
                for each in close
                if _kind(each.model[0]) != _kind(fit.model[n])
                or len(each.model[0].material) != len(fit.model[n].material)
            ]
            trials += [fit] if fit.model[n].condition in fitter.conditions else []
        (_, fit), *others = ranked(trials)
        LOG.info(
            "body %d is %s; %s",
            n + 1,
            fit.model[n].condition,
            ", ".join(f"{each.model[n].condition} trails by {behind:.0f}" for behind, each in others)
            or "no other is plausible",
        )
        # A trial also gains by the steps that it takes for the other bodies, so a simpler one gets the same.
        simpler = [
            each.model[n]
            for behind, each in others
            if behind < CLOSE and each.model[n].material_unknowns < fit.model[n].material_unknowns
        ]
        if len(fit.model) > 1 and simpler:
            (_, fit), *others = ranked([*trials, _tried(fit, n, simpler[0])])
        rivals += [Rival(n, other.model[n], float(special.expit(-behind / 2))) for behind, other in others]
    return fit, rivals


def _trials(fitter: Fitter, fit: Iterate) -> list[Iterate]:
    """The one part under each condition that is allowed and plausible, and under those that these suggest."""
    trials = [fit] if fit.model[0].condition in fitter.conditions else []
    tried = {_kind(fit.model[0])}
    waiting = [fit]
    while waiting:
        for part in _alternatives(fitter, (origin := waiting.pop(0)).model[0]):
            if _kind(part) not in tried and (fitter.budget.left > 0 or not trials):
                tried.add(_kind(part))
                goal = (
                    min((each.cost for each in trials if not is_unlikely(each.model[0])), default=np.inf)
                    + CLOSE * fit.examination.redundancy
                )
                trials.append(_tried(origin, 0, part, goal))
                waiting.append(trials[-1])
    trials += _transverse_electric(trials)
    if len(trials) > 1 and trials[0] is fit:  # it has been fitted only roughly
        trials[0] = (
            descend(fit, TRIAL_STEPS, goal=min(each.cost for each in trials[1:]) + CLOSE)
            if fit.cost > min(each.cost for each in trials[1:]) - CLOSE
            else fit
        )
    if impedances := [each for each in trials if each.model[0].condition == IMPEDANCE]:
        trials += _varying(
            min(impedances, key=lambda each: each.cost), min(each.cost for each in trials) + CLOSE
        )
    return trials


def _transverse_electric(trials: list[Iterate]) -> list[Iterate]:
    """From a scan with the density equal to the index. A small rod in TE passes for a larger one without a density."""
    fit = min(trials, key=lambda each: each.cost)
    (part,), k = fit.model, fit.problem.k
    if part.condition != PENETRABLE or k * part.radius > SMALL_ROD or fit.problem.budget.left <= 0:
        return []
    loss, plain = 1j * part.material[0].imag, replace(part, curve=from_polygon(part.ring, ROD_ORDER))
    rods = (plain.offset((share - 1) * part.radius) for share in ROD_SIZES)
    starts = [
        replace(rod.made_of(PENETRABLE, root + loss, part.free), density=root**2)
        for rod in rods
        if fit.problem.allows((rod,))
        for root in ROD_ROOTS
    ]
    best = sorted((fit.at((each,)) for each in starts), key=lambda each: each.cost)[:1]
    return [descend(each, 2 * TRIAL_STEPS, goal=fit.cost + CLOSE) for each in best]


def _kind(part: Part) -> tuple[str, str, bool, bool]:
    return (
        part.condition,
        part.free,
        part.condition == IMPEDANCE and part.material[0].imag < 0,
        bool(part.density),
    )


def _tried(fit: Iterate, n: int, part: Part, goal: float = np.inf) -> Iterate:
    if not fit.problem.allows(model := replaced(fit.model, n, part)):
        model = replaced(fit.model, n, replace(part, curve=fit.model[n].curve))
    return descend(fit.at(model), TRIAL_STEPS, goal=goal)


def _alternatives(fitter: Fitter, part: Part) -> Iterator[Part]:
    """Moving the boundary out by h and turning r by exp(2ikh) nearly cancel, so each starts in that valley."""
    allowed, value, k = fitter.conditions, part.material[0], fitter.k
    is_forced, absorption = part.condition not in allowed, value.imag * k * part.radius
    r = (1 - value) / (1 + value) if part.condition == PENETRABLE else value

    def slid(phase: float) -> Part:
        turn = np.angle(np.exp(1j * phase) / r) if r else 0
        moved = (
            part.offset(share * np.clip(turn / (2 * k), -MAX_SLIDE * part.radius, MAX_SLIDE * part.radius))
            for share in SLIDE_SHARES
        )
        return next((each for each in moved if is_simple(each.ring)), part)

    for condition, phase in ((SOFT, np.pi), (HARD, 0)):
        if condition in allowed and (
            is_forced or (abs(r) > STRONG and abs(np.angle(r * np.exp(-1j * phase))) < NEAR_PHASE)
        ):
            yield slid(phase).made_of(condition)
    if part.condition == PENETRABLE and absorption < LOSSLESS:
        yield replace(part.made_of(PENETRABLE, value.real, "real"), density=part.density)
    if part.condition == PENETRABLE and absorption < TRANSLUCENT:
        yield replace(part, density=None if part.density else 1)
    if (
        part.condition != PENETRABLE
        and PENETRABLE in allowed
        and (abs(r) < OPAQUE_REFLECTIONS[1] or is_forced)
    ):
        opaque = np.clip(abs(r), *OPAQUE_REFLECTIONS) * np.exp(1j * OPAQUE_PHASE)
        yield slid(OPAQUE_PHASE).made_of(PENETRABLE, (1 - opaque) / (1 + opaque))
    if (
        IMPEDANCE in allowed
        and part.condition != IMPEDANCE
        and (part.condition != PENETRABLE or absorption > ABSORBING or is_forced)
    ):
        yield part.made_of(IMPEDANCE, INSIDE * r)
    # An impedance with Re ρ < 0 can imitate one with Re ρ > 0 that lies a quarter of a wavelength further in.
    if (
        part.condition == IMPEDANCE
        and IMPEDANCE in allowed
        and r.imag < 0
        and np.pi / (2 * k) < MAX_SHRINK * part.radius
    ):
        yield replace(part, curve=from_polygon(part.ring, 10)).offset(-np.pi / (2 * k)).made_of(IMPEDANCE, -r)


def _varying(fit: Iterate, goal: float) -> list[Iterate]:
    """With the impedance varying along the curve, to the order that Rao's score test says will pay."""
    found: list[Iterate] = []
    count, redundancy = sum(target.count for target in fit.problem.targets), fit.examination.redundancy
    price = 4 * redundancy * np.log(count / redundancy) * max(fit.chi_square / count, 1)  # of one order
    while (present := len(fit.model[0].material) // 2) < MAX_MATERIAL_ORDER and fit.problem.budget.left > 0:
        (part,), most = fit.model, min(present + 4, MAX_MATERIAL_ORDER)
        gradient, matrix = fit.at((part.with_material_order(most),)).normal_equations
        orders = np.concatenate(
            [np.zeros(part.shape_unknowns), np.tile([0, *2 * [*range(1, most + 1)]], 2), [0, 0, 0]]
        )
        free = [orders <= order for order in range(present, most + 1)]
        gains = np.array([gradient[f] @ np.linalg.solve(matrix[np.ix_(f, f)], gradient[f]) for f in free])
        if (
            not (more := int(np.argmax(gains - price * np.arange(len(free)))))
            or fit.cost - 3 * gains[more] > goal
        ):
            break
        found.append(fit := _tried(fit, 0, part.with_material_order(present + more)))
    return found
