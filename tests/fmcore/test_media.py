import numpy as np
import pytest

from fmcore import AccuracyWarning, InputError, Penetrable, Scene, SoundSoft, shape, solve
from support import series

K, L = 10, 48


def frobenius_error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize(
    "index",
    [lambda r: 1 + (0.8 + 0.2j) * np.exp(-20 * r**2), lambda r: 1 + 0.5 * (1 - r**2) ** 4],
    ids=["gaussian", "polynomial"],
)
def test_a_smooth_medium_matches_the_radial_equation(index):
    solution = solve(
        Scene([Penetrable(shape("circle"), lambda x, y: index(np.hypot(x, y)))]), K, tolerance=5e-7
    )
    coefficients = series.radial_medium(K, index)
    error = frobenius_error(solution.far_field(L), series.far_field(coefficients, L))
    assert error < 1e-6
    assert 1 / 5 < solution.error / error < 5
    for R in (1.3, 10):
        assert np.abs(solution.total_field(R, L) - series.total_field(coefficients, K, R, L)).max() < 1e-6


@pytest.mark.first_cases(1)
@pytest.mark.parametrize(
    ("name", "index"),
    [("circle", 2), pytest.param("kite", 1.5, marks=pytest.mark.thorough), ("peanut", 2 + 1.5j)],
)
def test_a_jump_matches_the_boundary_solver_and_admits_its_error(name, index):
    curve = shape(name).placed((1, -0.5), rotation=20)
    with pytest.warns(AccuracyWarning, match="jumps"):
        solution = solve(Scene([Penetrable(curve, lambda x, y: index + 0 * x)]), K)
    error = frobenius_error(solution.far_field(L), solve(Scene([Penetrable(curve, index)]), K).far_field(L))
    assert error < 1e-2
    assert 1 / 5 < solution.error / error < 5


def test_a_varying_medium_may_share_a_scene_with_penetrable_bodies_only():
    left, right = (shape("circle").placed((x, 0), 0.5) for x in (-0.8, 0.8))
    varying, constant = Penetrable(left, lambda x, y: 1.5 + 0 * x), Penetrable(right, 2)
    found = solve(Scene([varying, constant]), 3, tolerance=1e-2).far_field(L)
    assert frobenius_error(found, solve(Scene([Penetrable(left, 1.5), constant]), 3).far_field(L)) < 2e-2
    with pytest.raises(InputError, match="only with other penetrable"):
        Scene([varying, SoundSoft(right)])


def test_a_formula_may_have_no_value_at_the_very_centre():
    body = Penetrable(shape("circle"), lambda x, y: 1 + np.sin(np.hypot(x, y)) / np.hypot(x, y))
    expected = series.far_field(series.radial_medium(2, lambda r: 1 + np.sinc(r / np.pi)), L)
    assert frobenius_error(solve(Scene([body]), 2, tolerance=5e-4).far_field(L), expected) < 1e-3


def test_a_medium_answers_line_sources_near_and_far():
    def index(r):
        return 1 + 0.8 * np.exp(-20 * r**2)

    solution = solve(
        Scene([Penetrable(shape("circle"), lambda x, y: index(np.hypot(x, y)))]), 3, tolerance=1e-8
    )
    for R, source_radius in [(2, 3), (20, 2), (2, 20)]:
        expected = series.line_source_field(series.radial_medium(3, index), 3, R, source_radius, 9, 4)
        assert np.abs(solution.total_field(R, 9, 4, source_radius) - expected).max() < 1e-8
