from functools import partial

import numpy as np
import pytest

from fmcore import Measurement, Scene, shape, solve
from fmcore.forward.systems import line_source_waves
from fmcore.methods.boundary_fit.contours import in_arc_length
from fmcore.methods.boundary_fit.criterion import hidden_dent
from fmcore.methods.boundary_fit.jacobian import Linearization
from fmcore.methods.boundary_fit.outlines import disc
from fmcore.methods.boundary_fit.parts import Part, without_overlaps
from fmcore.methods.boundary_fit.problem import Problem
from fmcore.methods.boundary_fit.result import _scatterer
from fmcore.methods.boundary_fit.traces import incident_traces, line_source_traces
from fmcore.methods.boundary_fit.work import Budget
from fmcore.methods.inversion.calibration import Priors
from fmcore.methods.inversion.channel import Channel
from fmcore.methods.inversion.targets import FieldTarget
from fmcore.physics import SCALAR_2D
from fmcore.waves import angles
from support import relative_error

K = 3
MATERIALS = {
    "soft": ("sound-soft", (-1,), ""),
    "hard": ("sound-hard", (1,), ""),
    "varying impedance": ("impedance", (0.2 + 0.3j, 0.1j, 0.2), "complex"),
    "absorbing": ("penetrable", (1.4 + 0.2j,), "complex"),
    "lossless": ("penetrable", (1.4 + 0j,), "real"),
    "with a density": ("penetrable", (1.4 + 0.1j,), "complex", 2.5),
}


def pair_with(kind):
    curves = [
        in_arc_length(shape(name).placed(center, 0.7)(angles(200)), 40)
        for name, center in [("peanut", (1, 0.5)), ("circle", (-1.5, 0))]
    ]
    return Part(curves[0], 32, *MATERIALS[kind]), Part(curves[1], 2, "sound-soft", (-1,))


def linearization(parts):
    channel = Channel(Measurement(np.ones((9, 5)), K, 6), Priors())
    return Linearization(
        parts,
        [160, 40],
        K,
        K,
        partial(incident_traces, channel.data),
        partial(line_source_traces, K, channel.data.receivers),
    )


@pytest.mark.parametrize("kind", MATERIALS)
def test_the_model_s_field_is_the_solver_s(kind):
    parts = pair_with(kind)
    expected = solve(Scene(_scatterer(part, K) for part in parts), K, 1e-7).scattered_field(6, 9, 5)
    assert relative_error(linearization(parts).scattered, expected) < 1e-5


@pytest.mark.parametrize("kind", MATERIALS)
def test_the_derivatives_match_finite_differences(kind):
    part, other = pair_with(kind)
    direction = np.random.default_rng(0).normal(size=part.shape_unknowns + part.material_unknowns)
    direction[4:33] = direction[36:65] = 0
    blocks = linearization((part, other)).jacobian[:-1]
    ahead, behind = (part.moved(step * direction) for step in (1e-3, -1e-3))
    expected = (linearization((ahead, other)).scattered - linearization((behind, other)).scattered) / 2e-3
    rows = np.hstack([block.rows(np.indices((9, 5)).reshape(2, -1), np.ones(45), True) for block in blocks])
    assert relative_error(([1, 1j] @ (rows @ direction).reshape(2, 45)).reshape(9, 5), expected) < 2e-3
    gradient = np.concatenate([block.adjoint(expected.conj(), 1).sum(axis=0) for block in blocks])
    assert gradient @ direction == pytest.approx(np.linalg.norm(expected) ** 2, rel=2e-3)

    values, slopes, change = (
        part.curvature_modes,
        part.curvature_jacobian(),
        (ahead.roughness - behind.roughness) / 2e-3,
    )
    assert 2 * values @ slopes @ direction[: part.shape_unknowns] == pytest.approx(change, rel=0.02, abs=1e-6)


def test_the_quick_line_sources_have_seven_digits():
    points = np.exp(1j * np.arange(50))
    for radius in (4.6, 500):
        arguments = 10, radius * np.exp(0.1j * np.arange(70)), points, points
        assert relative_error(line_source_traces(*arguments), line_source_waves(*arguments)) < 3e-7


def test_parts_that_cross_or_lie_inside_a_larger_one_are_dropped():
    crossing, large, inner, apart = disc(1.2 + 0j, 0.5), disc(0j, 1), disc(0.1j, 0.3), disc(3j, 0.5)
    assert without_overlaps((crossing, large, inner, apart)) == (large, apart)


@pytest.mark.parametrize(
    "layout", [{}, {"source_radius": 9}, {"source_radius": 9, "incident": np.ones((9, 5))}]
)
def test_the_instrument_s_errors_have_their_moduli_and_their_derivatives(layout):
    parts, data = pair_with("absorbing"), Measurement(np.ones((9, 5)), K, 12, **layout)
    channel = Channel(data, Priors())
    target = FieldTarget(channel, np.ones((9, 5)), [0], 4)
    problem = Problem([target], K, Budget(1), 0, 1, precisions=channel.spreads, fineness=2)
    errors = np.array([0.01, 0.02, 0.1]) * (channel.spreads > 0)
    iterate = problem.at(parts, errors)
    if "incident" not in layout:
        solution = solve(Scene(_scatterer(part, K) for part in parts), K, 1e-7)
        rho = layout.get("source_radius", np.inf)
        strength = abs(SCALAR_2D.unit_strength(K, rho)) if layout else 1
        found = np.abs(data.incident_at_receivers + iterate.fields[0]) * strength
        assert relative_error(found, solution.modulus(12.12, 9, 5, rho)) < 1e-4
    weights = np.exp(1j * np.arange(45).reshape(9, 5))
    for error in np.flatnonzero(channel.spreads):
        step = 1e-4 * np.eye(3)[error]
        change = (
            problem.at(parts, errors + step).fields[0] - problem.at(parts, errors - step).fields[0]
        ) / 2e-4
        derivative = iterate.adjoint(0, weights)[:, error - 3]
        # It leaves out terms of the order 1/(kR)², which is 8e-4 here.
        assert relative_error(derivative, (weights * change).real.sum(axis=1)) < 2e-3


def test_a_dent_is_hidden_only_if_no_straight_ray_reaches_it():
    kite = Part(in_arc_length(shape("kite")(angles(256)), 30), 10, "sound-soft", (-1,))
    target = FieldTarget(Channel(Measurement(np.ones((9, 9)), 12, 9), Priors()), np.ones((9, 9)), [0], 1)
    problem = Problem([target], 12, Budget(10), 0, 0)
    assert hidden_dent(problem.at((kite,))) is None
    assert hidden_dent(problem.at((kite, disc(-2.75, 0.7)))) is None
    assert -1.5 < hidden_dent(problem.at((kite, disc(-3.4, 2.35)))).real < -0.9
