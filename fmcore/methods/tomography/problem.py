"""The least-squares problem: χ², plus the total variation, plus the priors on the instrument; with Im n ≥ 0."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from fmcore.arrays import Complex, Mask, Real
from fmcore.methods.inversion.channel import Channel, prior_precisions
from fmcore.methods.inversion.gauss_newton import Step
from fmcore.methods.inversion.posterior import FLAWS, NO_ERRORS, OTHERS, Flaw
from fmcore.methods.inversion.residuals import Examination, Region, examine
from fmcore.methods.inversion.targets import ModulusTarget
from fmcore.methods.tomography.domain import Domain
from fmcore.methods.tomography.scattering import Illumination, Jacobian, Response
from fmcore.methods.tomography.variation import TotalVariation

# For one step, the total variation is majorised so many times, each with so many conjugate gradients.
REWEIGHTINGS, CG_STEPS = 4, 12
# The contrast that is assumed before there is a map.
FAINT = 0.02
# The change of an instrument's error, in radians of phase, by which its derivative is found.
NUDGE = 0.01


@dataclass(frozen=True, eq=False)
class Problem:
    """What stays fixed during a few steps. `shares` weigh the channels, and `precisions` the instrument's errors.

    `illumination` is the last of those errors, as it was when the problem was posed.
    """

    targets: Sequence[ModulusTarget]
    shares: Sequence[float]
    variation: TotalVariation
    precisions: Real
    illumination: float

    def prior_at(self, contrast: Complex, share: float = 1) -> sparse.csr_matrix:
        """The quadratic form in the unknowns that stands for all but χ², near this map."""
        stiffness = (share * self.variation.majorant(part) for part in (contrast.real, contrast.imag))
        return sparse.block_diag([*stiffness, sparse.diags(self.precisions)], "csr")


@dataclass(frozen=True, eq=False)
class Map:
    """A `contrast` χ on the pixels, and the `errors` of the instrument, with the fields that follow from them."""

    contrast: Complex
    errors: Real
    responses: Sequence[Response]

    @classmethod
    def on(
        cls, domain: Domain, channels: Sequence[Channel], contrast: Complex, errors: Real = NO_ERRORS
    ) -> "Map":
        return cls(contrast, errors, [Illumination(each, domain).response(contrast) for each in channels])

    def moved_to(self, contrast: Complex, errors: Real) -> "Map":
        return Map(contrast, errors, [each.illumination.response(contrast, each) for each in self.responses])

    def distance(self, other: Complex) -> float:
        """To another contrast on the same pixels, relative to the larger of the two."""
        size = max(float(np.linalg.norm(each)) for each in (self.contrast, other))
        return float(np.linalg.norm(other - self.contrast)) / max(size, 1e-300)

    @property
    def domain(self) -> Domain:
        return self.responses[0].illumination.domain

    @property
    def channels(self) -> list[Channel]:
        return [each.illumination.channel for each in self.responses]

    @cached_property
    def fields(self) -> list[Complex]:
        return [each.field(self.errors) for each in self.responses]

    @cached_property
    def typical_contrast(self) -> float:
        """The mean of |χ|, weighted by itself, so that empty pixels do not count."""
        size = np.abs(self.contrast)
        return max(float(size @ size / (size.sum() + 1e-300)), FAINT)

    @cached_property
    def targets(self) -> list[ModulusTarget]:
        """The data, with the gains, the faults and the noise that this map shows."""
        return list(map(ModulusTarget, self.channels, self.fields))

    @cached_property
    def comparisons(self) -> list[tuple[Complex, Complex]]:
        return [target.compare(field) for target, field in zip(self.targets, self.fields, strict=True)]

    @cached_property
    def misfits(self) -> list[float]:
        return [target.misfit(field) for target, field in zip(self.targets, self.fields, strict=True)]

    @property
    def misfit(self) -> float:
        return math.sqrt(np.mean(np.square(self.misfits)))

    @cached_property
    def examinations(self) -> list[Examination]:
        """For each channel."""
        center = self.responses[0].illumination.center
        region = [Region(center, self.domain.reach(center), 0)]
        pieces = zip(self.targets, self.comparisons, self.misfits, strict=True)
        return [examine(region, [target], [comparison], misfit) for target, comparison, misfit in pieces]

    def posed(self, regularization: float) -> "Iterate":
        """The problem that this map suggests.

        The weight of the total variation is `regularization` times twice the standard deviation of what the residual
        sends back into a patch of the size 1/k. So an edge appears only where the data ask for it more strongly than
        chance would, and as the residual falls, so does the weight. Correlated data count as fewer in χ². Their
        residual is mostly the map's own, so it raises the weight by only the square root of what noise would.
        """
        shares = [1 / each.redundancy for each in self.examinations]
        unexplained = sum(
            share * each.unexplained for share, each in zip(shares, self.examinations, strict=True)
        )
        blank = TotalVariation(self.domain, 0, self.typical_contrast)
        problem = Problem(
            self.targets,
            shares,
            blank,
            prior_precisions(self.channels[-1], unexplained),
            self.errors[Flaw.ILLUMINATION],
        )
        pieces = zip(Iterate(problem, self).jacobians, self.channels, shares, strict=True)
        noise = math.sqrt(
            sum(np.mean(J.curvature) * share**0.5 / channel.k**2 for J, channel, share in pieces)
        )
        weight = 2 * regularization * noise / self.domain.step
        return Iterate(replace(problem, variation=replace(blank, weight=weight)), self)


@dataclass(frozen=True, eq=False)
class Iterate:
    """A vector of unknowns holds Re χ, then Im χ, and last the three errors of the instrument.

    A step keeps χ times the illumination apart from the illumination itself, and the total variation is that of the
    product. Otherwise an ever fainter map under an ever brighter light would lower the cost.
    """

    problem: Problem
    map: Map

    @cached_property
    def comparisons(self) -> list[tuple[Real, Complex]]:
        pieces = zip(self.problem.targets, self.problem.shares, self.map.fields, strict=True)
        compared = ((math.sqrt(share), *target.compare(field)) for target, share, field in pieces)
        return [(root * residual, root * slope) for root, residual, slope in compared]

    @property
    def chi_square(self) -> float:
        return sum(float(np.vdot(residual, residual)) for residual, _ in self.comparisons)

    @cached_property
    def cost(self) -> float:
        cost = self._cost(
            [residual for residual, _ in self.comparisons], np.zeros(2 * len(self.map.contrast) + len(Flaw))
        )
        return cost if math.isfinite(cost) else math.inf

    def _cost(self, residuals: Sequence[Real], change: Real) -> float:
        problem, errors = self.problem, self.map.errors
        contrast = (self.map.contrast + _contrast(change)) * math.exp(
            errors[Flaw.ILLUMINATION] - problem.illumination
        )
        misfit = sum(float(np.vdot(each, each)) for each in residuals)
        return (
            misfit + problem.variation(contrast) + float(problem.precisions @ (errors + change[FLAWS]) ** 2)
        )

    @cached_property
    def jacobians(self) -> list[Jacobian]:
        pairs = zip(self.map.responses, self.comparisons, strict=True)
        return [Jacobian(response, self.map.errors, slope) for response, (_, slope) in pairs]

    @cached_property
    def error_columns(self) -> list[Real]:
        """The derivatives [error, receiver, incident] of each channel's residuals; 0 for an error that is fixed."""
        columns: list[Real] = []
        for response, jacobian, (_, slope) in zip(
            self.map.responses, self.jacobians, self.comparisons, strict=True
        ):
            data = response.illumination.channel.data
            columns.append(np.zeros((len(Flaw), *slope.shape)))
            for n in np.flatnonzero(self.problem.precisions):
                nudge = NUDGE * np.eye(len(Flaw))[n] / [data.k * data.R, len(response.S), 1]
                ahead, behind = (response.field(self.map.errors + side * nudge) for side in (1, -1))
                columns[-1][n] = (slope * (ahead - behind)).real / (2 * nudge[n])
            if self.problem.precisions[Flaw.ILLUMINATION]:
                columns[-1][Flaw.ILLUMINATION] -= jacobian(self.map.contrast)
        return columns

    def forward(self, unknowns: Real) -> list[Real]:
        """The Jacobian's product with a change of all the unknowns."""
        change, pairs = _contrast(unknowns), zip(self.jacobians, self.error_columns, strict=True)
        return [jacobian(change) + np.tensordot(unknowns[FLAWS], columns, 1) for jacobian, columns in pairs]

    def adjoint(self, residuals: Sequence[Real]) -> Real:
        pieces = zip(self.jacobians, self.error_columns, residuals, strict=True)
        return np.sum(
            [_packed(J.adjoint(each), np.tensordot(columns, each, 2)) for J, columns, each in pieces], axis=0
        )

    def step(self, limit: float, damping: float | None = None) -> Step | None:
        """The share `limit` of the way to the minimum of the linearised problem."""
        change = limit * self._direction
        linear = [own + more for (own, _), more in zip(self.comparisons, self.forward(change), strict=True)]
        return Step(partial(self.moved, change), limit, self.cost - self._cost(linear, change))

    def moved(self, change: Real) -> "Iterate":
        contrast = (self.map.contrast + _contrast(change)) * math.exp(-change[Flaw.ILLUMINATION])
        return Iterate(self.problem, self.map.moved_to(contrast, self.map.errors + change[FLAWS]))

    @cached_property
    def _direction(self) -> Real:
        """By iteratively reweighted least squares. Where Im χ is 0 and would fall, it is held there."""
        start, size = _packed(self.map.contrast, self.map.errors), len(self.map.contrast)
        imaginary = slice(size, 2 * size)
        change, residuals = np.zeros_like(start), [residual for residual, _ in self.comparisons]
        for _ in range(REWEIGHTINGS):
            now = start + change
            prior = self.problem.prior_at(_contrast(now))
            linear = [own + more for own, more in zip(residuals, self.forward(change), strict=True)]
            gradient = self.adjoint(linear) + prior @ now
            is_held = (now[imaginary] <= 0) & (gradient[imaginary] >= 0)
            change += self.solve(
                prior, -gradient, np.r_[np.ones(size, bool), ~is_held, self.problem.precisions > 0]
            )
            change[imaginary] = np.maximum(change[imaginary], -start[imaginary])
        return change

    def solve(self, prior: sparse.csr_matrix, wanted: Real, is_free: Mask, steps: int = CG_STEPS) -> Real:
        """(JᵀJ + prior) x = wanted for the free unknowns, by preconditioned conjugate gradients."""

        def spread(free: Real) -> Real:
            whole = np.zeros(len(is_free))
            whole[is_free] = free
            return whole

        def apply(free: Real) -> Real:
            return (self.adjoint(self.forward(whole := spread(free))) + prior @ whole)[is_free]

        # JᵀJ acts as its diagonal times the pixels in a resolution cell, on what the waves can resolve.
        k, step = self.map.channels[-1].k, self.map.domain.step
        diagonal = sum(each.curvature for each in self.jacobians) * max((k * step) ** -2, 1)
        own = sum(np.sum(columns**2, axis=(1, 2)) for columns in self.error_columns)
        near = (prior + sparse.diags(np.r_[diagonal, diagonal, own]))[is_free][:, is_free].tocsc()
        inverse: Callable = splu(near, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve
        matrix, preconditioner = (LinearOperator(near.shape, each, dtype=float) for each in (apply, inverse))
        return spread(cg(matrix, wanted[is_free], rtol=1e-3, maxiter=steps, M=preconditioner)[0])


def _packed(contrast: Complex, errors: Real) -> Real:
    return np.concatenate([contrast.real, contrast.imag, errors])


def _contrast(unknowns: Real) -> Complex:
    real, imaginary = unknowns[OTHERS].reshape(2, -1)
    return real + 1j * imaginary
