"""Studies and measured data for Maxwell's equations."""

import json
import shutil

import numpy as np
import pytest
import scipy.io
import xarray as xr

import fmcore
import sweeps
from fmcore import InputError
from support.runs import Log, invoke, outcome_of, sweep, written
from sweeps.study.loading import load_study

NAMES = ["theta", "phi", "right", "diagonal"]
BALL = {"shape": "sphere", "scale": 0.7, "center": [0.2, 0, 0.1], "condition": "perfect-conductor"}
METHODS = ["approximate", "retrieved", "factorization", "linear_sampling", "rtm"]


def study(body=BALL, experiment=None, image=None, **axes):
    return {
        "experiment": {"physics": "maxwell", "polarizations": NAMES} | (experiment or {}),
        "sweep": {"k": 1.2, "L": 90, "directions": 60, "R": [3, 6], "noise": 0.01} | axes,
        "image": {"extent": 1.5, "points": 13} | (image or {}),
        "solver": {"tolerance": 1e-6},
        "store": {"kinds": ["field"]},
        "scene": {"ball": [body]},
    }


@pytest.fixture(scope="module")
def store(client, tmp_path_factory):
    log = Log()
    path = sweep(study(method=METHODS), tmp_path_factory.mktemp("maxwell") / "ball.zarr", client, log=log)
    assert any("'rtm' does not work for Maxwell's equations" in note for note in log.notes)
    return path


@pytest.fixture(scope="module")
def data():
    scene = fmcore.Scene([fmcore.PerfectConductor(fmcore.surface("sphere").placed(BALL["center"], 0.7))])
    solution = fmcore.solve(scene, 1.2, 1e-6)
    return {
        kind: fmcore.simulate(solution, 6, 90, directions=60, noise=0.01, polarizations=NAMES, kind=kind)
        for kind in ("modulus", "field", "far_field")
    }


def test_a_sweep_stores_what_the_functions_give(store, data):
    results, matrices = (
        sweeps.open_store(store).sel(R=6).squeeze(),
        sweeps.open_store(store, L=90).sel(R=6).squeeze(),
    )
    assert results["status"].sel(algorithm=METHODS).values.tolist() == [1, 1, 1, 1, 3]
    assert matrices["modulus"].dims == ("receiver", "incident", "polarization")
    assert matrices["far_field"].dims == matrices["field"].dims == (*matrices["modulus"].dims, "component")
    assert matrices["polarization"].values.tolist() == NAMES
    np.testing.assert_allclose(matrices["modulus"], data["modulus"].values, rtol=1e-12)
    np.testing.assert_allclose(matrices["field"], data["field"].values, rtol=1e-9)
    image = fmcore.reconstruct(data["modulus"], fmcore.Grid(1.5, 13, (0, 0, 0))).indicator
    np.testing.assert_allclose(results["indicator"].sel(algorithm="approximate"), image, rtol=1e-5)
    assert (results["best_iou"].sel(algorithm=METHODS[:4]) > 0.6).all()
    assert results["operator_norm"] == pytest.approx(float(results["limit_norm"]), rel=1e-3)
    limits = sweeps.open_store(store)["limit_error"].squeeze()
    assert 2 < limits.sel(R=3) / limits.sel(R=6) < 8
    assert invoke("status", store, "--verify").exit_code == 0


def test_a_store_extends_only_with_its_own_physics(store, client, tmp_path):
    copy = shutil.copytree(store, tmp_path / "copy.zarr")
    outcome = outcome_of(study(seed=[0, 1]), copy, client)
    assert (outcome.kept, outcome.computed) == (2, 2)
    with pytest.raises(InputError, match="polarizations"):
        outcome_of(study(experiment={"polarizations": NAMES[::-1]}), copy, client)
    scalar = study(BALL | {"condition": "sound-soft"}) | {"experiment": {"dimension": 3}}
    with pytest.raises(InputError, match='physics = "maxwell"'):
        outcome_of(scalar, copy, client)


@pytest.mark.system
def test_the_plots_the_report_and_the_exports_take_it(store, tmp_path, undrawn):
    assert len(sweeps.plot_spectra(sweeps.open_store(store)).axes[0].lines) == 3
    assert invoke("report", store, "--out", tmp_path / "report").exit_code == 0
    assert "Maxwell" in (tmp_path / "report/index.html").read_text()
    for suffix in ("nc", "mat", "csv"):
        assert invoke("export", store, "--out", tmp_path / f"out.{suffix}").exit_code == 0
    stored = sweeps.open_store(store, L=90)
    with xr.open_dataset(tmp_path / "out.nc", group="L90x60") as exported:
        np.testing.assert_array_equal(exported["modulus"], stored["modulus"])
        assert exported["polarization"].values.tolist() == NAMES
    in_matlab = scipy.io.loadmat(tmp_path / "out.mat", simplify_cells=True)["L90x60"]
    np.testing.assert_array_equal(in_matlab["far_field"], stored["far_field"].squeeze())


def test_random_dielectrics_and_placed_receivers_make_a_training_set(client, tmp_path):
    body = BALL | {"condition": "penetrable", "index": "eps"}
    receivers = {"x": "R*cos(2*pi*s)", "y": "R*sin(2*pi*s)", "z": "1"}
    table = study(
        body, {"receivers": receivers, "polarizations": "left"}, L=9, directions=2, method=[], draw=[0, 1]
    )
    table["random"] = {"eps": {"uniform": [2, 3]}}
    results = sweeps.run(table, tmp_path / "set.zarr", client=client)
    eps = float(results["eps"].sel(draw=1).squeeze())
    solution = fmcore.solve(
        fmcore.Scene([fmcore.Dielectric(fmcore.surface("sphere").placed(BALL["center"], 0.7), eps)]), 1.2
    )
    stored = sweeps.open_store(tmp_path / "set.zarr", L=9).sel(draw=1, R=3).squeeze()
    points = np.column_stack([stored[f"receiver_{axis}"] for axis in "xyz"])
    field = solution.field(points, fmcore.Waves.even(2, dimension=3).polarized(["left"]))
    np.testing.assert_allclose(stored["modulus"], np.linalg.norm(field[:, :, 0], axis=-1), rtol=0.0101)


def test_M_follows_the_image_and_one_that_is_too_low_is_announced(tmp_path):
    assert [load_study(study(image={"extent": extent}))[1].image.M for extent in (1.5, 3)] == [5, 7]
    for M, is_noted in ((2, True), (5, False)):
        result = invoke(
            "run", written(study(image={"M": M}), tmp_path / "s.toml"), "--out", tmp_path / "s", "--dry-run"
        )
        assert result.exit_code == 0 and ("does not hold the field" in result.output) == is_noted


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (study(experiment={"polarizations": ["theta", "phi"]}), "add diagonal and left"),
        (study(experiment={"polarizations": ["theta"]}, method="factorization"), "add phi"),
        (study(experiment={"polarizations": []}), "one or more"),
        (study(experiment={"polarizations": ["TE"]}), "unknown polarization"),
        (study(experiment={"dimension": 2}), "remove dimension"),
        (study(experiment={"pairs": True}), "remove pairs"),
        (study(source_radius=9), "single plane waves"),
        (study(BALL | {"condition": "sound-soft"}), "perfect-conductor"),
        (study(BALL | {"condition": "penetrable", "index": 2, "density": 2}), "scalar waves"),
        (study(image={"M": 30}), "limit is 24"),
        (study(L=8000, directions=8000), "values in one field"),
        (study() | {"parameters": {"component": [1]}}, "another name"),
        (study() | {"experiment": {"dimension": 3}}, 'set physics = "maxwell"'),
        (study() | {"experiment": {"dimension": 3, "polarizations": NAMES}}, 'are for physics = "maxwell"'),
        (
            study() | {"scene": {"own": fmcore.Scene([fmcore.Penetrable(fmcore.surface("sphere"), 2)])}},
            "Dielectric",
        ),
    ],
)
def test_an_impossible_study_is_refused_before_any_work(table, words, tmp_path):
    with pytest.raises(InputError, match=words):
        sweeps.run(table, tmp_path / "s.zarr")
    assert not (tmp_path / "s.zarr").exists()


def labelled(measurement):
    dims = ("receiver", "incident", "polarization", "component")[: measurement.values.ndim]
    return xr.DataArray(measurement.values, {"polarization": NAMES}, dims, attrs={"k": 1.2, "R": 6.0})


def saved(path, measurement):
    """With the receivers in another order."""
    order = np.random.default_rng(0).permutation(90)
    if path.suffix == ".npz":
        arrays = {
            "receiver_positions": measurement.receivers[order],
            "incident_directions": measurement.heading,
        }
        np.savez(path, E=measurement.values[order], polarizations=NAMES, k=1.2, **arrays)
    else:
        dataset = labelled(measurement).to_dataset(name="modulus").assign_attrs(k=1.2, R=6.0)
        dataset["receiver_directions"] = ("receiver", "xyz"), measurement.outward
        dataset.isel(receiver=order).transpose("polarization", "incident", ...).to_netcdf(
            path, engine="h5netcdf"
        )
    return path


@pytest.mark.parametrize("form", ["array", "labelled", "store", "npz", "nc"])
def test_measured_moduli_are_read(form, data, store, tmp_path):
    given, options = {
        "array": lambda: (data["modulus"].values, {"k": 1.2, "radius": 6, "polarizations": NAMES}),
        "labelled": lambda: (labelled(data["modulus"]).transpose(), {}),
        "store": lambda: (sweeps.open_store(store, L=90)["modulus"].sel(R=[6]), {}),
    }.get(form, lambda: (saved(tmp_path / f"data.{form}", data["modulus"]), {}))()
    found = sweeps.image(given, extent=1.5, points=13, **options)
    expected = fmcore.reconstruct(data["modulus"], fmcore.Grid(1.5, 13, (0, 0, 0))).indicator
    np.testing.assert_allclose(found["indicator"], expected, rtol=1e-4)
    assert found["polarization"].values.tolist() == NAMES and "Maxwell's equations" in found.attrs["reading"]


def test_the_command_saves_a_retrieval_and_images_a_far_field(data, tmp_path, undrawn):
    path, out = saved(tmp_path / "data.npz", data["modulus"]), tmp_path / "image.zarr"
    result = invoke("image", path, "--out", out, "--method", "retrieved", "--points", 9)
    assert result.exit_code == 0 and "trusted" in result.output
    stored = xr.open_zarr(out, consolidated=False)
    assert stored["source_gain"].dims == ("incident", "polarization") and stored["far_field"].shape == (
        90,
        60,
        4,
        3,
    )
    np.save(tmp_path / "far.npy", data["far_field"].values)
    flags = "--k", 1.2, "--kind", "far_field", "--polarizations", ",".join(NAMES), "--points", 9
    assert invoke("image", tmp_path / "far.npy", "--out", out, *flags).exit_code == 0
    assert json.loads((out / "zarr.json").read_text())["attributes"]["method"] == "factorization"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "give --polarizations"),
        ({"polarizations": NAMES[:3]}, r"need \[receiver, incident, 3\]"),
        ({"physics": "maxwell", "dimension": 2}, "leave out --dimension"),
        ({"physics": "scalar", "polarizations": NAMES}, "leave out --physics"),
    ],
)
def test_a_third_axis_is_not_guessed_at(data, options, words):
    with pytest.raises(InputError, match=words):
        sweeps.image(data["modulus"].values, k=1.2, radius=6, **options)


def test_names_that_contradict_the_data_are_refused(data):
    with pytest.raises(InputError, match="own polarizations"):
        sweeps.image(labelled(data["modulus"]), polarizations=NAMES[::-1])
