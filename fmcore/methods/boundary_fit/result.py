"""From the best fit to what the user gets: a scene, error bars and a verdict."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from fmcore.arrays import Complex, Real
from fmcore.geometry.bodies import Body, Impedance, Penetrable, SoundHard, SoundSoft
from fmcore.geometry.scene import Scene
from fmcore.grid import Grid
from fmcore.methods.boundary_fit.contours import fourier_basis
from fmcore.methods.boundary_fit.fitter import Candidate
from fmcore.methods.boundary_fit.jacobian import Linearization
from fmcore.methods.boundary_fit.parts import Part
from fmcore.methods.boundary_fit.targets import Channel
from fmcore.methods.boundary_fit.traces import plane_wave_traces
from fmcore.methods.outputs import Output
from fmcore.methods.phase_retrieval.diagnosis import unexplained_verdict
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
}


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
    best: Candidate, rivals: dict[int, Part], is_explained: bool, first: Channel, grid: Grid, retrieved: Real
) -> Reconstruction:
    """The far field is that on the angles and at the wavenumber of `first`."""
    iterate, problem = best.iterate, best.iterate.problem
    channels = [target.channel for target in problem.targets]
    count, unknowns = sum(channel.moduli.count for channel in channels), len(iterate.units)
    covariance = iterate.covariance * max(iterate.chi_square / count, 1) * best.examination.redundancy
    bodies = tuple(
        _body(part, covariance[np.ix_(own, own)], problem.reference_k, rivals.get(n))
        for n, (part, own) in enumerate(zip(iterate.model, iterate.split(np.arange(unknowns)), strict=True))
    )
    scene = Scene(_scatterer(part, problem.reference_k) for part in iterate.model)
    mean_sigma = np.average(
        [body.sigma.mean() for body in bodies], weights=[part.radius for part in iterate.model]
    )
    wavelength = 2 * np.pi / max(channel.k for channel in channels)

    signal = math.sqrt(
        np.mean([np.sum(c.moduli.compare(0)[0] ** 2) / np.sum(c.moduli.values**2) for c in channels])
    )
    if count < 4 * unknowns:
        verdict = Verdict.TOO_FEW_DATA
    elif not is_explained:
        verdict = unexplained_verdict(best.misfit, signal, best.examination.redundancy > 2)
    elif max(body.sigma.mean() for body in bodies) > MAX_SIGMA * wavelength:
        verdict = Verdict.AMBIGUOUS if rivals else Verdict.TOO_NOISY
    else:
        verdict = Verdict.AMBIGUOUS if rivals else Verdict.TRUSTED
    noise = best.misfit * math.sqrt(count / max(count - unknowns, 1))
    fit = Fit(
        verdict, best.misfit, noise, unknowns, (), bodies, float(mean_sigma * math.sqrt(2 / np.pi)), retrieved
    )

    data = first.data
    waves = [
        partial(plane_wave_traces, data.k, heading) for heading in (data.heading, -data.receivers / data.R)
    ]
    far_field = Linearization(
        iterate.model, problem.counts(iterate.model, data.k), data.k, problem.reference_k, *waves
    ).scattered
    indicator = scene.contains(grid.z).astype(float)
    return Reconstruction(indicator, far_field, fit=fit, scene=scene, outputs=_outputs(bodies))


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
            value, slopes = (
                rho.mean(),
                0.5j / k * (rho + 1j * k) ** 2 @ fourier_basis(t, len(part.material) // 2) / POINTS,
            )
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
