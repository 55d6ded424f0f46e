import numpy as np
import pytest

from fmcore import (
    Grid,
    InputError,
    Measurement,
    Penetrable,
    Scene,
    SoundHard,
    SoundSoft,
    Verdict,
    ellipse,
    reconstruct,
    shape,
    simulate,
    solve,
)
from fmcore.metrics.curves import curve_error, is_identified
from support import relative_error, scenes

GRID = Grid(3, 21)
EGG = Scene([Penetrable(ellipse(1, 0.7).placed((0.4, 0.2), rotation=30), 2 + 0.5j)])


def assert_measured(result, scene, k):
    error = curve_error(result.scene, scene)
    assert error < 2 * np.pi / k / 100 and is_identified(result.scene, scene)
    assert result.fit.verdict == Verdict.TRUSTED and error < 4 * result.fit.curve_uncertainty


def test_concentric_circles_lie_as_far_apart_as_their_radii():
    soft, hard = Scene([SoundSoft(ellipse(1, 1))]), Scene([SoundHard(ellipse(1.25, 1.25))])
    assert curve_error(soft, hard) == pytest.approx(0.25, rel=1e-4)
    assert is_identified(soft, soft) and not is_identified(soft, hard)


@pytest.mark.parametrize("number", [2, *(pytest.param(n, marks=pytest.mark.thorough) for n in (1, 3, 4, 5))])
def test_the_paper_s_examples_are_measured(number):
    (k, L, R, _), solution = scenes.SETTINGS[number], scenes.example(number)
    result = reconstruct(simulate(solution, R, L, noise=0.1), GRID, "fitted")
    assert_measured(result, solution.scene, k)
    assert relative_error(result.far_field, solution.far_field(L)) < 0.05


def test_fifteen_directions_are_enough_for_the_kite():
    scene = Scene([SoundSoft(shape("kite"))])
    data = simulate(solve(scene, 10, 1e-6), 10, 150, directions=15, noise=0.1)
    assert_measured(reconstruct(data, GRID, "fitted"), scene, 10)


def test_a_soft_body_is_not_taken_for_a_larger_one_with_a_real_impedance():
    scene = Scene([SoundSoft(shape("kite"))])
    result = reconstruct(simulate(solve(scene, 5, 1e-8), 24, 80, directions=10, noise=0.02), GRID, "fitted")
    assert is_identified(result.scene, scene) and curve_error(result.scene, scene) < 0.012


def test_two_frequencies_give_one_index_with_its_error():
    data = [simulate(solve(EGG, k, 1e-6), 6, 48, noise=0.05, seed=k) for k in (3, 4)]
    result = reconstruct(data, GRID, "fitted")
    assert_measured(result, EGG, 4)
    (body,) = result.fit.bodies
    assert abs(body.material - (2 + 0.5j)) < 4 * body.material_sigma < 0.2
    with pytest.raises(InputError, match="one frequency at a time"):
        reconstruct(data, GRID, "retrieved")


def test_a_false_assumption_is_not_trusted():
    data = simulate(solve(EGG, 3, 1e-6), 6, 32, noise=0.02)
    fit = reconstruct(data, GRID, "fitted", condition="sound-soft", bodies=1).fit
    assert [body.condition for body in fit.bodies] == ["sound-soft"] and fit.verdict != Verdict.TRUSTED


@pytest.mark.filterwarnings("error")
def test_data_without_a_scatterer_are_not_trusted():
    assert reconstruct(Measurement(np.ones((24, 24)), 2, 6), GRID, "fitted").fit.verdict != Verdict.TRUSTED


@pytest.mark.first_cases(1)
@pytest.mark.parametrize(
    "seed",
    [44, 45, 55, 5077, pytest.param(2043, marks=pytest.mark.thorough)],
    ids=["hard kite", "hard and soft", "soft and impedance", "a close pair", "hard and lossless"],
)
def test_random_scenes_are_measured(seed):
    scene, k = scenes.varied_scene(seed)
    data = simulate(solve(scene, k, 1e-5), 10, 150, noise=0.1, seed=seed)
    assert_measured(reconstruct(data, Grid(5, 21), "fitted"), scene, k)


def test_a_small_body_that_the_images_miss_is_added():
    scene = Scene([SoundSoft(ellipse(1.2, 1)), SoundHard(ellipse(0.25, 0.25).placed((2.4, 1)))])
    result = reconstruct(simulate(solve(scene, 6, 1e-6), 8, 80, noise=0.05), GRID, "fitted")
    assert_measured(result, scene, 6)
