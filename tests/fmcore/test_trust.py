"""What is trusted is right. The seeds follow from the tests' names, so nobody has picked them."""

import zlib
from functools import cache

import numpy as np
import pytest

import fmcore
from fmcore import Grid, Penetrable, Scene, SoundHard, SoundSoft, Verdict, reconstruct, simulate, solve
from fmcore.methods.inversion.posterior import Flaw, Posterior
from fmcore.methods.inversion.verdict import Prediction, Unexplained, verdict
from fmcore.metrics.curves import curve_error, is_identified
from fmcore.metrics.images import index_error
from support import experiments

GRID = Grid(1.6, 41)


@pytest.fixture
def seeds(request):
    return zlib.crc32(request.node.originalname.encode()) + np.arange(3)


def disc(radius):
    return fmcore.shape("circle").placed(scale=radius)


def named_outline(rng):
    """With these outlines, the seeds that tests spell out give experiments that are hard to judge."""
    names = "circle", "kite", "peanut", "rounded_square", "rounded_triangle"
    return fmcore.shape(rng.choice(names)) if rng.random() < 0.7 else fmcore.ellipse(1, rng.uniform(0.5, 1))


def far_field_error(result, solution, data):
    true = solution.at_infinity(data.outward, fmcore.Waves.plane(data.heading))
    return np.linalg.norm(result.far_field - true) / np.linalg.norm(true)


def test_the_parts_of_the_error_name_the_verdict():
    assert verdict(None, Prediction(0.2, 0.2), 0.3) == Verdict.TRUSTED
    assert verdict(None, Prediction(0.25, 0.2), 0.3) == Verdict.TOO_NOISY
    assert verdict(None, Prediction(0.2, 0.25), 0.3) == Verdict.TOO_FEW_DATA
    assert verdict(None, Prediction(0.1, 0.1, 0.3), 0.3) == Verdict.AMBIGUOUS
    assert verdict(Unexplained(0.1, True), Prediction(0), 0.3) == Verdict.SYSTEMATIC
    assert verdict(Unexplained(0.5, True), Prediction(0), 0.3) == Verdict.STALLED


def test_the_nominal_instrument_is_given_up_only_on_strong_evidence():
    def posterior(radius):
        covariance = np.diag([4.0, 1, 1, 1])
        covariance[0, Flaw.RADIUS] = covariance[Flaw.RADIUS, 0] = 1
        return Posterior(np.array([radius, 0, 0]), covariance, np.array([10, 0, 0]))

    odds = 0.1 * (1 / 10) * np.exp(3**2 / 2)
    weak, strong = posterior(3.0), posterior(5.0)
    assert weak.chance(Flaw.RADIUS) == pytest.approx(odds / (1 + odds))
    change, covariance, doubt = weak.preferring_nominal(weak.errors)
    assert change == pytest.approx([-3, -3, 0, 0]) and covariance[0, 0] == pytest.approx(3)
    assert doubt[0, 0] == pytest.approx(weak.chance(Flaw.RADIUS) * 10)
    assert not strong.preferring_nominal(strong.errors)[0].any()


@pytest.mark.thorough
def test_a_forward_arc_does_not_pass_for_another_radius(seeds):
    scene = Scene([SoundHard(disc(0.6))])
    for seed, aperture in zip(seeds, (75, 90, 105), strict=True):
        data = simulate(solve(scene, 5), 6, 48, directions=24, aperture=aperture, noise=0.05, seed=seed)
        found = reconstruct(data, GRID, "fitted")
        assert is_identified(found.scene, scene) and curve_error(found.scene, scene) < 2 * np.pi / 5 / 40


@pytest.mark.thorough
def test_a_map_from_a_forward_arc_keeps_the_radius(seeds):
    scene = Scene([Penetrable(disc(0.6), 1.5 + 0.5j)])
    data = simulate(solve(scene, 6), 4, 48, directions=24, aperture=90, noise=0.03, seed=seeds[0])
    outputs = reconstruct(data, GRID, "tomography").outputs
    assert outputs["fitted_radius"] == pytest.approx(4, abs=0.03)
    assert index_error(outputs["refractive_index"], scene.index_at(GRID.z)) < 0.3


def test_a_small_rod_in_te_is_right_or_not_trusted(seeds):
    scene = Scene([Penetrable(disc(0.2), 4, density=4)])
    for seed, noise in zip(seeds, (0.002, 0.02, 0.05), strict=True):
        found = reconstruct(
            simulate(solve(scene, 5), 6, 48, directions=24, noise=noise, seed=seed), GRID, "fitted"
        )
        assert found.fit.verdict != Verdict.TRUSTED or curve_error(found.scene, scene) < 0.02
        if noise < 0.01:
            assert (found.fit.bodies[0].material, found.outputs["density"][0]) == pytest.approx(
                (4, 4), rel=0.1
            )


def test_a_density_is_fitted_and_spoils_a_map(seeds):
    scene = Scene([Penetrable(disc(0.6), 2, density=2)])
    data = simulate(solve(scene, 5), 6, 48, directions=24, noise=0.03, seed=seeds[0])
    fitted, mapped = (reconstruct(data, GRID, method) for method in ("fitted", "tomography"))
    assert fitted.fit.verdict == Verdict.TRUSTED and fitted.scene.bodies[0].density == pytest.approx(
        2, rel=0.05
    )
    assert mapped.fit.verdict == Verdict.AMBIGUOUS and "density of 2" in " ".join(mapped.fit.findings)
    error = index_error(mapped.outputs["refractive_index"], scene.index_at(GRID.z))
    assert mapped.fit.index_uncertainty == pytest.approx(error, rel=0.3)


@pytest.mark.thorough
def test_a_faint_kite_in_te_does_not_pass_for_a_fainter_map():
    found = experiments.outcome("tomography", 50_029, named_outline)
    assert found["error"] > 0.4 and not found["is_trusted"] and "density of 1.5" in found["findings"]


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [2102, 2107, 2166, 80_057, 80_091])
def test_one_curve_round_two_close_bodies_is_not_trusted(seed):
    found = experiments.outcome("fitted", seed, named_outline)
    assert found["error"] < 1 / 20 or not found["is_trusted"]


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [3048, 80_048, 80_087])
def test_a_map_of_a_coated_metal_core_is_not_trusted(seed):
    found = experiments.outcome("tomography", seed, named_outline)
    assert found["kind"] == "coated" and not found["is_trusted"] and "seems opaque" in found["findings"]


def test_corners_that_the_waves_do_not_resolve_stay_within_three_error_bars(seeds):
    scene = Scene([SoundHard(fmcore.shape("rounded_square").placed(scale=0.25))])
    solution, ratios = solve(scene, 2 * np.pi), []
    for seed in seeds:
        found = reconstruct(simulate(solution, 8, 48, directions=30, noise=0.01, seed=seed), GRID, "fitted")
        ratios.append(curve_error(found.scene, scene) / found.fit.curve_uncertainty)
    assert 0.5 < np.median(ratios) < 3


def test_a_coated_core_is_not_trusted_or_its_finding_says_what_was_measured(seeds):
    solution = solve(Scene([Penetrable(disc(0.6), 2 + 1j), SoundSoft(disc(0.2))]), 5)
    clean, noisy = (
        reconstruct(simulate(solution, 6, 48, directions=24, noise=noise, seed=seeds[0]), GRID, "fitted").fit
        for noise in (0.05, 0.2)
    )
    assert clean.verdict != Verdict.TRUSTED and "a coated body can do the same" in " ".join(noisy.findings)


@pytest.mark.first_cases(1)
@pytest.mark.parametrize(
    ("L", "R", "noise"), [(18, 150, 0.0316), (18, 1000, 0.1), (72, 150, 0.0316), (72, 1000, 0.1)]
)
def test_sparse_retrievals_know_their_error(seeds, L, R, noise):
    solution = solve(Scene([Penetrable(fmcore.ellipse(30, 18).placed((10, 0)), 3 + 0.1j)]), 0.2096)
    for seed in seeds:
        data = simulate(solution, R, L, directions=18, noise=noise, noise_model="gaussian", seed=seed)
        found = reconstruct(data, Grid(70, 11), "retrieved")
        is_trusted, error = found.fit.verdict == Verdict.TRUSTED, far_field_error(found, solution, data)
        assert is_trusted if error < 0.15 else (error < 0.4 or not is_trusted)


def test_retrieval_finds_a_wrong_radius_and_uneven_gains(seeds):
    solution = solve(Scene([SoundSoft(fmcore.shape("kite").placed(scale=0.6))]), 5)
    for seed in seeds:
        data = simulate(solution, 6.15, 64, noise=0.1, radius_error=-0.15, seed=seed)
        found = reconstruct(data, GRID, "retrieved")
        assert far_field_error(found, solution, data) < 0.2 and found.fit.verdict == Verdict.TRUSTED
        assert float(found.fit.findings[0].split()[2]) == pytest.approx(6, abs=0.05)
    assert far_field_error(reconstruct(data, GRID, "retrieved", radius_prior=0), solution, data) > 0.6
    data = simulate(solution, 6, 64, noise=0.01, gain_error=0.05, seed=seeds[0])
    found = reconstruct(data, GRID, "retrieved")
    assert far_field_error(found, solution, data) < 0.04 and "gains vary" in " ".join(found.fit.findings)


def test_a_reference_wave_does_not_hide_the_side_that_it_leaves_dark(seeds):
    """Counted once for each sum, it lit only the kite's nose. With seed 0 that was trusted, and wrong by 0.77."""
    solution = solve(Scene([SoundSoft(fmcore.shape("kite"))]), 5)
    waves = fmcore.Waves.even(64) + fmcore.Waves.plane([-1 + 0j])
    for seed in (0, *seeds):
        experiment = fmcore.Experiment(5, fmcore.Receivers.even(8, 100), waves)
        data = fmcore.measure(solution, experiment, fmcore.Noise(0.3, seed=seed))
        assert far_field_error(reconstruct(data, Grid(3, 11), "retrieved"), solution, data) < 0.3


def test_a_small_lossless_body_keeps_the_disc_that_explains_its_data(seeds):
    """Noise can make its far field gain a little energy. A disc that is far too small cannot, but fits worse."""
    solution = solve(Scene([SoundHard(fmcore.ellipse(0.85, 0.55))]), 4)
    for seed in seeds:
        data = simulate(solution, 8, 64, noise=0.1, seed=seed)
        assert far_field_error(reconstruct(data, Grid(2.5, 11), "retrieved"), solution, data) < 0.25


@pytest.mark.thorough
def test_random_experiments_are_judged_rightly(seeds):
    runs = [experiments.outcome("retrieved", seed) for seed in range(seeds[0], seeds[0] + 30)]
    trusted = [run for run in runs if run["is_trusted"]]
    assert len(trusted) > 10 and sum(run["error"] > 0.4 for run in trusted) <= 1
    assert 0.7 < np.median([run["error"] / run["predicted"] for run in trusted]) < 1.4


@cache
def peanut():
    return solve(Scene([SoundSoft(fmcore.surface("peanut").placed(scale=1.5))]), 3, 1e-7)


@pytest.mark.parametrize(("noise", "bound"), [(0.1, 0.08), pytest.param(0, 1e-5, marks=pytest.mark.thorough)])
def test_retrieval_in_three_dimensions(noise, bound):
    data, grid = simulate(peanut(), 8, 600, directions=400, noise=noise), Grid(2.4, 15, (0, 0, 0))
    found = reconstruct(data, grid, "retrieved")
    error = far_field_error(found, peanut(), data)
    assert error < bound and found.fit.verdict == Verdict.TRUSTED
    assert not noise or found.fit.far_field_uncertainty == pytest.approx(error, rel=0.2)
    inside = peanut().scene.contains(grid.coordinates)
    assert np.median(found.indicator[inside]) > 5 * np.median(found.indicator[~inside])


def test_retrieval_takes_point_sources_and_a_ball_off_centre():
    center, grid = (0.5, -0.3, 0.2), Grid(1.5, 9, (0, 0, 0))
    solution = solve(Scene([SoundHard(fmcore.surface("sphere").placed(center, 0.6))]), 3)
    data = simulate(solution, 5, 150, directions=100, source_radius=7, noise=0.002)
    for discs in ((), [(*center, 0.7)]):
        found = reconstruct(data, grid, "retrieved", discs=discs)
        assert far_field_error(found, solution, data) < 0.02
        assert found.fit.discs[0].center == pytest.approx(center, abs=0.15)
    with pytest.raises(fmcore.InputError, match="a center in three dimensions"):
        reconstruct(data, grid, "retrieved", discs=[(0, 0, 1)])
