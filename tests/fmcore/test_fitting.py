import numpy as np
import pytest

from fmcore import Measurement, Scene, shape, solve
from fmcore.forward.systems import line_source_waves
from fmcore.methods.boundary_fit.contours import in_arc_length
from fmcore.methods.boundary_fit.jacobian import Linearization
from fmcore.methods.boundary_fit.parts import Part, without_overlaps
from fmcore.methods.boundary_fit.result import _scatterer
from fmcore.methods.boundary_fit.starts import disc
from fmcore.methods.boundary_fit.targets import Channel
from fmcore.methods.boundary_fit.traces import line_source_traces
from fmcore.waves import angles
from support import relative_error

K = 3
MATERIALS = {
    "soft": ("sound-soft", (-1,), ""),
    "hard": ("sound-hard", (1,), ""),
    "varying impedance": ("impedance", (0.2 + 0.3j, 0.1j, 0.2), "complex"),
    "absorbing": ("penetrable", (1.4 + 0.2j,), "complex"),
    "lossless": ("penetrable", (1.4 + 0j,), "real"),
}


def pair_with(kind):
    curves = [
        in_arc_length(shape(name).placed(center, 0.7)(angles(200)), 40)
        for name, center in [("peanut", (1, 0.5)), ("circle", (-1.5, 0))]
    ]
    return Part(curves[0], 32, *MATERIALS[kind]), Part(curves[1], 2, "sound-soft", (-1,))


def linearization(parts):
    channel = Channel(Measurement(np.ones((9, 5)), K, 6))
    return Linearization(parts, [160, 40], K, K, channel.incident, channel.receivers)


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
    gradient = np.concatenate([block.adjoint(expected.conj()) for block in blocks])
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
