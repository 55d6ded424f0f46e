"""dask-jobqueue's clusters, taught to replace jobs that end and to report one that is refused."""

import time
from typing import Any

from dask_jobqueue import JobQueueCluster, PBSCluster, SLURMCluster
from tornado.ioloop import PeriodicCallback

from fmcore.errors import InputError

# Longer than a nanny takes to restart a worker inside a job that is still alive.
GRACE_SECONDS = 8


class _Supervised(JobQueueCluster):
    def supervise(self, min_jobs: int, max_jobs: int) -> None:
        """Submit a first job, then keep as many as the backlog can use."""
        self._last_seen: dict[str, float] = {}
        try:
            self.sync(self._start_supervising)
        except RuntimeError as error:
            reason = str(error).rpartition("stderr:")[2].strip()
            raise InputError(
                f"--cluster: the job was refused: {reason}. Check the profile's [job] table"
            ) from None
        self.adapt(
            minimum_jobs=min_jobs,
            maximum_jobs=max_jobs,
            target_duration="200ms",
            wait_count=20,
            worker_key=(lambda worker: str(worker.name).rpartition("-")[0])
            if "group" in self.new_spec
            else None,
        )

    async def _start_supervising(self) -> None:
        self.worker_spec.update(self.new_worker_spec())
        await self
        self.periodic_callbacks["forget-ended-jobs"] = PeriodicCallback(self._forget_ended_jobs, 500)
        self.periodic_callbacks["forget-ended-jobs"].start()

    async def _forget_ended_jobs(self) -> None:
        """Dask counts a job as present for ever, and so would never replace one that was cancelled or timed out."""
        now, present = time.monotonic(), self.observed
        for job, spec in self.worker_spec.items():
            if any(f"{job}{suffix}" in present for suffix in spec.get("group", [""])):
                self._last_seen[job] = now
        if ended := [job for job, seen in self._last_seen.items() if now - seen > GRACE_SECONDS]:
            for job in ended:
                del self._last_seen[job]
            await self.scale_down([job for job in ended if job in self.worker_spec])


class _Slurm(_Supervised, SLURMCluster):
    pass


class _PBS(_Supervised, PBSCluster):
    pass


CLUSTERS: dict[str, Any] = {"slurm": _Slurm, "pbs": _PBS}
