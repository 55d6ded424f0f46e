"""Exports read back as the store."""

import json
import os
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import loadmat

import sweeps
from support.outside import lacking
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


def test_a_vti_file_needs_no_value_of_another_method_s_option(client, tmp_path):
    study = small(R=4, noise=0, seed=0, method=["rtm", "linear_sampling"]) | {"options": {"alpha": [0.01, 1]}}
    store = sweep(study, tmp_path / "store.zarr", client)
    assert sweeps.export(store, tmp_path / "image.vti", method="rtm").is_file()
    with pytest.raises(sweeps.InputError, match="one value of alpha"):
        sweeps.export(store, tmp_path / "image.vti", method="linear_sampling")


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
@pytest.mark.parametrize("library", [matlab.matio, lambda: None], ids=["as installed", "without mat-io"])
def test_octave_reads_it_or_a_warning_says_what_it_loses(library, store, tmp_path, monkeypatch, recwarn):
    monkeypatch.setattr(matlab, "matio", library)
    sweeps.export(store, tmp_path / "a.mat")
    is_warned = any("Octave cuts short" in str(each.message) for each in recwarn)
    script = 'load a.mat; printf("%s\\n%.17g\\n%s", scene{2}, imag(L8x5.far_field(1, 1, 3, 2)), dims.iou{3})'
    lines = subprocess.run(
        ["octave", "-Wqf", "--eval", script], cwd=tmp_path, capture_output=True, check=True
    ).stdout
    value = sweeps.open_store(store, 8)["far_field"].values[0, 0, 2, 1].imag
    name, *others = lines.decode().splitlines()
    assert others == [f"{value:.17g}", "L"]
    assert is_warned == (library() is None) and (is_warned or name == "Größe ∞")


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


def test_a_user_s_file_is_not_taken_for_the_attributes_of_a_table(store, tmp_path):
    (tmp_path / "table.csv.json").write_text('{"mine": 1}')
    with pytest.raises(sweeps.InputError, match=r"table\.csv\.json is not an export"):
        sweeps.export(store, tmp_path / "table.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ['{"mine": 1}']


def python(code, *arguments, **environment):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, timeout=240)


@pytest.mark.first_cases(1)
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_killed_export_claims_nothing_and_leaves_nothing_for_good(name, store, tmp_path):
    code = f"""import os, signal, time
from sweeps.exporting import table
from sweeps.interface.cli import main
def write(groups, path):
    path.write_text("half")
    os.kill(os.getpid(), signal.{name})
    time.sleep(200)
table.write = write
main()"""
    stopped = python(code, "export", store, "--out", tmp_path / "a.csv")
    assert stopped.stderr == ("Stopped.\n" if name == "SIGTERM" else "") and not (tmp_path / "a.csv").exists()
    sweeps.export(store, tmp_path / "a.csv")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "a.csv.json"]


@pytest.mark.system
def test_netcdf_and_hdf5_need_no_flock(store, tmp_path):
    if not (shutil.which("cc") and sys.platform == "linux"):
        lacking("a file system without flock is imitated by a library, which needs Linux and a C compiler")
    (tmp_path / "flock.c").write_text(
        "#include <errno.h>\nint flock(int f, int o) { errno = ENOLCK; return -1; }"
    )
    subprocess.run(["cc", "-shared", "-fPIC", "-o", tmp_path / "flock.so", tmp_path / "flock.c"], check=True)
    with h5py.File(tmp_path / "plain.h5", "w") as file:
        file["u"] = np.random.default_rng(0).uniform(0.9, 1.1, (12, 12))
    code = """import sys, sweeps
store, folder = sys.argv[1:]
for _ in range(2):
    out = sweeps.export(store, folder + "/a.nc", variables="modulus", scene="=kite", L=12, R=4, noise=0, seed=0)
for file in (out, folder + "/plain.h5"):
    print(sweeps.image(file, k=2, radius=4, points=3)["modulus"].shape)"""
    done = python(code, store, tmp_path, LD_PRELOAD=str(tmp_path / "flock.so"))
    assert done.stdout == "(12, 5)\n(12, 12)\n", done.stderr


def test_matlabs_file_is_written_without_mat_io(store, tmp_path, monkeypatch):
    monkeypatch.setattr(matlab, "matio", lambda: None)
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="Octave cuts short text that is not ASCII"):
            found = loadmat(sweeps.export(store, tmp_path / "a.mat"), simplify_cells=True)
    assert list(found["scene"]) == list(SCENES)
    np.testing.assert_array_equal(found["iou"], sweeps.open_store(store)["iou"].squeeze())
