import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmcore import (
    Grid,
    InputError,
    Measurement,
    Penetrable,
    Scene,
    SoundHard,
    SoundSoft,
    reconstruct,
    score,
    segment,
    shape,
    simulate,
    solve,
)
from fmcore.metrics.images import TrueShape
from fmcore.metrics.operators import spectral_norm
from fmcore.theorem.circle_aliasing import is_resolved, resolving_L
from fmcore.theorem.limit import Limit
from support import scenes, series, transcription
from support.scores import true_far_field

K, M = 10, 100


@pytest.fixture(scope="module")
def kite():
    return Limit(scenes.example(3), M)


@pytest.mark.parametrize(
    ("R", "error"),
    [
        (4, 8.641665e-2),
        (8, 4.629948e-2),
        (32, 2.830092e-2),
        (128, 1.181465e-2),
        (512, 3.790872e-3),
        (1024, 1.883925e-3),
        (1e4, 2.111036e-4),
    ],
)
def test_the_limit_matches_an_independent_program(kite, R, error):
    assert kite.errors(R)[0] == pytest.approx(error, rel=1e-6)
    assert kite.norm == pytest.approx(14.1746, abs=5e-5)


def test_the_limit_at_a_million_matches_a_sum_over_exact_outgoing_waves(kite):
    """Here the error is 0.3% of the operator, so this sum avoids every rounded phase: kR is a whole number."""
    R, count, N = 1e6, 512, 60
    F, m = scenes.example(3).far_field(count), np.abs(np.fft.fftfreq(count, 1 / count)).astype(int)
    powers = np.array([1, 1j, -1, -1j])[m % 4]
    scattered = np.fft.ifft(
        np.fft.fft(F, axis=0) * (0.25j * powers * series.hankel1(m, K * R) * (m <= N))[:, None], axis=0
    )

    def carrier(argument):
        column = count * np.fft.ifft(powers * series.jv(m, argument) * (m <= M + 2 * N))
        return column[np.arange(count)[:, None] - np.arange(count)]

    data = scattered + scattered.conj() * carrier(2 * K * R) + np.abs(scattered) ** 2 * carrier(K * R)
    difference = np.exp(-1j * K * R) * np.exp(-0.25j * np.pi) * data - F / np.sqrt(8 * np.pi * K * R)
    B = transcription.smoothing_matrix(count, M)
    assert kite.errors(R)[0] == pytest.approx(
        2 * np.pi / count * np.linalg.norm(B @ difference @ B, 2), rel=1e-6
    )


@pytest.mark.first_cases(1)
@pytest.mark.parametrize("R", [2.1, 16])
def test_the_limit_matches_a_brute_force_sum(kite, R):
    solution, L = scenes.example(3), 600
    B = transcription.smoothing_matrix(L, M)
    measured = transcription.phaseless_operator(solution.modulus(R, L), K, R, M)
    exact = B @ solution.far_field(L) @ B / np.sqrt(8 * np.pi * K * R)
    differences = measured - exact, transcription.sharp(measured) - transcription.sharp(exact)
    assert kite.errors(R) == pytest.approx(
        [2 * np.pi / L * np.linalg.norm(d, 2) for d in differences], rel=1e-8
    )


@pytest.mark.parametrize(
    "body",
    [
        SoundSoft(shape("peanut")),
        SoundHard(shape("rounded_square")),
        scenes.KITE,
        Penetrable(shape("rounded_triangle"), 2 + 1.5j),
    ],
    ids=["soft", "hard", "impedance", "penetrable"],
)
def test_the_limit_falls_as_one_over_R(body):
    theorem, radii = Limit(solve(Scene([body]), K), M), np.geomspace(1e3, 1e6, 10)
    order = np.polyfit(np.log(radii), np.log([theorem.errors(R)[0] for R in radii]), 1)[0]
    assert order == pytest.approx(-1, abs=0.05)


def operator_error(R, L):
    solution = scenes.example(3)
    result = reconstruct(Measurement(solution.modulus(R, L), K, R), Grid(1, 2))
    return true_far_field(solution.far_field(L), M).errors(result)["operator_error"]


@pytest.mark.parametrize("R", [4, 32, 100])
def test_a_resolving_L_sees_the_limit(kite, R):
    L = int(resolving_L(K, R, scenes.example(3).scene.reach, M))
    relative_limit = kite.errors(R)[0] * np.sqrt(8 * np.pi * K * R) / kite.norm
    assert operator_error(R, L) == pytest.approx(relative_limit, rel=1e-4)


def test_the_error_stalls_at_a_fixed_L():
    errors = [operator_error(R, 150) for R in (4, 8, 16, 32, 64, 128)]
    assert errors == pytest.approx([0.19, 0.27, 0.19, 0.34, 0.45, 0.54], abs=0.006)


@pytest.mark.parametrize("method", ["approximate", "rtm"])
def test_the_far_field_errors_follow_their_definitions(method):
    solution, L = scenes.example(3), 75
    F, B = solution.far_field(L), transcription.smoothing_matrix(L, 20)
    result = reconstruct(Measurement(solution.modulus(8, L), K, 8), Grid(1, 2), method, M=20)
    assert true_far_field(F, 20).errors(result) == pytest.approx(
        {
            "operator_error": np.linalg.norm(B @ (result.far_field - F) @ B, 2)
            / np.linalg.norm(B @ F @ B, 2),
            "far_field_error": np.linalg.norm(result.far_field - F) / np.linalg.norm(F),
        },
        rel=1e-10,
    )


@given(st.integers(0, 10**6), st.sampled_from([3, 1000]))
def test_image_scores_match_their_definitions_even_with_ties(seed, levels):
    rng = np.random.default_rng(seed)
    truth = rng.random((12, 12)) < 0.4
    image = (rng.integers(0, levels, truth.shape) + truth * (levels // 2)).astype(np.float32)

    def iou(found):
        return (found & truth).sum() / (found | truth).sum()

    def spread_within(threshold):
        return sum(part.var() * part.size for part in (image[image > threshold], image[image <= threshold]))

    otsu = min(np.unique(image)[:-1], key=spread_within)
    scores = TrueShape(truth, 1).scores(image)
    assert np.array_equal(segment(image), image > otsu)
    assert scores["iou"] == pytest.approx(iou(image > otsu))
    assert scores["best_iou"] == pytest.approx(max(iou(image >= level) for level in np.unique(image)))
    assert scores["auc"] == pytest.approx(np.mean(np.sign(image[truth][:, None] - image[~truth]) + 1) / 2)


def test_the_boundary_error_of_concentric_discs_is_the_difference_of_radii():
    grid = Grid(2, 401)
    scores = TrueShape(np.abs(grid.z) < 1, grid.step).scores(1.0 * (np.abs(grid.z) < 1.3))
    assert scores["boundary_error"] == pytest.approx(0.3, abs=grid.step)
    assert scores["iou"] == pytest.approx(1 / 1.3**2, rel=0.01)


def test_a_grid_that_misses_the_scatterer_has_no_scores():
    assert np.isnan(list(TrueShape(np.zeros((5, 5), bool), 1).scores(np.eye(5)).values())).all()


PICTURE = Grid(3, 81)


@pytest.mark.parametrize(
    ("R", "center", "interior_error", "leakage", "best_iou"),
    [
        (4, 7.406099e-2, 0.067, 0.516, 0.52),
        (16, 3.146968e-2, 0.053, 0.484, 0.54),
        (128, 1.261020e-2, 0.041, 0.316, 0.58),
        (1e3, 4.676947e-3, 0.020, 0.212, 0.62),
        (1e4, 1.476775e-3, 0.013, 0.111, 0.66),
        (1e6, 1.468511e-4, 0.009, 0.041, 0.70),
        (np.inf, 2.3210, 0, 0.005, 0.83),
    ],
)
def test_the_limit_s_picture_matches_an_independent_program(
    kite, R, center, interior_error, leakage, best_iou
):
    phased = kite.phased_image(PICTURE)
    image = kite.errors_and_image(R, PICTURE)[2] if np.isfinite(R) else phased
    scores = score(image, scenes.example(3).scene, PICTURE, K, phased)
    assert image[40, 40] == pytest.approx(center, rel=1e-5 if np.isfinite(R) else 3e-5)
    assert (scores["interior_error"], scores["leakage"]) == pytest.approx((interior_error, leakage), abs=6e-4)
    assert scores["best_iou"] == pytest.approx(best_iou, abs=6e-3)


@pytest.mark.parametrize(("R", "L", "J"), [(4, 260, 260), (16, 480, 480), (64, 1422, 283)])
def test_resolved_angles_give_the_limit_s_picture(kite, R, L, J):
    assert is_resolved(L, J, K, R, scenes.example(3).scene.reach, M)
    image = reconstruct(simulate(scenes.example(3), R, L, directions=J), Grid(3, 21)).indicator
    assert image == pytest.approx(kite.errors_and_image(R, Grid(3, 21))[2], rel=1e-6)


def test_leakage_and_interior_error_follow_their_definitions():
    grid, disc = Grid(3, 30), Scene([SoundSoft(shape("circle"))])
    image, phased = np.random.default_rng(0).normal(size=(2, 30, 30)).astype(np.float32)
    inside, outside = np.abs(grid.z) < 1, np.abs(grid.z) > 1 + np.pi / 4
    scores = score(image, disc, grid, 4, phased)
    assert scores["leakage"] == pytest.approx(np.abs(image[outside]).mean() / np.abs(image[inside]).mean())
    residual = np.linalg.lstsq(np.abs(image[inside])[:, None], np.abs(phased[inside]))[1].item() ** 0.5
    assert scores["interior_error"] == pytest.approx(residual / np.linalg.norm(phased[inside]), rel=1e-5)
    assert np.isnan(score(image, disc, grid, 0.1)["leakage"])
    for bad in (image[1:], image + 0j, image * np.nan, None):
        with pytest.raises(InputError):
            score(bad, disc, grid)


@given(st.integers(0, 10**6), st.sampled_from([0, 1e-12, 1e-8, 1e-5, 1e-2]), st.sampled_from([0.02, 1, 30]))
def test_the_spectral_norm_is_exact_also_where_the_top_values_nearly_tie(seed, gap, decay):
    rng = np.random.default_rng(seed)
    left, right = (np.linalg.qr(rng.normal(size=(120, 240)).view(complex))[0] for _ in range(2))
    values = np.concatenate([[3], 3 * (1 - gap) * np.exp(-decay * np.arange(119) / 10)])
    assert spectral_norm(left * values @ right) == pytest.approx(3, rel=2e-8 if 0 < gap < 1e-7 else 1e-12)
