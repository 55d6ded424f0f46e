"""Pixel maps against the solver for polygons, which shares nothing with theirs."""

import numpy as np
import pytest

import fmcore
from fmcore import InputError, Penetrable, Scene, pixels, solve
from support import relative_error

L_SHAPE = fmcore.polygon([(-1, -1), (1, -1), (1, 0), (0, 0), (0, 1), (-1, 1)])


def l_shape(index, count):
    values = np.full((count, 2 * count), index, complex)
    values[count // 2 :, count:] = 1
    return Scene([pixels(values, (2, 2), (0.3, -0.2))])


@pytest.mark.first_cases(1)
@pytest.mark.parametrize(("index", "k", "count"), [(2, 4, 2), (3 + 0.5j, 6, 16), (1.001, 8, 8), (0.4, 5, 32)])
def test_an_l_shape_matches_the_polygon_within_the_estimate(index, k, count):
    exact = solve(Scene([Penetrable(L_SHAPE.placed((0.3, -0.2)), index)]), k, 1e-6)
    for tolerance in (1e-2, 1e-3):
        solution = solve(l_shape(index, count), k, tolerance)
        assert (
            relative_error(solution.far_field(30, 10), exact.far_field(30, 10)) <= solution.error <= tolerance
        )
        for waves in ((7, 5), (90, 5), (90, np.inf)):  # a few sources, and more waves than there are modes
            found, wanted = (each.scattered_field(3.5, 20, *waves) for each in (solution, exact))
            assert relative_error(found, wanted) <= tolerance


@pytest.mark.parametrize("seed", range(3))
def test_the_estimate_holds_for_white_noise(seed):
    scene = Scene([pixels(np.random.default_rng(seed).uniform(0.4, 1.6, (24, 24)), (2, 2))])
    rough, fine = (solve(scene, 6, tolerance) for tolerance in (0.02, 1e-3))
    assert relative_error(rough.far_field(20, 5), fine.far_field(20, 5)) <= rough.error


def test_the_truth_is_where_the_index_is_not_one_and_y_ascends():
    scene = Scene([pixels([[1, 2, 1], [1, 1, 3j + 1]], (3, 2))])
    points = np.array([-1 - 0.5j, -0.5j, 1 - 0.5j, 0.5j, 1 + 0.5j, 5])
    assert scene.index_at(points).tolist() == [1, 2, 1, 1, 1 + 3j, 1]
    assert scene.truth(points).tolist() == [False, True, False, False, True, False]
    assert scene.reach == pytest.approx(abs(1.5 + 1j))


@pytest.mark.parametrize(
    ("index", "message"),
    [
        ([[2, 2], [np.nan, 2]], r"pixel \[1, 0\].*not finite"),
        ([[2, 2 - 0.1j]], r"pixel \[0, 1\].*create energy"),
        ([[0, 0.5]], "add 1 to a contrast"),
        (np.ones((3, 3)), "scatters nothing"),
        (np.full((2, 513), 2), "up to 512 a side"),
    ],
)
def test_a_bad_map_is_refused(index, message):
    with pytest.raises(InputError, match=message):
        pixels(index, (1, 1))


def test_what_the_grid_cannot_resolve_is_refused():
    with pytest.raises(InputError, match="does not resolve the field"):
        solve(Scene([pixels([[2]], (2, 2))]), 2, 1e-2).scattered_field(1.45, 8)
    with pytest.raises(InputError, match="nodes a side"):
        solve(l_shape(2, 4), 300, 1e-2)
    with pytest.raises(InputError, match="scene to itself"):
        Scene([pixels([[2]], (1, 1)), Penetrable(L_SHAPE.placed((5, 0)), 2)])
