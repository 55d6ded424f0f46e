"""The imaging methods for Maxwell's equations."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import xarray as xr

import fmcore
from fmcore import Grid, InputError, LayoutError, Verdict
from fmcore.experiment.noise import NOISE_MODELS
from fmcore.metrics.operators import TrueFarField
from fmcore.theorem import THEOREMS
from fmcore.theorem.limit import Limit

ELLIPSOID = fmcore.ellipsoid(1.3, 0.9, 0.6)
GRID = Grid(2, 21, (0, 0, 0))
thorough = pytest.mark.thorough


@cache
def conductor():
    return fmcore.solve(fmcore.Scene([fmcore.PerfectConductor(ELLIPSOID)]), 2, 1e-7)


def errors(data, result, solution=None, M=8):
    return TrueFarField.of(solution or conductor(), data.experiment, [M])[M].errors(result)


def overlap(image, solution=None):
    solution = solution or conductor()
    return fmcore.score(image, solution.scene, GRID, solution.k)["best_iou"]


@pytest.mark.first_cases(1)
@pytest.mark.parametrize(
    ("R", "expected"),
    [
        (4, 0.6734),
        pytest.param(8, 0.2637, marks=thorough),
        pytest.param(32, 0.05789, marks=thorough),
        pytest.param(128, 0.01664, marks=thorough),
        pytest.param(1e3, 0.002359, marks=thorough),
        (1e4, 0.000215),
    ],
)
def test_the_limit_has_the_errors_of_another_implementation(R, expected):
    limit = Limit(conductor(), 8)
    assert limit.norm == pytest.approx(39.203005, rel=1e-6)
    assert limit.errors(R)[0] * 4 * np.pi * R / limit.norm == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize(
    ("R", "expected", "is_resolved"),
    [
        (4, 0.6590, True),
        pytest.param(8, 0.2640, False, marks=thorough),
        pytest.param(32, 0.08487, False, marks=thorough),
        (128, 0.06832, False),
    ],
)
def test_sampled_data_have_the_errors_of_another_implementation(R, expected, is_resolved):
    data = fmcore.simulate(conductor(), R, 600, directions=150)
    result = fmcore.reconstruct(data, GRID)
    assert errors(data, result)["operator_error"] == pytest.approx(expected, rel=0.002)
    assert overlap(result.indicator) > 0.6
    assert THEOREMS[conductor().physics].is_resolved(600, 150, 2, R, 1.3, 8) == is_resolved


def test_exact_components_give_the_far_field():
    data = fmcore.simulate(
        conductor(), 8, 130, kind="far_field", polarizations=["phi", "right", "theta", "antidiagonal"]
    )
    components = np.einsum("ijpc,jpc->ijp", data.values, data.experiment.waves.vectors.conj())
    found = data.experiment.basis(8).completed(components)
    assert np.linalg.norm(found - data.values) < 1e-4 * np.linalg.norm(data.values)


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        (["theta"], "add phi and diagonal and left"),
        (["left", "right"], "add theta and diagonal"),
        (["theta", "phi", "diagonal", "antidiagonal"], "add left"),
    ],
)
@pytest.mark.parametrize("method", ["approximate", "retrieved"])
def test_too_few_polarizations_are_refused_with_those_to_add(given, wanted, method):
    with pytest.raises(LayoutError, match=wanted + ";"):
        fmcore.reconstruct(fmcore.simulate(conductor(), 8, 130, polarizations=given), GRID, method)


@pytest.mark.parametrize(("directions", "M", "fix"), [(130, 4, "use M = 8"), (30, None, "more directions")])
def test_too_few_modes_are_announced(directions, M, fix):
    with pytest.warns(fmcore.AccuracyWarning, match=fix):
        fmcore.reconstruct(fmcore.simulate(conductor(), 8, 130, directions=directions), GRID, M=M)


@pytest.mark.parametrize("method", ["factorization", "linear_sampling"])
def test_far_field_methods_find_a_body_off_centre_from_any_two_polarizations(method):
    body = fmcore.Dielectric(ELLIPSOID.placed((0.4, -0.3, 0.2), 0.8, (0, 30, 50)), 3 + 0.3j)
    solution = fmcore.solve(fmcore.Scene([body]), 2, 1e-7)
    options = {"alpha": 1e-10} if method == "linear_sampling" else {}
    for names in (["theta", "phi"], ["left", "diagonal", "phi"]):
        data = fmcore.simulate(solution, 8, 130, kind="far_field", polarizations=names)
        assert overlap(fmcore.reconstruct(data, GRID, method, **options).indicator, solution) > 0.7
    with pytest.raises(LayoutError, match="add theta"):
        fmcore.reconstruct(
            fmcore.simulate(solution, 8, 130, kind="far_field", polarizations=["left"]), GRID, method
        )


def test_the_test_functions_are_the_far_fields_of_three_dipoles():
    data, grid = fmcore.simulate(conductor(), 8, 20, kind="far_field"), Grid(1, 3, (0.2, 0, 0))
    rows = np.random.default_rng(0).normal(size=(4, 60, 2)) @ [1, 1j]
    outward, point = data.outward, grid.coordinates[0, 1, 2]
    dipoles = (
        np.cross(np.cross(outward, np.eye(3)[:, None]), outward) * np.exp(-2j * outward @ point)[:, None]
    )
    assert fmcore.probe_norm(rows, data, grid)[0, 1, 2] == pytest.approx(
        np.linalg.norm(rows @ dipoles.reshape(3, -1).T)
    )


@pytest.mark.parametrize(("noise", "bound"), [(0.01, 0.05), pytest.param(0, 1e-6, marks=thorough)])
def test_retrieval_needs_to_be_told_nothing(noise, bound):
    data = fmcore.simulate(conductor(), 8, 200, directions=80, noise=noise)
    result = fmcore.reconstruct(data, GRID, "retrieved")
    error = errors(data, result, M=5)["far_field_error"]
    assert result.fit.verdict == Verdict.TRUSTED and error < min(bound, 2 * result.fit.far_field_uncertainty)
    assert overlap(result.indicator) > 0.75


@pytest.mark.thorough
def test_retrieval_finds_a_dead_receiver_and_takes_gaps():
    data = fmcore.simulate(conductor(), 6, 150, directions=60, noise=0.01, aperture=320)
    moduli = data.modulus.copy()
    moduli[17] = 0
    result = fmcore.reconstruct(replace(data, modulus=moduli), GRID, "retrieved")
    assert any("receiver 18" in finding for finding in result.fit.findings)
    assert errors(data, result, M=4)["far_field_error"] < 0.1


@pytest.mark.parametrize("model", NOISE_MODELS)
@pytest.mark.parametrize("kind", ["modulus", "field", "far_field", "far_modulus"])
def test_every_kind_of_data_takes_every_noise(kind, model):
    exact, noisy = (
        fmcore.simulate(
            conductor(), 3, 30, directions=9, kind=kind, noise=level, noise_model=model, gain_error=level / 9
        )
        for level in (0, 0.1)
    )
    field = conductor().far_field(30, 9) if "far" in kind else conductor().total_field(3, 30, 9)
    np.testing.assert_allclose(exact.modulus, np.linalg.norm(field, axis=-1))
    assert noisy.values.shape == ((30, 9, 4, 3) if "field" in kind else (30, 9, 4))
    assert 0.005 < np.linalg.norm(noisy.values - exact.values) / np.linalg.norm(exact.values) < 0.15
    assert replace(noisy, k=2.5).values.shape == noisy.values.shape


def test_labelled_data_are_put_in_order():
    data = fmcore.simulate(conductor(), 8, 12, directions=7)
    labelled = xr.DataArray(
        data.modulus, {"polarization": list(data.polarizations)}, ("receiver", "incident", "polarization")
    )
    turned = labelled.sortby("polarization").transpose()
    np.testing.assert_array_equal(
        fmcore.Measurement(turned, 2, 8, polarizations=data.polarizations).modulus, data.modulus
    )
    with pytest.raises(InputError, match="are expected"):
        fmcore.Measurement(turned, 2, 8, polarizations=["theta", "phi", "diagonal", "right"])


def test_a_method_must_declare_the_physics():
    def brightness(measurement, grid):
        return np.full(grid.shape, measurement.modulus.shape[2])

    data = fmcore.simulate(conductor(), 8, 12, polarizations=["phi"])
    for method in (brightness, "rtm"):
        with pytest.raises(LayoutError, match="does not work for Maxwell's equations"):
            fmcore.reconstruct(data, GRID, method)
    declared = fmcore.method(brightness, physics=["maxwell"], layouts=["few_polarizations"])
    assert (fmcore.reconstruct(data, GRID, declared).indicator == 1).all()
    with pytest.raises(LayoutError, match="does not work for scalar waves"):
        fmcore.reconstruct(fmcore.Measurement(np.ones((9, 9)), 2, 8, dimension=3), GRID, declared)
