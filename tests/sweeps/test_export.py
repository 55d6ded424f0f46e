"""Exports read back as the store."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import loadmat

import sweeps
from support.runs import DISC, KITE, invoke, small, sweep
from sweeps.exporting import matlab, table

SCENES = {"=kite": [KITE], "Größe ∞": [DISC]}


@pytest.fixture(scope="module")
def store(client, tmp_path_factory):
    study = small(
        SCENES, {"points": 7, "M": 4}, L=[8, 12], directions=5, seed=[0, 1], method=["approximate", "rtm"]
    )
    metrics = {"dims": lambda result, scene, grid: result.indicator.max()}
    return sweep(study, tmp_path_factory.mktemp("export") / "s.zarr", client, metrics=metrics)


def test_netcdf_reads_back_through_either_library(store, tmp_path):
    assert (
        invoke(
            "export", store, "--out", tmp_path / "a.nc", "--select", "noise=0.1", "--select", "L=12"
        ).exit_code
        == 0
    )
    results, matrices = (
        sweeps.open_store(store).sel(noise=[0.1], L=[12]),
        sweeps.open_store(store, 12).sel(noise=[0.1]),
    )
    for options in ({"engine": "h5netcdf"}, {"engine": "netcdf4", "auto_complex": True}):
        with xr.open_datatree(tmp_path / "a.nc", **options) as tree:
            found = tree.to_dataset()
            xr.testing.assert_equal(
                found.reset_coords(), results.drop_indexes("algorithm", errors="ignore").reset_coords()
            )
            assert found.attrs.items() > results.attrs.items() and found["iou"].attrs == results["iou"].attrs
            assert list(tree.children) == ["L12x5"] and found["resolved"].dtype == results["resolved"].dtype
            for name in ("far_field", "modulus"):
                xr.testing.assert_equal(tree["L12x5"][name].variable, matrices[name].variable)


def test_matlabs_file_reads_back(store, tmp_path):
    found, results = loadmat(sweeps.export(store, tmp_path / "a.mat")), sweeps.open_store(store)
    for name, values in results.data_vars.items():
        key = "dims_" if name == "dims" else name
        np.testing.assert_array_equal(found[key], values)
        assert [dim.item() for dim in found["dims"][key].item().ravel()] == list(values.dims)
    assert [name.item() for name in found["scene"].ravel()] == list(SCENES) and found["L"].dtype == float
    assert found["attrs"]["study"].item().item() == results.attrs["study"]
    np.testing.assert_array_equal(found["L8x5"]["far_field"].item(), sweeps.open_store(store, 8)["far_field"])


@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
def test_octave_reads_it(store, tmp_path):
    sweeps.export(store, tmp_path / "a.mat")
    script = 'load a.mat; printf("%s\\n%.17g\\n%s", scene{2}, imag(L8x5.far_field(1, 1, 3, 2)), dims.iou{3})'
    lines = subprocess.run(
        ["octave", "-Wqf", "--eval", script], cwd=tmp_path, capture_output=True, check=True
    ).stdout
    value = sweeps.open_store(store, 8)["far_field"].values[0, 0, 2, 1].imag
    assert lines.decode().splitlines() == ["Größe ∞", f"{value:.17g}", "L"]


def test_csv_is_the_same_in_pieces(store, tmp_path, monkeypatch):
    monkeypatch.setattr(table, "ROWS_AT_A_TIME", 20)
    sweeps.to_csv(results := sweeps.open_store(store), tmp_path / "whole.csv")
    assert sweeps.export(store, tmp_path / "a.csv").read_text() == (tmp_path / "whole.csv").read_text()
    assert json.loads((tmp_path / "a.csv.json").read_text())["attrs"]["study"] == results.attrs["study"]
    rows = pd.read_csv(sweeps.export(store, tmp_path / "a.csv", variables="far_field", L=8))
    far_field = sweeps.open_store(store, 8)["far_field"]
    np.testing.assert_allclose(
        rows["far_field_real"] + 1j * rows["far_field_imag"], far_field.values.ravel(), 1e-13
    )
    assert rows["scene"][0] == "'=kite" and np.allclose(rows["incident"][:5], far_field["incident"])
    assert list(pd.read_csv(sweeps.export(store, tmp_path / "a.csv", variables="iou")))[-2:] == [
        "method",
        "iou",
    ]


def test_an_image_is_exported_too(store, tmp_path):
    moduli = sweeps.open_store(store, 12)["modulus"].values.reshape(-1, 12, 5)[0]
    with pytest.warns(sweeps.AccuracyWarning):
        image = sweeps.image(moduli, tmp_path / "i.zarr", k=2, radius=4, points=5)
    for name in ("i.nc", "i.mat", "i.csv"):
        assert invoke("export", tmp_path / "i.zarr", "--out", tmp_path / name).exit_code == 0
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "i.nc", engine="h5netcdf"), image)
    np.testing.assert_array_equal(loadmat(tmp_path / "i.mat")["far_field"], image["far_field"])
    assert np.allclose(
        pd.read_csv(tmp_path / "i.csv").set_index(["y", "x"])["indicator"].unstack(), image["indicator"]
    )


def test_refusals_name_the_cause_and_lose_nothing(store, tmp_path, monkeypatch):
    monkeypatch.setattr(matlab, "MAX_BYTES", 1000)
    for name in (mine := ["mine.nc", "mine.mat", "mine.csv"]):
        (tmp_path / name).write_text("mine")
    for out, options, cause in [
        *((name, {}, "would be replaced") for name in mine),
        ("a.xlsx", {}, "must end in"),
        ("a.mat", {}, "limit for a .mat file"),
        ("a.nc", {"noise": 0.3}, "no noise = 0.3"),
        ("a.nc", {"variables": "iuo"}, "no variable"),
        ("a.csv", {"variables": "far_field"}, "one table"),
        (store / "a.nc", {}, "inside the store"),
    ]:
        with pytest.raises(sweeps.InputError, match=cause):
            sweeps.export(store, tmp_path / out, **options)
    damaged = shutil.copytree(store, tmp_path / "copy.zarr")
    next((damaged / "indicator").glob("c.*")).write_text("damaged" * 200)
    with pytest.raises(sweeps.RunError, match="damaged"):
        sweeps.export(damaged, tmp_path / "a.nc")
    assert {path.name for path in tmp_path.iterdir()} == {*mine, "copy.zarr"}
