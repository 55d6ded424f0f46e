import numpy as np
import pytest

import fmcore
from fmcore import (
    Disc,
    Grid,
    InputError,
    Measurement,
    Penetrable,
    Scene,
    SoundHard,
    SoundSoft,
    Verdict,
    add_noise,
    reconstruct,
    shape,
    solve,
)
from support import relative_error, scenes, series
from support.scores import scored


@pytest.mark.first_cases(1)
@pytest.mark.parametrize(
    ("number", "R"),
    [pytest.param(1, 10, marks=pytest.mark.thorough), (2, 10), (3, 4), (3, 8), (3, 12), (4, 10), (5, 15)],
)
def test_clean_data_give_the_far_field(number, R):
    _, L, _, extent = scenes.SETTINGS[number]
    scores = scored(scenes.example(number), R, L, Grid(extent, 41), "retrieved", noise=0)
    assert scores["far_field_error"] < 1e-5
    assert scores["verdict"] == Verdict.TRUSTED


@pytest.mark.thorough
def test_noisy_data_beat_the_paper_s_method():
    overlaps = []
    for number, (_, L, R, extent) in scenes.SETTINGS.items():
        runs = [
            scored(scenes.example(number), R, L, Grid(extent), "retrieved", 0.1, seed) for seed in range(5)
        ]
        assert max(run["far_field_error"] for run in runs) < (0.4 if number == 1 else 0.25)
        assert {run["verdict"] for run in runs} == {Verdict.TRUSTED}
        assert [run["noise"] for run in runs] == pytest.approx([0.1 / np.sqrt(3)] * 5, rel=0.03)
        overlaps += [run["best_iou"] for run in runs]
    assert np.mean(overlaps) > 0.70


@pytest.mark.first_cases(1)
@pytest.mark.parametrize("seed", scenes.UNSEEN_SEEDS[:20])
def test_the_same_settings_hold_on_random_scenes(seed):
    solution = solve(*scenes.random_scene(seed))
    for noise, bound in [(0, 1e-5), (0.1, 0.25)]:
        assert scored(solution, 10, 150, Grid(5, 11), "retrieved", noise, seed)["far_field_error"] < bound


def fit_of(solution, R, L, noise, **options):
    data = Measurement(add_noise(solution.modulus(R, L), noise, seed=0), solution.k, R)
    return reconstruct(data, Grid(3, 11), "retrieved", **options).fit


def test_separated_bodies_get_a_disc_each():
    discs = sorted(fit_of(scenes.example(5), 15, 200, 0.1).discs, key=lambda disc: disc.center)
    assert np.array([[*disc.center, disc.radius] for disc in discs]) == pytest.approx(
        np.array([[-2, 2, 1.5], [2, -2, 1]]), abs=0.4
    )


def test_a_faint_second_body_is_found_in_the_residual():
    scene = Scene([SoundSoft(shape("kite")), Penetrable(shape("circle").placed((3, 1), 0.5), 1.05)])
    assert scored(solve(scene, 10), 10, 150, Grid(4, 11), "retrieved", noise=0)["far_field_error"] < 1e-5


def test_the_user_s_disc_is_used_and_checked():
    fit = fit_of(scenes.example(3), 8, 150, 0.1, discs=[Disc((-0.5, 0), 2)])
    assert fit.discs == (Disc((-0.5, 0), 2),) and fit.verdict == Verdict.TRUSTED
    assert fit_of(scenes.example(3), 8, 150, 0.1, discs=[Disc((1, 0), 0.5)]).verdict == Verdict.STALLED
    with pytest.raises(InputError, match="within 8 of the origin"):
        fit_of(scenes.example(3), 8, 150, 0.1, discs=[Disc((5, 0), 4)])


def test_the_verdict_names_too_few_data_and_too_much_noise():
    assert fit_of(scenes.example(3), 8, 24, 0, discs=[Disc((-0.5, 0), 2)]).verdict == Verdict.TOO_FEW_DATA
    assert fit_of(scenes.example(3), 2000, 150, 0.1).verdict == Verdict.TOO_NOISY


@pytest.mark.first_cases(3)
@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize(
    ("lens", "R", "L"), [(False, 8, 8), (False, 8, 24), (False, 8, 48), (False, 2.2, 150), (True, 10, 150)]
)
def test_a_wrong_answer_is_never_confident(lens, R, L, noise):
    solution = solve(Scene([Penetrable(shape("rounded_triangle"), 1.5)]), 10) if lens else scenes.example(3)
    scores = scored(solution, R, L, Grid(3, 11), "retrieved", noise)
    assert scores["verdict"] != Verdict.TRUSTED or scores["far_field_error"] < (0.3 if noise else 1e-3)


def test_missing_receivers_and_unequal_counts():
    solution, L = scenes.example(3), 180
    modulus = solution.modulus(8, L)[:, ::2].copy()
    modulus[np.random.default_rng(0).random(modulus.shape) < 0.2] = np.nan
    modulus[17] = np.nan
    found, expected = (
        reconstruct(Measurement(modulus, 10, 8), Grid(3, 11), "retrieved").far_field,
        solution.far_field(L)[:, ::2],
    )
    assert np.linalg.norm(found - expected) < 1e-5 * np.linalg.norm(expected)


def test_line_sources_of_uneven_strength_and_a_given_incident_field():
    k, R, source_radius, L = 4, 6, 7, 60
    theta, coefficients = 2 * np.pi * np.arange(L) / L, series.soft(k)
    m, strength = np.arange(len(coefficients)), 30 * np.exp(1j * theta) * (1 + 0.3 * np.cos(theta))
    between = theta[:, None] - (theta + np.pi)
    terms = np.where(m, 2, 1) * coefficients * series.hankel1(m, k * R) * series.hankel1(m, k * source_radius)
    scattered = 0.25j * strength * (np.cos(between[..., None] * m) @ terms)
    direct = 0.25j * strength * series.hankel1(0, k * np.abs(R * np.exp(1j * between) - source_radius))
    horn = direct * (0.65 - 0.35 * np.cos(between))
    for incident, given in [(direct, None), (horn, horn)]:
        data = Measurement(
            np.abs(incident + scattered),
            k,
            R,
            source_radius=source_radius,
            source_strength=strength,
            incident=given,
        )
        found, expected = (
            reconstruct(data, Grid(2, 11), "retrieved").far_field,
            series.far_field(coefficients, L),
        )
        assert np.linalg.norm(found - expected) < 1e-5 * np.linalg.norm(expected)


@pytest.mark.parametrize("k", [0.1, 0.5, 0.8])
def test_low_frequencies_are_right_or_not_trusted(k):
    scores = scored(solve(Scene([SoundHard(shape("kite"))]), k), 8, 48, Grid(3, 11), "retrieved", noise=0)
    assert scores["verdict"] == Verdict.TOO_FEW_DATA or scores["far_field_error"] < 1e-3


@pytest.mark.parametrize(("index", "k", "R"), [(4, 3, 4), (4, 2.5, 4), (3, 3, 3)])
def test_a_disc_that_nearly_reaches_the_receivers_is_narrowed_or_not_trusted(index, k, R):
    solution = solve(Scene([Penetrable(shape("circle"), index)]), k)
    scores = scored(solution, R, 64, Grid(2.5, 21), "retrieved", noise=0)
    assert scores["far_field_error"] < 1e-4 or scores["verdict"] != Verdict.TRUSTED


@pytest.mark.parametrize(("k", "R", "L"), [(5, 4, 100), (8, 8, 64), (10, 8, 64)])
def test_a_wrong_phase_that_fits_every_modulus_shows_in_the_predicted_error(k, R, L):
    solution = fmcore.solve(fmcore.Scene([fmcore.Penetrable(fmcore.shape("circle"), 4)]), k, 1e-8)
    result = fmcore.reconstruct(fmcore.simulate(solution, R, L, noise=0.01), fmcore.Grid(3, 21), "retrieved")
    error = relative_error(result.far_field, solution.far_field(L))
    assert error / 2 < result.fit.far_field_uncertainty < 2 * error
