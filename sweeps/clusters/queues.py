"""Slurm's and PBS's commands: submit a job, list the jobs, cancel some."""

import os
import re
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

COMMAND_SECONDS = 600


class Phase(Enum):
    WAITING = auto()
    RUNNING = auto()
    ENDED = auto()


@dataclass(frozen=True)
class Entry:
    """A job as the queue lists it. `reason` is why it waits, and `is_final` says that this will never change."""

    phase: Phase
    reason: str = ""
    is_final: bool = False
    script: str = ""


class QueueError(Exception):
    """A command failed, in these words. If it `is_transient`, a later attempt should succeed."""

    @property
    def is_transient(self) -> bool:
        return bool(_TRANSIENT.search(str(self)))


# A limit on the number of jobs, or a controller that is busy.
_TRANSIENT = re.compile(
    r"(Max|Grp)Submit|limit (of|on) (\w+ )?jobs|would exceed .* limit$|maximum number of jobs|too many (\w+ )?jobs"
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
    _WAITING = ("PENDING", "CONFIGURING", "REQUEUED", "REQUEUE_FED", "REQUEUE_HOLD", "RESV_DEL_HOLD")
    _RUNNING = ("RUNNING", "SUSPENDED", "STOPPED", "RESIZING", "SIGNALING")
    _FINAL = re.compile(
        r"Partition(TimeLimit|NodeLimit|Config)|BadConstraints|DependencyNeverSatisfied|Invalid(Account|QOS)"
        r"|(Account|QOS)NotAllowed|MaxMemPerLimit|QOSMin\w+|(QOS|Assoc)Max\w+Per(Job|Node)(Limit)?"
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
                phase = (
                    Phase.WAITING
                    if state in self._WAITING
                    else Phase.RUNNING
                    if state in self._RUNNING
                    else Phase.ENDED
                )
                entries[f"{job};{cluster}".rstrip(";")] = Entry(
                    phase,
                    "" if reason == "None" else reason,
                    bool(self._FINAL.fullmatch(reason)),
                    script.strip(),
                )
        return entries

    def cancel(self, jobs: Collection[str]) -> None:
        for cluster, numbers in _by_cluster(jobs).items():
            _run("scancel", *_on(cluster), *numbers)


class PBS(Queue):
    """PBS Professional, OpenPBS and Torque."""

    submit_command = "qsub"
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
            phase = Phase.RUNNING if state in "RBSU" else Phase.ENDED if state in "EFXC" else Phase.WAITING
            reason = fields.get("comment", "held" if state == "H" else "")
            entries[known.get(number, number)] = Entry(phase, reason, reason.startswith("Can Never Run"))
        return entries

    def cancel(self, jobs: Collection[str]) -> None:
        _run("qdel", *jobs, harmless=self._GONE)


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
