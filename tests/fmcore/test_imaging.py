import json
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pytest

from fmcore import (
    AccuracyWarning,
    Grid,
    InputError,
    LayoutError,
    Measurement,
    Scene,
    SoundSoft,
    add_noise,
    ellipsoid,
    factorize,
    reconstruct,
    score,
    shape,
    simulate,
    solve,
)
from fmcore.methods.factorization import indicator
from fmcore.metrics.images import TrueShape
from fmcore.physics.sums import ACCURACY, NonUniformSum, SeparableSum
from support import relative_error, scenes, transcription
from support.outside import data_file
from support.scores import true_far_field


@pytest.mark.parametrize("number", range(1, 6))
def test_the_indicator_matches_an_independent_program(number):
    reference = json.loads(data_file("reference/examples.json").read_text())[f"example_{number}"]
    k, L, R = (reference[key] for key in "kLR")
    columns, rows = (4 * (np.transpose(reference["points_xy"]) + 4)).astype(int)
    for noise, key in [(0, "indicator_no_noise"), (0.1, "indicator_noise_10_percent_seed_0")]:
        data = Measurement(add_noise(scenes.example(number).modulus(R, L), noise, seed=0), k, R)
        assert reconstruct(data, Grid(4, 33)).indicator[rows, columns] == pytest.approx(
            reference[key], rel=1e-6
        )


@pytest.mark.parametrize(
    ("L", "M"), [(150, 100), (151, 100), (40, 20), (41, 20), (42, 20), (97, 12), (260, 100), (5, 100)]
)
@pytest.mark.parametrize(
    "grid", [Grid(3, 15), Grid(0.7, 12, (1.3, -0.4)), Grid(30, 9)], ids=["odd", "even", "coarse"]
)
@pytest.mark.filterwarnings("ignore:with .* values.*half a wavelength")
def test_the_indicator_matches_the_transcription(L, M, grid):
    modulus = add_noise(scenes.example(3).modulus(8, L), 0.1, seed=1)
    found = reconstruct(Measurement(modulus, 10, 8), grid, M=M).indicator
    assert found == pytest.approx(transcription.indicator(modulus, 10, 8, grid.x, grid.y, M), rel=1e-6)


def test_the_sum_of_squares_agrees_with_the_fast_sum(monkeypatch):
    data, grid = Measurement(scenes.example(3).modulus(8, 150), 10, 8), Grid(3, 20, (0.5, 0))
    fast = reconstruct(data, grid).indicator
    monkeypatch.setattr(indicator, "FAST_SUM_ACCURACY", 0)
    assert reconstruct(data, grid).indicator == pytest.approx(fast, rel=1e-9)


@pytest.mark.parametrize("k", [0.01, 0.3, 1])
def test_a_singular_operator_gives_the_indicator_with_the_stated_cutoff(k):
    grid, L, R = Grid(3, 11), 64, 3
    modulus = solve(Scene([SoundSoft(shape("kite"))]), k).modulus(R, L)
    values, vectors = np.linalg.eigh(
        transcription.sharp(transcription.phaseless_operator(modulus, k, R, 100))
    )
    assert values[0] < 1e-11 * values[-1]
    phi = np.exp(-1j * k * transcription.unit_vectors(L) @ [grid.z.real.ravel(), grid.z.imag.ravel()])
    projections = np.abs(vectors.conj().T @ transcription.smoothing_matrix(L, 100) @ phi) ** 2
    expected = 1 / ((1 / np.maximum(values, 1e-12 * values[-1])) @ projections)
    assert reconstruct(Measurement(modulus, k, R), grid).indicator.ravel() == pytest.approx(
        expected, rel=1e-5
    )


@pytest.mark.parametrize("method", ["approximate", "retrieved"])
def test_an_empty_chamber_gives_a_finite_positive_image(method):
    image = reconstruct(Measurement(np.ones((30, 30)), 2, 5), Grid(2, 9), method).indicator.astype(np.float32)
    assert np.isfinite(image).all() and (image > 0).all()


def test_the_classical_method_separates_inside_from_outside():
    solution, grid = scenes.example(3), Grid(3, 61)
    image = factorize(solution.far_field(150), 10, grid)
    inside = solution.scene.contains(grid.z)
    assert TrueShape(inside, grid.step).scores(image)["auc"] > 0.98
    assert image[inside].min() > 1e6 * image[0, 0] > 0


def test_a_large_L_needs_only_a_few_matrices():
    L = 1500
    data = Measurement(scenes.example(3).modulus(32, L), 10, 32)
    tracemalloc.start()
    reconstruct(data, Grid(3, 51))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * 16 * L**2


@pytest.mark.parametrize(
    ("R", "L", "extent"), [(12, 150, 3), (4, 150, 3.5), (4, 75, 1), (4, 151, 1), (30, 40, 3)]
)
def test_rtm_matches_its_formula(R, L, extent):
    modulus, grid = add_noise(scenes.example(3).modulus(R, L), 0.1, seed=0), Grid(extent, 10, (0.2, 0.1))
    data = Measurement(modulus, 10, R)
    result = reconstruct(data, grid, "rtm")
    expected = (2 * np.pi / L) ** 2 * transcription.migration(modulus, 10, R, grid.x, grid.y)
    assert relative_error(result.indicator, expected) < 1e-9
    assert np.array_equal(result.far_field, reconstruct(data, grid).far_field)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (Measurement(np.where(np.eye(8), np.nan, 1), 1, 5), "missing"),
        (Measurement(np.ones((8, 8)), 1, 5, receiver_angles=np.linspace(0, 3, 8)), "all round the circle"),
    ],
)
@pytest.mark.filterwarnings("ignore:with .* values.*half a wavelength")
def test_the_paper_s_method_says_what_it_cannot_take_and_what_can(data, cause):
    with pytest.raises(LayoutError, match=f"{cause}.*'retrieved'"):
        reconstruct(data, Grid(1, 5))


@pytest.mark.parametrize(
    ("L", "J", "M"), [(150, 15, 100), (40, 90, 100), (130, 110, 30), (64, 1, 10), (61, 61, 100)]
)
@pytest.mark.filterwarnings("ignore:with .* values.*half a wavelength")
def test_unequal_counts_match_the_transcription(L, J, M):
    data, grid = simulate(scenes.example(3), 8, L, directions=J, noise=0.1), Grid(3, 12)
    expected = transcription.unequal_indicator(data.modulus, 10, 8, grid.x, grid.y, M)
    assert reconstruct(data, grid, M=M).indicator == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("R", [4, 12])
@pytest.mark.parametrize(
    "layout",
    [
        {"directions": 15},
        {"directions": 200, "aperture": 180},
        {"directions": 30, "source_radius": 4},
        {"directions": 30, "source_radius": 12, "aperture": 200, "aperture_center": 45},
    ],
)
def test_rtm_takes_unequal_counts_gaps_and_line_sources(R, layout):
    data, grid = simulate(scenes.example(3), R, 60, noise=0.1, **layout), Grid(2.5, 8, (0.2, 0.1))
    expected = transcription.general_migration(
        data.modulus, 10, R, layout.get("source_radius"), grid.x, grid.y
    )
    assert relative_error(reconstruct(data, grid, "rtm").indicator, expected) < 1e-9
    rows, columns = (np.random.default_rng(0).permutation(count) for count in data.modulus.shape)
    shuffled = replace(
        data,
        modulus=data.modulus[rows][:, columns],
        receiver_angles=np.angle(data.receivers)[rows],
        incident_angles=np.angle(data.heading)[columns],
    )
    assert relative_error(reconstruct(shuffled, grid, "rtm").indicator, expected) < 1e-9


def test_lists_serve_as_arrays_and_degrees_are_caught():
    modulus, grid = scenes.example(3).modulus(8, 20), Grid(1, 5)
    listed = Measurement(
        add_noise(modulus.tolist(), 0, 0).tolist(), 10, 8, [np.pi * j / 10 for j in range(20)]
    )
    assert np.array_equal(
        reconstruct(listed, grid).indicator, reconstruct(Measurement(modulus, 10, 8), grid).indicator
    )
    assert scenes.example(3).scene.contains([0, 5j]).tolist() == [True, False]
    with pytest.raises(InputError, match="radians"):
        Measurement(modulus, 10, 8, np.arange(0, 360, 18))


@pytest.mark.parametrize("kind", [NonUniformSum, SeparableSum])
@pytest.mark.parametrize("grid", [Grid(3, 101), Grid(0.01, 40, (1.3, -0.4)), Grid(9, 2), Grid(9, 31)])
def test_both_sums_of_plane_waves_keep_their_accuracy(kind, grid):
    rng, heading = np.random.default_rng(0), np.exp(2j * np.pi * np.arange(24) / 24)
    frequencies, strengths = (
        10 * (heading[:, None] - heading).ravel(),
        rng.normal(size=2 * 24**2).view(complex),
    )
    direct = np.exp(1j * (grid.z[..., None] * frequencies.conj()).real) @ strengths
    assert np.abs(kind(frequencies, grid)(strengths) - direct.real).max() < ACCURACY * np.abs(strengths).sum()


@pytest.mark.parametrize(
    ("ratio", "expected"),
    [
        (np.inf, [0.31439, 0.17626, 0.12054, 0.08166, 0.04244]),
        (1.5, [0.33414, 0.14324, 0.12979, 0.09185, 0.05027]),
    ],
)
def test_the_paper_s_method_converges_with_line_sources(ratio, expected):
    """The relative operator errors come from a separate program."""
    solution = solve(Scene([scenes.KITE]), 2)
    exact = true_far_field(solution.far_field(1271, 533), 12)
    for R, error in zip([4, 16, 64, 256, 1024], expected, strict=True):
        data = simulate(solution, R, 1271, directions=533, source_radius=ratio * R)
        found = exact.errors(reconstruct(data, Grid(1, 3), M=12))["operator_error"]
        assert found == pytest.approx(error, abs=1e-5)


def test_a_receiver_on_a_source_counts_as_zero_and_the_sources_strengths_cancel():
    data, grid = simulate(scenes.example(3), 8, 40, source_radius=8), Grid(2, 9)
    result = reconstruct(data, grid)
    assert np.isnan(data.modulus).sum() == 40 and np.array_equal(
        result.far_field == 0, np.isnan(data.modulus)
    )
    factors = np.linspace(1, 3, 40) * np.exp(1j * np.arange(40))
    louder = replace(data, modulus=data.modulus * abs(factors), source_strength=data.strength * factors)
    assert reconstruct(louder, grid).indicator == pytest.approx(result.indicator)


@pytest.mark.parametrize(
    ("boundary", "grid", "few", "enough"),
    [(shape("circle"), Grid(2, 31), 6, 24), (ellipsoid(1, 1, 1), Grid(2, 15, (0, 0, 0)), 14, 120)],
    ids=["2D", "3D"],
)
@pytest.mark.parametrize(
    ("method", "kind"),
    [("approximate", "modulus"), ("factorization", "far_field"), ("linear_sampling", "far_field")],
)
def test_too_few_receivers_or_directions_for_a_range_test_give_a_warning(
    boundary, grid, few, enough, method, kind
):
    scene = Scene([SoundSoft(boundary)])
    solution = solve(scene, 3.5, 1e-3)

    def best_iou(L, J):
        data = simulate(solution, 30, L, directions=J, kind=kind)
        return score(reconstruct(data, grid, method).indicator, scene, grid)["best_iou"]

    with warnings.catch_warnings(action="error"):
        sound = best_iou(enough, enough)
    for L, J in ((enough, few), (few, enough)):
        with pytest.warns(AccuracyWarning, match=f"with {L} × {J} values.*half a wavelength"):
            assert best_iou(L, J) < sound
