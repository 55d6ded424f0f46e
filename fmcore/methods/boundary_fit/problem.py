"""The least-squares problem: χ², plus curvature regularisation, plus the priors on the instrument."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import numpy as np
from scipy import linalg

from fmcore.arrays import Complex, Real
from fmcore.methods.boundary_fit.contours import even_basis, gap_between, is_simple
from fmcore.methods.boundary_fit.jacobian import Linearization
from fmcore.methods.boundary_fit.parts import Model, Part
from fmcore.methods.boundary_fit.traces import incident_traces, line_source_traces
from fmcore.methods.boundary_fit.work import Budget, node_counts
from fmcore.methods.inversion.channel import Channel
from fmcore.methods.inversion.gauss_newton import Step
from fmcore.methods.inversion.posterior import FLAWS, NO_ERRORS, Flaw
from fmcore.methods.inversion.residuals import Examination, Region, examine
from fmcore.methods.inversion.targets import ModulusTarget, Target
from fmcore.methods.reconstruction import PENETRABLE

# A body stays within this share of the receivers' distance. Over k² and k, its least area and gap, which the solver
# still resolves.
CLEARANCE, MIN_AREA, LEAST_GAP = 0.98, 0.03, 0.3
# Nodes are kept until this many times as many are wanted. Above the second fineness, single precision would show.
STALE_NODES, DOUBLE_PRECISION = 1.15, 1.5
# The longest steps that stay nearly linear: in a reflection, in √n, and in a curve, as a share of its radius.
REFLECTION_STEP, ROOT_STEP, CURVE_STEP = 0.5, 0.3, 0.4
# The same in the relative radius, the rotation and the illumination.
RADIUS_STEP, ROTATION_STEP, ILLUMINATION_STEP = 0.01, 0.02, 0.2
# The least damping against moduli, and against a retrieved field, whose errors are not noise; and the factors on it.
MODULI_DAMPING, FIELD_DAMPING, RAISED = 1e-7, 1e-4, 3.0 ** np.arange(22)


@dataclass(frozen=True, eq=False)
class Problem:
    """`regularization` weighs the roughness, `fineness` scales the number of nodes, and `max_step` is a length.

    The last unknowns are the `errors` of a `Channel`. Their priors have these `precisions`, of which 0 fixes
    one. For each target, a `background` field may stand for bodies that are not in the model.
    """

    targets: Sequence[Target]
    reference_k: float
    budget: Budget
    regularization: float
    max_step: float
    precisions: Real = field(default_factory=NO_ERRORS.copy)
    fineness: float = 1
    background: Sequence[Complex] = ()

    @property
    def channels(self) -> list[Channel]:
        return [target.channel for target in self.targets]

    @property
    def k(self) -> float:
        return max(channel.k for channel in self.channels)

    def allows(self, model: Model) -> bool:
        clear = min(channel.data.experiment.clear_radius for channel in self.channels)
        return all(
            np.abs(part.ring).max() < CLEARANCE * clear
            and part.curve.signed_area > MIN_AREA / self.k**2
            and is_simple(part.ring)
            for part in model
        ) and all(gap_between(a.ring, b.ring) > LEAST_GAP / self.k for a, b in combinations(model, 2))

    def counts_for(self, model: Model, earlier: list[list[int]] | None = None) -> list[list[int]]:
        """The nodes [channel][part]. New ones change the cost a little, so `earlier` ones are kept while they serve."""
        wanted = [node_counts(model, channel.k, self.fineness) for channel in self.channels]
        return earlier if earlier and np.all(np.less(wanted, STALE_NODES * np.array(earlier))) else wanted

    def at(self, model: Model, errors: Real = NO_ERRORS, counts: list[list[int]] | None = None) -> "Iterate":
        counts = self.counts_for(model, counts)
        linearizations = []
        dtype = complex if self.fineness > DOUBLE_PRECISION else np.complex64
        for channel, nodes in zip(self.channels, counts, strict=True):
            unknowns = np.dot(nodes, [1 + (part.condition == PENETRABLE) for part in model])
            self.budget.spend(unknowns, channel.data.modulus.size)
            waves = (
                partial(incident_traces, channel.data),
                partial(line_source_traces, channel.k, channel.positions(errors)),
            )
            linearizations.append(Linearization(model, nodes, channel.k, self.reference_k, *waves, dtype))
        return Iterate(self, model, errors, counts, linearizations)


@dataclass(frozen=True, eq=False)
class Iterate:
    """A model and the instrument's errors, with all that follows from them for one problem."""

    problem: Problem
    model: Model
    errors: Real
    counts: list[list[int]]
    linearizations: list[Linearization] = field(repr=False)

    def at(self, model: Model) -> "Iterate":
        return self.problem.at(model, self.errors)

    def with_unknowns(self, model: Model) -> "Iterate":
        """For a `model` of the same bodies, with other `modes` or `free`. Solves are kept while their nodes serve."""
        if self.problem.counts_for(model, self.counts) is not self.counts:
            return self.at(model)
        return replace(self, model=model, linearizations=[each.of(model) for each in self.linearizations])

    def on(self, problem: Problem | None = None, **changes: Any) -> "Iterate":
        """The same solves, for another problem on the same channels."""
        return replace(self, problem=replace(problem or self.problem, **changes))

    def calibrated(self, **changes: Any) -> "Iterate":
        """Against the moduli, with the gains, the faults and the noise that this model shows."""
        return self.on(targets=list(map(ModulusTarget, self.problem.channels, self.fields)), **changes)

    def alone(self, part: Part) -> "Iterate":
        """One of the parts by itself, which is far cheaper. What the others add stays as it is."""
        own = replace(self.problem, precisions=NO_ERRORS).at((part,), self.errors)
        return own.on(background=[whole - part for whole, part in zip(self.fields, own.fields, strict=True)])

    @cached_property
    def _shifted(self) -> list[tuple]:
        return [channel.shifted(self.errors) for channel in self.problem.channels]

    @property
    def turns(self) -> list[Complex]:
        return [each[0] for each in self._shifted]

    @cached_property
    def fields(self) -> list[Complex]:
        """For each channel, the total field less the nominal incident wave."""
        background = self.problem.background or [np.zeros(())] * len(self.linearizations)
        pieces = zip(self.linearizations, self._shifted, background, strict=True)
        return [each.scattered * turn + (change + rest) for each, (turn, change, _), rest in pieces]

    @cached_property
    def comparisons(self) -> list[tuple[Complex, Complex]]:
        return [target.compare(each) for target, each in zip(self.problem.targets, self.fields, strict=True)]

    @cached_property
    def chi_square(self) -> float:
        return float(sum(np.vdot(residual, residual).real for residual, _ in self.comparisons))

    @cached_property
    def cost(self) -> float:
        cost = self.chi_square + self.problem.regularization * sum(part.roughness for part in self.model)
        cost += float(self.problem.precisions @ self.errors**2)
        return cost if math.isfinite(cost) else math.inf

    @property
    def moduli(self) -> list[ModulusTarget]:
        return [target for target in self.problem.targets if isinstance(target, ModulusTarget)]

    @cached_property
    def misfit(self) -> float:
        """‖|u| − data‖ / ‖data‖, as the RMS over the measurements."""
        return math.sqrt(
            np.mean([t.misfit(each) ** 2 for t, each in zip(self.moduli, self.fields, strict=True)])
        )

    @cached_property
    def regions(self) -> list[Region]:
        return [
            Region(
                part.center,
                np.abs(part.ring - part.center).max(),
                part.shape_unknowns + part.material_unknowns,
            )
            for part in self.model
        ]

    @cached_property
    def examination(self) -> Examination:
        return examine(self.regions, self.problem.targets, self.comparisons, self.misfit)

    @cached_property
    def _error_derivatives(self) -> list[list[Complex]]:
        """Of the `fields`, by channel and by error."""
        return [
            [
                self._error_derivative(number, flaw) if self.problem.precisions[flaw] else np.zeros((1, 1))
                for flaw in Flaw
            ]
            for number in range(len(self.counts))
        ]

    def _error_derivative(self, number: int, flaw: Flaw) -> Complex:
        channel = self.problem.channels[number]
        own = self.linearizations[number]
        (turn, change, rate) = self._shifted[number]
        if flaw is Flaw.ILLUMINATION:
            return turn * own.scattered
        positions = channel.positions(self.errors)
        moved = own.receiver_derivative(
            positions, 1j * positions if flaw is Flaw.ROTATION else positions / (1 + self.errors[Flaw.RADIUS])
        )
        return (moved - 1j * np.imag(rate) * own.scattered) * turn + np.real(rate) * (
            channel.moduli.incident + change
        )

    def adjoint(self, number: int, weights: Complex, side: int = 0) -> Real:
        """`JacobianBlock.adjoint` for one channel and all the unknowns."""
        turned, blocks = weights * self.turns[number], self.linearizations[number].jacobian
        last = (
            (weights * each).real.sum(axis=1 - side) if each.any() else np.zeros(weights.shape[side])
            for each in self._error_derivatives[number]
        )
        return np.column_stack([*(block.adjoint(turned, side) for block in blocks), *last])

    @cached_property
    def information(self) -> tuple[Real, Real]:
        """Half the gradient of χ², from all pairs, and its Gauss–Newton matrix, from the sampled pairs."""
        gradient, matrix = np.zeros(len(self.units)), np.zeros((len(self.units),) * 2)
        for number, (target, (residual, slope)) in enumerate(
            zip(self.problem.targets, self.comparisons, strict=True)
        ):
            gradient += self.adjoint(number, residual.conj() * slope).sum(axis=0)
            pairs, stands_for = target.sample(len(self.units))
            root, blocks = np.sqrt(stands_for), self.linearizations[number].jacobian
            scale = (slope * self.turns[number])[pairs] * root
            last = np.column_stack(
                [np.broadcast_to(each, slope.shape)[pairs] for each in self._error_derivatives[number]]
            )
            last = last * (slope[pairs] * root)[:, None]
            last = np.vstack([last.real, last.imag][: 1 + target.is_complex])
            rows = np.hstack(
                [*(block.rows(pairs, scale, target.is_complex) for block in blocks), last], dtype=float
            )
            matrix += rows.T @ rows
        return gradient, matrix

    @cached_property
    def roughness(self) -> tuple[Real, Real]:
        """The parts' `curvature_modes`, and their derivatives with a column for every unknown."""
        blocks = [
            np.pad(part.curvature_jacobian(), [(0, 0), (0, part.material_unknowns)]) for part in self.model
        ]
        values = np.concatenate([part.curvature_modes for part in self.model])
        return values, linalg.block_diag(*blocks, np.zeros((0, len(Flaw))))

    @cached_property
    def normal_equations(self) -> tuple[Real, Real]:
        """`information` for the whole cost. What nothing decides is taken to be as uncertain as one step is long."""
        (gradient, matrix), (values, slopes), problem = self.information, self.roughness, self.problem
        gradient = gradient + problem.regularization * values @ slopes
        matrix = matrix + problem.regularization * slopes.T @ slopes + np.diag(self.units**-2)
        gradient[FLAWS] += problem.precisions * self.errors
        matrix[FLAWS, FLAWS] += np.diag(problem.precisions)
        return gradient, matrix

    @cached_property
    def units(self) -> Real:
        """For each unknown, about the change that turns the phase of a wave by one radian."""
        problem, units = self.problem, []
        for part in self.model:
            size, material = problem.k * part.radius, REFLECTION_STEP
            if part.condition == PENETRABLE:  # the index matters less, the less of the wave passes through
                material = min(math.exp(min(part.material[0].imag * size, 10)) / (1 + size), ROOT_STEP)
            units += [problem.max_step] * part.shape_unknowns + [material] * part.material_unknowns
        radius = min(problem.max_step / problem.channels[0].data.R, RADIUS_STEP)
        return np.array([*units, radius, ROTATION_STEP, ILLUMINATION_STEP])

    def split(self, unknowns: np.ndarray) -> list[np.ndarray]:
        """By part, without the instrument's."""
        return np.split(
            unknowns, np.cumsum([part.shape_unknowns + part.material_unknowns for part in self.model])
        )[:-1]

    def step(self, limit: float, damping: float | None = None) -> Step | None:
        """With more damping, until its length is within the limit and the bodies stay whole."""
        if self.problem.budget.left <= 0:
            return None
        (gradient, matrix), units = self.normal_equations, self.units
        damping = damping or (MODULI_DAMPING if self.moduli else FIELD_DAMPING)
        diagonal = np.diag(np.mean(np.diag(self.information[1]) * units**2) / units**2)
        for raised in damping * RAISED:
            change = -np.linalg.solve(matrix + raised * diagonal, gradient)
            if (length := self._length(change)) <= limit:
                model = tuple(
                    part.moved(own) for part, own in zip(self.model, self.split(change), strict=True)
                )
                if self.problem.allows(model):
                    take = partial(self.problem.at, model, self.errors + change[FLAWS], self.counts)
                    return Step(take, length, float(-change @ (2 * gradient + matrix @ change)))
        return None

    def _length(self, change: Real) -> float:
        """As a share of the longest step that the linear model can be trusted for."""
        lengths = [np.abs(change / self.units)[FLAWS].max()]
        for part, own, units in zip(self.model, self.split(change), self.split(self.units), strict=True):
            outward = even_basis(4 * part.modes + 8, part.modes) @ own[: part.shape_unknowns]
            lengths.append(np.abs(outward).max() / min(self.problem.max_step, CURVE_STEP * part.radius))
            lengths.append(np.abs(own / units)[part.shape_unknowns :].max(initial=0))
        return float(max(lengths))
