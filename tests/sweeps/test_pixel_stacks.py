"""Pixel maps in a study: from arrays and files, alone and as a stack along `draw`."""

import pickle

import numpy as np
import pytest
import xarray as xr
from PIL import Image
from scipy.io import savemat

import sweeps
from support.runs import fmsweep, outcome_of, small, sweep, written
from sweeps import InputError
from sweeps.study.loading import load_study

# It has no symmetry, so a mirrored or transposed reading shows.
GREY = np.zeros((4, 6), np.uint8)
GREY[0, :5], GREY[1, 0] = 255, 51
MAP = 1 + 0.5 * GREY / 255
STACK = np.array([np.roll(MAP, shift, axis=0) for shift in range(3)])


def study_of(index, **axes):
    body = {"shape": "pixels", "index": index, "size": [1.5, 1]}
    axes = {"R": [4], "noise": [0], "seed": [0]} | axes
    # Points in the pixels' centres.
    return small({"map": [body]}, {"extent": 0.875, "points": 8}, **axes) | {"solver": {"tolerance": 1e-2}}


def index_on_pixels(study, draw=0):
    scene = load_study(study)[1].scene_at({"scene": "map", "k": 2, "draw": draw})
    return scene.index_at(np.linspace(-0.625, 0.625, 6) + 1j * np.linspace(-0.375, 0.375, 4)[:, None])


def test_every_kind_of_file_gives_the_same_map(tmp_path):
    np.save(tmp_path / "n.npy", np.asfortranarray(MAP))
    savemat(tmp_path / "n.mat", {"n": MAP, "k": 2.0, "x": np.arange(6)})
    turned = xr.DataArray(MAP.T[:, ::-1], {"x": np.arange(6), "y": -np.arange(4)}, name="n")
    turned.to_netcdf(tmp_path / "n.nc", engine="h5netcdf")
    Image.fromarray(GREY[::-1]).save(tmp_path / "n.png")
    files = [{"file": f"n.{suffix}"} for suffix in ("npy", "mat", "nc")] + [
        {"file": "n.png", "range": [1, 1.5]}
    ]
    for index in files:
        np.testing.assert_allclose(index_on_pixels(written(study_of(index), tmp_path / "study.toml")), MAP)
    for index in (MAP, MAP.tolist(), turned):
        np.testing.assert_allclose(index_on_pixels(study_of(index)), MAP)


@pytest.mark.parametrize("is_file", [True, False])
def test_a_stack_runs_along_draw_and_a_change_is_noticed(is_file, client, tmp_path):
    def study(stack):
        np.save(tmp_path / "maps.npy", stack)
        return study_of({"file": str(tmp_path / "maps.npy")} if is_file else stack, draw=[0, 2])

    results = sweeps.open_store(store := sweep(study(STACK), tmp_path / "store.zarr", client)).squeeze()
    np.testing.assert_allclose(results["true_index"][:, 2:6, 1:7], STACK[[0, 2]], rtol=1e-6)
    assert (results["truth"] == (results["true_index"] != 1)).all() and results["forward_error"].max() < 1e-2
    assert outcome_of(study(STACK), store, client).computed == 0
    with pytest.raises(InputError, match="pixels or its function have changed"):
        sweep(study(STACK[::-1]), store, client)


def test_tasks_carry_no_pixels():
    scenes = load_study(study_of(np.full((500, 32, 32), 1.5), draw=[0]))[1].scenes
    assert len(pickle.dumps(scenes)) < 5000


@pytest.mark.system
def test_tomography_is_scored_on_a_map_and_reported_without_its_file(client, tmp_path):
    x = np.linspace(-1, 1, 24)
    index = 1 + 0.3 * np.clip(1 - x**2 - 1.5 * x[:, None] ** 2, 0, None)
    study = study_of(index, k=6, L=48, directions=24, R=[3], noise=[0.01], method="tomography")
    study["scene"]["map"][0]["size"], study["image"] = [2, 2], {"extent": 1.2, "points": 31}
    results = sweeps.open_store(store := sweep(study, tmp_path / "store.zarr", client)).squeeze()
    error = np.linalg.norm(results["refractive_index"] - results["true_index"]) / np.linalg.norm(
        results["true_index"] - 1
    )
    assert results["index_error"] == pytest.approx(error, rel=1e-4) and error < 0.2
    assert fmsweep("report", store, "--out", tmp_path / "report")[0] == 0


def with_pixel(value):
    stack = STACK.astype(complex)
    stack[2, 1, 3] = value
    return stack


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (study_of(with_pixel(np.nan), draw=[0]), r"map 2.*\b1\b.*\b3\b"),
        (study_of(with_pixel(2 - 0.1j), draw=[0]), r"map 2.*\b1\b.*\b3\b"),
        (study_of(STACK, draw={"count": 4}), "3 maps, and so no draw 3"),
        (study_of(STACK), "add draw"),
        (study_of(MAP[0]), r"\[y, x\]"),
        (study_of([[1, 2], [1]]), "rows differ"),
        (study_of("1 + x"), "needs an array"),
        (study_of({"file": "absent.npy"}), "absent.npy"),
        (study_of(MAP, R=[0.5]), "sweep.R"),
    ],
)
def test_bad_maps_are_named(study, words):
    with pytest.raises(InputError, match=words):
        load_study(study)


def test_bad_files_are_named(tmp_path):
    Image.new("RGB", (4, 4), "red").save(tmp_path / "red.png")
    Image.fromarray(GREY).save(tmp_path / "grey.png")
    savemat(tmp_path / "two.mat", {"n": MAP, "m": MAP})
    (tmp_path / "text.npy").write_text("1 2 3")
    faults = {
        "red.png": "colours",
        "grey.png": "range = ",
        "two.mat": "name one",
        "text.npy": "cannot be read",
    }
    for name, words in faults.items():
        with pytest.raises(InputError, match=words):
            load_study(study_of({"file": str(tmp_path / name)}))
