import errno
import os
import shutil
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest
import xarray as xr

import sweeps
from support.outside import listeners
from support.runs import (
    DISC,
    KITE,
    assert_finished_cells_have_their_data,
    assert_same,
    contents,
    expected_contents,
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
from sweeps.storage.access import Lease, exclusive

pytestmark = pytest.mark.system

FIRST = small(seed={"count": 40}, noise=[0.1, 0.2])
SECOND = small(
    {"kite": [KITE], "disc": [DISC]}, seed={"count": 70}, noise=[0.1, 0.2], R=[4, 6, 8], L=[24, 16]
)


@pytest.fixture(scope="module")
def undisturbed(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    return sweep(SECOND, folder / "second.zarr", client)


def assert_done_cells_have_their_data(store, expected):
    try:
        counts = sweeps.status(store)
        found = contents(store)
    except sweeps.InputError as error:
        assert "being created or extended" in str(error) or "is not the store" in str(error)
        return
    assert counts["done"] == (found[None]["status"] == 1).sum()
    assert_finished_cells_have_their_data(found, expected_contents(expected))


def workers_of(process):
    return [each for each in listeners(process.pid) if each.pid != process.pid]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.thorough) for seed in (1, 2, 3))])
def test_kills_at_random_moments_lose_nothing(seed, undisturbed, client, tmp_path):
    """Five kills each: while the store is created, filled, extended, and filled again."""
    rng, store = np.random.default_rng(seed), tmp_path / "store.zarr"
    for study, moment in [
        (FIRST, "lock"),
        (FIRST, "work"),
        (SECOND, "lock"),
        (SECOND, "work"),
        (SECOND, "work"),
    ]:
        earlier = set(store.glob("status/.writer/run-*"))
        with launched(
            "run", written(study, tmp_path / "study.toml"), "--out", store, "--workers", 2, fault="slow"
        ) as process:
            wait_until(
                lambda earlier=earlier: set(store.glob("status/.writer/run-*")) - earlier, interval=0.002
            )
            if moment == "work":
                line_with("Computing", process)
            time.sleep(rng.uniform(0, 0.25 if moment == "lock" else 0.9 if study is FIRST else 2.5))
            # Either the driver alone, whose workers then outlive it for a moment, or all at once.
            (os.kill if rng.random() < 0.5 else os.killpg)(process.pid, signal.SIGKILL)
            assert process.wait() == -signal.SIGKILL
            assert_done_cells_have_their_data(store, undisturbed)
    assert_same(sweep(SECOND, store, client), undisturbed)
    assert sweeps.status(store, verify=True)["damaged"] == []
    assert [path.name for path in (store / "status/.writer").iterdir()] in ([], ["lock"])


def test_a_failure_at_any_write_of_the_driver_is_recovered(finished, client, tmp_path, monkeypatch):
    study, write, budget = small(R=[4, 6, 8], L=[24, 16]), Lease.write, [np.inf]
    expected = sweep(study, tmp_path / "expected.zarr", client)

    def failing_write(lease, key, content):
        budget[0] -= 1
        if budget[0] < 0:
            raise OSError(errno.EIO, "planted")
        write(lease, key, content)

    monkeypatch.setattr(Lease, "write", failing_write)
    store = shutil.copytree(finished, tmp_path / "store.zarr")
    for allowed in [*range(0, 126, 14), *range(1, 30, 5)]:
        budget[0] = allowed
        try:
            outcome_of(study, store, client)
        except sweeps.RunError as error:
            assert "planted" in str(error)
        assert sweeps.status(store)["done"] >= 12
        assert_done_cells_have_their_data(store, expected)
    budget[0] = np.inf
    assert_same(sweep(study, store, client), expected)


@pytest.mark.parametrize(
    ("number", "send"),
    [(signal.SIGINT, os.killpg), pytest.param(signal.SIGTERM, os.kill, marks=pytest.mark.thorough)],
    ids=["ctrl-c", "sigterm"],
)
def test_a_signal_stops_the_run_cleanly(number, send, undisturbed, client, tmp_path):
    store = tmp_path / "store.zarr"
    with launched(
        "run", written(SECOND, tmp_path / "study.toml"), "--out", store, "--workers", 2, fault="slow"
    ) as process:
        line_with("left", process)
        workers = workers_of(process)
        send(process.pid, number)
        output = process.communicate(timeout=60)[0]
        assert process.returncode == 128 + number
        assert "the same command resumes" in output and "Traceback" not in output
        assert len(workers) == 2 and not psutil.wait_procs(workers, timeout=10)[1]
    done = sweeps.status(store)["done"]
    assert 0 < done < 1680 and outcome_of(SECOND, store, client).computed == 1680 - done
    assert_same(store, undisturbed)


@pytest.mark.thorough
def test_killed_workers_cost_no_cell(undisturbed, tmp_path):
    rng, store = np.random.default_rng(0), tmp_path / "store.zarr"
    with launched(
        "run", written(SECOND, tmp_path / "study.toml"), "--out", store, "--workers", 2, fault="slow"
    ) as process:
        line_with("Computing", process)
        for _ in range(3):
            time.sleep(rng.uniform(0.3, 1.2))
            wait_until(lambda: workers_of(process))[0].kill()
        assert process.wait(timeout=200) == 0
    assert_same(store, undisturbed)


@pytest.mark.parametrize(
    ("fault", "error"),
    [
        pytest.param("raise", "ArithmeticError: [red]planted", marks=pytest.mark.thorough),
        ("die", "the worker died"),
    ],
)
def test_a_bad_cell_fails_alone_and_is_retried(fault, error, finished, client, tmp_path):
    store = tmp_path / "store.zarr"
    status, output = fmsweep(
        "run", written(small(), tmp_path / "study.toml"), "--out", store, "--workers", 2, fault=fault
    )
    shown = f"Failed: scene=kite k=2 L=24 R=8 noise=0.1 seed=1 method=approximate: {error}"
    assert status == 1 and shown in output and shown in invoke("status", store).stdout
    counts = sweeps.status(store)
    assert (counts["done"], counts["failed"], counts["failures"][0]["seed"]) == (11, 1, 1)
    errors = xr.open_zarr(store, group="failures", consolidated=False, chunks=None)["error"].load()
    assert error in errors.sel(R=8, noise=0.1, seed=1).item()
    assert_done_cells_have_their_data(store, finished)
    assert outcome_of(small(), store, client).computed == 1
    assert (
        xr.open_zarr(store, group="failures", consolidated=False, chunks=None)["error"].values == ""
    ).all()
    assert_same(store, finished)


def test_a_deadly_forward_solve_fails_only_its_own_cells(tmp_path):
    study = written(small(k=[3, 2], R=4, noise=0.1, seed={"count": 600}), tmp_path / "study.toml")
    status, output = fmsweep(
        "run", study, "--out", tmp_path / "store.zarr", "--workers", 2, fault="die-forward"
    )
    assert status == 1 and "in the stage 'forward'" in output
    states = sweeps.open_store(tmp_path / "store.zarr")["status"]
    assert (states.sel(k=2) == 1).all() and (states.sel(k=3) == 2).all()


def test_a_full_disk_stops_the_run_and_loses_nothing(undisturbed, client, tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if (
        not shutil.which("mount")
        or subprocess.run(
            ["mount", "-t", "tmpfs", "-o", "size=64k", "tmpfs", disk], capture_output=True
        ).returncode
    ):
        pytest.skip("mounting a small file system needs Linux and root")
    try:
        store, study = disk / "store.zarr", written(SECOND, tmp_path / "study.toml")
        for size in ("64k", "700k", "4m"):  # full while creating, then at the first results, then halfway
            subprocess.run(["mount", "-o", f"remount,size={size}", disk], check=True)
            result = invoke("run", study, "--out", store, "--scheduler", client.scheduler.address)
            assert result.exit_code == 1 and "No space left on device" in result.stderr
            assert sweeps.status(store)["failed"] == 0
            assert_done_cells_have_their_data(store, undisturbed)
        subprocess.run(["mount", "-o", "remount,size=64m", disk], check=True)
        assert_same(sweep(SECOND, store, client), undisturbed)
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_worker_that_outlives_its_run_cannot_write(finished, tmp_path):
    store = shutil.copytree(finished, tmp_path / "store.zarr")
    abandoned = Lease(store, store / "status/.writer/run-dead")
    abandoned.staging.mkdir()
    images = abandoned.array("indicator")
    with exclusive(store), pytest.raises(FileNotFoundError):
        images[0, 0, 0, 0, 0] = 0
    assert_same(store, finished)


def test_cells_do_not_depend_on_the_limits(finished, client, tmp_path):
    study, store = written(small(), tmp_path / "study.toml"), tmp_path / "store.zarr"
    code, output = fmsweep("run", study, "--out", store, "--workers", 1, fault="lose-limit")
    assert code == 1 and "the limits for L → ∞ failed" in output and "planted" in output
    found = sweeps.status(store, verify=True)
    assert (found["done"], found["without_limits"], found["damaged"]) == (12, 12, [])
    assert "12 finished cells lack their limits" in invoke("status", store).stdout
    assert sweeps.open_store(store)["limit_error"].isnull().all()
    assert sweeps.report(store, tmp_path / "report").exists()
    assert outcome_of(small(), store, client).computed == 0 and "without_limits" not in sweeps.status(store)
    assert_same(store, finished)
