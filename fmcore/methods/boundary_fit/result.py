"""From the best fit to what the user gets: a scene, error bars and a verdict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fmcore.arrays import Complex, Real
from fmcore.geometry.bodies import Body, Impedance, Penetrable, SoundHard, SoundSoft
from fmcore.geometry.grid import Grid
from fmcore.geometry.scene import Scene
from fmcore.methods.boundary_fit.conditions import Rival
from fmcore.methods.boundary_fit.contours import fourier_basis
from fmcore.methods.boundary_fit.criterion import hidden_dent, is_patchy, missed_body
from fmcore.methods.boundary_fit.jacobian import Linearization
from fmcore.methods.boundary_fit.parts import Model, Part, without_overlaps
from fmcore.methods.boundary_fit.problem import Iterate
from fmcore.methods.boundary_fit.search import Search
from fmcore.methods.boundary_fit.traces import plane_wave_traces
from fmcore.methods.boundary_fit.uncertainty import POINTS, CurveError, posterior_of
from fmcore.methods.boundary_fit.work import node_counts
from fmcore.methods.inversion.channel import Channel, prior_precisions
from fmcore.methods.inversion.diagnosis import (
    RADIUS_OUTPUTS,
    diagnosis_of,
    instrument_findings,
    pattern_of,
    radius_outputs,
)
from fmcore.methods.inversion.posterior import Flaw, Posterior
from fmcore.methods.inversion.residuals import SIGNIFICANT, has_radial_error
from fmcore.methods.inversion.targets import Target
from fmcore.methods.inversion.verdict import Unexplained, verdict
from fmcore.methods.outputs import Output
from fmcore.methods.phase_retrieval.image import image_of
from fmcore.methods.reconstruction import (
    HARD,
    IMPEDANCE,
    MAX_FITTED_BODIES,
    PENETRABLE,
    SOFT,
    Fit,
    FittedBody,
    Reconstruction,
)
from fmcore.waves import angles

# An error bar above this many wavelengths means that the data do not decide the curve.
MAX_SIGMA = 1 / 40
# Another condition with this chance makes a fit ambiguous, and one with less than the second is left out of account.
LIKELY, REMOTE = 0.05, 1e-3
# Corners have more fine detail than the prior on the roughness expects. With this factor on the error that is left to
# that prior, the true error of over 90% of random shapes is within twice the predicted one.
FINE_DETAIL = 1.5
# Reflections are kept just inside the unit circle, where ρ is finite and creates no energy.
MAX_REFLECTION = 0.999999

DENSITY = "density"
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
    DENSITY: Output("density of a penetrable body; 1 unless the data demand another", ("body",), _BODY),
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


def reconstruction(
    search: Search, channels: Sequence[Channel], grid: Grid, other: Model = (), chance: float = 0
) -> Reconstruction:
    """The far field is that of the first channel. An `other` model, at another R, is right with this `chance`."""
    found, by_frequency = search.best.fit, sorted(channels, key=lambda channel: channel.k)
    precisions = prior_precisions(channels[0], redundancy=found.examination.redundancy)
    best = found.on(targets=list(map(Target, by_frequency))).calibrated(precisions=precisions)
    is_explained, rivals = search.is_done(found), list(search.best.rivals or ())
    # A start can overlap its neighbour and stay so. That is a failed fit, not a fault in the input.
    if len(apart := without_overlaps(best.model)) < len(best.model):
        best, is_explained, rivals = best.at(apart), False, []
    is_explained = is_explained and not _layered(best)
    for n, part in enumerate(best.model if other else ()):
        rivals.append(Rival(n, min(other, key=lambda each: abs(each.center - part.center)), chance))
    problem, k, posterior = best.problem, best.problem.reference_k, posterior_of(best)
    change, covariance, doubt = posterior.preferring_nominal(best.errors)
    if not is_explained:  # a body's size trades against these, which may only have taken up systematic error
        doubt += sum(np.outer(each, each) for each in map(posterior.effect, (Flaw.RADIUS, Flaw.ILLUMINATION)))
    model = tuple(part.moved(own) for part, own in zip(best.model, best.split(change), strict=True))
    model = model if problem.allows(model) and len(without_overlaps(model)) == len(model) else best.model
    # The rest of the covariance is the prior's. Sandwiching the data's own matrix gives the part from noise.
    noise = covariance @ np.linalg.solve(best.normal_equations[1], best.information[1]).T
    undetermined = FINE_DETAIL**2 * (covariance - noise) + doubt
    bodies, predictions = [], []
    for n, (part, own) in enumerate(zip(model, best.split(np.arange(len(change))), strict=True)):
        block, own_rivals = (
            np.ix_(own, own),
            [each for each in rivals if each.n == n and each.chance > REMOTE],
        )
        error = CurveError.of(part, noise[block], undetermined[block], own_rivals)
        bodies.append(_body(part, (covariance + doubt)[block], error.sigma, k, own_rivals))
        predictions.append(error.prediction)
    prediction = max(predictions, key=lambda each: each.error)
    doubts = _doubts(search, best)
    if doubts or any(body.rival for body in bodies):  # no error bar covers another kind of scene
        prediction = replace(prediction, rivals=math.inf)
    signal = math.sqrt(np.mean([target.misfit(0) ** 2 for target in best.moduli]))
    unexplained = None if is_explained else Unexplained.of(best.misfit, signal, best.examination.redundancy)

    count, unknowns = sum(target.count for target in problem.targets), len(change) - len(Flaw)
    sigmas = [body.sigma.mean() for body in bodies]
    data, scene = channels[0].data, Scene(_scatterer(part, k) for part in model)
    fit = Fit(
        verdict(unexplained, prediction, MAX_SIGMA * 2 * np.pi / problem.k),
        best.misfit,
        noise=best.misfit * math.sqrt(count / max(count - unknowns, 1)),
        unknowns=unknowns,
        discs=(),
        bodies=tuple(bodies),
        curve_uncertainty=float(
            np.average(sigmas, weights=[part.radius for part in model]) * math.sqrt(2 / np.pi)
        ),
        retrieved=image_of(search.starts.state, grid),
        findings=tuple(_findings(search, best, is_explained, posterior, doubts)),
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
    outputs = _outputs(bodies) | radius_outputs(data, posterior)
    return Reconstruction(
        scene.contains(grid.z).astype(float), far_field, fit=fit, scene=scene, outputs=outputs
    )


def _layered(fit: Iterate) -> list[int]:
    """The numbers, from 1, of the bodies whose residual is that of a coat, a core or a hole."""
    pairs = [] if fit.examination.is_negligible else list(zip(fit.moduli, fit.comparisons, strict=True))
    return [
        n for n, each in enumerate(fit.regions, 1) if any(has_radial_error(each, *pair) for pair in pairs)
    ]


def _doubts(search: Search, fit: Iterate) -> list[str]:
    """The signs that another kind of scene would fit as well."""
    findings = []
    if search.best.has_rival_count:
        findings.append("another number of bodies fits about equally well")
    if is_patchy(fit):
        findings.append("an impedance changes abruptly, so its body may really be several")
    if (dent := hidden_dent(fit)) is not None:
        findings.append(
            f"the dent at ({dent.real:.3g}, {dent.imag:.3g}) is hidden from every side, and may be false"
        )
    return findings


def _findings(
    search: Search, fit: Iterate, is_explained: bool, posterior: Posterior, doubts: list[str]
) -> list[str]:
    first = [channel.k for channel in fit.problem.channels].index(search.fitter.k)
    findings = [*instrument_findings(fit.moduli, first, posterior), *doubts]
    if is_explained:
        return findings + [
            f"body {n} reflects as an impedance would; a coated body can do the same, and then reaches further out"
            for n, part in enumerate(fit.model, 1)
            if part.condition == IMPEDANCE
        ]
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
    elif layered := _layered(fit):
        findings.append(f"the residual looks as if body {layered[0]} had a coat, a core or a hole")
    elif fit.examination.is_noise:
        findings.append("the residual is noise, but a body is jagged, tiny or touches another")
    else:
        findings.append("the residual is correlated between neighbouring receivers or sources")
    return findings


def _outputs(bodies: Sequence[FittedBody]) -> dict[str, list]:
    return {
        "boundary_x": [body.boundary.real for body in bodies],
        "boundary_y": [body.boundary.imag for body in bodies],
        "boundary_sigma": [body.sigma for body in bodies],
        "condition": [body.condition for body in bodies],
        "material": [body.material for body in bodies],
        "material_sigma": [body.material_sigma for body in bodies],
        DENSITY: [body.density for body in bodies],
    }


def _body(part: Part, covariance: Real, sigma: Real, k: float, rivals: Sequence[Rival]) -> FittedBody:
    t, material = angles(POINTS), slice(part.shape_unknowns, len(covariance) - bool(part.density))
    value, spread = {SOFT: complex(np.nan, np.nan), HARD: 0j}.get(part.condition), 0.0
    if value is None:
        if part.condition == PENETRABLE:
            value, slopes = part.material[0] ** 2, np.array([2 * part.material[0]])
        else:
            rho = FittedImpedance(k, part.material)(t)
            value = rho.mean()
            slopes = 0.5j / k * (rho + 1j * k) ** 2 @ fourier_basis(t, len(part.material) // 2) / POINTS
        slopes = np.concatenate([slopes, 1j * slopes])[: material.stop - material.start]
        spread = math.sqrt(max((slopes.conj() @ covariance[material, material] @ slopes).real, 0))
    likely = [each for each in rivals if each.chance > LIKELY and each.part.condition != part.condition]
    rival = max(likely, key=lambda each: each.chance).part.condition if likely else None
    density = (part.density or 1.0) if part.condition == PENETRABLE else math.nan
    return FittedBody(part.condition, complex(value), spread, part.curve(t), sigma, rival, density)


def _scatterer(part: Part, k: float) -> Body:
    if part.condition == PENETRABLE:
        return Penetrable(part.curve, complex(part.material[0] ** 2), part.density or 1)
    if part.condition == IMPEDANCE:
        impedance = FittedImpedance(k, part.material)
        return Impedance(
            part.curve, impedance if len(part.material) > 1 else complex(impedance(np.zeros(1))[0])
        )
    return SoundSoft(part.curve) if part.condition == SOFT else SoundHard(part.curve)
