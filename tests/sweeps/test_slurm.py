"""Sweeps on a real Slurm. Wrappers about sbatch make it as busy as a shared one."""

import json
import os
import runpy
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from urllib.request import urlopen

import psutil
import pytest

import sweeps
from support import slurm
from support.outside import listening_addresses
from support.runs import assert_same, launched, line_with, small, sweep, wait_until, written
from support.slurm import PROFILES, commands, profile
from support.strangers import assert_private
from sweeps.clusters import jobs, scripts, supervisor
from sweeps.tasks import lifetime

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def node():
    with slurm.one_node() as home:
        yield home


@pytest.fixture(autouse=True)
def queue(node, tmp_path, monkeypatch):
    """Runs in this process look at the queue twice a second. No run may leave a job behind."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(supervisor, "POLL", 0.5)
    yield
    for hook in ("prolog", "epilog"):
        (node / hook).unlink(missing_ok=True)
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
        assert_private([process.pid, *pids])
        assert {key.parent.stat().st_mode & 0o777 for key in tmp_path.rglob("*.pem")} == {0o700}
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
exec {sbatch} --begin=now+3600 "$@" """
    commands(tmp_path, monkeypatch, sbatch=site)
    said = []

    def has_heard_both():
        said.append(capsys.readouterr().out)
        return outcome.done() or all(words in "".join(said) for words in ("QOSMaxSubmit", "(BeginTime)"))

    with monkeypatch.context() as patch, ThreadPoolExecutor(1) as thread:
        patch.setenv("SQUEUE_PARTITION", "elsewhere")
        patch.setenv("SCANCEL_PARTITION", "elsewhere")
        outcome = thread.submit(run, small(), scaling={"min_jobs": 4})
        try:
            wait_until(has_heard_both, interval=0.2)
        finally:
            for job in slurm.ask("squeue", "-h", "-p", "debug", "-o", "%i").split():
                slurm.ask("scontrol", "update", f"job={job}", "StartTime=now")
        outcome.result()
    output = "".join(said) + capsys.readouterr().out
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


def test_a_job_waits_for_the_one_of_its_partitions_that_it_fits(tmp_path, monkeypatch, undrawn):
    """Which partition's reason Slurm gives depends on its version, so a wrapper sets it."""
    slurm.ask("scontrol", "create", "partition=short", "Nodes=ALL", "MaxTime=1")
    rewrite = 'sed "s/|PENDING|[^|]*|/|PENDING|PartitionTimeLimit|/"'
    squeue = f'{shutil.which("squeue")} "$@" | {rewrite} | tee -a {tmp_path}/heard'
    commands(tmp_path, monkeypatch, squeue=squeue)
    monkeypatch.setattr(supervisor, "FINAL_AFTER", 0)
    (tmp_path / "heard").touch()
    with gated_run(tmp_path, ONE_WORKER | {"queue": "short,debug", "directives": ["--begin=now+3600"]}):
        wait_until(lambda: (tmp_path / "heard").read_text().count("PartitionTimeLimit") > 2, seconds=30)
        slurm.ask("scontrol", "update", f"job={next(iter(states()))}", "StartTime=now")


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
        (signal.SIG_DFL, [signal.SIGINT]),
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


def short_life(monkeypatch):
    """The seconds that the workers of a job of ten minutes now live: many times what one needs here to start."""
    start = time.monotonic()
    subprocess.run([sys.executable, "-c", "import distributed, sweeps.tasks.cells"], check=True)
    life = round(8 + 8 * (time.monotonic() - start))
    monkeypatch.setattr(scripts, "LIFETIME_SHARE", life / 600)
    return life


def test_a_block_outlasts_its_workers_and_a_cell_that_cannot_fit_is_named(tmp_path, monkeypatch, undrawn):
    life = short_life(monkeypatch)

    def slow(data, grid):
        (tmp_path / f"{os.environ.get('SLURM_JOB_ID')}.job").touch()
        time.sleep(life / 19 if data.R == 4 else 600)
        return grid.z.real

    job, study = (
        ONE_WORKER | {"walltime": "00:10:00"},
        small(method="slow", noise=0.1, R=4, seed={"count": 19}),
    )
    assert (run(study, job, {"max_jobs": 1}, methods={"slow": slow})["status"] == 1).all()
    assert len(list(tmp_path.glob("*.job"))) > 1
    with pytest.warns(RuntimeWarning, match="1 of 1 cells failed"):
        run(small(method="slow", noise=0.1, R=8, seed=0), job, {"max_jobs": 1}, methods={"slow": slow})
    (failure,) = sweeps.status("store.zarr")["failures"]
    assert failure["R"] == 8 and f"does not fit into the {life} s that a worker lives" in failure["error"]
    assert sweeps.status("store.zarr", verify=True)["damaged"] == []


ONE_WORKER = {"cores": 1, "memory": "1GB"}


def states():
    return dict(line.split() for line in slurm.ask("squeue", "-h", "-o", "%i %T").splitlines())


@contextmanager
def gated_run(folder, job=ONE_WORKER):
    """A run of one job at a time, which ends with the context. Gives a function that waits for a new worker."""

    def gated(data, grid):
        (folder / f"{os.getpid()}.worker").touch()
        while not (folder / "gate").exists():
            time.sleep(0.05)
        return grid.z.real

    def next_worker():
        found = wait_until(
            lambda: next(folder.glob("*.worker"), None) or (outcome.done() and outcome.result())
        )
        found.unlink()
        return psutil.Process(int(found.stem))

    study = small(method="gated", R=4, noise=0, seed=0)
    with ThreadPoolExecutor(1) as thread:
        outcome = thread.submit(run, study, job, {"max_jobs": 1}, methods={"gated": gated})
        try:
            yield next_worker
        finally:
            (folder / "gate").touch()
        assert (outcome.result()["status"] == 1).all()


def hold_epilog(node):
    """Jobs stay COMPLETING until this file is removed."""
    (node / "epilog").write_text(f"while [ -e {node}/epilog ]; do sleep 0.1; done")
    return node / "epilog"


def test_a_requeued_job_is_followed_under_its_id(node, tmp_path, monkeypatch, undrawn):
    epilog, seen, heard = hold_epilog(node), [], tmp_path / "heard"
    commands(tmp_path, monkeypatch, squeue=f'{shutil.which("squeue")} "$@" | tee -a {heard}')
    with gated_run(tmp_path) as next_worker:
        next_worker()
        (job,) = running_jobs()
        slurm.ask("scontrol", "requeue", job)
        wait_until(lambda: heard.read_text().count(f"{job}|COMPLETING|") > 2)  # as the run asks for it
        epilog.unlink()
        wait_until(lambda: seen.append(states()) or seen[-1].get(job) == "PENDING", interval=0.2)
        slurm.ask("scontrol", "update", f"job={job}", "StartTime=now")
        next_worker()
        assert all(each.keys() == {job} for each in (*seen, states()))


@pytest.mark.thorough
def test_a_job_that_is_being_requeued_when_the_run_ends_is_cancelled(node, tmp_path):
    epilog = hold_epilog(node)
    command = (
        "run",
        written(small(), tmp_path / "s.toml"),
        "--cluster",
        written(
            profile(job=ONE_WORKER | {"prologue": ["sleep 600"]}, scaling={"max_jobs": 1}),
            tmp_path / "p.toml",
        ),
    )
    with launched(*command) as process:
        (job,) = wait_until(running_jobs, interval=0.2)
        slurm.ask("scontrol", "requeue", job)
        process.terminate()
        process.wait(timeout=60)
    epilog.unlink()
    wait_until(lambda: not states(), interval=0.2)


def test_a_job_that_is_held_after_a_failed_prolog_is_replaced(node, tmp_path, capsys, undrawn):
    (node / "prolog").write_text(f"rm {node}/prolog; exit 1")
    with gated_run(tmp_path) as next_worker:
        wait_until(lambda: slurm.ask("sinfo", "-h", "-o", "%t") == "drain", interval=0.2)
        slurm.ask("scontrol", "update", "nodename=localhost", "state=resume")
        next_worker()
        assert len(states()) == 1
    assert "was requeued and is held" in capsys.readouterr().out


def test_a_worker_that_was_restarted_keeps_its_jobs_deadline(tmp_path, monkeypatch, undrawn):
    """Dask's own lifetime is made endless, as a restart just before the deadline would all but make it."""
    script, life = scripts.job_script, short_life(monkeypatch)
    monkeypatch.setattr(jobs, "job_script", lambda *given: script(*given).replace(f"--lifetime {life}s", ""))
    with gated_run(tmp_path, ONE_WORKER | {"walltime": "00:10:00"}) as next_worker:
        worker, (job,) = next_worker(), running_jobs()
        # A cell that had most of a worker's life would fail as too long, and then no further job would be needed.
        time.sleep(max(0, float(worker.environ()[lifetime.JOB_START]) + life / 3 - time.time()))
        worker.kill()
        wait_until(lambda: set(running_jobs()) - {job}, interval=0.2)
        assert job not in running_jobs()


def test_a_job_waits_for_drained_nodes_but_not_for_a_partition_that_is_too_small(
    tmp_path, monkeypatch, capsys, undrawn
):
    """Which reason Slurm gives for drained nodes depends on its version and its scheduler, so a wrapper sets it."""
    rewrite = 'sed "s/|PENDING|[^|]*|/|PENDING|PartitionNodeLimit|/"'
    squeue = f'{shutil.which("squeue")} "$@" | {rewrite}; echo >> {tmp_path}/asked'
    with monkeypatch.context() as patch:
        patch.setattr(supervisor, "FINAL_AFTER", 0.5)
        commands(tmp_path, patch, squeue=squeue)
        slurm.ask("scontrol", "update", "nodename=localhost", "state=drain", "reason=test")
        with gated_run(tmp_path):
            try:
                wait_until(lambda: (tmp_path / "asked").exists() and (tmp_path / "asked").stat().st_size > 8)
            finally:
                slurm.ask("scontrol", "update", "nodename=localhost", "state=resume")
    assert "(PartitionNodeLimit)" in capsys.readouterr().out
    slurm.ask("scontrol", "update", "partition=debug", "MinNodes=2")
    try:
        # Slurm says PartitionConfig until its scheduler has run, which a busy machine can delay.
        with pytest.raises(sweeps.RunError, match=r"never start.*Partition(NodeLimit|Config)"):
            run(small(), {"directives": ["--nodes=1"]})
    finally:
        slurm.ask("scontrol", "update", "partition=debug", "MinNodes=0")
