"""Receivers and waves anywhere, against series; and what the methods make of them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import fmcore
from fmcore import (
    Experiment,
    Grid,
    InputError,
    LayoutError,
    Noise,
    Receivers,
    Scene,
    Waves,
    measure,
    reconstruct,
)
from fmcore.metrics.curves import curve_error, is_identified
from fmcore.metrics.operators import TrueFarField
from support import series, spheres

K, CENTER, CENTER_3D = 3.0, 0.4 - 0.3j, np.array([0.3, -0.2, 0.1])
CIRCLE = fmcore.shape("circle")


@cache
def disc():
    return fmcore.solve(Scene([fmcore.Penetrable(CIRCLE.placed((CENTER.real, CENTER.imag)), 2 + 0.3j)]), K)


@cache
def ball():
    return fmcore.solve(Scene([fmcore.SoundHard(fmcore.surface("sphere").placed(CENTER_3D, 0.8))]), K)


@cache
def kite(k=2):
    return fmcore.solve(Scene([fmcore.SoundSoft(fmcore.shape("kite"))]), k)


def of_disc(points, **wave):
    return series.disc_field(series.penetrable(K, 2 + 0.3j, 70), K, CENTER, points, **wave)


def of_ball(points, **wave):
    return spheres.total_field(K, 0.8, CENTER_3D, ("hard",), points, **wave)


def ellipse(R, L, ratio=0.6):
    angles = 2 * np.pi * np.arange(L) / L
    return R * (np.cos(angles) + 1j * ratio * np.sin(angles))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("dimension", [2, 3])
def test_every_kind_of_wave_matches_the_series_anywhere(dimension, seed):
    rng = np.random.default_rng(seed)

    def scattered(count, nearest, farthest):
        rows = rng.standard_normal((count, dimension))
        rows *= np.geomspace(nearest, farthest, count)[:, None] / np.linalg.norm(rows, axis=1, keepdims=True)
        return rows @ [1, 1j] if dimension == 2 else rows

    solution, truth = (disc(), of_disc) if dimension == 2 else (ball(), of_ball)
    points, sources, heading = scattered(12, 1.8, 300), scattered(4, 2.2, 40), scattered(4, 1, 1)
    plane = np.column_stack([truth(points, heading=each) for each in heading])
    near = np.column_stack([truth(points, source=each) for each in sources])
    mixing = rng.standard_normal((4, 3)) + 1j * rng.standard_normal((4, 3))
    for waves, expected in [
        (Waves.plane(heading), plane),
        (Waves.sources(sources), near),
        (Waves.sources(sources) + Waves.plane(heading[:1]), near + plane[:, :1]),
        (Waves.plane(heading).pairs(), (plane[:, :, None] + plane[:, None]).reshape(12, 16)),
        ((Waves.plane(heading) + Waves.sources(sources)).mixed(mixing), (plane + near) @ mixing),
    ]:
        assert solution.field(points, waves) == pytest.approx(expected, abs=1e-8)
        data = measure(solution, Experiment(K, Receivers.at(points), waves, "field"))
        assert data.values == pytest.approx(expected, abs=1e-8) and data.receivers == pytest.approx(points)
        assert replace(data, k=K).values == pytest.approx(expected, abs=1e-8)
        # The far field is the limit of the near one.
        far, distant = measure(solution, replace(data.experiment, kind="far_field")), 1e6 * data.outward
        physics, limit = data.experiment.physics, solution.field(distant, waves) - waves.at(K, distant)
        limit *= physics.far_field_scale(K, 1e6) * physics.far_field_phase(K, 1e6)
        assert far.values == pytest.approx(limit, abs=1e-4 * np.abs(limit).max())


def test_a_field_takes_points_of_any_shape_however_near():
    points = CENTER + np.array([[1.001], [1.3], [40]]) * np.exp(1j * np.arange(5))
    found = disc().field(points, Waves.plane([[0, 2]]))
    assert found[..., 0] == pytest.approx(of_disc(points, heading=1j), abs=1e-8)
    assert np.array_equal(disc().field(np.stack([points.real, points.imag], -1), Waves.plane([1j])), found)


def test_a_source_spoils_only_the_sums_that_it_enters():
    data = measure(disc(), Experiment(K, Receivers.even(4, 4), Waves.sources([4 + 0j, 5j]).pairs()))
    assert np.argwhere(np.isnan(data.modulus)).tolist() == [[0, 0], [0, 1], [0, 2]]


@pytest.mark.parametrize("kind", ["modulus", "field", "far_field", "far_modulus"])
def test_additive_noise_is_drawn_as_stated(kind):
    is_far, exact = kind.startswith("far"), disc().total_field(5, 12, 7)
    scattered = disc().far_field(12, 7) if is_far else disc().scattered_field(5, 12, 7)
    zeta = np.random.default_rng(4).standard_normal((2, 12, 7))
    noisy = (scattered if is_far else exact) + 1.5 * np.sqrt(np.mean(abs(scattered) ** 2) / 2) * (
        zeta[0] + 1j * zeta[1]
    )
    found = fmcore.simulate(
        disc(), 5, 12, directions=7, aperture=200, noise=1.5, noise_model="additive", seed=4, kind=kind
    )
    present = np.isfinite(found.values)
    assert 0 < present.mean() < 1
    assert found.values[present] == pytest.approx(
        (noisy if kind.endswith("field") else abs(noisy))[present], rel=1e-12
    )


@pytest.mark.parametrize(
    ("ratio", "expected"),
    [
        (1, [0.36704, 0.17310, 0.10151, 0.06729, 0.03540]),
        (0.6, [0.48254, 0.12017, 0.09824, 0.05619, 0.03700]),
    ],
)
def test_the_paper_s_method_converges_on_an_ellipse_of_receivers(ratio, expected):
    errors = []
    for R in (4, 16, 64, 256, 1024):
        experiment = Experiment(2, Receivers.at(ellipse(R, 1271, ratio)), Waves.even(533))
        result = reconstruct(measure(kite(), experiment), Grid(3, 5), M=12)
        errors.append(TrueFarField.of(kite(), experiment, [12])[12].errors(result)["operator_error"])
    assert errors == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("method", ["approximate", "factorization"])
def test_the_order_of_the_angles_does_not_matter(method):
    """Shuffled, even angles go through least squares."""
    order, grid = np.random.default_rng(0).permutation, Grid(3, 15)
    data = fmcore.simulate(
        kite(), 6, 90, directions=70, noise=0.05, kind="modulus" if method[0] == "a" else "far_field"
    )
    rows, columns = order(90), order(70)
    experiment = Experiment(
        2, Receivers.at(data.receivers[rows]), Waves.plane(data.heading[columns]), data.kind
    )
    shuffled = fmcore.Measurement.of(experiment, data.values[np.ix_(rows, columns)])
    found, expected = (reconstruct(each, grid, method, M=20).indicator for each in (shuffled, data))
    assert found == pytest.approx(expected, rel=1e-6)


def test_the_paper_s_method_keeps_only_the_modes_that_uneven_angles_determine():
    """With all that M allows, least squares would amplify the noise."""
    angles, grid = np.random.default_rng(1).uniform(0, 2 * np.pi, 150), Grid(3, 41)
    experiment = Experiment(2, Receivers.at(5 * np.exp(1j * angles)), Waves.even(150))
    found, even = (
        fmcore.score(reconstruct(data, grid).indicator, kite().scene, grid)["auc"]
        for data in (measure(kite(), experiment, Noise(0.05)), fmcore.simulate(kite(), 5, 150, noise=0.05))
    )
    assert found > even - 0.05


def test_the_paper_s_method_converges_on_an_ellipsoid_of_receivers():
    errors = []
    for R in (3, 6, 12):
        experiment = Experiment(
            K, Receivers.at(fmcore.sphere_lattice(4000) * [R, R, 0.7 * R]), Waves.even(200, dimension=3)
        )
        result = reconstruct(measure(ball(), experiment), Grid(1, 3, (0, 0, 0)), M=6)
        errors.append(TrueFarField.of(ball(), experiment, [6])[6].errors(result)["operator_error"])
    assert errors[0] > 1.5 * errors[1] > 2.25 * errors[2]


def test_linear_sampling_on_a_fixed_arc_follows_its_formula():
    grid, data = (
        Grid(2, 7),
        fmcore.simulate(kite(), 8, 60, aperture=150, aperture_center=30, kind="far_field"),
    )
    rows = np.isfinite(data.values[:, 0])
    F, test = (
        2 * np.pi / 60 * data.values[rows],
        np.exp(-2j * (data.outward[rows, None].conj() * grid.z.ravel()).real),
    )
    g = np.linalg.solve(F.conj().T @ F + 1e-3 * np.linalg.norm(F, 2) ** 2 * np.eye(60), F.conj().T @ test)
    expected = 1 / np.sqrt(2 * np.pi / 60) / np.linalg.norm(g, axis=0)
    assert reconstruct(data, grid, "linear_sampling").indicator.ravel() == pytest.approx(expected, rel=1e-6)
    with pytest.raises(LayoutError, match="the same receivers for every incident wave"):
        reconstruct(fmcore.simulate(kite(), 8, 60, aperture=150, kind="far_field"), grid, "linear_sampling")


@pytest.mark.parametrize(
    ("receivers", "waves", "method", "reason"),
    [
        (np.linspace(-6, 6, 40) + 4j, Waves.even(20), "approximate", "all round the circle.*'retrieved' can"),
        (
            ellipse(6, 40),
            Waves.plane(np.exp(1j * np.linspace(0, 1, 20))),
            "approximate",
            "all round the circle",
        ),
        (ellipse(6, 40), Waves.even(5).pairs(), "approximate", "not sums of them"),
        (ellipse(6, 40), Waves.even(5) + Waves.plane([1j]), "rtm", "not sums of them"),
        (ellipse(6, 40), Waves.even(5), lambda data, grid: grid.z.real, "on one circle"),
        (ellipse(6, 40, 1), Waves.even(5).pairs(), lambda data, grid: grid.z.real, "not sums of them"),
    ],
)
def test_a_method_says_why_it_cannot_take_a_layout(receivers, waves, method, reason):
    with pytest.raises(LayoutError, match=reason):
        reconstruct(measure(kite(), Experiment(2, Receivers.at(receivers), waves)), Grid(1, 5), method)


@pytest.mark.parametrize("waves", [Waves.even(48) + Waves.plane([-1 + 0j]), Waves.even(24).pairs()])
def test_the_phase_is_retrieved_from_sums_of_waves(waves):
    experiment = Experiment(4, Receivers.at(ellipse(8, 80)), waves)
    result = reconstruct(measure(kite(4), experiment, Noise(0.01)), Grid(3, 5), "retrieved")
    assert TrueFarField.of(kite(4), experiment, [9])[9].errors(result)["far_field_error"] < 0.03


def test_a_known_body_is_given_to_the_method_and_not_scored():
    unknown, reference = (
        fmcore.SoundSoft(CIRCLE.placed((-1, 0), 0.8)),
        fmcore.SoundHard(CIRCLE.placed((1.2, 0), 0.5)),
    )
    scene, grid = Scene([unknown], known=[reference]), Grid(3, 61)
    data, both = (
        fmcore.simulate(fmcore.solve(each, 2), 6, 16) for each in (scene, Scene([unknown, reference]))
    )
    assert (
        data.known.bodies == (reference,) and both.known is None and np.array_equal(data.values, both.values)
    )
    alone, with_reference = unknown.curve.contains(grid.z) * 1.0, scene.contains(grid.z) * 1.0
    for image in (alone, with_reference):
        scores = fmcore.score(image, scene, grid, k=2)
        assert (scores["iou"], scores["auc"], scores["boundary_error"], scores["leakage"]) == (1, 1, 0, 0)
    assert fmcore.score(with_reference - alone, scene, grid)["iou"] == 0
    assert fmcore.score(alone + (np.abs(grid.z + 2.5j) < 0.4), scene, grid, k=2)["iou"] < 0.85
    found = Scene([unknown, fmcore.SoundSoft(CIRCLE.placed((1.3, 0), 0.3))])
    assert curve_error(found, scene) < 1e-12 and is_identified(found, scene)


def test_a_hole_in_a_known_body_is_what_is_sought():
    hole, grid = fmcore.Penetrable(CIRCLE.placed(scale=0.4), 1), Grid(2, 41)
    scene = Scene([hole], known=[fmcore.Penetrable(CIRCLE, 2)])
    assert fmcore.score(hole.curve.contains(grid.z), scene, grid, k=2)["iou"] == 1


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: disc().field([5, 0.5j], Waves.even(2)), r"point 2, at \(0, 0.5\), lies inside body 1"),
        (lambda: disc().field([5j], Waves.sources([5, 4, 1 + 0j])), "source 3, at .* inside body 1"),
        (
            lambda: ball().field([[0.3, -0.2, 0.91]], Waves.even(2, dimension=3)),
            "point 1, .* within 0.04 of body 1",
        ),
        (lambda: ball().field([5j], Waves.even(2)), "in two dimensions, and the scene in three"),
        (lambda: disc().field([1.0, 2.0, 3.0], Waves.even(2)), "complex numbers, as in"),
        (lambda: disc().field([5j], [1j]), "must be an fmcore.Waves"),
        (lambda: measure(disc(), Experiment(K, Receivers.at([5, 1j * 0.1]), Waves.even(2))), "receiver 2"),
        (
            lambda: measure(disc(), Experiment(1, Receivers.even(5, 4), Waves.even(2))),
            "k = 1, and the solution at 3",
        ),
        (lambda: Experiment(K, Receivers.even(5, 4), Waves.even(2, dimension=3)), "waves in three"),
        (
            lambda: Experiment(K, Receivers.even(5, 4), Waves.even(2), recorded=[True]),
            "recorded has the shape",
        ),
        (lambda: Receivers.at([1j, 0]), "receiver 2 lies at the origin"),
        (lambda: Receivers.at([1j, np.nan]), "finite"),
        (lambda: Waves.even(3) + Waves.even(2), "cannot be added"),
        (lambda: Waves.even(100).pairs(), "pairs of waves"),
        (lambda: Waves.even(3).mixed(np.ones((2, 2))), "a row for each of the 3"),
        (lambda: fmcore.add_noise(np.ones(3), 0.1, 0, "additive"), "use fmcore.simulate"),
        (lambda: Scene([], known=[fmcore.SoundSoft(CIRCLE)]), "every body is known"),
        (lambda: fmcore.Measurement(np.ones((3, 2)), 1, 5, waves=Waves.even(3)), "one wave for each column"),
    ],
)
def test_a_bad_layout_is_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_values_must_suit_their_experiment():
    recorded = np.arange(16)[:, None] + np.zeros(8) > 3
    experiment = Experiment(K, Receivers.even(6, 16), Waves.even(8), recorded=recorded)
    assert np.array_equal(np.isfinite(fmcore.Measurement.of(experiment, np.ones((16, 8))).modulus), recorded)
    for shape, message in (((12, 8), r"\(12, 8\).*\(16, 8\)$"), ((8, 16), "transpose")):
        with pytest.raises(InputError, match=message):
            fmcore.Measurement.of(experiment, np.ones(shape))
    with pytest.raises(InputError, match="Noise"):
        measure(disc(), experiment, 0.1)


@pytest.mark.parametrize("points", [[[5, 1], [0, 2]], [5 + 1j, 2j], np.array([[5 + 1j], [2j]])])
def test_waves_take_points_in_every_form(points):
    assert Waves.plane([[0, 1]]).at(2, points).ravel() == pytest.approx(np.exp([2j, 4j]))
