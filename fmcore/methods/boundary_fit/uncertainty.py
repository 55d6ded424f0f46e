"""The posterior about a boundary fit, and the error of each curve that it predicts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from fmcore.arrays import Real
from fmcore.methods.boundary_fit.conditions import Rival
from fmcore.methods.boundary_fit.contours import even_basis
from fmcore.methods.boundary_fit.parts import Part
from fmcore.methods.boundary_fit.problem import Iterate
from fmcore.methods.inversion.posterior import FLAWS, Posterior
from fmcore.methods.inversion.residuals import SIGNIFICANT
from fmcore.methods.inversion.verdict import Prediction
from fmcore.waves import angles

POINTS = 256
# The gains can explain at most this share of what the data say in any direction, as the sampled matrix is not exact.
MAX_LOST = 0.95
# Noise gives a residual an excess of up to about this.
USUAL_EXCESS = 2


def posterior_of(fit: Iterate) -> Posterior:
    """Less what the amplitude and the gains could explain as well (a Schur complement), and wider for a poor fit."""
    gradient, matrix = fit.normal_equations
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
    covariance = vectors / (1 - np.minimum(shares, MAX_LOST)) @ vectors.T
    spare = max(sum(target.count for target in fit.moduli) - len(matrix), 1)
    # An error that the fit has held at 0 is estimated by one step.
    errors = np.where(fit.errors == 0, -np.linalg.solve(matrix, gradient)[FLAWS], fit.errors)
    # An excess that is too slight to reject the model may still come from a flaw in it.
    excess = min(max(fit.examination.excess), SIGNIFICANT)
    widening = max(fit.examination.redundancy, (max(excess, 0) / USUAL_EXCESS) ** 2)
    return Posterior(
        errors * (fit.problem.precisions > 0),
        covariance * max(fit.chi_square / spare, 1) * widening,
        fit.problem.channels[0].spreads,
    )


@dataclass(frozen=True, eq=False)
class CurveError:
    """The parts of the variance along a curve's normal at `POINTS` places, as in a `Prediction`."""

    noise: Real
    undetermined: Real
    rivals: Real

    @classmethod
    def of(cls, part: Part, noise: Real, undetermined: Real, rivals: Sequence[Rival]) -> "CurveError":
        """From two covariances of the part's unknowns, and its `rivals`."""
        basis, shape = even_basis(POINTS, part.modes), slice(part.shape_unknowns)
        own = [np.abs(np.sum(basis @ each[shape, shape] * basis, axis=1)) for each in (noise, undetermined)]
        points = part.curve(angles(POINTS))
        apart = [each.chance * each.part.curve.nearest(points)[1] ** 2 for each in rivals]
        return cls(own[0], own[1], np.sum([np.zeros(POINTS), *apart], axis=0))

    @property
    def sigma(self) -> Real:
        return np.sqrt(self.noise + self.undetermined + self.rivals)

    @property
    def prediction(self) -> Prediction:
        """Its error is the mean of `sigma`."""
        parts = np.array([each.mean() for each in (self.noise, self.undetermined, self.rivals)])
        return Prediction(*np.sqrt(parts / parts.sum()) * self.sigma.mean())
