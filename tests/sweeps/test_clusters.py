import json
import os
import runpy
import sys
import tomllib
from pathlib import Path
from urllib.request import urlopen

import distributed.utils
import pytest
from dask_jobqueue.pbs import PBSJob
from distributed import Client, LocalCluster

import sweeps
from support import slurm
from support.outside import REPOSITORY, free_port, listening_addresses
from support.runs import (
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
from sweeps.clusters import queues, remote
from sweeps.clusters.profile import Profile, load_profile

PROFILES = REPOSITORY / "cluster"


def profile(name="slurm", **tables):
    table = tomllib.loads((PROFILES / f"{name}.toml").read_text())
    return table | {key: table[key] | changes for key, changes in tables.items()}


def test_a_scheduler_is_reached_by_its_file(client, finished, tmp_path):
    (tmp_path / "scheduler.json").write_text(
        json.dumps({"type": "Scheduler", "address": client.scheduler.address})
    )
    study, store = written(small(), tmp_path / "study.toml"), tmp_path / "store.zarr"
    assert invoke("run", study, "--out", store, "--scheduler", tmp_path / "scheduler.json").exit_code == 0
    assert_same(store, finished)


def test_a_scheduler_that_is_not_there_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "CONNECT_SECONDS", 0.2)
    for scheduler, message in [
        ("tcp://127.0.0.1:1", "cannot reach"),
        (tmp_path / "absent.json", "neither an address"),
    ]:
        result = invoke("run", "example-3", "--out", tmp_path / "store.zarr", "--scheduler", scheduler)
        assert result.exit_code == 2 and message in result.stderr


def test_workers_that_cannot_take_part_are_refused_at_the_start(tmp_path):
    def run_another_version():
        from sweeps import provenance

        provenance.build = lambda: "0.9+other"

    def lose_sight_of(folder):
        access = os.access
        os.access = lambda path, mode: not str(path).startswith(folder) and access(path, mode)

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.run(lose_sight_of, str(tmp_path))
        with pytest.raises(sweeps.InputError, match="cannot see or write the store"):
            outcome_of(small(), tmp_path / "store.zarr", client)
        client.run(run_another_version)
        with pytest.raises(sweeps.InputError, match=r"runs fmsweep 0\.9\+other"):
            outcome_of(small(), tmp_path / "store.zarr", client)
    assert sweeps.status(tmp_path / "store.zarr")["pending"] == 12


def test_tls_is_the_default_off_loopback(monkeypatch):
    assert not load_profile(PROFILES / "slurm.toml").network.uses_tls
    monkeypatch.setattr(distributed.utils, "get_ip_interface", lambda name: "192.0.2.1")
    assert Profile.checked(profile(network={"interface": "ib0"})).network.uses_tls
    assert not Profile.checked(profile(network={"interface": "ib0", "tls": False})).network.uses_tls


def test_the_pbs_profile_gives_a_job_script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "executable", "/my tools/python")
    script = PBSJob(
        "tcp://127.0.0.1:1", name="w", **remote.job_options(load_profile(PROFILES / "pbs.toml"))
    ).job_script()
    for part in (
        "#PBS -l walltime=01:00:00",
        "ncpus=16",
        "--nthreads 1",
        "--lifetime 3060s",
        "--host 127.0.0.1",
        "'/my tools/python'",
    ):
        assert part in script


@pytest.mark.parametrize(
    ("job", "message"),
    [
        ({"account": "a\nrm -rf x"}, "job.account"),
        ({"queue": "$(reboot)"}, "job.queue"),
        ({"log_directory": "my logs; ls"}, "job.log_directory"),
        ({"directives": ["--qos=a\nls"]}, "single line"),
        ({"walltime": "1h"}, "01:00:00"),
        ({"memory": "100MB"}, "raise the memory"),
        ({"core": 3}, "did you mean 'cores'"),
    ],
)
def test_a_bad_profile_is_refused(job, message, tmp_path):
    path = written(profile(job=job), tmp_path / "profile.toml")
    result = invoke("run", "example-3", "--out", tmp_path / "store.zarr", "--cluster", path)
    assert result.exit_code == 2 and message in result.stderr and not (tmp_path / "store.zarr").exists()


def test_a_scheduler_that_dies_stops_the_run_with_a_message(tmp_path):
    address, store = f"tcp://127.0.0.1:{free_port()}", tmp_path / "store.zarr"
    options = "--host", address, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    with (
        launched(*options, module="distributed.cli.dask_scheduler") as scheduler,
        launched(
            address,
            "--host",
            "127.0.0.1",
            *options[2:],
            "--no-nanny",
            module="distributed.cli.dask_worker",
            fault="gate:never",
        ),
        launched(
            "run", written(small(), tmp_path / "study.toml"), "--out", store, "--scheduler", address
        ) as process,
    ):
        line_with("Computing", process)
        scheduler.kill()
        output = process.communicate(timeout=90)[0]
    assert process.returncode == 1 and "lost the Dask scheduler" in output and "Traceback" not in output, (
        output
    )
    assert sweeps.status(store)["failed"] == 0


def running_jobs():
    return slurm.ask("squeue", "-h", "-t", "R", "-o", "%i").split()


def test_a_sweep_on_slurm_survives_scancel(client, tmp_path):
    study = small(seed={"count": 70}, method=["approximate", "mine"])
    store, gate, plugin = tmp_path / "store.zarr", tmp_path / "gate", tmp_path / "plugins/mine.py"
    plugin.parent.mkdir()
    plugin.write_text("METHODS = {'mine': lambda data, grid: grid.z.real * data.modulus.mean()}")
    command = (
        "run",
        written(study, tmp_path / "study.toml"),
        "--out",
        store,
        "--cluster",
        PROFILES / "slurm.toml",
        "--plugin",
        plugin,
    )
    with slurm.one_node(), launched(*command, fault=f"gate:{gate}", cwd=tmp_path) as process:
        link = line_with("Dashboard", process).split()[-1]
        line_with("Computing", process)
        assert json.load(urlopen(f"{link}.json"))["total"] == 560
        (job,) = wait_until(running_jobs)
        pids = [int(line.split()[0]) for line in slurm.ask("scontrol", "listpids", job).splitlines()[1:]]
        addresses = [address for pid in (process.pid, *pids) for address in listening_addresses(pid)]
        assert len(addresses) >= 4 and set(addresses) == {"127.0.0.1"}
        slurm.ask("scancel", *slurm.ask("squeue", "-h", "-o", "%i").split())
        wait_until(lambda: job not in slurm.ask("squeue", "-h", "-o", "%i").split(), interval=0.2)
        gate.touch()
        output = process.communicate(timeout=90)[0]
        assert process.returncode == 0 and "Traceback" not in output, output
        wait_until(lambda: not slurm.ask("squeue", "-h"), seconds=30, interval=0.2)
    assert_same(
        store, sweep(study, tmp_path / "local.zarr", client, methods=runpy.run_path(str(plugin))["METHODS"])
    )


def test_the_driver_runs_as_a_job_with_tls_and_a_refused_job_is_reported(finished, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    study = written(small(), tmp_path / "my study.toml")
    secure = written(
        profile(job={"cores": 1, "memory": "1GB"}, network={"interface": "lo", "tls": True}),
        tmp_path / "tls.toml",
    )
    with slurm.one_node():
        wrong = written(profile(job={"queue": "nowhere"}), tmp_path / "wrong.toml")
        status, output = fmsweep("run", study, "--cluster", wrong)
        assert status == 2 and "partition" in output

        job = slurm.ask("sbatch", "--parsable", PROFILES / "driver.sbatch", study, "store.zarr", secure)
        wait_until(lambda: not slurm.ask("squeue", "-h", "-j", job), seconds=180, interval=0.3)
    assert "12 cells computed" in (tmp_path / f"fmsweep-driver-{job}.log").read_text()
    assert any("tls://127.0.0.1" in log.read_text() for log in (tmp_path / "fmsweep-logs").glob("*.err"))
    assert_same(tmp_path / "store.zarr", finished)


def test_jobs_that_cannot_start_a_worker_end_the_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(queues, "POLL_SECONDS", 0.5)
    broken = written(profile(job={"prologue": ["exit 3"]}), tmp_path / "broken.toml")
    with slurm.one_node(), pytest.raises(sweeps.RunError, match="see their logs in fmsweep-logs"):
        sweeps.run(small(), cluster=broken, progress=False)
