"""The axes that a study may add: the experiment's, M, and its own parameters."""

import json

import numpy as np
import pytest
import xarray as xr
from distributed import get_task_stream

import fmcore
import sweeps
from support import scenes
from support.runs import DISC, KITE, Log, invoke, outcome_of, small, sweep, written

GRID = fmcore.Grid(2.5, 21)
EXPERIMENTS = {
    "sweep": {
        "k": 2,
        "L": 24,
        "directions": [24, 7],
        "R": 6,
        "source_radius": [np.inf, 6],
        "aperture": [360, 180],
        "noise_model": ["uniform", "poisson"],
        "noise": 0.1,
        "seed": 3,
        "method": ["approximate", "rtm"],
        "M": [15, 5],
    },
    "experiment": {"aperture_center": "backward"},
    "image": {"extent": 2.5, "points": 21},
    "scene": {"kite": [KITE]},
}


@pytest.fixture(scope="module")
def experiments(client, tmp_path_factory):
    store, log = tmp_path_factory.mktemp("axes") / "store.zarr", Log()
    return store, outcome_of(EXPERIMENTS, store, client, log), log


@pytest.mark.filterwarnings("ignore:with .* values.*half a wavelength")
def test_each_cell_is_the_experiment_that_its_coordinates_say(experiments):
    store, solution = experiments[0], fmcore.solve(fmcore.Scene([scenes.KITE]), 2)
    results = xr.open_zarr(store, consolidated=False, chunks=None).load()
    assert results["status"].dims == ("scene", *EXPERIMENTS["sweep"])
    moduli = {J: sweeps.open_store(store, L=24, directions=J)["modulus"].load() for J in (24, 7)}
    for row in sweeps.to_table(results).to_dict("records"):
        at = {name: row[name] for name in ("source_radius", "aperture", "noise_model")}
        data = fmcore.simulate(
            solution, 6, 24, directions=row["directions"], aperture_center="backward", noise=0.1, seed=3, **at
        )
        image = fmcore.reconstruct(data, GRID, row["method"], M=row["M"]).indicator
        cell = (
            results.sel(at | {"directions": row["directions"], "M": row["M"]})
            .sel(algorithm=row["method"])
            .squeeze()
        )
        assert moduli[row["directions"]].sel(at).squeeze().values == pytest.approx(data.modulus, nan_ok=True)
        assert cell["indicator"].values == pytest.approx(image, rel=1e-5, abs=1e-7)
        for name, value in fmcore.score(
            cell["indicator"], solution.scene, GRID, 2, cell["phased_indicator"]
        ).items():
            assert row[name] == pytest.approx(value)
    assert (
        results["limit_error"].dims == ("scene", "k", "R", "M")
        and len(np.unique(results["limit_error"])) == 2
    )
    assert (store / "L24x7/far_field").is_dir()
    with pytest.raises(sweeps.InputError, match="choose one with directions="):
        sweeps.open_store(store, L=24)


def test_what_a_method_cannot_take_is_skipped_and_said_once(experiments, client, tmp_path):
    store, outcome, log = experiments
    assert (outcome.computed, outcome.skipped, outcome.failed) == (48, 16, 0)
    assert sum("skipped" in note for note in log.notes) == 1 and not log.failures
    found = json.loads(invoke("status", store, "--json", "--verify").stdout)
    assert (found["skipped"], found["pending"], found["damaged"]) == (16, 0, [])
    assert outcome_of(EXPERIMENTS, store, client).kept == 64
    assert "will be skipped" in invoke("run", written(EXPERIMENTS, tmp_path / "s.toml"), "--dry-run").stdout


def test_stored_moduli_give_the_same_image_by_hand(experiments, tmp_path):
    at = {"source_radius": 6, "aperture": 180, "noise_model": "uniform"}
    moduli = sweeps.open_store(experiments[0], 24, 7)["modulus"].sel(at).squeeze()
    expected = (
        sweeps.open_store(experiments[0])["indicator"]
        .sel(at)
        .sel(algorithm="rtm", directions=7, M=5)
        .squeeze()
    )
    assert sweeps.image(moduli, method="rtm", extent=2.5, points=21)["indicator"].values == pytest.approx(
        expected.values, rel=1e-5
    )
    np.save(tmp_path / "u.npy", moduli.values)
    command = (
        "image",
        tmp_path / "u.npy",
        "--k",
        2,
        "--radius",
        6,
        "--source-radius",
        6,
        "--out",
        tmp_path / "u.zarr",
    )
    assert invoke(*command, "--method", "rtm", "--extent", 2.5, "--points", 21).exit_code == 0
    assert xr.load_dataset(tmp_path / "u.zarr", consolidated=False)["indicator"].values == pytest.approx(
        expected.values, rel=1e-5
    )
    assert "no missing values" in invoke(*command).stderr


def test_the_report_takes_every_axis_and_a_selection(experiments, tmp_path, undrawn):
    select = "--select", "source_radius=inf", "--select", "M=5", "--select", "noise_model=poisson"
    assert invoke("report", experiments[0], "--out", tmp_path, *select).exit_code == 0
    assert "6 of 8 cells are done" in (tmp_path / "index.html").read_text()
    assert len((tmp_path / "results.csv").read_text().splitlines()) == 7
    for wrong in ("colour=red", "M=many", "M=6"):
        assert invoke("report", experiments[0], "--out", tmp_path, "--select", wrong).exit_code == 2


def test_a_scene_is_solved_once_for_the_parameters_that_it_uses(client, tmp_path):
    pair = [DISC | {"center": [f"{side}*(0.5 + gap/2)", 0], "scale": 0.5} for side in (-1, 1)]
    lens = [DISC | {"condition": "penetrable", "index": "n + 0.1j*k", "scale": "2/k"}]
    study = small({"pair": pair, "lens": lens, "kite": [KITE]}, k=[2, 4], R=4, noise=0, seed=0)
    study["parameters"] = {"n": [1.2, 2], "gap": {"from": 0.5, "to": 1.5, "count": 3}}
    planned = sweeps.dry_run(study, tmp_path / "out.zarr")["tasks"]
    with get_task_stream(client) as stream:
        sweep(study, tmp_path / "out.zarr", client)
    assert (
        sum(task["key"][0] == "forward" for task in stream.data) == 2 * (3 + 2 + 1)
        and len(stream.data) == planned
    )

    results, data = (sweeps.open_store(tmp_path / "out.zarr", L) for L in (None, 24))
    assert results["scene"].values.tolist() == ["pair", "lens", "kite"]
    assert results["truth"].dims == ("scene", "n", "gap", "k", "y", "x")
    circle = fmcore.shape("circle")
    for name, bodies in {
        "pair": [fmcore.SoundSoft(circle.placed((x, 0), 0.5)) for x in (-1.25, 1.25)],
        "lens": [fmcore.Penetrable(circle.placed(scale=0.5), 2 + 0.4j)],
    }.items():
        at, scene = {"scene": name, "n": 2, "gap": 1.5, "k": 4}, fmcore.Scene(bodies)
        assert data["far_field"].sel(at).values == pytest.approx(fmcore.solve(scene, 4).far_field(24))
        assert np.array_equal(results["truth"].sel(at), scene.contains(GRID.z))


def test_a_store_may_join_values_that_are_impossible_together(client, tmp_path):
    study = small(
        {"pair": [DISC | {"scale": "a"}, DISC | {"center": ["d", 0], "scale": 0.5}]}, R=6, noise=0, seed=0
    )
    for a, d in [(2, 3), (0.5, 1.5)]:
        sweep(study | {"parameters": {"a": a, "d": d}}, tmp_path / "out.zarr", client)
    assert sweeps.status(tmp_path / "out.zarr", verify=True)["pending"] == 2
    gallery = sweeps.plot_gallery(sweeps.open_store(tmp_path / "out.zarr"), "a", "d")
    assert [[text.get_text() for text in axes.texts] for axes in gallery.axes][1] == ["pending"]


@pytest.mark.system
def test_what_holds_for_plane_waves_is_not_shown_for_line_sources(client, tmp_path, undrawn):
    study, log = small(R=[4, 8, 16], source_radius=[np.inf, 20], noise=0, seed=0), Log()
    results = sweeps.open_store(sweep(study, tmp_path / "s.zarr", client, log=log))
    assert not results["resolved"].any() and "not marked for line sources" in " ".join(log.notes)
    table = sweeps.to_table(results).set_index("source_radius")[["resolved", "resolving_L", "limit_error"]]
    assert table.loc[20].isna().all(axis=None) and table.loc[np.inf].notna().all(axis=None)
    for radius, is_plane in ((np.inf, True), (20, False)):
        lines = sweeps.plot_convergence(results, source_radius=radius).axes[0].get_legend_handles_labels()[1]
        assert ("aliased" in lines, "L → ∞, no noise" in lines) == (is_plane, is_plane)
        assert ("L → ∞" in sweeps.plot_strip(results, source_radius=radius).get_suptitle()) == is_plane
        page = sweeps.report(results, tmp_path / "report", source_radius=radius).read_text()
        assert ("unlimited angles" in page, "too coarse" in page, "The theorem" in page) == (is_plane,) * 3
