"""Sweeps on a real Slurm with a login node and two compute nodes, over TLS."""

import runpy
from contextlib import contextmanager

import psutil
import pytest

from support import slurm
from support.namespaces import bridged, disconnected
from support.runs import assert_same, launched, small, sweep, wait_until, written

pytestmark = pytest.mark.system

STUDY = small(R=[4, 6, 8, 10, 12, 14], noise=0.1, seed={"count": 4}, method="mine")
# Cells wait until their node is open. A worker that is marked as late spoils its images, so that a write would show.
# The run is held at the first radius that follows the one in which that worker was lost.
PLUGIN = """
import os, pathlib, time

def mine(data, grid):
    image, node = grid.z.real * data.modulus.mean(), os.environ.get("SLURMD_NODENAME")
    if node:
        worker = pathlib.Path({folder!r}, f"{{node}}-{{os.getpid()}}")
        worker.with_suffix(".began").write_text(str(data.R))
        while not worker.with_name(f"{{node}}.open").exists():
            time.sleep(0.05)
        worker.with_suffix(".computed").touch()
        if worker.with_suffix(".late").exists():
            return -image
        if (lost := worker.with_name("lost")).exists() and lost.read_text() == str(data.R):
            worker.with_name("redone").touch()
        elif worker.with_name("redone").exists():
            worker.with_name("held").touch()
            while lost.exists():
                time.sleep(0.05)
    return image

METHODS = {{"mine": mine}}
"""


@pytest.fixture(scope="module")
def machines():
    with bridged("login", "node1", "node2") as (login, *nodes), slurm.cluster(login, nodes):
        yield login, *nodes


@contextmanager
def cut_off(login, node, worker, folder):
    """Its node leaves the bridge and freezes, as it would on a shared disk. Afterwards it finishes its task."""
    began, processes = folder / f"node2-{worker.pid}.began", (worker, worker.parent())
    (folder / "lost").write_text(wait_until(began.read_text))
    began.with_suffix(".late").touch()
    try:
        with disconnected(login, node):
            for each in processes:
                each.suspend()
            yield
    finally:
        (folder / "node2.open").touch()
        for each in processes:
            each.resume()
        wait_until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE, interval=0.2)
        (folder / "lost").unlink()


@pytest.mark.parametrize(
    "fault", [*(pytest.param(each, marks=pytest.mark.thorough) for each in ("none", "killed")), "cut off"]
)
def test_a_sweep_on_two_nodes_equals_a_local_run(fault, machines, client, tmp_path, monkeypatch):
    login, store = machines[0], tmp_path / "store.zarr"
    (tmp_path / "mine.py").write_text(PLUGIN.format(folder=str(tmp_path)))
    expected = sweep(
        STUDY, tmp_path / "local.zarr", client, methods=runpy.run_path(tmp_path / "mine.py")["METHODS"]
    )
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP", "12s")
    # A job has one worker, and takes a whole node. It outlives its worker, so it ends only if it is cancelled.
    job = {"cores": 1, "memory": "3GB", "prologue": ["trap 'sleep 600' EXIT"]}
    tables = slurm.profile(
        job=job, scaling={"min_jobs": 2, "max_jobs": 2}, network={"interface": login.interface}
    )
    options = "--out", store, "--plugin", "mine.py", "--cluster", written(tables, tmp_path / "profile.toml")

    def workers(node, state):
        return [int(path.stem.split("-")[1]) for path in tmp_path.glob(f"{node}-*.{state}")]

    with launched(
        "run", written(STUDY, tmp_path / "s.toml"), *options, cwd=tmp_path, prefix=login.prefix
    ) as process:
        wait_until(
            lambda: process.poll() or (workers("node1", "began") and workers("node2", "began")), interval=0.2
        )
        assert process.poll() is None, process.stdout.read()
        (victim,) = map(psutil.Process, workers("node2", "began"))
        if fault == "killed":
            victim.parent().kill()
            victim.kill()
        elif fault == "cut off":
            with cut_off(login, machines[2], victim, tmp_path):
                (tmp_path / "node1.open").touch()
                wait_until(lambda: (tmp_path / "held").exists() or process.poll() is not None, 180, 0.2)
        for node in ("node1", "node2"):
            (tmp_path / f"{node}.open").touch()
        output = process.communicate(timeout=180)[0]
    assert process.returncode == 0 and "Traceback" not in output, output
    # Every job is cancelled by now. How long one then takes to leave its node is up to Slurm.
    assert not slurm.ask(*login.prefix, "squeue", "-h", "--states=pending,running")
    assert workers("node1", "computed") and (fault == "killed" or workers("node2", "computed"))
    assert all(
        "tls://192.0.2.1:" in log.read_text() for log in sorted(tmp_path.glob("fmsweep-logs/*.err"))[:2]
    )
    assert_same(store, expected)
