"""A flawed or surveyed instrument, in sweeps and in `fmsweep image`."""

import numpy as np
import pytest
import xarray as xr

import fmcore
import sweeps
from fmcore.waves import directions
from support import series
from support.runs import invoke, sweep

K, R, L = 3, 6, 32
DISC = {"shape": "circle", "condition": "sound-soft"}


def study(body=DISC, **sweep):
    return {
        "sweep": {"k": K, "L": L, "R": R} | sweep,
        "image": {"points": 15, "M": 8},
        "scene": {"disc": [body]},
    }


def moduli(radius):
    return np.abs(series.total_field(series.soft(K), K, radius, L))


@pytest.mark.system
def test_the_errors_are_axes_and_the_method_is_told_the_nominal_radius(tmp_path):
    def told(data, grid):
        return np.full(grid.z.shape, data.R) + grid.z.real

    plan = study(radius_error=[-0.1, 0], gain_error=[0, 0.03], seed=[0, 1], method=["approximate", "told"])
    results = sweeps.run(plan, tmp_path / "s.zarr", methods={"told": told}, workers=1, progress=False)
    assert (results["indicator"].sel(algorithm="told", x=0) == R).all()
    found = sweeps.open_store(tmp_path / "s.zarr", L=L)["modulus"].squeeze()
    assert found.sel(radius_error=-0.1, gain_error=0, seed=1).values == pytest.approx(moduli(R - 0.1))
    gains = found.sel(radius_error=0, gain_error=0.03).values / moduli(R)
    assert np.ptp(gains, axis=2).max() < 1e-9 and 0.02 < gains.std() < 0.04 and not np.allclose(*gains)
    assert sweeps.report(tmp_path / "s.zarr", tmp_path / "report").exists()

    same = sweeps.dry_run(study(seed=[0, 1]), tmp_path / "plain.zarr", reuse=[tmp_path / "s.zarr"])
    assert same["missing"] == 0


def test_a_parameter_with_such_a_name_keeps_its_meaning(tmp_path):
    body = DISC | {"scale": "gain_error * radius_error"}
    plan = study(body) | {"parameters": {"gain_error": [0.5], "radius_error": [2]}}
    sweeps.run(plan, tmp_path / "s.zarr", workers=1, progress=False)
    assert sweeps.open_store(tmp_path / "s.zarr", L=L)["modulus"].squeeze().values == pytest.approx(moduli(R))
    assert (
        sweeps.dry_run(study(gain_error=0.5), tmp_path / "t.zarr", reuse=[tmp_path / "s.zarr"])["missing"]
        == 1
    )
    with pytest.raises(sweeps.InputError, match=r"both \[parameters\] and \[sweep\]"):
        sweeps.dry_run(plan | {"sweep": plan["sweep"] | {"gain_error": 0.1}})


def test_receivers_that_an_error_would_put_inside_the_body_are_refused():
    with pytest.raises(sweeps.InputError, match=r"R \+ radius_error = 0.5 does not enclose"):
        sweeps.dry_run(study(radius_error=[0, -5.5]))


def test_the_command_prints_and_stores_what_it_found(tmp_path):
    data = fmcore.add_noise(moduli(6.05), 0.03, 0)
    data[9] = 0
    np.save(tmp_path / "data.npy", data)
    out = tmp_path / "fit.zarr"
    result = invoke(
        "image", tmp_path / "data.npy", "--k", K, "--radius", R, "--method", "fitted", "--out", out, "-v"
    )
    assert "not 6" in result.stdout and "receiver 10 (101.2°) left out" in result.stdout
    assert "Fit:     start at k = 3" in result.stderr
    stored = xr.open_zarr(out, consolidated=False)
    assert abs(stored["fitted_radius"] - 6.05) < 3 * stored["fitted_radius_sigma"] < 0.02
    assert np.flatnonzero(stored["bad_receiver"]).tolist() == [9] and np.allclose(
        stored["receiver_gain"], 1, 0, 0.01
    )
    assert np.abs(stored["residual"].values + data - moduli(6.05)).max() < 0.02


@pytest.mark.parametrize("spread", [0.001, 0.007])
def test_a_file_s_surveyed_positions_reach_the_methods_that_can_use_them(tmp_path, spread):
    rng, order = np.random.default_rng(0), np.random.default_rng(1).permutation(L)
    receivers, sources = (110.8 * (1 + spread * rng.uniform(-1, 1, n)) * directions(n) for n in (L, 5))
    values, path = rng.uniform(0.9, 1.1, (L, 5)), tmp_path / "ring.npz"
    np.savez(
        path,
        modulus=values[order],
        receiver_positions=np.column_stack([receivers.real, receivers.imag])[order],
        source_x=sources.real,
        source_y=sources.imag,
    )
    seen = []

    @fmcore.method(layouts=["surveyed_positions", "line_sources", "uneven_angles"])
    def spy(data, grid):
        seen.append(data)
        return grid.z.real

    found = sweeps.image(path, k=2, method=spy, points=5)
    columns = np.abs(seen[0].sources[:, None] - sources).argmin(axis=1)
    assert seen[0].receivers == pytest.approx(receivers) and seen[0].sources == pytest.approx(
        sources[columns]
    )
    assert (seen[0].modulus == values[:, columns]).all() and "as surveyed" in found.attrs["reading"]
    assert found["receiver_positions"].values == pytest.approx(receivers)

    if spread > 0.003:
        outcome = pytest.raises(fmcore.LayoutError, match="needs the receivers on one circle")
    else:
        outcome = pytest.warns(sweeps.AccuracyWarning, match="taken to lie on it")
    with outcome:
        sweeps.image(path, k=2, method=lambda data, grid: grid.z.real, points=5)


def test_summaries_and_the_error_map_mark_what_is_not_trusted(client, tmp_path):
    table = {
        "sweep": {"k": 3, "L": [24, 32], "R": [4, 4000], "noise": 0.1, "seed": [0, 1], "method": "retrieved"},
        "image": {"points": 9, "extent": 2},
        "scene": {"disc": [{"shape": "circle", "condition": "sound-soft"}]},
    }
    results = sweeps.open_store(sweep(table, tmp_path / "s.zarr", client)).squeeze("noise")
    ratio = (results["far_field_error"] / results["far_field_uncertainty"]).sel(R=4)
    assert 0.5 < ratio.min() < ratio.max() < 2
    assert sweeps.seed_statistics(results, "iou")["untrusted"].squeeze().values.tolist() == [[0, 2], [0, 2]]
    for maximize, expected in ((False, 0), (True, 2)):
        assert (
            sweeps.best_radius(results, "far_field_error", maximize=maximize)["untrusted"] == expected
        ).all()
    axes = sweeps.plot_error_map(results, "far_field_error").axes[0]
    (crosses,) = axes.lines
    assert crosses.get_xdata().tolist() == [1, 1] and "not trusted" in axes.get_title()
