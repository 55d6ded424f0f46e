"""Fits on an instrument that is not as it is said to be."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.special import hankel1

from fmcore import (
    Grid,
    InputError,
    LayoutError,
    Measurement,
    Scene,
    SoundSoft,
    Verdict,
    add_noise,
    reconstruct,
    shape,
    simulate,
    solve,
)
from fmcore.methods.inversion.calibration import Priors, calibrate
from fmcore.methods.inversion.diagnosis import pattern_of
from fmcore.metrics.curves import curve_error, is_identified
from fmcore.waves import directions
from support import relative_error, series

K, R, L, GRID = 5, 8, 64, Grid(3, 21)
KITE = Scene([SoundSoft(shape("kite"))])
kite = cache(lambda: solve(KITE, K, 1e-8))


def scaled(data, factors):
    return replace(data, modulus=data.modulus * factors)


FLAWS = {
    "none": (0, 1, ""),
    "radius 0.5%": (0.04, 1, "R = 8.0[34]"),
    "radius 1%": (0.08, 1, "R = 8.0[78]"),
    "dead receiver": (0, np.arange(L)[:, None] != 9, r"receiver 10 \(50.6.°\) left out"),
    "amplitude": (0, 1.05, "amplitude is 1.0[45]"),
}


@pytest.mark.first_cases(2)
@pytest.mark.parametrize("flaw", FLAWS)
def test_a_flaw_is_found_and_the_kite_is_still_measured(flaw):
    radius_error, factors, finding = FLAWS[flaw]
    data = scaled(simulate(kite(), R, L, noise=0.1, radius_error=radius_error), factors)
    result = reconstruct(data, GRID, "fitted")
    assert curve_error(result.scene, KITE) < 2 * np.pi / K / 100 and is_identified(result.scene, KITE)
    assert result.fit.verdict == Verdict.TRUSTED
    assert len(result.fit.findings) == bool(finding) and re.search(finding, "".join(result.fit.findings))
    found, sigma = result.outputs["fitted_radius"], result.outputs["fitted_radius_sigma"]
    assert abs(found - R - radius_error) < 3 * sigma
    assert sigma == pytest.approx(0.0031, rel=0.35)  # the Cramér–Rao bound


def test_a_surveyed_quantity_stays_fixed_and_calibration_widens_the_error_bars():
    data = simulate(kite(), R, L, noise=0.1)
    fixed = dict.fromkeys(["radius_prior", "amplitude_prior", "receiver_gain_prior", "source_gain_prior"], 0)
    free, surveyed = reconstruct(data, GRID, "fitted"), reconstruct(data, GRID, "fitted", **fixed)
    assert (surveyed.outputs["fitted_radius"], surveyed.outputs["fitted_radius_sigma"]) == (R, 0)
    assert (surveyed.fit.diagnoses[0].calibration.factors == 1).all()
    # R is nominal.
    assert free.fit.curve_uncertainty == pytest.approx(surveyed.fit.curve_uncertainty, rel=0.03)
    off = reconstruct(simulate(kite(), R, L, noise=0.1, radius_error=0.03), GRID, "fitted")
    assert 1.02 < off.fit.curve_uncertainty / surveyed.fit.curve_uncertainty < 1.4


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("model", ["uniform", "gaussian", "poisson"])
def test_gains_and_every_kind_of_fault_are_found_and_nothing_else(model, seed):
    rng, exact = np.random.default_rng(seed), kite().modulus(R, L, 48)
    sound = calibrate(add_noise(exact, 0.05, seed, model), exact, Priors())
    assert (sound.weights > 0).all() and np.abs(sound.factors - 1).max() < 0.015

    gains = rng.normal(1, 0.03, L), rng.normal(1, 0.03, 48)
    data = add_noise(1.2 * np.outer(*gains) * exact, 0.05, seed, model)
    data[3], data[4], data[20] = rng.uniform(0, 0.01, 48), 1.1, rng.uniform(0, 2, 48)
    data[:, 7], data[:, 30] = 0, rng.uniform(0.5, 2, L)
    data[40, 11], data[50, 2] = 30, data[50, 2] + 1
    found = calibrate(data, exact, Priors())
    assert [np.flatnonzero(each).tolist() for each in found.faulty] == [[3, 4, 20], [7, 30]]
    assert np.argwhere(found.spikes).tolist() == [[40, 11], [50, 2]]
    assert (found.factors / (1.2 * np.outer(*gains)))[found.weights > 0].std() < 0.015


def test_a_wrong_model_is_not_blamed_on_the_receivers():
    data, wrong = kite().modulus(R, L), solve(Scene([SoundSoft(shape("circle"))]), K, 1e-6).modulus(R, L)
    assert (calibrate(add_noise(data, 0.01, 0), wrong, Priors()).weights > 0).mean() > 0.99


def test_a_residual_s_pattern_is_named():
    data, rng = Measurement(np.ones((L, L)), K, R), np.random.default_rng(0)
    noise, line, kept = rng.normal(size=(L, L)), rng.normal(size=L), np.ones((L, L), bool)
    turned = line[np.subtract.outer(range(L), range(L))]
    assert pattern_of(data, noise, kept) == ""
    for pattern, name in (
        (line[:, None], "the receiver"),
        (line, "the source"),
        (turned, "the scattering angle"),
    ):
        assert f"depends on {name}" in pattern_of(data, noise + pattern, kept)


def surveyed_disc():
    """The sound-soft unit disc, by its series, in a ring whose radii vary by half a wavelength."""
    rng, m = np.random.default_rng(0), np.arange(30)
    receivers, sources = (
        radius * rng.uniform(0.96, 1.04, n) * directions(n) for radius, n in ((8, 48), (9, 40))
    )
    outward, inward = (hankel1(m, K * np.abs(points)[:, None]) for points in (receivers, sources))
    angular = (
        np.cos(np.angle(receivers[:, None] / sources)[..., None] * m) * np.where(m, 2, 1) * series.soft(K, 30)
    )
    field = hankel1(0, K * np.abs(receivers[:, None] - sources)) + np.einsum(
        "im,jm,ijm->ij", outward, inward, angular
    )
    return Measurement(
        add_noise(np.abs(field) / 4, 0.02, 0), K, None, receiver_positions=receivers, source_positions=sources
    )


def test_surveyed_positions_are_used_or_declined():
    data, disc = surveyed_disc(), Scene([SoundSoft(shape("circle"))])
    result = reconstruct(data, GRID, "fitted")
    assert result.fit.verdict == Verdict.TRUSTED and curve_error(result.scene, disc) < 0.005
    assert relative_error(reconstruct(data, GRID, "retrieved").far_field, result.far_field) < 0.1

    corrected = (data.modulus**2 - np.abs(data.incident_at_receivers) ** 2) / data.incident_at_receivers
    z = GRID.z[7, 12]
    waves = [0.25j * hankel1(0, K * np.abs(z - points)) for points in (data.receivers, data.sources)]
    expected = -(waves[0] @ corrected @ waves[1]).imag * 4 * np.pi**2 / corrected.size
    assert reconstruct(data, GRID, "rtm").indicator[7, 12] == pytest.approx(expected)
    with pytest.raises(LayoutError, match=r"on one circle.*'retrieved' and 'approximate' can image"):
        reconstruct(data, GRID, lambda data, grid: np.ones(grid.z.shape))


def test_positions_on_the_circle_are_the_paper_s_layout_and_bad_ones_are_refused():
    ones, ring = np.ones((8, 8)), 5 * directions(8)
    assert Measurement(ones, K, None, receiver_positions=ring).experiment.layouts == []
    for arguments, message in [
        ({"R": None}, "needs the radius R"),
        ({"receiver_positions": ring[:7]}, "receiver_positions has the shape"),
        ({"receiver_positions": np.ones(8)}, r"complex numbers"),
        ({"receiver_positions": ring, "R": 50}, "not 50"),
        ({"source_positions": ring, "incident_angles": np.angle(ring)}, "disagree"),
    ]:
        with pytest.raises(InputError, match=message):
            Measurement(ones, K, **{"R": 5} | arguments)
