import ctypes
import json
import os
import sys
from pathlib import Path

import dask
import distributed.utils
import pytest
from distributed import Client, LocalCluster

import sweeps
from support.outside import free_port
from support.runs import (
    assert_same,
    invoke,
    launched,
    line_with,
    outcome_of,
    small,
    written,
)
from support.slurm import PROFILES, commands, profile
from sweeps.clusters import remote
from sweeps.clusters.local import local_pool
from sweeps.clusters.profile import Profile, load_profile
from sweeps.clusters.scripts import about_jobqueue_yaml, job_script

pytestmark = pytest.mark.system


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


def test_tls_is_the_default(monkeypatch):
    assert load_profile(PROFILES / "slurm.toml").network.uses_tls
    monkeypatch.setattr(distributed.utils, "get_ip_interface", lambda name: "192.0.2.1")
    assert Profile.checked(profile(network={"interface": "ib0"})).network.uses_tls
    assert not Profile.checked(profile(network={"interface": "ib0", "tls": False})).network.uses_tls


def test_the_pbs_profile_gives_a_job_script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "executable", "/my tools/python")
    script = job_script(load_profile(PROFILES / "pbs.toml"), "job1", "tcp://127.0.0.1:1", Path("/my keys"))
    for part in (
        "#PBS -l walltime=01:00:00",
        "ncpus=16",
        "--nthreads 1",
        "--lifetime 3060s",
        "--host 127.0.0.1",
        "'/my tools/python'",
        "--tls-key '/my keys/key.pem'",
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


def test_a_solve_that_cannot_fit_a_worker_is_refused_before_any_job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands(tmp_path, monkeypatch, sbatch=f"touch {tmp_path}/submitted")
    lens = {"kite": [{"shape": "kite", "condition": "penetrable", "index": 2}]}
    arguments = (
        "run",
        written(small(lens, k=120), tmp_path / "study.toml"),
        "--cluster",
        PROFILES / "slurm.toml",
    )
    assert "this profile's are ended at 905.99 MiB" in invoke(*arguments, "--dry-run").stdout
    result = invoke(*arguments)
    assert result.exit_code == 2 and "k = 120" in result.stderr and "set job.memory" in result.stderr
    assert not (tmp_path / "submitted").exists()


@pytest.mark.parametrize("scheduler", ["slurm", "pbs"])
def test_the_user_s_jobqueue_yaml_does_not_change_what_the_profile_says(scheduler, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own = Profile.checked(profile(scheduler))
    plain = job_script(own, "job1", "tcp://127.0.0.1:1", None)
    assert list(about_jobqueue_yaml(own)) == []
    theirs = {"resource-spec": "select=1:ncpus=36", "job-cpu": 36, "job-mem": "99G", "interface": "ib7"}
    theirs |= {"job-extra": ["--exclusive"], "job-directives-skip": ["mem"]}
    with dask.config.set({f"jobqueue.{scheduler}.{key}": value for key, value in theirs.items()}):
        assert job_script(own, "job1", "tcp://127.0.0.1:1", None) == plain
        (note,) = about_jobqueue_yaml(own)
        assert all(key in note for key in theirs)
    with dask.config.set({f"jobqueue.{scheduler}.account": "waves"}):
        assert "no account, so it is 'waves'" in next(about_jobqueue_yaml(own))


def test_a_cell_may_hold_the_gil_for_longer_than_dask_waits_for_a_heartbeat(tmp_path, undrawn):
    def silent(data, grid):
        ctypes.PyDLL(None).sleep(8)
        return grid.z.real

    with dask.config.set({"distributed.scheduler.worker-ttl": "1s"}):  # Dask makes that 5 s
        study = small(method="silent", R=4, noise=0, seed=0)
        assert (
            sweeps.run(study, tmp_path / "a.zarr", workers=1, methods={"silent": silent})["status"].item()
            == 1
        )


def test_the_scheduler_keeps_no_finished_task_s_arguments():
    """They made the driver grow by 140 bytes a cell."""
    with local_pool(1) as pool:
        pool.client.submit(len, "argument").result()
        streams = pool.client.cluster.scheduler.stream_comms.values()
        assert [len(stream.recent_message_log) for stream in streams] == [0]
