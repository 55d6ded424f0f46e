"""Sweeps on a real Slurm. Wrappers about sbatch make it as busy as a shared one."""

import json
import os
import runpy
import shutil
import signal
import sys
import time
from pathlib import Path
from urllib.request import urlopen

import pytest

import sweeps
from support import slurm
from support.outside import listening_addresses
from support.runs import assert_same, launched, line_with, small, sweep, wait_until, written
from support.slurm import PROFILES, commands, profile
from sweeps.clusters import scripts, supervisor


@pytest.fixture(scope="module")
def node():
    with slurm.one_node():
        yield


@pytest.fixture(autouse=True)
def queue(node, tmp_path, monkeypatch):
    """Runs in this process look at the queue twice a second. No run may leave a job behind."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(supervisor, "POLL", 0.5)
    yield
    wait_until(lambda: not slurm.ask("squeue", "-h"), seconds=30, interval=0.2)


def run(study, job=None, scaling=None, network=None, **options):
    tables = profile(job=job or {}, scaling=scaling or {}, network=network or {})
    return sweeps.run(study, "store.zarr", cluster=written(tables, Path("profile.toml")), **options)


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
    with launched(*command, fault=f"gate:{gate}", cwd=tmp_path) as process:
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
    assert_same(
        store, sweep(study, tmp_path / "local.zarr", client, methods=runpy.run_path(str(plugin))["METHODS"])
    )


def test_the_driver_runs_as_a_job_with_tls_and_a_prologue_that_changes_folder(
    finished, tmp_path, monkeypatch
):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    study = written(small(), tmp_path / "my study.toml")
    job = {"cores": 1, "memory": "1GB", "prologue": ["cd /"]}
    secure = written(profile(job=job, network={"interface": "lo", "tls": True}), tmp_path / "tls.toml")
    job = slurm.ask("sbatch", "--parsable", PROFILES / "driver.sbatch", study, "store.zarr", secure)
    wait_until(lambda: not slurm.ask("squeue", "-h", "-j", job), seconds=180, interval=0.3)
    assert "12 cells computed" in (tmp_path / f"fmsweep-driver-{job}.log").read_text()
    assert any("tls://127.0.0.1" in log.read_text() for log in (tmp_path / "fmsweep-logs").glob("*.err"))
    assert not list((tmp_path / "fmsweep-logs").rglob("*.pem"))
    assert_same(tmp_path / "store.zarr", finished)


def test_jobs_keep_their_place_in_a_slow_queue_with_a_wait_and_a_limit(
    finished, tmp_path, monkeypatch, capsys, undrawn
):
    squeue, sbatch = shutil.which("squeue"), shutil.which("sbatch")
    site = f"""sleep 1.5
if [ $(SQUEUE_PARTITION=debug {squeue} -h | wc -l) -ge 2 ]; then
    echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2; exit 1
fi
echo accepted >> {tmp_path}/submissions
exec {sbatch} --begin=now+5 "$@" """
    commands(tmp_path, monkeypatch, sbatch=site)
    with monkeypatch.context() as patch:
        patch.setenv("SQUEUE_PARTITION", "elsewhere")
        patch.setenv("SCANCEL_PARTITION", "elsewhere")
        run(small(), scaling={"min_jobs": 4})
    output = capsys.readouterr().out
    assert output.count("QOSMaxSubmitJobPerUserLimit") == 1 and "(BeginTime)" in output
    assert len((tmp_path / "submissions").read_text().split()) == 2
    assert_same(tmp_path / "store.zarr", finished)


def test_a_job_that_is_refused_or_can_never_start_or_starts_no_worker_ends_the_run():
    with pytest.raises(sweeps.InputError, match="partition"):
        run(small(), {"queue": "nowhere"})
    with pytest.raises(sweeps.RunError, match=r"never start the jobs \d+.*PartitionTimeLimit"):
        run(small(), {"walltime": "8-00:00:00"})
    with pytest.raises(sweeps.RunError, match="see their logs in fmsweep-logs"):
        run(small(), {"prologue": ["exit 3"]})


def test_a_cell_that_ends_its_job_when_no_new_job_works_ends_the_run(tmp_path):
    def deadly(data, grid):
        (tmp_path / "broken").touch()
        slurm.ask("scancel", "--signal=KILL", "--full", os.environ["SLURM_JOB_ID"])
        time.sleep(60)

    job = {
        "cores": 1,
        "memory": "1GB",
        "prologue": [f"[ -e {tmp_path}/broken ] && exit 1", f"export PYTHONPATH={Path(__file__).parents[1]}"],
    }
    with pytest.raises(sweeps.RunError, match="jobs keep ending"):
        run(small(method="deadly"), job, {"max_jobs": 1}, methods={"deadly": deadly})


def test_a_hangup_cancels_the_waiting_jobs_unless_it_is_ignored(tmp_path):
    waiting = written(
        profile(job={"directives": ["--begin=now+600"]}, scaling={"min_jobs": 3}), tmp_path / "p.toml"
    )
    command = "run", written(small(), tmp_path / "study.toml"), "--cluster", waiting
    for handling, signals in [
        (signal.SIG_DFL, [signal.SIGHUP]),
        (signal.SIG_IGN, [signal.SIGHUP, signal.SIGTERM]),
    ]:
        before = signal.signal(signal.SIGHUP, handling)  # as nohup does; the command inherits it
        with launched(*command) as process:
            signal.signal(signal.SIGHUP, before)
            wait_until(lambda: len(slurm.ask("squeue", "-h").splitlines()) >= 3, interval=0.2)
            for number in signals:
                process.send_signal(number)
            assert process.wait(timeout=60) == 128 + signals[-1]
        assert not slurm.ask("squeue", "-h")


def test_a_block_outlasts_its_workers_and_a_cell_that_cannot_fit_is_named(monkeypatch, undrawn):
    """Each worker lives for 21 s, of which a busy machine may need ten to start it."""
    monkeypatch.setattr(scripts, "LIFETIME_SHARE", 0.35)

    def slow(data, grid):
        time.sleep(1 if data.R == 4 else 600)
        return grid.z.real

    job, study = (
        {"cores": 1, "memory": "1GB", "walltime": "00:01:00"},
        small(method="slow", noise=0.1, R=4, seed={"count": 19}),
    )
    assert (run(study, job, {"max_jobs": 1}, methods={"slow": slow})["status"] == 1).all()
    with pytest.warns(RuntimeWarning, match="1 of 1 cells failed"):
        run(small(method="slow", noise=0.1, R=8, seed=0), job, {"max_jobs": 1}, methods={"slow": slow})
    (failure,) = sweeps.status("store.zarr")["failures"]
    assert failure["R"] == 8 and "does not fit into the 21 s that a worker lives" in failure["error"]
    assert sweeps.status("store.zarr", verify=True)["damaged"] == []
