"""How many jobs to have in the queue, from the backlog and each job's state. It keeps no clock of its own."""

import math
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from fmcore.errors import InputError
from sweeps.clusters.profile import Profile
from sweeps.clusters.queues import Entry, Phase, Queue, QueueError
from sweeps.errors import RunError

# All in seconds.
POLL = 10.0
LONGEST_PAUSE = 300.0
IDLE_BEFORE_RELEASE = 20.0
SILENCE_BEFORE_HINT = 60.0
# A job that has lost all its workers, or that takes this long to end, is on a node that is cut off or stuck.
STUCK_AFTER = 120.0
# An ended job can be requeued. So many of the last ones are still asked about.
REMEMBERED = 100
# Until its scheduler has run, Slurm gives a vaguer reason than the true one.
FINAL_AFTER = 8.0
# How long a full or unreachable queue is borne while there is no worker.
PATIENCE = 6 * 3600.0
# So many failures in a row are no accident.
MAX_FAILURES = 3


@dataclass(frozen=True)
class Demand:
    """`tasks` are those still to finish. Jobs go by the names of their scripts: those whose workers have ever
    `joined`, those that have some `present`, and those that are `busy`."""

    tasks: int
    joined: Collection[str] = ()
    present: Collection[str] = ()
    busy: Collection[str] = ()


@dataclass
class _Job:
    name: str
    entry: Entry = field(default_factory=lambda: Entry(Phase.WAITING))
    since: float = 0  # when it entered its phase, or was last busy
    last_present: float = 0  # likewise, or when it last had a worker
    has_run: bool = False
    absences: int = 0
    final_since: float = math.inf


class Supervisor:
    """`write_script` saves the job of a given name in `folder`.

    A job is followed until it has ended, through any requeue. One that waits its turn is cancelled only by `close`.
    """

    def __init__(
        self,
        queue: Queue,
        profile: Profile,
        folder: Path,
        write_script: Callable[[str], Path],
        note: Callable[[str], None],
    ) -> None:
        self._queue, self._profile, self._folder = queue, profile, folder
        self._write_script, self._note = write_script, note
        self._jobs: dict[str, _Job] = {}
        self._names = (f"job{number}" for number in count(1))
        self._said: set[str] = set()
        self._next_poll = self._next_submission = 0.0
        self._refusals = self._failed_starts = self._joined = self._accepted = 0
        self._refused_since = self._unanswered_since = math.inf
        self._in_doubt: set[str] = set()  # names whose submission failed, but may still have made a job
        self._former: dict[str, str] = {}  # the names of ended and cancelled jobs, by id
        self._is_polled = True

    def step(self, now: float, demand: Demand) -> bool:
        """Do what is due, and say whether there is more to do at once. Raises if the run cannot go on."""
        scaling = self._profile.scaling
        needed = math.ceil(demand.tasks / self._profile.job.cores)
        wanted = min(max(needed, scaling.min_jobs, 1), scaling.max_jobs)
        if len(demand.joined) > self._joined:
            self._joined, self._failed_starts = len(demand.joined), 0
        for job in self._jobs.values():
            job.since = now if job.name in demand.busy else job.since
            job.last_present = now if job.name in demand.present else job.last_present
        if now >= self._next_poll and (self._jobs or self._in_doubt or self._former):
            self._next_poll = now + POLL
            self._poll(now, demand)
            self._release(now, demand, wanted)
        if demand.tasks and len(self._jobs) < wanted and now >= self._next_submission and self._is_polled:
            return self._submit(now, demand)
        return False

    def close(self) -> None:
        with suppress(QueueError):  # the jobs that are known must be cancelled even so
            if self._in_doubt or self._former:
                self._adopt(self._queue.entries([*self._jobs, *self._former]))
        try:
            if self._jobs:
                self._queue.cancel(self._jobs)
        except QueueError as error:
            self._note(f"could not cancel the jobs {_listed(self._jobs)} ({error}); cancel them yourself")

    def _submit(self, now: float, demand: Demand) -> bool:
        name = next(self._names)
        try:
            self._jobs[self._queue.submit(self._write_script(name))] = _Job(name)
        except QueueError as error:
            self._refused(now, demand, name, error)
            return False
        self._accepted, self._refusals, self._refused_since = self._accepted + 1, 0, math.inf
        self._next_poll = self._next_poll or now + POLL / 3
        return True

    def _refused(self, now: float, demand: Demand, name: str, error: QueueError) -> None:
        if not (self._accepted or error.is_transient):
            raise InputError(f"--cluster: the job was refused ({error}); check the profile's [job] table")
        self._refusals = self._refusals + 1
        self._refused_since = now if self._jobs else min(self._refused_since, now)
        is_hopeless = (
            now > self._refused_since + PATIENCE if error.is_transient else self._refusals >= MAX_FAILURES
        )
        if is_hopeless and not self._jobs and not demand.present:
            raise _stopped(f"the queue keeps refusing jobs ({error})")
        self._say(f"the queue refused a job ({error}); going on with those that it accepts")
        # The controller may have taken the job and failed to say so. The next listing shows that.
        self._in_doubt.add(name)
        self._next_submission, self._is_polled = now + _pause(self._refusals), False
        self._next_poll = min(self._next_poll, self._next_submission)

    def _poll(self, now: float, demand: Demand) -> None:
        try:
            entries = self._queue.entries([*self._jobs, *self._former])
        except QueueError as error:
            self._unanswered_since = now if demand.present else min(self._unanswered_since, now)
            if now > self._unanswered_since + PATIENCE:
                raise _stopped(f"the queue does not answer ({error})") from None
            self._say(f"the queue does not answer ({error}); asking again")
            return
        self._unanswered_since, self._is_polled = math.inf, True
        self._adopt(entries)
        ended = [job for job in self._jobs if self._has_ended(self._jobs[job], entries.get(job), now, demand)]
        self._forget(ended)
        ended += self._cancel(self._useless(now, demand))
        if unjoined := [job for job in ended if self._former[job] not in demand.joined]:
            self._ended_unjoined(now, demand, unjoined)
        # An ended job may have come back after it was replaced.
        self._cancel([*self._jobs][self._profile.scaling.max_jobs :])
        self._former = dict([*self._former.items()][-REMEMBERED:])
        self._explain(now, demand)

    def _adopt(self, entries: dict[str, Entry]) -> None:
        for job, entry in entries.items():
            script = Path(entry.script)
            if script.parent == self._folder and script.stem in self._in_doubt:
                self._in_doubt.remove(script.stem)
                self._jobs[job] = _Job(script.stem)
            elif job in self._former and entry.phase in (Phase.WAITING, Phase.RUNNING):
                self._jobs[job] = _Job(self._former.pop(job), has_run=True)

    def _useless(self, now: float, demand: Demand) -> list[str]:
        """The jobs that will give no worker unless someone steps in."""
        causes = {}
        for number, job in self._jobs.items():
            entry = job.entry
            if entry.phase == Phase.WAITING and entry.is_held and (entry.was_requeued or job.has_run):
                causes[number] = f"was requeued and is held ({entry.reason})"
            elif (
                entry.phase == Phase.RUNNING
                and job.name in demand.joined
                and now > job.last_present + STUCK_AFTER
            ):
                causes[number] = "has lost its workers"
            elif entry.phase == Phase.ENDING and now > job.since + STUCK_AFTER:
                causes[number] = "does not finish ending"
        for number, cause in causes.items():
            self._say(f"job {number} {cause}, so it is cancelled and another is submitted")
        return list(causes)

    def _cancel(self, jobs: list[str]) -> list[str]:
        """Those that it has cancelled. After a failure, the next poll tries again."""
        try:
            if jobs:
                self._queue.cancel(jobs)
        except QueueError:
            return []
        self._forget(jobs)
        return jobs

    def _forget(self, jobs: list[str]) -> None:
        self._former |= {job: self._jobs.pop(job).name for job in jobs}

    @staticmethod
    def _has_ended(job: _Job, entry: Entry | None, now: float, demand: Demand) -> bool:
        """Takes note of the job's entry. A listing may lag behind a submission, so one absence proves nothing."""
        if entry is None:
            job.absences += 1
            return job.name not in demand.present and (
                job.absences >= MAX_FAILURES or job.entry.phase != Phase.WAITING
            )
        if entry.phase != job.entry.phase:
            job.since = job.last_present = now
        job.entry, job.absences, job.has_run = entry, 0, job.has_run or entry.phase != Phase.WAITING
        is_final = entry.phase == Phase.WAITING and entry.is_final
        job.final_since = min(job.final_since, now) if is_final else math.inf
        return entry.phase == Phase.ENDED

    def _ended_unjoined(self, now: float, demand: Demand, jobs: list[str]) -> None:
        self._failed_starts += 1
        logs = f"see their logs in {self._profile.job.log_directory}"
        if self._failed_starts < MAX_FAILURES:
            return
        if not demand.present:
            raise _stopped(
                f"jobs keep ending before a worker joins, lastly {_listed(jobs)}; {logs}.{self._hint()}"
            )
        self._say(f"new jobs keep ending before a worker joins, so few more are submitted; {logs}")
        self._next_submission = now + _pause(self._failed_starts)

    def _explain(self, now: float, demand: Demand) -> None:
        """Why there is no worker."""
        if demand.present or not self._jobs:
            return
        reasons: dict[str, list[str]] = {}
        for number, job in self._jobs.items():
            if job.entry.phase == Phase.WAITING:
                if job.entry.reason:
                    reasons.setdefault(job.entry.reason, []).append(number)
            elif (
                job.entry.phase == Phase.RUNNING
                and job.name not in demand.joined
                and now > job.since + SILENCE_BEFORE_HINT
            ):
                logs = self._profile.job.log_directory
                self._say(
                    f"job {number} runs, but no worker has joined; see its log in {logs}.{self._hint()}",
                    "silent",
                )
        waits = "; ".join(f"{_listed(jobs)} ({reason})" for reason, jobs in reasons.items())
        if all(now >= job.final_since + FINAL_AFTER for job in self._jobs.values()):
            raise _stopped(f"the queue will never start the jobs {waits}; change the profile's [job] table")
        for reason in reasons.keys() - self._said:
            self._say(f"waiting in the queue: job {_listed(reasons[reason])} ({reason})", reason)

    def _release(self, now: float, demand: Demand, wanted: int) -> None:
        """Give back running jobs that the last tasks cannot use."""
        working = {number: job for number, job in self._jobs.items() if job.name in demand.present}
        idle = [number for number, job in working.items() if now > job.since + IDLE_BEFORE_RELEASE]
        self._cancel(idle[: max(len(working) - wanted, 0)])

    def _hint(self) -> str:
        if not self._profile.network.is_loopback:
            return ""
        return " The scheduler is on loopback: for other nodes to reach it, set network.interface."

    def _say(self, text: str, topic: str = "") -> None:
        if (topic := topic or text) not in self._said:
            self._said.add(topic)
            self._note(text)


def _pause(failures: int) -> float:
    return min(POLL * 2.0 ** min(failures - 1, 10), LONGEST_PAUSE)


def _listed(jobs: Collection[str]) -> str:
    return ", ".join([*jobs][:20]) + (f" and {len(jobs) - 20} more" if len(jobs) > 20 else "")


def _stopped(cause: str) -> RunError:
    return RunError(f"{cause.rstrip('.')}. Finished cells are kept, and the same command resumes")
