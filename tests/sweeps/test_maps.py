import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import fmcore
import sweeps
from support.runs import invoke, small, sweep

ROD = {"shape": "circle", "scale": 0.6, "condition": "penetrable", "index": "1.5+0.2j"}
IMAGE = {"points": 21, "M": 6, "extent": 1}


@fmcore.method(outputs={"refractive_index": fmcore.Output("a guess", ("x", "y"), dtype=complex)})
def guess(measurement, grid):
    index = np.where(grid.z.real > 0.05, 1.5 + 0.2j, 1)
    return fmcore.Reconstruction(np.abs(index - 1), outputs={"refractive_index": index.T})


def test_a_sweep_stores_scores_and_draws_the_map(client, tmp_path):
    table = small({"rod": [ROD]}, IMAGE, k=4, R=3, noise=0.02, seed=0, method=["rtm", "tomography"])
    store = sweep(table | {"options": {"pixels": 20}}, tmp_path / "s.zarr", client)
    results = sweeps.open_store(store)
    cell = results.sel(algorithm="tomography").squeeze()
    true = np.where(cell["truth"], 1.5 + 0.2j, 1)
    error = np.linalg.norm(cell["refractive_index"].values - true) / np.linalg.norm(true - 1)
    assert cell["index_error"].item() == pytest.approx(error, rel=1e-5) and error < 0.35
    assert results["index_error"].sel(algorithm="rtm").isnull().all()
    assert sweeps.status(store, verify=True)["damaged"] == []
    drawn = [axes.images[0].get_array() for axes in sweeps.plot_index(results).axes[:4]]
    assert np.array_equal(drawn[0], true.real) and np.array_equal(
        drawn[3], cell["refractive_index"].values.imag
    )
    with pytest.raises(sweeps.InputError, match="no map of the index"):
        sweeps.plot_index(results, method="rtm")


def test_a_user_s_map_is_scored_too_and_a_metric_keeps_its_name(client, tmp_path):
    scenes = {
        "rod": [ROD | {"center": [0.3, 0.01]}],
        "metal": [{"shape": "circle", "condition": "sound-soft"}],
    }
    table = small(scenes, IMAGE, R=3, noise=0, seed=0, method="guess")
    own = {"methods": {"guess": guess}, "metrics": {"index_error": lambda result, scene, grid: 7}}
    results = sweeps.open_store(sweep(table, tmp_path / "s.zarr", client, **own)).squeeze()
    inside, is_right = results["truth"].sel(scene="rod").values, results["x"].values > 0.05
    assert results["output_index_error"].sel(scene="rod") == pytest.approx(
        np.sqrt((inside ^ is_right).sum() / inside.sum())
    )
    assert np.isnan(results["output_index_error"].sel(scene="metal")) and (results["index_error"] == 7).all()
    figure = Figure()
    assert sweeps.plot_index(results, "scene", ax=figure.subplots(2, 5)) is figure


def test_the_command_shows_progress_and_stores_the_map(tmp_path, monkeypatch):
    monkeypatch.setattr("sweeps.interface.image_command.PROGRESS_SECONDS", 0)
    scene = fmcore.Scene([fmcore.Penetrable(fmcore.ellipse(0.6, 0.6), 1.5)])
    np.save(tmp_path / "rod.npy", fmcore.simulate(fmcore.solve(scene, 4), 3, 24, noise=0.02).modulus)
    flags = "--k", 4, "--radius", 3, "--extent", 1, "--points", 21, "--option", "pixels=20"
    said = invoke(
        "image", tmp_path / "rod.npy", "--method", "tomography", *flags, "--out", tmp_path / "rod.zarr"
    )
    assert said.exit_code == 0 and "20 × 20 pixels: misfit" in said.stderr and "trusted" in said.stdout
    index = xr.open_zarr(tmp_path / "rod.zarr", consolidated=False)["refractive_index"]
    assert complex(index.sel(x=0, y=0, method="nearest")) == pytest.approx(1.5, abs=0.05)
    assert (tmp_path / "rod.png").exists()
