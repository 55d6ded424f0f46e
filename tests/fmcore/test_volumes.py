from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import fmcore
from fmcore import (
    Grid,
    InputError,
    LayoutError,
    Measurement,
    Scene,
    SoundSoft,
    reconstruct,
    simulate,
    solve,
    surface,
)
from fmcore.physics.incident import PlaneWaves
from fmcore.spherical import unit_vectors
from fmcore.theorem import sphere_aliasing
from fmcore.theorem.limit import Limit
from support import relative_error, spheres
from support.scores import true_far_field

ORIGIN = (0, 0, 0)
GRIDS = Grid(2, 6, ORIGIN), Grid(2, 5, ORIGIN), Grid(1.5, 4, (0.3, 0, -0.2))


@cache
def peanut():
    return solve(Scene([SoundSoft(surface("peanut").placed(scale=1.5))]), 3, 1e-8)


@cache
def kite():
    return solve(Scene([SoundSoft(surface("kite").placed((0.2, 0.1, 0), 0.6, (20, 30, 40)))]), 2, 1e-6)


def test_the_limit_matches_an_independent_computation():
    limit = Limit(peanut(), 10)
    assert limit.norm == pytest.approx(28.90820, rel=1e-6)
    assert limit.phased_image(GRIDS[1])[2, 2, 2] == pytest.approx(0.60427, rel=1e-3)
    errors = 0.25949, 0.14406, 0.08825, 0.04257, 0.012694, 1.4949e-3, 1.6468e-4
    values = 0.68774, 0.47072, 0.64546, 0.62867, 0.67334, 0.65046, 0.63955
    for R, error, value in zip((4, 8, 16, 32, 128, 1e3, 1e4), errors, values, strict=True):
        found, _, image = limit.errors_and_image(R, GRIDS[1])
        assert 4 * np.pi * R * np.array([found / limit.norm, image[2, 2, 2]]) == pytest.approx(
            [error, value], rel=1e-3
        )


def sampled_error(solution, R, L, J, M):
    result = reconstruct(simulate(solution, R, L, directions=J), GRIDS[1], M=M)
    return true_far_field(solution.far_field(L, J), M, 3).errors(result)["operator_error"]


def test_the_sampled_errors_match_an_independent_computation():
    found = [sampled_error(peanut(), R, 600, 500, 10) for R in (4, 8, 16, 32, 128, 1e3)]
    assert found == pytest.approx([0.25949, 0.15264, 0.11862, 0.10249, 0.06873, 0.04976], rel=1e-3)


@pytest.mark.parametrize(("M", "R"), [(3, 3), (3, 17), (8, 6), (8, 25), (14, 10)])
def test_the_least_resolving_lattices_give_the_limit_and_a_third_of_them_does_not(M, R):
    solution, limit = kite(), Limit(kite(), M)
    L, J = (
        sphere_aliasing.resolving_count(2, R, solution.scene.reach, M),
        sphere_aliasing.least_count(2, solution.scene.reach, M),
    )
    expected = 4 * np.pi * R * limit.errors(R)[0] / limit.norm
    assert sphere_aliasing.is_resolved(J, L, 2, R, solution.scene.reach, M)
    for counts in ((L, J), (J, L), (L, L))[: 2 + (L < 1000)]:
        assert sampled_error(solution, R, *counts, M) == pytest.approx(expected, rel=0.02)
    assert sampled_error(solution, R, L // 3, L // 3, M) != pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("grid", GRIDS)
def test_every_method_is_its_formula(grid):
    data, far = (
        simulate(kite(), 5, 90, directions=70, noise=0.01, kind=kind) for kind in ("modulus", "far_field")
    )
    outward, heading, k, points = spheres.lattice(90), spheres.lattice(70), 2, grid.coordinates.reshape(-1, 3)
    test, waves = np.exp(-1j * k * outward @ points.T), np.exp(1j * k * heading @ points.T)
    F = 4 * np.pi / np.sqrt(90 * 70) * far.values
    normal = F.conj().T @ F + 1e-3 * np.linalg.norm(F, 2) ** 2 * np.eye(70)
    distance = np.linalg.norm(5 * outward[:, None] - points, axis=2)
    corrected = (data.modulus**2 - 1) * np.exp(-5j * k * outward @ heading.T) * (4 * np.pi) ** 2 / F.size
    expected = {
        "approximate": spheres.approximate(data.modulus, outward, heading, k, 5, points, 5),
        "factorization": spheres.indicator(far.values, outward, heading, k, points, 5),
        "linear_sampling": 1
        / np.linalg.norm(np.linalg.solve(normal, F.conj().T @ test * np.sqrt(4 * np.pi / 90)), axis=0),
        "direct_sampling": np.abs(np.sum(test.conj() * (far.values @ waves.conj()), axis=0))
        * (4 * np.pi) ** 2
        / F.size,
        "rtm": -np.sum(np.exp(1j * k * distance) / (4 * np.pi * distance) * (corrected @ waves), axis=0).imag,
    }
    for name, image in expected.items():
        found = reconstruct(data if name in ("approximate", "rtm") else far, grid, name, M=5).indicator
        assert relative_error(found.ravel(), image) < (1e-5 if name == "rtm" else 1e-8), name


def test_exact_data_lose_no_digits_to_cancellation():
    far, points = simulate(kite(), 5, 150, kind="far_field"), GRIDS[2].coordinates.reshape(-1, 3)
    expected = spheres.indicator(far.values, far.outward, far.heading, 2, points, 6)
    assert reconstruct(far, GRIDS[2], "factorization", M=6).indicator.ravel() == pytest.approx(
        expected, rel=1e-4
    )
    rows = np.linalg.svd(far.values)[0][:, 60:].conj().T  # nearly normal to the test functions inside
    expected = np.linalg.norm(rows @ np.exp(-2j * far.outward @ points.T), axis=0)
    assert fmcore.probe_norm(rows, far, GRIDS[2]).ravel() == pytest.approx(expected, rel=1e-7)


def test_many_directions_are_summed_on_fewer():
    data, grid = Measurement(np.ones((900, 3)), 0.5, 5, dimension=3), Grid(1, 3, ORIGIN)
    matrix, points = np.random.default_rng(0).standard_normal((900, 3)), grid.coordinates.reshape(-1, 3)
    expected = np.sum(
        np.exp(0.5j * data.outward @ points.T) * (matrix @ np.exp(-0.5j * data.heading @ points.T)), axis=0
    )
    assert relative_error(fmcore.probe_form(matrix, data, grid).ravel(), expected) < 1e-10


@pytest.mark.parametrize("method", ["approximate", "rtm"])
def test_distant_point_sources_give_the_image_of_plane_waves(method):
    near, far = (simulate(kite(), 4, 120, directions=80, source_radius=radius) for radius in (np.inf, 1e5))
    images = (reconstruct(each, GRIDS[0], method, M=4).indicator for each in (near, far))
    assert relative_error(*images) < 1e-3


def test_rings_of_latitude_give_the_lattice_s_image_and_a_hemisphere_is_declined():
    rings = unit_vectors(np.cos(np.linspace(0.1, 3.04, 9))[:, None], np.arange(40) * np.pi / 20).reshape(
        -1, 3
    )
    data = Measurement(
        kite().at_infinity(rings, PlaneWaves(rings)),
        2,
        1,
        kind="far_field",
        receiver_directions=rings,
        incident_directions=rings,
    )
    expected = reconstruct(
        simulate(kite(), 5, 360, kind="far_field"), GRIDS[1], "factorization", M=4
    ).indicator
    assert relative_error(reconstruct(data, GRIDS[1], "factorization", M=4).indicator, expected) < 0.02
    assert relative_error(reconstruct(data, GRIDS[1], "factorization", M=30).indicator, expected) < 0.5
    half = replace(data, modulus=data.values[:160], receiver_directions=rings[:160])
    with pytest.raises(
        LayoutError, match=r"all round the circle or the sphere.*'direct_sampling' and 'linear_sampling' can"
    ):
        reconstruct(half, GRIDS[1], "factorization")


def test_the_image_metrics_count_a_volume():
    grid, scene = Grid(2, 41, ORIGIN), Scene([SoundSoft(surface("sphere"))])
    distance = np.linalg.norm(grid.coordinates, axis=-1)
    scores = fmcore.score(np.where(distance < 1.3, 1, 0.1), scene, grid, k=2 * np.pi)
    assert [scores[name] for name in ("iou", "boundary_error", "leakage")] == pytest.approx(
        [1.3**-3, 0.28, 0.1], rel=0.1
    )


def test_defaults_suit_the_dimension_and_mistakes_are_named():
    data = simulate(kite(), 5, 500, aperture=360)
    assert Grid(1, center=ORIGIN).shape == (49,) * 3 and Grid(1).shape == (201, 201)
    assert len(reconstruct(data, GRIDS[0]).operator) == 16**2
    assert np.isnan(simulate(kite(), 5, 200, aperture=120).modulus).mean() == pytest.approx(0.75, abs=0.01)
    for call, message in [
        (lambda: reconstruct(data, Grid(1)), "in 3 dimensions, and the image in 2"),
        (
            lambda: reconstruct(data, GRIDS[0], "fitted"),
            "does not work in three dimensions; 'rtm', 'retrieved' and 'approximate' can",
        ),
        (lambda: reconstruct(data, GRIDS[0], M=100), "between 1 and 40"),
        (lambda: Grid(1, 201, ORIGIN), "from 2 to 129 points"),
        (lambda: replace(data, receiver_angles=np.zeros(500)), "receiver_angles is for two dimensions"),
        (lambda: replace(data, receiver_directions=2 * data.outward), "unit vectors"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
