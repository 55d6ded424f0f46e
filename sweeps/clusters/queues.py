"""Slurm's and PBS's commands: submit a job, list the jobs, cancel some."""

import os
import re
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

COMMAND_SECONDS = 600


class Phase(Enum):
    WAITING = auto()
    RUNNING = auto()
    ENDING = auto()  # or on its way back into the queue
    ENDED = auto()


@dataclass(frozen=True)
class Entry:
    """A job as the queue lists it. `reason` is why it waits, and `is_final` says that this will never change.

    One that `is_held` waits until someone releases it. `was_requeued` says that it has been started before.
    """

    phase: Phase
    reason: str = ""
    is_final: bool = False
    script: str = ""
    is_held: bool = False
    was_requeued: bool = False


class QueueError(Exception):
    """A command failed, in these words. If it `is_transient`, a later attempt should succeed."""

    @property
    def is_transient(self) -> bool:
        return bool(_TRANSIENT.search(str(self)))


# A limit on the number of jobs, or a controller that is busy.
_TRANSIENT = re.compile(
    r"(Max|Grp)Submit|limit (of|on) (\w+ )?jobs|would exceed .*limit|maximum number of jobs|too many (\w+ )?jobs"
    r"|timed out|unable to contact|cannot connect|temporar|try again",
    re.IGNORECASE,
)


class Queue(ABC):
    submit_command: str

    @abstractmethod
    def submit(self, script: Path) -> str:
        """The new job's id."""

    @abstractmethod
    def entries(self, jobs: Collection[str]) -> dict[str, Entry]:
        """By id, those of these jobs that the queue still knows, and perhaps others of the user's."""

    @abstractmethod
    def cancel(self, jobs: Collection[str]) -> None: ...


class Slurm(Queue):
    """An id is "123", or "123;name" for a job on another cluster, as `sbatch --parsable` prints it."""

    submit_command = "sbatch"
    # Any other state counts as waiting, so that one which a later Slurm adds loses no job.
    _PHASES = (
        dict.fromkeys(("RUNNING", "SUSPENDED", "STOPPED", "RESIZING", "SIGNALING"), Phase.RUNNING)
        | dict.fromkeys(("COMPLETING", "STAGE_OUT"), Phase.ENDING)
        | dict.fromkeys(("COMPLETED", "CANCELLED", "FAILED", "TIMEOUT", "DEADLINE", "PREEMPTED"), Phase.ENDED)
        | dict.fromkeys(("NODE_FAIL", "BOOT_FAIL", "OUT_OF_MEMORY", "REVOKED", "LAUNCH_FAILED"), Phase.ENDED)
    )
    # In the state or the reason.
    _HELD = re.compile(r"H[eo]ld|HOLD|(?<![a-z])held|SPECIAL_EXIT")
    _REQUEUED = re.compile(r"(?i)requeue|SPECIAL_EXIT")
    # Reasons that never pass: anywhere, and in the one partition that Slurm has looked at.
    _FINAL = re.compile(r"DependencyNeverSatisfied|Invalid(Account|QOS)")
    _FINAL_THERE = re.compile(
        r"Partition(TimeLimit|Config|NodeLimit)|BadConstraints|(Account|QOS)NotAllowed|MaxMemPerLimit|QOSMin\w+"
        r"|(QOS|Assoc)Max\w+Per(Job|Node)(Limit)?"
    )

    def submit(self, script: Path) -> str:
        answer = _run("sbatch", "--parsable", str(script))
        # A site's wrapper may add lines of its own, or drop the option.
        plain = re.sub(r"(?m)^Submitted batch job ", "", answer).replace(" on cluster ", ";")
        return _last(r"\d+(?:;\S+)?", plain)

    def entries(self, jobs: Collection[str]) -> dict[str, Entry]:
        entries = {}
        for cluster in _by_cluster(jobs) or {"": []}:
            options = "--noheader", "--all", "--states=all", f"--user={os.getuid()}", "--format=%i|%T|%r|%o"
            listing = _run("squeue", *options, *_on(cluster))
            for job, state, reason, script in re.findall(r"(?m)^ *(\d+)\|(\w+)\|(.*?)\|(.*)$", listing):
                key, phase = f"{job};{cluster}".rstrip(";"), self._PHASES.get(state, Phase.WAITING)
                is_final = bool(self._FINAL.fullmatch(reason))
                if self._FINAL_THERE.fullmatch(reason) and key in jobs:
                    is_final = self._fits_no_partition(job, cluster, reason)
                is_held, was_requeued = (
                    bool(sign.search(f"{state} {reason}")) for sign in (self._HELD, self._REQUEUED)
                )
                said = "" if reason == "None" else reason
                entries[key] = Entry(phase, said, is_final, script.strip(), is_held, was_requeued)
        return entries

    def cancel(self, jobs: Collection[str]) -> None:
        for cluster, numbers in _by_cluster(jobs).items():
            _run("scancel", *_on(cluster), *numbers)

    @staticmethod
    def _fits_no_partition(job: str, cluster: str, reason: str) -> bool:
        """In doubt, the job waits. Slurm also says PartitionNodeLimit while too many nodes are down or drained."""
        with suppress(QueueError, ValueError, KeyError):
            listing = _run("squeue", "--noheader", f"--jobs={job}", "--format=%D|%P", *_on(cluster))
            ((count, partitions),) = re.findall(r"(?m)^ *(\d+)\S*?\|(\S+)", listing)
            if reason != "PartitionNodeLimit":
                return "," not in partitions
            for partition in partitions.split(","):
                answer = _run("scontrol", *_on(cluster), "show", "partition", partition)
                limits = dict(re.findall(r"(\w+)Nodes=(\S+)", answer.replace("UNLIMITED", "inf")))
                if float(limits["Min"]) <= int(count) <= min(float(limits["Max"]), float(limits["Total"])):
                    return False
            return True
        return False


class PBS(Queue):
    """PBS Professional, OpenPBS and Torque."""

    submit_command = "qsub"
    _PHASES = dict.fromkeys("RBSU", Phase.RUNNING) | dict.fromkeys("FXC", Phase.ENDED) | {"E": Phase.ENDING}
    _GONE = re.compile(r"Unknown Job Id|Job has finished|invalid for state of job", re.IGNORECASE)

    def submit(self, script: Path) -> str:
        return _last(r"\d+(?:\.\S+)?", _run("qsub", str(script)))

    def entries(self, jobs: Collection[str]) -> dict[str, Entry]:
        if not jobs:
            return {}
        # qstat may give the server's name in another form than qsub did.
        known, entries = {job.partition(".")[0]: job for job in jobs}, {}
        listing = _run("qstat", "-f", *jobs, harmless=self._GONE).replace("\n\t", "")
        for number, text in re.findall(r"(?ms)^Job Id: *(\d+)(.*?)(?=^Job Id:|\Z)", listing):
            fields = dict(re.findall(r"(?m)^ +(\w+) = (.*)$", text))
            state = fields.get("job_state", "Q")
            reason = fields.get("comment", "held" if state == "H" else "")
            entries[known.get(number, number)] = Entry(
                self._PHASES.get(state, Phase.WAITING),
                reason,
                reason.startswith("Can Never Run") and not self._lacks_nodes_for_now(reason),
                is_held=state == "H",
                was_requeued=state == "H" and fields.get("run_count", fields.get("start_count", "0")) != "0",
            )
        return entries

    def cancel(self, jobs: Collection[str]) -> None:
        _run("qdel", *jobs, harmless=self._GONE)

    @staticmethod
    def _lacks_nodes_for_now(reason: str) -> bool:
        """Whether a job is short of nodes or their resources while some are down or offline."""
        with suppress(QueueError):
            return bool(re.search(r"(?i)nodes|insufficient", reason) and _run("pbsnodes", "-l").strip())
        return False


QUEUES: dict[str, Queue] = {"slurm": Slurm(), "pbs": PBS()}


def _run(*command: str, harmless: re.Pattern[str] | None = None) -> str:
    """What a command prints. It has not failed if its every complaint is `harmless`."""
    # These would hide healthy jobs, spare them from being cancelled, or make sbatch wait for their end.
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("SQUEUE_", "SCANCEL_")) and name != "SBATCH_WAIT"
    }
    try:
        result = subprocess.run(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=COMMAND_SECONDS,
            start_new_session=True,  # Ctrl-C must not cost us the id of a job that is being submitted
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise QueueError(f"{command[0]}: {error}") from None
    complaints = result.stderr.strip().splitlines()
    if result.returncode and not (harmless and complaints and all(map(harmless.search, complaints))):
        words = " ".join((result.stderr or result.stdout).split())[:500]
        raise QueueError(words or f"{command[0]} ended with status {result.returncode}")
    return result.stdout


def _last(pattern: str, answer: str) -> str:
    if not (found := re.findall(rf"(?m)^ *({pattern})\s*$", answer)):
        raise QueueError(f"there is no job id in the answer {answer[:200]!r}")
    return str(found[-1])


def _by_cluster(jobs: Collection[str]) -> dict[str, list[str]]:
    clusters: dict[str, list[str]] = {}
    for number, _, cluster in (job.partition(";") for job in jobs):
        clusters.setdefault(cluster, []).append(number)
    return clusters


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []
