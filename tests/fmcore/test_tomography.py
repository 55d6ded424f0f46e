from dataclasses import replace

import numpy as np
import pytest

from fmcore import (
    Grid,
    InputError,
    Measurement,
    Penetrable,
    Scene,
    SoundSoft,
    Verdict,
    ellipse,
    reconstruct,
    shape,
    simulate,
    solve,
)
from fmcore.forward.krylov import solve_block
from fmcore.methods.inversion.calibration import Priors
from fmcore.methods.inversion.channel import Channel
from fmcore.methods.tomography.domain import Domain
from fmcore.methods.tomography.problem import Iterate, Map
from fmcore.metrics.images import index_error
from support import phantoms, relative_error
from support.phantoms import GRID, disc

SMALL = Scene([disc(0.7, (0.1, 0), 1.5), disc(0.25, (0.3, 0.1), 2 + 0.4j)])
K = 6


def mapped(scene, data, grid=GRID, **options):
    result = reconstruct(data, grid, "tomography", **options)
    return result, index_error(result.outputs["refractive_index"], scene.index_at(grid.z))


def small_data(k=K, **experiment):
    return simulate(solve(SMALL, k, 1e-6), 3, 40, **{"directions": 20, "noise": 0.03} | experiment)


def test_the_block_solver_solves_dependent_right_hand_sides_across_restarts():
    rng = np.random.default_rng(0)
    matrix = np.eye(900) + 0.02 * (rng.standard_normal((900, 900)) + 1j * rng.standard_normal((900, 900)))
    wanted = rng.standard_normal((50, 45)) @ rng.standard_normal((45, 900)) + 0j
    found, residual = solve_block(lambda rows: rows @ matrix, wanted, 0 * wanted, 1e-3)
    assert relative_error(found @ matrix, wanted) < 1e-3
    assert relative_error(residual, wanted - found @ matrix) < 1e-6


@pytest.mark.parametrize("layout", [{}, {"source_radius": 4}])
def test_a_smooth_map_scatters_as_the_medium_does(layout):
    scene = Scene(
        [disc(0.8, (0.2, 0), lambda x, y: 1 + (0.6 + 0.2j) * (1 - ((x - 0.2) ** 2 + y**2) / 0.64) ** 3)]
    )
    field = simulate(solve(scene, K, 1e-4), 3, 12, directions=7, kind="field", **layout)
    data = replace(field, modulus=field.modulus, kind="modulus")
    domain = Domain.covering(lambda z: np.abs(z - 0.2) < 0.85, GRID, lambda side: side / 30)
    found = Map.on(domain, [Channel(data, Priors())], scene.index_at(domain.points) - 1)
    assert relative_error(found.fields[0], field.values - data.incident_at_receivers) < 2e-3


@pytest.mark.parametrize(
    "layout", [{}, {"source_radius": 4}, {"source_radius": 4, "incident": np.ones((9, 7))}]
)
def test_the_jacobian_is_the_derivative_and_the_adjoint_is_its_transpose(layout):
    rng = np.random.default_rng(1)
    channels = [
        Channel(Measurement(rng.uniform(0.05, 0.1, (9, 7)), k, 3, **layout), Priors()) for k in (3, 4)
    ]
    domain = Domain.covering(lambda z: np.abs(z - 0.2j) < 0.7, GRID, lambda side: side / 14)
    start = Map.on(
        domain, channels, 0.8 * np.exp(-3 * np.abs(domain.points) ** 2) * (1 + 0.2j), np.full(3, 0.004)
    )
    iterate, size = start.posed(1), len(domain.points)
    change = (
        np.r_[rng.standard_normal(2 * size), 0.02, 0.1, 0.3]
        * np.r_[np.ones(2 * size), iterate.problem.precisions > 0]
    )

    def residuals(length):
        moved = iterate.moved(length * change).map
        moved = Map.on(domain, channels, moved.contrast, moved.errors)
        return np.array([residual for residual, _ in Iterate(iterate.problem, moved).comparisons])

    product = np.array(iterate.forward(change))
    assert relative_error(product, (residuals(0.02) - residuals(-0.02)) / 0.04) < 0.01
    weights = rng.standard_normal(product.shape)
    assert iterate.adjoint(weights) @ change == pytest.approx(np.vdot(weights, product), rel=1e-4)


def test_austria_is_mapped_with_its_hole_and_without_spikes():
    scene, data = phantoms.austria()
    result, error = mapped(scene, data)
    index = result.outputs["refractive_index"]
    assert error < 0.3 and result.fit.verdict == Verdict.TRUSTED and not result.fit.findings
    assert np.abs(index[np.abs(GRID.z + 0.2j) < 0.2] - 1).max() < 0.15
    assert index.imag.min() >= 0 and index.imag.max() < 0.1 and index.real.max() < 2.2
    assert result.indicator == pytest.approx(np.abs(index - 1), abs=1e-6)
    assert relative_error(result.far_field, solve(scene, data.k, 1e-6).far_field(32, 16)) < 0.1


@pytest.mark.thorough
def test_a_lens_is_mapped_without_stairs():
    assert mapped(*phantoms.lens())[1] < 0.08


@pytest.mark.thorough
def test_a_strong_scatterer_is_mapped_from_a_second_start(caplog):
    caplog.set_level("INFO", "fmcore")
    result, error = mapped(*phantoms.random_phantom(3, shifts=(1, 2)))
    assert "from homogeneous bodies" in caplog.text and error < 0.2 and result.fit.verdict == Verdict.TRUSTED


@pytest.mark.thorough
def test_a_map_that_may_have_lost_a_period_is_not_trusted():
    result, error = mapped(*phantoms.strong_disc(12, 5))
    assert error > 0.4 and result.fit.verdict == Verdict.AMBIGUOUS
    assert "add a lower frequency" in " ".join(result.fit.findings)


def test_a_flawed_instrument_is_calibrated():
    data = small_data(source_radius=4, radius_error=0.03, gain_error=0.04, aperture=300)
    data.modulus[7] = 0
    result, error = mapped(SMALL, data)
    assert error < 0.25 and result.fit.verdict == Verdict.TRUSTED
    assert abs(result.outputs["fitted_radius"] - 3.03) < 3 * result.outputs["fitted_radius_sigma"] < 0.05
    assert "receiver 8 (63°) left out" in result.fit.findings


def test_several_frequencies_in_any_order_and_in_any_unit_give_one_map():
    """In units of a millionth, with surveyed positions."""
    given = [small_data(k) for k in (K, 3)]
    data = [
        Measurement(each.modulus, each.k * 1e6, None, receiver_positions=each.receivers * 1e-6)
        for each in given
    ]
    result = reconstruct(data, Grid(1.2e-6, 61), "tomography")
    assert index_error(result.outputs["refractive_index"], SMALL.index_at(GRID.z)) < 0.22
    assert relative_error(result.far_field, solve(SMALL, K, 1e-6).far_field(40, 20)) < 0.05


def test_a_small_body_is_found_in_a_wide_window():
    scene, grid = Scene([disc(0.6, (2, -1), 1.6)]), Grid(6, 121)
    assert mapped(scene, simulate(solve(scene, 5, 1e-6), 10, 64, noise=0.02), grid)[1] < 0.3


def test_the_domain_the_pixels_and_the_weight_are_options():
    data = small_data()
    result, error = mapped(SMALL, data, discs=[(0.1, 0, 0.8)], pixels=20)
    assert error < 0.3 and result.fit.unknowns == pytest.approx(2 * np.pi * 10**2, rel=0.05)
    assert not result.indicator[np.abs(GRID.z - 0.1) > 0.92].any()
    flat = mapped(SMALL, data, discs=[(0.1, 0, 0.8)], pixels=20, regularization=30)[0]
    assert flat.fit.misfit > 1.2 * result.fit.misfit
    with pytest.raises(InputError, match="pixels must lie between 8 and 256"):
        mapped(SMALL, data, pixels=10**6)
    with pytest.raises(InputError, match="no room for a map"):
        mapped(SMALL, data, Grid(1, 5, (9, 9)))
    with pytest.raises(InputError, match="wavelengths across, and the limit is 32"):
        mapped(SMALL, replace(data, k=200), discs=[(0, 0, 1)])


def test_a_body_that_is_too_thin_to_resolve_is_not_trusted():
    scene = Scene([Penetrable(ellipse(1, 0.08), 2)])
    result, error = mapped(scene, simulate(solve(scene, 5, 1e-5), 4, 32, noise=0.05))
    assert (
        error > 0.5 and result.fit.verdict == Verdict.TOO_FEW_DATA and "too thin" in result.fit.findings[-1]
    )


@pytest.mark.thorough
def test_echoes_alone_are_not_trusted():
    assert (
        mapped(SMALL, small_data(aperture=120, aperture_center="backward"))[0].fit.verdict != Verdict.TRUSTED
    )


@pytest.mark.first_cases(1)
@pytest.mark.parametrize(
    ("experiment", "verdict"),
    [
        ({"directions": 1}, Verdict.AMBIGUOUS),
        ({"noise": 0.95}, Verdict.TOO_NOISY),
    ],
)
def test_poor_data_are_not_trusted(experiment, verdict):
    assert mapped(SMALL, small_data(**experiment))[0].fit.verdict == verdict


@pytest.mark.thorough
def test_a_body_that_reaches_beyond_the_window_is_not_trusted():
    assert mapped(SMALL, small_data(), Grid(0.45, 21))[0].fit.verdict != Verdict.TRUSTED


@pytest.mark.thorough
def test_metal_is_not_trusted_and_the_right_method_is_named():
    scene = Scene([SoundSoft(shape("circle").placed(scale=0.7))])
    result, error = mapped(scene, simulate(solve(scene, 4), 3, 32, noise=0.05))
    assert np.isnan(error) and result.fit.verdict != Verdict.TRUSTED
    assert "use the method fitted" in result.fit.findings[-1]


def test_data_without_a_scatterer_give_an_empty_map():
    result = reconstruct(Measurement(np.ones((12, 12)), 3, 4), GRID, "tomography")
    assert result.indicator.max() < 1e-6 and result.fit.verdict != Verdict.TRUSTED
