"""dask-jobqueue's clusters, taught to replace jobs that end and to report jobs that never work."""

import getpass
import re
from typing import Any

from dask_jobqueue import JobQueueCluster, PBSCluster, SLURMCluster
from dask_jobqueue.core import Job
from tornado.ioloop import PeriodicCallback

from fmcore.errors import InputError

POLL_SECONDS = 10
# After this many rounds in a row in which jobs ended and no worker was present, more jobs will not help.
MAX_BARREN_ROUNDS = 3


class _Supervised(JobQueueCluster):
    list_jobs: tuple[str, ...]
    trouble = ""

    def supervise(self, min_jobs: int, max_jobs: int) -> None:
        """Submit a first job, then keep as many as the backlog can use."""
        self._barren_rounds = 0
        try:
            self.sync(self._start_supervising)
        except RuntimeError as error:
            reason = " ".join(str(error).rpartition("stderr:")[2].split())
            raise InputError(
                f"--cluster: the job was refused ({reason}); check the profile's [job] table"
            ) from None
        self.adapt(
            minimum_jobs=min_jobs,
            maximum_jobs=max_jobs,
            target_duration="200ms",
            wait_count=20,
            # A job's workers retire together.
            worker_key=(lambda worker: str(worker.name).rpartition("-")[0])
            if "group" in self.new_spec
            else None,
        )

    async def _start_supervising(self) -> None:
        self.worker_spec.update(self.new_worker_spec())
        await self
        self.periodic_callbacks["queue"] = PeriodicCallback(self._forget_ended_jobs, 1000 * POLL_SECONDS)
        self.periodic_callbacks["queue"].start()

    async def _forget_ended_jobs(self) -> None:
        """Dask counts a job as present for ever, and so would never replace one that was cancelled or timed out."""
        present = self.observed
        silent = {
            name: getattr(self.workers.get(name), "job_id", None)
            for name, spec in self.worker_spec.items()
            if not any(f"{name}{suffix}" in present for suffix in spec.get("group", [""]))
        }
        if not silent:
            return
        try:
            listing = await Job._call([*self.list_jobs, getpass.getuser()])
        except (RuntimeError, OSError):  # a busy controller; ask again later
            return
        queued = set(re.findall(r"(?m)^\s*(\d+)", listing))
        if ended := [name for name, job in silent.items() if job not in queued]:
            self._barren_rounds += not present
            if self._barren_rounds >= MAX_BARREN_ROUNDS:
                folder = self._job_kwargs["log_directory"]
                self.trouble = f"jobs keep ending before a worker joins; see their logs in {folder}"
            await self.scale_down([name for name in ended if name in self.worker_spec])

    def _update_worker_status(self, op: str, msg: Any) -> None:
        if op == "add":
            self._barren_rounds = 0
        super()._update_worker_status(op, msg)

    async def _close(self) -> None:
        self._created.clear()  # or Dask would insist that a refused job, which never began, has ended
        await super()._close()


class _Slurm(_Supervised, SLURMCluster):
    list_jobs = ("squeue", "--noheader", "--all", "--format=%i", "--user")


class _PBS(_Supervised, PBSCluster):
    list_jobs = ("qselect", "-u")


CLUSTERS: dict[str, Any] = {"slurm": _Slurm, "pbs": _PBS}
