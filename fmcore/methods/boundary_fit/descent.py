"""Levenberg and Marquardt's method, on χ² plus curvature regularisation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from fmcore.arrays import Real
from fmcore.methods.boundary_fit.contours import fourier_basis, gap_between, is_simple
from fmcore.methods.boundary_fit.jacobian import Linearization
from fmcore.methods.boundary_fit.parts import Part
from fmcore.methods.boundary_fit.targets import Target
from fmcore.methods.reconstruction import PENETRABLE
from fmcore.waves import angles

Model = tuple[Part, ...]
MAX_NODES = 400


@dataclass
class Budget:
    """The work left, in solves of a small scene. It is counted, not timed, so that results never depend on timing."""

    left: float

    def spend(self, unknowns: int, data: int) -> None:
        self.left -= 0.3 + (unknowns / 170) ** 2 + (unknowns / 500) ** 3 + unknowns * data / 4e6


@dataclass(frozen=True, eq=False)
class Problem:
    """`regularization` weighs the roughness, `fineness` scales the number of nodes, and `max_step` is a length."""

    targets: Sequence[Target]
    reference_k: float
    budget: Budget
    regularization: float
    max_step: float
    fineness: float = 1

    def allows(self, model: Model) -> bool:
        clear = min(target.channel.data.clear_radius for target in self.targets)
        k = max(target.channel.k for target in self.targets)
        return all(
            np.abs(part.ring).max() < 0.98 * clear
            and part.curve.signed_area > 0.03 / k**2
            and is_simple(part.ring)
            for part in model
        ) and all(gap_between(a.ring, b.ring) > 0.3 / k for a, b in combinations(model, 2))

    def counts(self, model: Model, k: float) -> list[int]:
        """The nodes on each body."""
        counts = []
        for part in model:
            inner = max(1, abs(part.material[0])) if part.condition == PENETRABLE else 1
            gap = min(
                (gap_between(part.ring, other.ring) for other in model if other is not part), default=np.inf
            )
            gap = min(gap, part.narrowest)
            for_waves = max(self.fineness * (3.2 * k * part.radius * inner + 14), 2.6 * part.modes + 14)
            for_gap = min(5 * self.fineness * part.radius / max(gap, 0.15 / k), 2 * for_waves)
            counts.append(2 * fft.next_fast_len(math.ceil(min(max(for_waves, for_gap), MAX_NODES) / 2)))
        return counts

    def at(self, model: Model, counts: list[list[int]] | None = None) -> "Iterate":
        counts = counts or [self.counts(model, target.channel.k) for target in self.targets]
        linearizations = []
        for target, nodes in zip(self.targets, counts, strict=True):
            channel = target.channel
            unknowns = sum(
                n * (2 if part.condition == PENETRABLE else 1) for n, part in zip(nodes, model, strict=True)
            )
            self.budget.spend(unknowns, target.weights.size)
            linearizations.append(
                Linearization(model, nodes, channel.k, self.reference_k, channel.incident, channel.receivers)
            )
        return Iterate(self, model, counts, linearizations)


@dataclass(frozen=True, eq=False)
class Iterate:
    """A model, with all that follows from it for one problem."""

    problem: Problem
    model: Model
    counts: list[list[int]]
    linearizations: list[Linearization] = field(repr=False)

    @cached_property
    def comparisons(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return [
            t.compare(linearization.scattered)
            for t, linearization in zip(self.problem.targets, self.linearizations, strict=True)
        ]

    @cached_property
    def chi_square(self) -> float:
        return float(sum(np.vdot(residual, residual).real for residual, _ in self.comparisons))

    @cached_property
    def misfit(self) -> float:
        """‖|u| − data‖ / ‖data‖, as the RMS over the measurements."""
        pairs = zip(self.problem.targets, self.linearizations, strict=True)
        return math.sqrt(
            np.mean(
                [
                    np.sum(t.channel.moduli.compare(r.scattered)[0] ** 2) / np.sum(t.channel.moduli.values**2)
                    for t, r in pairs
                ]
            )
        )

    @cached_property
    def roughness(self) -> tuple[Real, Real]:
        """The parts' `curvature_modes`, and their derivatives with a column for every unknown."""
        blocks = [
            np.pad(part.curvature_jacobian(), [(0, 0), (0, part.material_unknowns)]) for part in self.model
        ]
        return np.concatenate([part.curvature_modes for part in self.model]), linalg.block_diag(*blocks)

    @cached_property
    def cost(self) -> float:
        cost = self.chi_square + self.problem.regularization * sum(part.roughness for part in self.model)
        return cost if math.isfinite(cost) else math.inf

    @cached_property
    def information(self) -> tuple[Real, Real]:
        """Half the gradient of χ², from all pairs, and its Gauss–Newton matrix, from the sampled pairs."""
        gradient, matrix = np.zeros(len(self.units)), np.zeros((len(self.units),) * 2)
        for target, linearization, (residual, slope) in zip(
            self.problem.targets, self.linearizations, self.comparisons, strict=True
        ):
            blocks = linearization.jacobian
            gradient += np.concatenate([block.adjoint(residual.conj() * slope) for block in blocks])
            scale = slope[target.pairs] * np.sqrt(target.stands_for)
            rows = np.hstack(
                [block.rows(target.pairs, scale, target.is_complex) for block in blocks], dtype=float
            )
            matrix += rows.T @ rows
        return gradient, matrix

    @cached_property
    def normal_equations(self) -> tuple[Real, Real]:
        """The same for the whole cost."""
        (gradient, matrix), (values, slopes), regularization = (
            self.information,
            self.roughness,
            self.problem.regularization,
        )
        return gradient + regularization * values @ slopes, matrix + regularization * slopes.T @ slopes

    @cached_property
    def units(self) -> Real:
        """For each unknown, about the change that turns the phase of a wave by one radian."""
        k, units = max(target.channel.k for target in self.problem.targets), []
        for part in self.model:
            material = 1 / (1 + k * part.radius) if part.condition == PENETRABLE else 0.5
            units += [self.problem.max_step] * part.shape_unknowns + [material] * part.material_unknowns
        return np.array(units)

    @cached_property
    def covariance(self) -> Real:
        """Of the unknowns. What neither the data nor the roughness decide is as uncertain as one step is long."""
        return linalg.inv(self.normal_equations[1] + np.diag(self.units**-2), check_finite=False)

    def split(self, unknowns: np.ndarray) -> list[np.ndarray]:
        """By part."""
        return np.split(
            unknowns, np.cumsum([part.shape_unknowns + part.material_unknowns for part in self.model])[:-1]
        )

    def on(self, problem: Problem) -> "Iterate":
        """The same solves, for other targets on the same channels."""
        return Iterate(problem, self.model, self.counts, self.linearizations)


def descend(iterate: Iterate, steps: int, enough: float, share: float = 0) -> Iterate:
    """Stop when a step would gain less than `enough`, plus this `share` of the cost."""
    problem, limit = iterate.problem, 1.0
    fits_moduli = not problem.targets[0].is_complex
    for _ in range(steps):
        if problem.budget.left <= 0 or not (step := _step(iterate, 1e-7 if fits_moduli else 1e-4, limit)):
            break
        if step.predicted < (worthwhile := enough + share * iterate.cost):
            break
        trial = _taken(iterate, step)
        # Along a curved valley a good step lands on the wall, and a short second one leads back down.
        if (
            fits_moduli
            and iterate.cost - trial.cost < 0.3 * step.predicted
            and (back := _step(trial, 1e-3, 1))
        ):
            trial = min(trial, _taken(trial, back), key=lambda each: each.cost)
        gained = iterate.cost - trial.cost
        limit = (
            min(3 * limit, 1)
            if gained > 0.5 * step.predicted
            else limit
            if gained > 0.15 * step.predicted
            else step.reach / 3
        )
        if gained > 0:
            iterate = trial
            if gained < worthwhile / 2:
                break
    return iterate


class _Step(NamedTuple):
    model: Model
    reach: float
    predicted: float


def _step(iterate: Iterate, damping: float, limit: float) -> _Step | None:
    """With more damping, until its reach is within the limit and the bodies stay whole."""
    gradient, matrix = iterate.normal_equations
    units = iterate.units
    scale = np.mean(np.diag(iterate.information[1]) * units**2)
    values, vectors = linalg.eigh(matrix * np.outer(units, units), check_finite=False)
    along = (gradient * units) @ vectors
    for raised in damping * 3.0 ** np.arange(22):
        step = -units * (vectors @ (along / (np.abs(values) + raised * scale + 1)))
        if (reach := _reach(iterate, step)) <= limit:
            model = tuple(
                part.moved(own) for part, own in zip(iterate.model, iterate.split(step), strict=True)
            )
            if iterate.problem.allows(model):
                return _Step(model, reach, float(-step @ (2 * gradient + matrix @ step)))
    return None


def _taken(iterate: Iterate, step: _Step) -> Iterate:
    """A change of the nodes changes the cost a little, so they are kept while they serve."""
    problem = iterate.problem
    wanted = [problem.counts(step.model, target.channel.k) for target in problem.targets]
    return problem.at(
        step.model, iterate.counts if np.all(np.less(wanted, 1.15 * np.array(iterate.counts))) else wanted
    )


def _reach(iterate: Iterate, step: Real) -> float:
    """The step's length, as a share of the longest that the linear model can be trusted for."""
    reaches = []
    for part, own, units in zip(
        iterate.model, iterate.split(step), iterate.split(iterate.units), strict=True
    ):
        outward = fourier_basis(angles(4 * part.modes + 8), part.modes) @ own[: part.shape_unknowns]
        reaches.append(np.abs(outward).max() / min(iterate.problem.max_step, 0.4 * part.radius))
        reaches.append(np.abs(own / units)[part.shape_unknowns :].max(initial=0))
    return float(max(reaches))
