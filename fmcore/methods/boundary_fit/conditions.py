"""Choosing each body's boundary condition."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fmcore.methods.boundary_fit.contours import from_polygon
from fmcore.methods.boundary_fit.fitter import Candidate, Fitter, replaced
from fmcore.methods.boundary_fit.parts import Part
from fmcore.methods.boundary_fit.residuals import SIGNIFICANT
from fmcore.methods.reconstruction import HARD, IMPEDANCE, PENETRABLE, SOFT

# An opaque penetrable body reflects with about this phase, for a typical index such as 2 + 1.5i.
OPAQUE_PHASE = np.pi + 0.55
MATERIAL_ORDERS = (1, 2, 3, 4, 6, 8, 12)
# A rival that trails by less than this χ² fits about equally well.
AMBIGUOUS_LEAD = 6
# The lead in χ² that an imitation of a sound-soft body needs.
IMITATION = 45
# A condition that trails by more than this χ² on a body alone is not tried among the others.
CLOSE = 120


def identify(
    fitter: Fitter, candidate: Candidate, is_rough: bool = False
) -> tuple[Candidate, dict[int, Part]]:
    """The best condition for each part in turn; and, by part, any other condition that fits about as well.

    While some curve is still wrong, a rough pass over the parts that fit badly is enough.
    """
    rivals = {}
    for n in range(len(candidate.model)):
        if is_rough and candidate.examination.excess[n] < SIGNIFICANT / 2:
            continue
        trials = _screened(fitter, candidate, n, is_rough)
        for trial in trials:
            if candidate not in trials or trial.lead_over(candidate) > 0:
                candidate = trial
        if _imitates_soft(candidate.model[n]):
            soft = [each for each in trials if each.model[n].condition == SOFT]
            if soft and _lead(candidate, closest := min(soft, key=candidate.lead_over), n) < IMITATION:
                candidate = closest
        others = [trial for trial in trials if trial.model[n].condition != candidate.model[n].condition]
        if others and _lead(candidate, rival := min(others, key=candidate.lead_over), n) < AMBIGUOUS_LEAD:
            rivals[n] = rival.model[n]
    return candidate, rivals


def _screened(fitter: Fitter, candidate: Candidate, n: int, is_rough: bool) -> list[Candidate]:
    """Among several bodies, the conditions are first tried on the part alone, which is far cheaper."""
    if len(candidate.model) == 1:
        return _trials(fitter, candidate, 0, is_rough)
    alone = fitter.apart(candidate, n)
    trials = _trials(fitter, alone, 0, is_rough)
    leader = min(trials, key=trials[0].lead_over)
    close = [
        each for each in trials if each is not alone and leader.lead_over(each) <= (0 if is_rough else CLOSE)
    ]
    joint = [_tried(fitter, candidate, n, each.model[0]) for each in close]
    return [candidate] * (alone in trials) + joint


def _lead(first: Candidate, second: Candidate, n: int) -> float:
    """An imitation of a sound-soft part lies further out and is thus smoother, which must not count for it."""
    one, other, iterate = first.model[n], second.model[n], first.iterate
    lead = first.lead_over(second)
    if not any(a.condition == SOFT and _imitates_soft(b) for a, b in ((one, other), (other, one))):
        return lead
    return (
        lead
        + iterate.problem.regularization * (one.roughness - other.roughness) / first.examination.redundancy
    )


def _imitates_soft(part: Part) -> bool:
    """A real ρ < 0 acts nearly as a sound-soft boundary at the depth 1/|ρ|."""
    r = part.material[0]
    return part.condition == IMPEDANCE and abs(r) > (0.8 if r.imag < 0 else 0.9) and r.real < 0


def _trials(fitter: Fitter, candidate: Candidate, n: int, is_rough: bool) -> list[Candidate]:
    """The part n under each condition that is allowed and plausible."""
    trials = [candidate] if candidate.model[n].condition in fitter.conditions else []
    for part in _alternatives(fitter, candidate.model[n]):
        if fitter.budget.left > 0 or not trials:
            trials.append(tried := _tried(fitter, candidate, n, part))
            if part.condition == IMPEDANCE and candidate.model[n].condition == PENETRABLE:
                mirrors = (
                    each for each in _alternatives(fitter, tried.model[n]) if each.condition in (SOFT, HARD)
                )
                trials += [_tried(fitter, tried, n, each) for each in mirrors]
    leader = min(trials, key=trials[0].lead_over)
    constant = next((each for each in trials if each.model[n].condition == IMPEDANCE), None)
    if constant and leader is constant and (inner := _further_in(constant.model[n], fitter.k)):
        trials.append(_tried(fitter, constant, n, inner))
        leader = constant = min(constant, trials[-1], key=constant.lead_over)
    fits_badly = leader.examination.excess[n] > SIGNIFICANT / 2 and not leader.examination.is_negligible
    if not is_rough and constant and (leader is constant or fits_badly):
        trials += _varying(fitter, constant, n)
    return trials


def _further_in(part: Part, k: float) -> Part | None:
    """An impedance with Re ρ < 0 can imitate one with Re ρ > 0 that lies a quarter of a wavelength further in."""
    r, depth = part.material[0], np.pi / (2 * k)
    if r.imag >= 0 or depth > 0.45 * part.radius:
        return None
    return replace(part, curve=from_polygon(part.ring, 10)).offset(-depth).made_of(IMPEDANCE, -r)


def _tried(fitter: Fitter, candidate: Candidate, n: int, part: Part) -> Candidate:
    problem, model = candidate.iterate.problem, replaced(candidate.model, n, part)
    if not problem.allows(model):
        model = replaced(candidate.model, n, replace(part, curve=candidate.model[n].curve))
    return fitter.fit_moduli(model, [target.channel for target in problem.targets], like=problem, rounds=1)


def _alternatives(fitter: Fitter, part: Part) -> Iterator[Part]:
    """Moving the boundary out by h and turning r by exp(2ikh) nearly cancel, so each starts in that valley."""
    allowed, value = fitter.conditions, part.material[0]
    is_forced = part.condition not in allowed
    r = (1 - value) / (1 + value) if part.condition == PENETRABLE else value

    def slid(phase: float) -> Part:
        turn = np.angle(np.exp(1j * phase) / r) if r else 0
        return part.offset(float(np.clip(turn / (2 * fitter.k), -0.3 * part.radius, 0.3 * part.radius)))

    for condition, phase in ((SOFT, np.pi), (HARD, 0)):
        is_near = abs(r) > 0.6 and abs(np.angle(r * np.exp(-1j * phase))) < 2.4
        if condition in allowed and condition != part.condition and (is_near or is_forced):
            yield slid(phase).made_of(condition)
    if part.condition == PENETRABLE:
        if value.imag and value.imag * fitter.k * part.radius < 0.3:
            yield part.made_of(PENETRABLE, value.real, "real")
        if IMPEDANCE in allowed and (value.imag * fitter.k * part.radius > 0.5 or is_forced):
            yield part.made_of(IMPEDANCE, r)
    elif PENETRABLE in allowed and (abs(r) < 0.75 or is_forced):
        opaque = np.clip(abs(r), 0.05, 0.75) * np.exp(1j * OPAQUE_PHASE)
        yield slid(OPAQUE_PHASE).made_of(PENETRABLE, (1 - opaque) / (1 + opaque))
    if part.condition in (SOFT, HARD) and IMPEDANCE in allowed:
        yield part.made_of(IMPEDANCE, 0.95 * r)


def _varying(fitter: Fitter, candidate: Candidate, n: int) -> list[Candidate]:
    """The impedance with ever more modes along the curve, until two orders in a row gain nothing."""
    best, latest, misses = candidate, candidate, 0
    for order in (order for order in MATERIAL_ORDERS if order > len(candidate.model[n].material) // 2):
        if misses == 2 or fitter.budget.left <= 0:
            break
        latest = _tried(fitter, latest, n, latest.model[n].with_material_order(order))
        best, misses = (latest, 0) if latest.lead_over(best) > 0 else (best, misses + 1)
    return [] if best is candidate else [best]
