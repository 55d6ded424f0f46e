"""How models are ranked, and when the search is over."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from fmcore.methods.boundary_fit.contours import deepest_dent, encloses, gap_between, sampled
from fmcore.methods.boundary_fit.parts import Part
from fmcore.methods.boundary_fit.problem import Iterate
from fmcore.methods.phase_retrieval.support import Backprojection
from fmcore.methods.reconstruction import IMPEDANCE

# What a body counts as, in unknowns. Its shape's own are paid for by the roughness.
UNKNOWNS_PER_BODY = 5
# A further body can imitate part of any error. So it must also explain this share of what is still unexplained.
BODY_SHARE = 1.5
# The weight of the roughness where the bodies are not equally many, or R is not equally free: cutting a body in two,
# or moving R, must not pay by smoothing.
LIGHT_REGULARIZATION = 0.5
# Systematic error has about this many degrees of freedom, which a freer material would soak up.
SYSTEMATIC_FREEDOM = 50
# The prior against an impedance that `is_unlikely`, as unknowns, and as a share of the systematic χ².
UNLIKELY, IMITATION_SHARE = 5, 3
# Im r clearly means Re ρ < 0 below the first. |r| is nearly 1 above the second, and sooner if Re ρ < 0.
NEGATIVE_PHASE, NEARLY_SOFT = -0.2, (0.9, 0.8)
# Nearly every body is denser than its surroundings, and steel in water has 7.8.
LIGHT, HUGE_DENSITY = 0.9, 8
# In the focused residual of a fit that has missed no body, no spot is this many times the median.
MISSED_BODY = 7
# The kite's roughness is 67. A curve this much rougher has been caught in a dent.
MAX_ROUGHNESS = 300
# Among several bodies, a gap or a radius below these, over k, more likely marks a piece of one.
TOUCHING, SMALL = 0.8, 1.2
# A reflection changes abruptly if its orders above the first have an RMS above the second.
GRADUAL, ABRUPT = 2, 0.2
# A gap that is narrower than one of so many directions lets no ray in.
SIGHT_LINES = 36


def scores(fits: Sequence[Iterate], of_conditions: bool = False) -> list[float]:
    """Schwarz's Bayesian information criterion, χ² + roughness + unknowns · ln(data); the least is the best.

    All are measured with the calibration of the one that fits best. Correlated data count as fewer.
    The fits are `of_conditions` if each has had its chance of other conditions.
    """
    best = min(fits, key=lambda each: each.misfit)
    problem = best.problem
    count = sum(t.count for t in best.problem.targets)
    redundancy = best.examination.redundancy
    is_alike = len({(len(each.model), each.problem.channels[0].priors) for each in fits}) == 1
    regularization = problem.regularization if is_alike else LIGHT_REGULARIZATION
    # An imitation of a soft body lies further out. It is smoother, and so it also follows systematic error better.
    per_imitation = IMITATION_SHARE * best.chi_square * (1 - 1 / redundancy) * of_conditions
    if of_conditions and len({sum(map(is_unlikely, each.model)) for each in fits}) > 1:
        regularization = 0
    per_body = BODY_SHARE * best.examination.unexplained
    weight = max(1, count / redundancy / SYSTEMATIC_FREEDOM) if redundancy > 5 else 1

    def score(fit: Iterate) -> float:
        materials = np.array([part.material_unknowns + UNLIKELY * is_unlikely(part) for part in fit.model])
        unknowns = np.sum(UNKNOWNS_PER_BODY + materials + (weight - 1) * 2 * np.log2(1 + materials / 2))
        cost = fit.on(problem, regularization=regularization).cost / max(best.chi_square / count, 1)
        cost += per_body * len(fit.model) + per_imitation * sum(map(is_unlikely, fit.model))
        return cost / redundancy + unknowns * math.log(count / redundancy)

    return list(map(score, fits))


def ranked(fits: Sequence[Iterate], of_conditions: bool = True) -> list[tuple[float, Iterate]]:
    """The best first, each with how far it trails."""
    pairs = sorted(zip(scores(fits, of_conditions), fits, strict=True), key=lambda pair: pair[0])
    return [(score - pairs[0][0], fit) for score, fit in pairs]


def lead(first: Iterate, second: Iterate, of_conditions: bool = False) -> float:
    return float(np.diff(scores([first, second], of_conditions))[0])


def is_unlikely(part: Part) -> bool:
    """Hardly any material has Re ρ < 0, which imitates a body that lies further in.

    A huge ρ imitates a soft body, a huge density a hard one, and a low one a dense body at another R.
    """
    r, is_negative = part.material[0], bool(part.material[0].imag < 0)
    is_nearly_soft = abs(r) > NEARLY_SOFT[is_negative] and r.real < 0
    if part.condition == IMPEDANCE:
        return r.imag < NEGATIVE_PHASE or is_nearly_soft
    return not LIGHT <= (part.density or 1) <= HUGE_DENSITY


def is_patchy(fit: Iterate) -> bool:
    """Whether an impedance changes abruptly along its curve. One such body can imitate several, and their gaps."""
    return any(
        np.linalg.norm(np.reshape(part.material[1:], (2, -1))[:, GRADUAL:]) > ABRUPT for part in fit.model
    )


def is_explained(fit: Iterate, focus: Backprojection) -> bool:
    """Whether the residual is noise, and the bodies look like bodies."""
    model, k = fit.model, fit.problem.reference_k
    gaps = [gap_between(a.ring, b.ring) for a, b in combinations(model, 2)]
    is_fragment = bool(gaps) and (min(gaps) < TOUCHING / k or min(part.radius for part in model) < SMALL / k)
    is_rough = any(part.roughness > MAX_ROUGHNESS for part in model)
    return fit.examination.is_noise and not (is_fragment or is_rough) and missed_body(fit, focus) is None


def hidden_dent(fit: Iterate) -> complex | None:
    """A point in a dent that no straight ray reaches. Echoes alone show it, and they repeat every half wavelength."""
    rims = np.concatenate([sampled(part.curve, 2048) for part in fit.model])
    for part in fit.model:
        is_dent = deepest_dent(part.ring, np.pi / (2 * fit.problem.k))
        for point in (part.ring + 0.01 * part.radius * part.nodes(len(part.ring)).normal)[is_dent]:
            if np.histogram(np.angle(rims - point), SIGHT_LINES, (-np.pi, np.pi))[0].all():
                return complex(point)
    return None


def missed_body(fit: Iterate, focus: Backprojection) -> complex | None:
    """Where the residual comes to a focus outside every body, if it does."""
    k = fit.problem.reference_k
    residual, slope = fit.comparisons[[channel.k for channel in fit.problem.channels].index(k)]
    picture = focus(residual * np.exp(-1j * np.angle(slope)))
    if fit.examination.is_negligible or not picture.max() > MISSED_BODY * np.median(picture[picture > 0]):
        return None
    spot = focus.points.ravel()[[picture.argmax()]]
    is_apart = all(
        np.abs(part.ring - spot).min() > 3 / k and not encloses(part.ring, spot) for part in fit.model
    )
    return complex(spot[0]) if is_apart else None
