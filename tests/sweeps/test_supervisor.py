"""The supervisor on a simulated queue and clock, and the queues' commands on answers as their manuals give them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from support.slurm import commands, profile
from sweeps import InputError, RunError
from sweeps.clusters.profile import Profile
from sweeps.clusters.queues import PBS, Entry, Phase, Queue, QueueError, Slurm
from sweeps.clusters.supervisor import Demand, Supervisor

FOLDER = Path("/logs/run")


@dataclass
class Job:
    script: Path
    listed: float
    start: float
    end: float
    works: bool
    ending: float = 0  # until when it is on its way back into the queue
    away: float = 0  # until when it has no worker
    is_held: bool = False


class Site(Queue):
    """`trouble` is the chance that a command fails, and `broken` the time from which jobs start no worker.

    `mishaps` is the chance in each step that a running job is requeued, held, or loses its workers for good.
    """

    def __init__(
        self,
        seed=0,
        cores=2,
        min_jobs=1,
        max_jobs=4,
        wait=60,
        limit=99,
        delay=0,
        life=1e6,
        trouble=0,
        broken=np.inf,
        mishaps=0,
    ):
        vars(self).update(locals())
        self.rng, self.now, self.jobs, self.notes, self.tasks = np.random.default_rng(seed), 0.0, {}, [], 0

    def alive(self):
        return [job for job in self.jobs.values() if job.end > self.now]

    def pause(self):
        self.now += self.rng.uniform(0, self.delay)
        return self.rng.random() < self.trouble

    def submit(self, script):
        fails = self.pause()
        if len(self.alive()) >= self.limit:
            raise QueueError("sbatch: error: AssocMaxSubmitJobLimit")
        if not fails or self.rng.random() < 0.5:  # a timeout does not say whether the job was taken
            start = self.now + self.wait * self.rng.uniform(0.5, 1)
            end = start + (self.life * self.rng.uniform(0.5, 1) if start < self.broken else 1)
            self.jobs[str(len(self.jobs))] = Job(
                script, self.now + 15 * (not fails), start, end, start < self.broken
            )
            assert len(self.alive()) <= self.max_jobs
        if fails:
            raise QueueError("sbatch: error: Socket timed out on send/recv operation")
        return str(len(self.jobs) - 1)

    def entries(self, jobs):
        if self.pause():
            raise QueueError("squeue: error: Unable to contact slurm controller")
        return {
            number: Entry(self.phase(job), "Priority", False, str(job.script), job.is_held, job.is_held)
            for number, job in self.jobs.items()
            if job.listed <= self.now < job.end
        }

    def phase(self, job):
        return (
            Phase.ENDING
            if self.now < job.ending
            else Phase.RUNNING
            if job.start <= self.now
            else Phase.WAITING
        )

    def disturb(self, job):
        mishap = self.rng.choice(["requeue", "hold", "restart", "stall"])
        if mishap in ("requeue", "hold"):
            job.ending, job.is_held = self.now + self.rng.uniform(1, 40), mishap == "hold"
            job.start = np.inf if job.is_held else job.ending + self.wait + 10
            job.end = job.start + self.life
        job.away = {"restart": self.now + 20, "stall": np.inf}.get(mishap, 0)

    def cancel(self, jobs):
        for job in map(self.jobs.get, jobs):
            assert job.start <= self.now or job.is_held or not self.tasks, "a waiting job lost its place"
            job.end = min(job.end, self.now)

    def run(self, tasks, task_seconds=20):
        tables = profile(
            job={"cores": self.cores, "memory": "99GB"},
            scaling={"min_jobs": self.min_jobs, "max_jobs": self.max_jobs},
        )
        supervisor = Supervisor(
            self, Profile.checked(tables), FOLDER, lambda name: FOLDER / f"{name}.sh", self.notes.append
        )
        joined, self.tasks = set(), tasks
        try:
            while self.tasks > 0:
                working = [job for job in self.alive() if job.works and max(job.start, job.away) <= self.now]
                joined.update(present := [job.script.stem for job in working])
                busy = present[: int(np.ceil(self.tasks / self.cores))]
                supervisor.step(self.now, Demand(int(np.ceil(self.tasks)), joined, present, busy))
                self.tasks -= 2 * min(len(busy) * self.cores, np.ceil(self.tasks)) / task_seconds
                for job in working:
                    if self.mishaps and self.rng.random() < self.mishaps:
                        self.disturb(job)
                self.now += 2
                assert self.now < 1e5, "the run does not end"
        finally:
            self.tasks = self.trouble = 0
            supervisor.close()
            assert not self.alive()


@pytest.mark.parametrize("seed", range(3))
def test_no_waiting_job_is_cancelled_and_no_limit_passed_and_every_run_ends(seed):
    rng = np.random.default_rng(seed)
    for case in range(60):
        most = int(rng.integers(1, 7))
        choices = {
            "cores": [1, 2, 16], "wait": [0, 30, 900], "limit": [1, 2, 99], "delay": [0, 12, 90],
            "life": [60, 600, 1e6], "trouble": [0, 0.3], "broken": [np.inf, np.inf, 200],
            "mishaps": [0, 0.02, 0.1],
        }  # fmt: skip
        site = Site(
            case,
            min_jobs=int(rng.integers(most + 1)),
            max_jobs=most,
            **{name: values[rng.integers(len(values))] for name, values in choices.items()},
        )
        try:
            site.run(int(rng.integers(1, 40)))
        except RunError as error:
            # Workers that come and go within one slow command are beyond this simulation's sight.
            assert "jobs keep ending" in str(error) and (site.broken < np.inf or site.life < site.delay * 2)


def test_the_backlog_s_jobs_are_submitted_at_once_and_only_once():
    site = Site(cores=16, wait=900)
    site.run(21)
    assert [job.listed - 15 for job in site.jobs.values()] == [0, 2]
    assert site.notes == ["waiting in the queue: job 0, 1 (Priority)"]


def test_a_site_s_limit_is_told_once():
    site = Site(min_jobs=4, limit=2, wait=600)
    site.run(100)
    assert len(site.jobs) == 2 and sum("AssocMaxSubmitJobLimit" in note for note in site.notes) == 1


def test_the_replacement_of_a_retired_worker_lives_out_its_time():
    site = Site(cores=1, max_jobs=1, wait=0, life=100)
    site.run(30)
    assert len(site.jobs) > 5 and all(job.end - job.start >= 50 for job in [*site.jobs.values()][:-1])


def test_jobs_that_the_last_task_cannot_use_are_given_back():
    site = Site(cores=1, min_jobs=1, wait=0)
    site.run(4, task_seconds=600)
    assert len(site.jobs) == 4 and min(job.end for job in site.jobs.values()) < site.now - 300


def test_jobs_that_are_held_every_time_end_the_run():
    site = Site(wait=1e9)
    site.entries = lambda jobs: {
        job: Entry(Phase.WAITING, "held", is_held=True, was_requeued=True)
        for job in jobs
        if site.jobs[job].end > site.now
    }
    site.cancel = lambda jobs: [setattr(site.jobs[job], "end", 0) for job in jobs]
    with pytest.raises(RunError, match="keep ending"):
        site.run(1)


def test_an_ended_job_that_comes_back_after_its_replacement_is_cancelled():
    site = Site(cores=1, max_jobs=1, wait=0, life=100)
    listing = site.entries

    def entries(jobs):
        if len(site.jobs) == 2 and not site.notes:
            site.notes.append("requeued by hand")
            site.jobs["0"].end = np.inf
        return listing(jobs)

    site.entries = entries
    site.run(12)
    assert site.notes[0] == "requeued by hand" and site.jobs["0"].end < site.jobs["1"].end


def test_pbs_s_holds_reruns_and_offline_nodes_are_understood(tmp_path, monkeypatch):
    jobs = {
        "1": "E",
        "2": "H\n    run_count = 21\n    comment = job held, too many failed attempts to run",
        "3": "H",
        "4": "Q\n    comment = Can Never Run: Not enough total nodes available",
    }
    listing = "".join(f"Job Id: {number}\n    job_state = {rest}\n" for number, rest in jobs.items())
    for offline in ("", "node7 offline"):
        commands(tmp_path, monkeypatch, qstat=f"printf '{listing}'", pbsnodes=f"echo {offline}")
        ending, failed, held, large = PBS().entries(jobs).values()
        assert ending.phase == Phase.ENDING and large.is_final == (not offline)
        assert failed.is_held and failed.was_requeued and held.is_held and not held.was_requeued


def test_a_queue_that_stays_full_ends_the_run_at_last():
    with pytest.raises(RunError, match="keeps refusing jobs"):
        Site(limit=0).run(1)


def test_a_first_job_that_is_plainly_wrong_is_bad_input():
    site = Site()
    site.submit = lambda script: (_ for _ in ()).throw(QueueError("sbatch: error: invalid partition"))
    with pytest.raises(InputError, match="invalid partition"):
        site.run(1)


def test_jobs_on_another_slurm_cluster_are_looked_for_there(tmp_path, monkeypatch):
    there = 'case "$*" in *--clusters=far*) ;; *) exit 0;; esac; '
    commands(
        tmp_path,
        monkeypatch,
        sbatch="echo 'Welcome, 2 nodes are down'; echo '77;far'",
        squeue=there + "echo 'CLUSTER: far'; echo '77|PENDING|QOSMaxJobsPerUserLimit|/a b/job1.sh'",
        scancel=there + f'echo "$2" > {tmp_path}/cancelled',
    )
    job = Slurm().submit(Path("job1.sh"))
    assert Slurm().entries([job]) == {
        job: Entry(Phase.WAITING, "QOSMaxJobsPerUserLimit", False, "/a b/job1.sh")
    }
    Slurm().cancel([job])
    assert (tmp_path / "cancelled").read_text() == "77\n"


def test_pbs_s_answers_are_understood(tmp_path, monkeypatch):
    listing = (
        "Job Id: 1.head.site\n    job_state = R\n\nJob Id: 2.head.site\n    job_state = Q\n"
        "    comment = Can Never Run: Insufficient amount of res\n\tource: ncpus\n"
    )
    gone = "echo 'qstat: 3.head Job has finished, use -x or -H' >&2; exit 35"
    commands(tmp_path, monkeypatch, qsub="echo 1.head", qstat=f"printf '{listing}'; {gone}", qdel=gone)
    assert PBS().submit(Path("job1.sh")) == "1.head"
    assert PBS().entries(["1.head", "2.head", "3.head"]) == {
        "1.head": Entry(Phase.RUNNING),
        "2.head": Entry(Phase.WAITING, "Can Never Run: Insufficient amount of resource: ncpus", True),
    }
    PBS().cancel(["3.head"])
    full = "qsub: would exceed queue generic's per-user limit of jobs in 'Q' state"
    commands(
        tmp_path,
        monkeypatch,
        qsub=f'echo "{full}" >&2; exit 38',
        qstat="echo 'cannot connect to server' >&2; exit 1",
    )
    for command in (lambda: PBS().submit(Path("job2.sh")), lambda: PBS().entries(["1.head"])):
        with pytest.raises(QueueError) as refusal:
            command()
        assert refusal.value.is_transient


def slurm_entry(tmp_path, monkeypatch, state, reason, partitions="debug"):
    answers = f'case "$*" in *%P*) echo "1|{partitions}";; *) echo "7|{state}|{reason}|job1.sh";; esac'
    commands(tmp_path, monkeypatch, squeue=answers)
    return Slurm().entries(["7"])["7"]


@pytest.mark.parametrize(
    "reason", ["PartitionTimeLimit", "BadConstraints", "AccountNotAllowed", "MaxMemPerLimit"]
)
def test_a_reason_of_one_partition_among_several_is_not_final(reason, tmp_path, monkeypatch):
    assert slurm_entry(tmp_path, monkeypatch, "PENDING", reason).is_final
    assert not slurm_entry(tmp_path, monkeypatch, "PENDING", reason, "short,long").is_final
    assert slurm_entry(tmp_path, monkeypatch, "PENDING", "InvalidAccount", "short,long").is_final


def test_only_a_state_that_is_known_to_be_an_end_is_one(tmp_path, monkeypatch):
    for state, phase in {
        "EXPEDITING": Phase.WAITING,
        "NOT_YET_INVENTED": Phase.WAITING,
        "TIMEOUT": Phase.ENDED,
    }.items():
        assert slurm_entry(tmp_path, monkeypatch, state, "None").phase == phase
    holds = {
        "QOSUsageThreshold": False,
        "JobHeldUser": True,
        "launch failed requeued held": True,
        "JobHoldMaxRequeue": True,
    }
    assert {
        reason: slurm_entry(tmp_path, monkeypatch, "PENDING", reason).is_held for reason in holds
    } == holds


def test_pbs_s_quotas_pass_and_its_other_refusals_do_not():
    for words in (
        "would exceed per-user limit on resource ncpus in queue workq",
        "would exceed user root's limit on resource mem in complex",
        "would exceed overall limit on resource ncpus in queue workq",
        "would exceed queue workq's per-group limit",
    ):
        assert QueueError(f"qsub: {words}").is_transient
    assert not QueueError("qsub: Job violates queue and/or server resource limits").is_transient
