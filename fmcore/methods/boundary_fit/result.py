"""From the best fit to what the user gets: a scene, error bars and a verdict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from fmcore.arrays import Complex, Real
from fmcore.geometry.bodies import Body, Impedance, Penetrable, SoundHard, SoundSoft
from fmcore.geometry.grid import Grid
from fmcore.geometry.scene import Scene
from fmcore.methods.boundary_fit.contours import fourier_basis
from fmcore.methods.boundary_fit.criterion import hidden_dent, is_patchy, missed_body
from fmcore.methods.boundary_fit.jacobian import Linearization
from fmcore.methods.boundary_fit.parts import Part, without_overlaps
from fmcore.methods.boundary_fit.problem import Iterate
from fmcore.methods.boundary_fit.search import Search
from fmcore.methods.boundary_fit.traces import plane_wave_traces
from fmcore.methods.boundary_fit.work import node_counts
from fmcore.methods.inversion.channel import Channel, prior_precisions
from fmcore.methods.inversion.diagnosis import RADIUS_OUTPUTS, diagnosis_of, instrument_findings, pattern_of
from fmcore.methods.inversion.residuals import SIGNIFICANT
from fmcore.methods.outputs import Output
from fmcore.methods.phase_retrieval.diagnosis import unexplained_verdict
from fmcore.methods.phase_retrieval.retrieved import image_of
from fmcore.methods.reconstruction import (
    HARD,
    IMPEDANCE,
    MAX_FITTED_BODIES,
    PENETRABLE,
    SOFT,
    Fit,
    FittedBody,
    Reconstruction,
    Verdict,
)
from fmcore.waves import angles

POINTS = 256
# An error bar above this many wavelengths means that the data do not decide the curve.
MAX_SIGMA = 1 / 40
# A fitted radius within this many standard deviations of the nominal one does not contradict it.
SAME_RADIUS = 3
# Reflections are kept just inside the unit circle, where ρ is finite and creates no energy.
MAX_REFLECTION = 0.999999

_BODY = {"body": range(1, MAX_FITTED_BODIES + 1)}
_CURVE = {**_BODY, "t": angles(POINTS)}
OUTPUTS = {
    "boundary_x": Output("x along the fitted curve", ("body", "t"), _CURVE),
    "boundary_y": Output("y along the fitted curve", ("body", "t"), _CURVE),
    "boundary_sigma": Output("standard deviation of the curve along its normal", ("body", "t"), _CURVE),
    "condition": Output("boundary condition", ("body",), _BODY, "U10"),
    "material": Output(
        "mean impedance, or refractive index; NaN for a sound-soft body", ("body",), _BODY, complex
    ),
    "material_sigma": Output("standard deviation of the material", ("body",), _BODY),
} | RADIUS_OUTPUTS


@dataclass(frozen=True)
class FittedImpedance:
    """ρ(t) = ik (1 − r)/(1 + r), for the reflection r on `fourier_basis`."""

    k: float
    reflection: tuple[complex, ...]

    def __call__(self, t: Real) -> Complex:
        r = fourier_basis(np.ravel(t), len(self.reflection) // 2) @ np.array(self.reflection)
        r /= np.maximum(1, np.abs(r) / MAX_REFLECTION)
        return (1j * self.k * (1 - r) / (1 + r)).reshape(np.shape(t))


def reconstruction(search: Search, channels: Sequence[Channel], grid: Grid) -> Reconstruction:
    """The far field is that on the angles and at the wavenumber of the first channel."""
    precisions = prior_precisions(channels[0], redundancy=search.best.fit.examination.redundancy)
    best, rivals = search.best.fit.calibrated(precisions=precisions), search.best.rivals or {}
    is_explained = search.is_done(search.best.fit)
    # A start can overlap its neighbour and stay so. That is a failed fit, not a fault in the input.
    if len(apart := without_overlaps(best.model)) < len(best.model):
        best, is_explained, rivals = best.at(apart), False, {}
    problem, model, k = best.problem, best.model, best.problem.reference_k
    count, unknowns = sum(target.count for target in problem.targets), len(best.units) - 3
    covariance = _covariance(best) * max(best.chi_square / count, 1) * best.examination.redundancy
    if is_explained and best.errors[0] ** 2 < SAME_RADIUS**2 * covariance[-3, -3]:
        # The data agree with the user's R, which is then the better guess. The error bars still allow for both.
        change = best.split(-covariance[-3] / covariance[-3, -3] * best.errors[0])
        nominal = tuple(part.moved(own) for part, own in zip(model, change, strict=True))
        model = nominal if len(without_overlaps(nominal)) == len(model) else model
    bodies = tuple(
        _body(part, covariance[np.ix_(own, own)], k, rivals.get(n))
        for n, (part, own) in enumerate(zip(model, best.split(np.arange(unknowns + 3)), strict=True))
    )
    sigmas = [body.sigma.mean() for body in bodies]
    if count < 4 * unknowns:
        verdict = Verdict.TOO_FEW_DATA
    elif not is_explained:
        signal = math.sqrt(np.mean([target.misfit(0) ** 2 for target in best.moduli]))
        verdict = unexplained_verdict(best.misfit, signal, best.examination.redundancy > 2)
    elif rivals or search.best.has_rival_count or is_patchy(best) or hidden_dent(best) is not None:
        verdict = Verdict.AMBIGUOUS
    else:
        verdict = Verdict.TOO_NOISY if max(sigmas) > MAX_SIGMA * 2 * np.pi / problem.k else Verdict.TRUSTED

    data, scene = channels[0].data, Scene(_scatterer(part, k) for part in model)
    radius = data.R * (1 + best.errors[0])
    radius_sigma = data.R * math.sqrt(covariance[-3, -3]) * bool(problem.precisions[0])
    fit = Fit(
        verdict,
        best.misfit,
        noise=best.misfit * math.sqrt(count / max(count - unknowns, 1)),
        unknowns=unknowns,
        discs=(),
        bodies=bodies,
        curve_uncertainty=float(
            np.average(sigmas, weights=[part.radius for part in model]) * math.sqrt(2 / np.pi)
        ),
        retrieved=image_of(search.starts.state, grid),
        findings=tuple(_findings(search, best, is_explained, radius_sigma)),
        diagnoses=tuple(
            diagnosis_of(best.moduli[n], best.fields[n]) for n in map(problem.channels.index, channels)
        ),
    )
    incident, outward = [
        partial(plane_wave_traces, data.k, heading) for heading in (data.heading, -data.outward)
    ]
    far_field = Linearization(
        model, node_counts(model, data.k, problem.fineness), data.k, k, incident, outward
    ).scattered
    outputs = _outputs(bodies) | {"fitted_radius": radius, "fitted_radius_sigma": radius_sigma}
    return Reconstruction(
        scene.contains(grid.z).astype(float), far_field, fit=fit, scene=scene, outputs=outputs
    )


def _findings(search: Search, fit: Iterate, is_explained: bool, radius_sigma: float) -> list[str]:
    first = fit.problem.channels.index(search.fitter.first)
    findings = instrument_findings(fit.moduli, first, fit.errors, radius_sigma)
    if search.best.has_rival_count:
        findings.append("another number of bodies fits about equally well")
    if is_patchy(fit):
        findings.append("an impedance changes abruptly, so its body may really be several")
    if (dent := hidden_dent(fit)) is not None:
        findings.append(
            f"the dent at ({dent.real:.3g}, {dent.imag:.3g}) is hidden from every side, and may be false"
        )
    if is_explained:
        return findings
    if (spot := missed_body(fit, search.starts.focus)) is not None:
        findings.append(
            f"the residual comes to a focus at ({spot.real:.3g}, {spot.imag:.3g}), as from a missed body"
        )
    target, excess = fit.moduli[first], fit.examination.excess
    if pattern := pattern_of(target.channel.data, fit.comparisons[first][0], target.weights > 0):
        findings.append(pattern)
    elif max(excess) > SIGNIFICANT:
        findings.append(
            f"the residual looks like a wave from body {np.argmax(excess) + 1}, whose shape or material is wrong"
        )
    elif fit.examination.is_noise:
        findings.append("the residual is noise, but a body is jagged, tiny or touches another")
    else:
        findings.append("the residual is correlated between neighbouring receivers or sources")
    return findings


def _covariance(fit: Iterate) -> Real:
    """Of the unknowns, less what the amplitude and the gains could explain as well: a Schur complement."""
    matrix = fit.normal_equations[1]
    lost = np.zeros_like(matrix)
    for number, (target, (_, slope)) in enumerate(zip(fit.moduli, fit.comparisons, strict=True)):
        effect = target.weights * target.values  # of a relative change of gain on the residual
        for side, spread in enumerate(target.calibration.spreads):
            shared, own = fit.adjoint(number, effect * slope, side), np.sum(effect**2, axis=1 - side)
            total = shared.sum(axis=0)
            shared -= np.outer(own, total) / own.sum()  # the gains' mean is the amplitude
            lost += shared.T * (spread**2 / (1 + own * spread**2)) @ shared
        lost += np.outer(total, total) / own.sum() * bool(target.channel.priors.amplitude)
    shares, vectors = linalg.eigh(lost, matrix)
    return vectors / (1 - np.minimum(shares, 0.95)) @ vectors.T


def _outputs(bodies: tuple[FittedBody, ...]) -> dict[str, list]:
    return {
        "boundary_x": [body.boundary.real for body in bodies],
        "boundary_y": [body.boundary.imag for body in bodies],
        "boundary_sigma": [body.sigma for body in bodies],
        "condition": [body.condition for body in bodies],
        "material": [body.material for body in bodies],
        "material_sigma": [body.material_sigma for body in bodies],
    }


def _body(part: Part, covariance: Real, k: float, rival: Part | None) -> FittedBody:
    t, shape = angles(POINTS), part.shape_unknowns
    basis, points = fourier_basis(t, part.modes), part.curve(t)
    sigma = np.sqrt(np.sum(basis @ covariance[:shape, :shape] * basis, axis=1))
    if rival:  # the band must cover it
        sigma = np.hypot(sigma, rival.curve.nearest(points)[1])
    value, spread = {SOFT: complex(np.nan, np.nan), HARD: 0j}.get(part.condition), 0.0
    if value is None:
        if part.condition == PENETRABLE:
            value, slopes = part.material[0] ** 2, np.array([2 * part.material[0]])
        else:
            rho = FittedImpedance(k, part.material)(t)
            value = rho.mean()
            slopes = 0.5j / k * (rho + 1j * k) ** 2 @ fourier_basis(t, len(part.material) // 2) / POINTS
        slopes = np.concatenate([slopes, 1j * slopes])[: part.material_unknowns]
        spread = math.sqrt(max((slopes.conj() @ covariance[shape:, shape:] @ slopes).real, 0))
    return FittedBody(
        part.condition, complex(value), spread, points, sigma, rival.condition if rival else None
    )


def _scatterer(part: Part, k: float) -> Body:
    if part.condition == PENETRABLE:
        return Penetrable(part.curve, complex(part.material[0] ** 2))
    if part.condition == IMPEDANCE:
        impedance = FittedImpedance(k, part.material)
        return Impedance(
            part.curve, impedance if len(part.material) > 1 else complex(impedance(np.zeros(1))[0])
        )
    return SoundSoft(part.curve) if part.condition == SOFT else SoundHard(part.curve)
