"""The test of a map's residual, and its predicted relative error, from the data alone."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage, sparse

from fmcore.methods.inversion.diagnosis import pattern_of
from fmcore.methods.inversion.posterior import Flaw
from fmcore.methods.inversion.verdict import Prediction, Unexplained
from fmcore.methods.tomography.problem import Iterate, Map
from fmcore.methods.tomography.starts import Bodies

# Pixels and the regularisation leave up to this share of the signal unexplained, even in exact data.
OWN_ERROR = 0.04
# A smaller share than this is no sign of a wrong minimum.
TRAPPED = 0.12
# The support is where |χ| exceeds this share of its typical value.
FAINTEST = 0.08
# The total variation leaves about this share of the error that Tikhonov's regularisation would.
SHARPER = 0.7
# Blurred edges give an error of about this over the `half_thickness`.
BLUR = 0.3
# A map has so many more unknowns than homogeneous bodies that it can gain this much χ² on them by chance.
MAP_FREEDOM = 150
# Bodies that seem to leave only noise may trail by up to this share. In few data, a far larger misfit can look so too.
MAP_SHARE = 0.5
# A scene that no homogeneous bodies fit has inner edges, which the test map lacks. In the median, its error is this
# many times as large.
INNER_EDGES = 1.5
# Beyond this delay, a map with one period less or more can fit to the noise. A disc with 4.5π has passed for 2.5π.
MAX_DELAY = 2 * np.pi
# A place is dark if the waves there have less than this share of their strength without the scatterer. A metal
# core darkens as little as a twentieth of its body, and the right maps of random media had no dark place.
DARK, MAX_DARK = 0.3, 0.02
# A map imitates metal by a contrast below this, which keeps the waves out.
EXPELLING = -0.6
# A map's own detail is taken to be this many times as steep as the edge of its smoothed support.
DETAIL = 3
RECOVERY_STEPS = 40
# A cause of at least this error gets a finding.
NOTABLE_ERROR = 0.25
THIN = "the body is too thin for the wavelength: only its contrast times its area shows"
DENSITY = "homogeneous bodies with a density of {} fit as well, as for TE polarisation; use the method fitted"
WRAPPED = (
    "the waves are delayed by more than a period, so whole periods may be miscounted; add a lower frequency"
)
OPAQUE = "the scatterer seems opaque, as metal is, and the map is then not its index; use the method fitted"
STALLED = "the scatterer may be too strong, or reach beyond the window; for metal, use the method fitted"


def signal(found: Map) -> float:
    """The misfit of a map that scatters nothing."""
    return math.sqrt(np.mean([target.misfit(0) ** 2 for target in found.targets]))


def unexplained_share(found: Map) -> float:
    """The part of the residual that is not noise, over the signal."""
    shares = [
        0 if each.is_noise else max(each.unexplained / target.count, 1 - each.redundancy**-0.5) * misfit**2
        for each, target, misfit in zip(found.examinations, found.targets, found.misfits, strict=True)
    ]
    return min(math.sqrt(np.mean(shares)), found.misfit) / max(signal(found), 1e-300)


def support(found: Map) -> np.ndarray:
    size = np.abs(found.contrast)
    return size >= min(FAINTEST * found.typical_contrast, size.max())


def dark_share(found: Map) -> float:
    """The part of the body, with its holes, that the waves hardly enter at any frequency."""
    body = ndimage.binary_fill_holes(found.domain.picture(support(found)))[found.domain.mask]
    strengths = [
        np.linalg.norm(each.fields, axis=0) / np.linalg.norm(each.illumination.waves, axis=0)
        for each in found.responses
    ]
    return float(np.mean(np.max(strengths, axis=0)[body] < DARK))


def recovery_errors(iterate: Iterate) -> tuple[float, float]:
    """The relative errors with which the linearised problem gives a smooth map back: without noise, and with it.

    The map covers the support. Tikhonov's regularisation stands in for the total variation, which is not linear.
    """
    found = iterate.map
    domain, size = found.domain, len(found.contrast)
    width = 1 / (found.channels[-1].k * domain.step)
    smooth = ndimage.gaussian_filter(domain.picture(1.0 * support(found)), width, mode="constant")[
        domain.mask
    ]
    smooth *= np.abs(found.contrast)[support(found)].mean() + 1e-12
    probe, is_free = (
        np.r_[smooth, np.zeros(size + len(Flaw))],
        np.r_[np.ones(2 * size, bool), np.zeros(len(Flaw), bool)],
    )
    edges = domain.differences[0]
    stiffness = edges.T @ edges * (size / np.sum((edges @ smooth) ** 2) / (DETAIL * max(width, 1)) ** 2)
    prior = sparse.block_diag([stiffness, stiffness, sparse.identity(len(Flaw))], "csr")
    exact, rng = iterate.forward(probe), np.random.default_rng(0)
    noisy = [each + rng.standard_normal(each.shape) for each in exact]
    without, with_noise = (
        iterate.solve(prior, iterate.adjoint(each), is_free, RECOVERY_STEPS) - probe
        for each in (exact, noisy)
    )
    return float(np.linalg.norm(without) / np.linalg.norm(probe)), float(
        np.linalg.norm(with_noise) / np.linalg.norm(probe)
    )


def half_thickness(found: Map) -> float:
    """k times the radius of the largest disc in which the map has half its typical contrast."""
    size = np.abs(found.contrast)
    is_strong = found.domain.picture(size > size @ size / (2 * size.sum() + 1e-300))
    return (
        found.channels[-1].k
        * found.domain.step
        * float(ndimage.distance_transform_edt(np.pad(is_strong, 1)).max())
    )


def delay(found: Map) -> float:
    """The greatest phase that the lowest frequency gains along a row or a column of pixels."""
    slowness = found.domain.picture(np.sqrt(1 + found.contrast).real - 1)
    longest = max(np.abs(slowness.sum(axis)).max() for axis in (0, 1))
    return found.channels[0].k * found.domain.step * float(longest)


def assessed(
    iterate: Iterate, rival: Callable[[], Bodies], other_radius: float
) -> tuple[Unexplained | None, Prediction, list[str]]:
    """With findings. The `rival` is fitted to the highest frequency; `other_radius` is the error from doubt in R."""
    found = iterate.map
    without, with_noise = (SHARPER * each for each in recovery_errors(iterate))
    blur = BLUR / max(half_thickness(found), BLUR)
    prediction = Prediction(
        math.sqrt(max(with_noise**2 - without**2, 0)), math.hypot(without, blur), other_radius
    )
    is_opaque = dark_share(found) > MAX_DARK or found.contrast.real.min() < EXPELLING
    if unexplained_share(found) > OWN_ERROR:
        worst = max(range(len(found.targets)), key=lambda n: found.examinations[n].excess[0])
        target, redundancy = found.targets[worst], found.examinations[worst].redundancy
        pattern = pattern_of(target.channel.data, found.comparisons[worst][0], target.weights > 0)
        unexplained = Unexplained.of(found.misfit, signal(found), redundancy)
        advice = OPAQUE if is_opaque else "" if unexplained.is_slight else STALLED
        return unexplained, prediction, [*filter(None, [pattern, advice])]
    if is_opaque:  # any interior fits equally well
        return None, replace(prediction, rivals=1), [OPAQUE]
    findings = [THIN] if blur > max(with_noise, NOTABLE_ERROR) else []
    bodies = rival()
    share = 1 - (found.misfits[-1] / bodies.misfit) ** 2  # of the bodies' χ², which the map gains
    if share * found.targets[-1].count > MAP_FREEDOM and (share > MAP_SHARE or not bodies.is_explained):
        if delay(found) > MAX_DELAY:  # only homogeneous bodies have had their index scanned
            return None, replace(prediction, rivals=1), [WRAPPED]
        inner = Prediction(
            INNER_EDGES * prediction.noise, INNER_EDGES * prediction.undetermined, other_radius
        )
        return None, inner, findings
    apart = found.distance(bodies.contrast(found.domain))
    densities = [f"{part.density:.2g}" for part in bodies.parts if part.density]
    if densities and apart > max(NOTABLE_ERROR, 2 * with_noise):
        findings.append(DENSITY.format(" and ".join(densities)))
    return None, replace(prediction, rivals=math.hypot(other_radius, apart)), findings
