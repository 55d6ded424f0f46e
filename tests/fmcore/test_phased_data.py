"""The kinds of data, and the methods that take a far field."""

from dataclasses import replace

import numpy as np
import pytest

import fmcore
from fmcore import Grid, InputError, LayoutError, Measurement, reconstruct, simulate
from fmcore.theorem.limit import Limit
from fmcore.waves import angles
from support import relative_error, scenes, transcription

GRID = Grid(2.5, 14, (0.3, -0.2))


@pytest.fixture(scope="module")
def kite():
    return scenes.example(3)


@pytest.mark.parametrize("model", ["uniform", "gaussian", "poisson"])
def test_each_kind_has_the_stated_values_and_noise(kite, model):
    def data(kind):
        return simulate(kite, 8, 20, directions=7, noise=0.1, noise_model=model, seed=4, kind=kind)

    rng = np.random.default_rng(4)
    zeta = rng.uniform(-1, 1, (2, 20, 7)) if model == "uniform" else rng.standard_normal((2, 20, 7))
    for kind, exact in (("field", kite.total_field(8, 20, 7)), ("far_field", kite.far_field(20, 7))):
        assert data(kind).values == pytest.approx(exact + 0.1 * abs(exact) * (zeta[0] + 1j * zeta[1]))
        assert np.array_equal(data(kind).modulus, abs(data(kind).values))
    for kind, exact in (("modulus", kite.modulus(8, 20, 7)), ("far_modulus", abs(kite.far_field(20, 7)))):
        assert np.array_equal(data(kind).values, fmcore.add_noise(exact, 0.1, 4, model))


def test_the_far_field_of_line_sources_is_the_field_far_away(kite):
    R = 1e7
    scale = np.sqrt(8 * np.pi * kite.k * R) * np.exp(-1j * (kite.k * R + np.pi / 4))
    found = simulate(kite, 8, 12, directions=5, source_radius=3, kind="far_field").values
    assert relative_error(found, scale * kite.scattered_field(R, 12, 5, 3)) < 1e-5


def test_the_wrong_kind_is_refused_with_both_kinds_named(kite):
    with pytest.raises(InputError, match=r"kind 'far_field' .* kind 'modulus' .*'approximate' can"):
        reconstruct(simulate(kite, 8, 20), GRID, "linear_sampling")
    with pytest.raises(InputError, match=r"kind 'modulus' .* kind 'field' .*a method of your own"):
        reconstruct(simulate(kite, 8, 20, kind="field"), GRID)
    with pytest.raises(InputError, match="did you mean 'far_field'"):
        simulate(kite, 8, 20, kind="farfield")
    with pytest.raises(InputError, match="are complex, and these are real"):
        Measurement(np.ones((4, 4)), 1, 1, kind="field")


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize(("L", "J"), [(64, 64), (150, 150), (200, 31), (30, 170)])
def test_the_sampling_methods_match_their_formulas(kite, L, J, noise):
    data = simulate(kite, 8, L, directions=J, noise=noise, kind="far_field")
    expected = transcription.direct_sampling(data.values, 10, angles(L), angles(J), GRID.x, GRID.y)
    assert reconstruct(data, GRID, "direct_sampling").indicator == pytest.approx(expected, rel=1e-6)
    for alpha in (1e-12, 1e-6, 1e-3, 1):
        expected = transcription.linear_sampling(data.values, 10, angles(L), GRID.x, GRID.y, alpha)
        assert reconstruct(data, GRID, "linear_sampling", alpha=alpha).indicator == pytest.approx(
            expected, rel=1e-6
        )


def test_the_sampling_methods_take_uneven_angles(kite):
    rows, columns = (np.sort(np.random.default_rng(n).choice(300, n, replace=False)) for n in (170, 40))
    F, out, inward = kite.far_field(300)[rows][:, columns], angles(300)[rows], angles(300)[columns]
    data = Measurement(F, 10, 1, out, inward, kind="far_field")
    expected = transcription.linear_sampling(F, 10, out, GRID.x, GRID.y, 1e-3)
    assert reconstruct(data, GRID, "linear_sampling").indicator == pytest.approx(expected, rel=1e-6)
    with_gap = replace(data, modulus=np.where(np.eye(170, 40), np.nan, F))
    expected = transcription.direct_sampling(F * (1 - np.eye(170, 40)), 10, out, inward, GRID.x, GRID.y)
    assert reconstruct(with_gap, GRID, "direct_sampling").indicator == pytest.approx(expected, rel=1e-6)
    with pytest.raises(LayoutError, match="all round the circle"):
        reconstruct(replace(data, receiver_angles=out / 2), GRID, "factorization")


@pytest.mark.parametrize(("L", "M"), [(150, 100), (150, 30), (41, 100)])
def test_the_factorization_method_matches_its_formula(kite, L, M):
    data, B = simulate(kite, 8, L, noise=0.1, kind="far_field"), transcription.smoothing_matrix(L, M)
    expected = transcription.factorization(B @ data.values @ B, 10, GRID.x, GRID.y, M)
    assert reconstruct(data, GRID, "factorization", M=M).indicator == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("L", "J"), [(256, 256), (300, 211)])
def test_without_noise_it_gives_the_phased_image(kite, L, J):
    grid, data = Grid(3, 61), simulate(kite, 8, L, directions=J, kind="far_field")
    found, phased = reconstruct(data, grid, "factorization").indicator, Limit(kite).phased_image(grid)
    assert found == pytest.approx(phased, rel=1e-5)
