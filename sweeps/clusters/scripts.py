"""The script of a job, which starts a worker for each of its cores."""

import shlex
import sys
from pathlib import Path

from sweeps.clusters.local import LOOPBACK
from sweeps.clusters.processes import WORKER_ENVIRONMENT
from sweeps.clusters.profile import Profile
from sweeps.tasks import lifetime

# Workers retire at this share of the walltime, and so never meet its end.
LIFETIME_SHARE = 0.85


def job_script(profile: Profile, name: str, scheduler: str, keys: Path | None) -> str:
    """`name` begins the workers' names. `keys` is the folder with the TLS files, if there are any."""
    from dask_jobqueue.pbs import PBSJob
    from dask_jobqueue.slurm import SLURMJob

    job, network = profile.job, profile.network
    life = round(LIFETIME_SHARE * job.seconds)
    # Each worker also serves HTTP, on every interface unless it is told otherwise.
    arguments = ["--lifetime", f"{life}s", "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    arguments += ["--host", LOOPBACK] if network.interface is None else []
    for part in ("ca-file", "cert", "key") if keys else ():
        arguments += [f"--tls-{part}", shlex.quote(f"{keys}/{part}.pem")]
    environment = WORKER_ENVIRONMENT | {
        # A worker paused for its memory has nothing to spill, and would wait for ever.
        "DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "False",
        lifetime.LIFETIME: str(life),
        lifetime.JOB_START: "$(date +%s)",
    }
    hours, rest = divmod(job.seconds, 3600)
    script = {"slurm": SLURMJob, "pbs": PBSJob}[profile.scheduler](
        scheduler,
        name=name,
        job_name="fmsweep",
        cores=job.cores,
        processes=job.cores,
        memory=job.memory,
        walltime=f"{hours:02}:{rest // 60:02}:{rest % 60:02}",
        queue=job.queue,
        account=job.account,
        interface=network.interface,
        log_directory=job.log_directory,
        job_extra_directives=job.directives,
        job_script_prologue=[*(f"export {key}={value}" for key, value in environment.items()), *job.prologue],
        python=shlex.quote(sys.executable),
        worker_extra_args=arguments,
    ).job_script()
    return str(script)
