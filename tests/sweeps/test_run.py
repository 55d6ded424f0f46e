import json
import socket
import subprocess
import sys
import warnings
from contextlib import suppress

import numpy as np
import pytest
import xarray as xr
from PIL import Image

import fmcore
import sweeps
from fmcore.theorem.limit import Limit
from support import scenes, transcription
from support.outside import browser_page, listening_addresses
from support.runs import (
    CELL,
    DISC,
    KITE,
    Log,
    assert_same,
    fmsweep,
    invoke,
    launched,
    line_with,
    outcome_of,
    small,
    sweep,
    wait_until,
    written,
)
from support.scores import scored


def test_the_store_opens_with_plain_xarray_and_holds_the_right_values(finished):
    with warnings.catch_warnings(action="error"):
        tree = xr.open_datatree(finished, engine="zarr", consolidated=False).load()
    root, data = tree.to_dataset(), tree["L24"].to_dataset()
    assert root["indicator"].dims == (*CELL, "y", "x") and root["indicator"].dtype == np.float32
    assert data["modulus"].dims == ("scene", "k", "R", "noise", "seed", "receiver", "incident")
    assert all(
        "long_name" in variable.attrs for variable in (*root.variables.values(), *data.variables.values())
    )
    assert (
        root.attrs["format_version"] == 4 and json.loads(root.attrs["versions"])[0]["numpy"] == np.__version__
    )
    assert root.where(root["status"] == 1).mean("seed")["iou"].notnull().all()

    solution, grid = fmcore.solve(fmcore.Scene([scenes.KITE]), 2), fmcore.Grid(2.5, 21)
    at = {"scene": "kite", "k": 2, "R": 8, "noise": 0.1, "seed": 2}
    cell, modulus = root.sel(at).squeeze(), fmcore.add_noise(solution.modulus(8, 24), 0.1, seed=2)
    assert data["modulus"].sel(at).values == pytest.approx(modulus, rel=1e-12)
    assert data["far_field"].values[0, 0] == pytest.approx(solution.far_field(24), rel=1e-12)
    assert data["receiver"].values[6] == pytest.approx(np.pi / 2)
    assert cell["indicator"].values == pytest.approx(
        transcription.indicator(modulus, 2, 8, grid.x, grid.y, 15), rel=1e-6
    )
    assert cell["reference_indicator"].values == pytest.approx(
        fmcore.factorize(solution.far_field(24), 2, grid, 15), rel=1e-2
    )
    assert np.array_equal(cell["truth"], solution.scene.contains(grid.z))
    assert (cell["limit_error"], cell["limit_sharp_error"]) == pytest.approx(Limit(solution, 15).errors(8))
    for name, value in scored(solution, 8, 24, grid, "approximate", 0.1, seed=2, M=15).items():
        assert cell[name] == pytest.approx(value, rel=1e-6)
    assert (cell["resolving_L"], cell["resolved"]) == (
        np.ceil(2 * 2 * 8 + 15 + 2 * 2 * solution.scene.reach),
        False,
    )


@pytest.mark.system
def test_one_worker_and_two_store_the_same_values(client, tmp_path):
    study = small(
        {"kite": [KITE], "disc": [DISC]}, L=[24, 31], seed=0, method=["approximate", "retrieved", "rtm"]
    )
    status, output = fmsweep("run", written(study, tmp_path / "study.toml"), "--workers", 1, cwd=tmp_path)
    assert status == 0
    assert output.count("twin term") == 1 and "or 56 of each" in output
    assert "48/48 cells" in output and "Store:   study.zarr" in output and "Picture: study.png" in output
    assert Image.open(tmp_path / "study.png").size > (400, 200)
    assert_same(tmp_path / "study.zarr", sweep(study, tmp_path / "two.zarr", client))


@pytest.mark.system
def test_a_default_run_listens_on_loopback_only_and_can_be_watched(tmp_path):
    study, store, gate = written(small(), tmp_path / "study.toml"), tmp_path / "study.zarr", tmp_path / "gate"
    with browser_page() as (page, _), launched("run", study, "--out", store, fault=f"gate:{gate}") as process:
        link = line_with("Dashboard", process).split()[-1]
        line_with("Computing", process)
        wait_until(lambda: json.loads(invoke("status", store, "--json").stdout)["total"] == 12)
        addresses = listening_addresses(process.pid)
        assert len(addresses) >= 5 and set(addresses) == {"127.0.0.1"}

        page.goto(link)
        page.click("#dask")
        stages = """() => window.Bokeh?.documents[0] ? [...Bokeh.documents[0].all_models]
            .flatMap(model => model.data?.["show-name"] ?? []) : []"""
        wait_until(lambda: set(page.evaluate(stages)) >= {"forward", "image"}, interval=0.2)

        second = invoke("run", study, "--out", store, "--scheduler", "tcp://127.0.0.1:1")
        assert second.exit_code == 2 and "in use by another run" in second.stderr
        assert "in use" in invoke("status", store, "--verify").stderr
        assert sweeps.status(store)["pending"] >= 3
        gate.touch()
        assert process.wait(timeout=90) == 0


@pytest.mark.thorough
def test_a_script_needs_no_main_guard_and_keeps_its_environment(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os, sweeps\nbefore = dict(os.environ)\nprint('begun')\n"
        f"results = sweeps.run({small()!r}, workers=1, progress=False)\n"
        "print(int(results.status.sum()), before == os.environ, __file__ is not None)"
    )
    with socket.socket() as squatter:
        with suppress(OSError):  # the dashboard's usual port is then taken, by this or by another
            squatter.bind(("127.0.0.1", 8787))
            squatter.listen()
        ran = subprocess.run(
            [sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=120
        )
    assert (ran.stdout, ran.stderr) == ("begun\n12 True True\n", "")


def test_the_python_api_takes_a_client_and_leaves_it_open(client, tmp_path):
    (tmp_path / "mine.png").write_bytes(b"a picture of my own")
    results = sweeps.run(small(R=[8, 4]), tmp_path / "mine.zarr", client=client, progress=False)
    assert results["R"].values.tolist() == [4, 8] and results["indicator"].chunks is not None
    assert (tmp_path / "mine.png").read_bytes() == b"a picture of my own" and (
        tmp_path / "mine-2.png"
    ).exists()
    assert client.submit(abs, -1).result() == 1
    results.isel(R=0).to_netcdf(tmp_path / "part.nc")
    assert xr.load_dataset(tmp_path / "part.nc")["iou"].equals(results["iou"].isel(R=0))
    with pytest.raises(sweeps.InputError, match="give only one"):
        sweeps.run(small(), tmp_path / "other.zarr", client=client, workers=2)


@pytest.mark.system
def test_one_forward_solve_serves_all_cells_of_a_scene_and_k(client, tmp_path):
    from distributed import get_task_stream

    study = small(k=[1, 2], L=[16, 24], seed={"count": 70})
    planned = sweeps.dry_run(study, tmp_path / "out.zarr")["tasks"]
    with get_task_stream(client) as stream:
        sweep(study, tmp_path / "out.zarr", client)
    keys = [task["key"] for task in stream.data]
    assert sorted(key[1] for key in keys if key[0] == "forward") == ["scene=1 k=1", "scene=1 k=2"]
    assert len(keys) == planned < 1120 / 10


@pytest.mark.parametrize("occupant", ["file", "folder", "zarr"])
def test_an_out_that_holds_something_else_is_left_alone(occupant, tmp_path):
    out = tmp_path / "out"
    if occupant == "zarr":
        xr.Dataset({"status": ("x", [1, 2])}).to_zarr(out, consolidated=False)
    else:
        target = out if occupant == "file" else out / "status" / "notes.txt"
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text("mine")
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    for command in (
        ["run", "example-3", "--out", out, "--scheduler", "tcp://127.0.0.1:1"],
        ["status", out, "--verify"],
    ):
        assert invoke(*command).exit_code == 2
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


def test_a_dry_run_writes_nothing_and_predicts_the_disk(client, tmp_path):
    study = small(L=[48], noise=0.1, seed={"count": 100}, image={"points": 64})
    result = invoke(
        "run", written(study, tmp_path / "study.toml"), "--out", tmp_path / "out.zarr", "--dry-run"
    )
    assert all(word in result.stdout for word in ("Cells:   200", "Tasks:", "Disk:", "Memory:"))
    assert list(tmp_path.iterdir()) == [tmp_path / "study.toml"]
    store = sweep(study, tmp_path / "out.zarr", client)
    size = sum(path.stat().st_size for path in store.rglob("*") if path.is_file())
    forecast = sweeps.dry_run(study, store)
    assert 0.8 < size / forecast["disk_bytes"] < 1.05
    assert (forecast["missing"], forecast["tasks"]) == (0, 0)


@pytest.mark.system
def test_many_seeds_take_few_files(client, tmp_path):
    store = sweep(
        small(L=8, R=4, noise=0.1, seed=0, image={"points": 5, "M": 4}), tmp_path / "out.zarr", client
    )
    before = sum(path.is_file() for path in store.rglob("*"))
    sweep(small(L=8, R=4, noise=0.1, seed={"count": 1000}, image={"points": 5, "M": 4}), store, client)
    assert sum(path.is_file() for path in store.rglob("*")) - before < 1000 / 10


def test_a_study_can_keep_its_numbers_alone(client, finished, tmp_path, undrawn):
    study = small() | {"store": {"images": False, "moduli": False}}
    results = sweeps.run(study, tmp_path / "lean.zarr", client=client, progress=False)
    assert "indicator" not in results and "modulus" not in sweeps.open_store(tmp_path / "lean.zarr", 24)
    assert results["iou"].equals(sweeps.open_store(finished)["iou"])
    assert sweeps.status(tmp_path / "lean.zarr", verify=True)["damaged"] == []
    assert (tmp_path / "lean.png").exists() and sweeps.report(
        tmp_path / "lean.zarr", tmp_path / "report"
    ).exists()


@pytest.mark.system
def test_a_medium_sweeps_like_any_scene_and_its_shortfall_is_said_once(client, tmp_path, undrawn):
    body = {"r": "1 + 0.1*cos(3*t)", "condition": "penetrable", "index": "1.5 + 0.2*x"}
    log = Log()
    assert outcome_of(small({"graded": [body]}), tmp_path / "out.zarr", client, log).computed == 12
    assert sum("the forward solver reached" in note for note in log.notes) == 1
    assert 1e-6 < sweeps.open_store(tmp_path / "out.zarr")["forward_error"].item() < 1e-2
    assert "missed its tolerance" in sweeps.report(tmp_path / "out.zarr", tmp_path / "report").read_text()


@pytest.mark.thorough
def test_scenes_with_the_same_shortfall_each_get_their_note(client, tmp_path):
    body = {"shape": "circle", "condition": "penetrable", "index": "1.5 + 0.2*x"}
    study, log = small({"a": [body], "b": [body]}), Log()
    outcome_of(study, tmp_path / "out.zarr", client, log)
    assert sorted(note.split()[0] for note in log.notes if "solver reached" in note) == ["scene=a", "scene=b"]


def test_running_out_of_memory_is_named(monkeypatch):
    def exhausted(store, verify):
        raise MemoryError

    monkeypatch.setattr("sweeps.storage.status.status", exhausted)
    result = invoke("status", "any.zarr")
    assert (result.exit_code, result.stderr) == (1, "Error: out of memory\n")


def test_help_imports_nothing_heavy():
    heavy = ("numpy", "dask", "xarray", "pydantic")
    code = f"import sys, sweeps.interface.cli; print([m for m in {heavy} if m in sys.modules])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
