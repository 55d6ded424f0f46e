"""The script of a job, which starts a worker for each of its cores."""

import shlex
import sys
from collections.abc import Iterator
from pathlib import Path

import dask

from sweeps.clusters.keys import FILES
from sweeps.clusters.local import LOOPBACK
from sweeps.clusters.processes import WORKER_ENVIRONMENT
from sweeps.clusters.profile import Profile
from sweeps.libraries import jobqueue
from sweeps.tasks import lifetime

# Workers retire at this share of the walltime, and so never meet its end.
LIFETIME_SHARE = 0.85
# dask-jobqueue fills in these from the user's jobqueue.yaml. They would contradict the profile, and are left out.
OVERRULED: dict[str, list[str] | None] = {
    **dict.fromkeys(
        ("job-cpu", "job-mem", "resource-spec", "interface", "job-extra", "header-skip", "extra", "env-extra")
    ),
    "job-extra-directives": [],
    "job-directives-skip": [],
}


def about_jobqueue_yaml(profile: Profile) -> Iterator[str]:
    """What the user's own settings for dask-jobqueue do to this profile's jobs."""
    jobqueue()
    settings = {
        key.replace("_", "-"): value
        for key, value in dask.config.get(f"jobqueue.{profile.scheduler}").items()
    }
    if ignored := [key for key in OVERRULED if settings.get(key)]:
        yield f"the profile describes the jobs, so Dask's jobqueue settings {', '.join(ignored)} are not used"
    for key, own in (("queue", profile.job.queue), ("account", profile.job.account)):
        if own is None and settings.get(key):
            yield f"the profile names no {key}, so it is {settings[key]!r}, from Dask's jobqueue settings"


def job_script(profile: Profile, name: str, scheduler: str, keys: Path | None) -> str:
    """`name` begins the workers' names. `keys` is the folder with the TLS files, if there are any."""
    job, network = profile.job, profile.network
    life = round(LIFETIME_SHARE * job.seconds)
    # Each worker also serves HTTP, on every interface unless it is told otherwise.
    arguments = ["--lifetime", f"{life}s", "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    # With neither a host nor an interface, it takes the address by which its node reaches the scheduler.
    arguments += ["--host", LOOPBACK] if network.interface is None else []
    for part, file in FILES.items() if keys else ():
        arguments += [f"--tls-{part}", shlex.quote(f"{keys}/{file}")]
    environment = WORKER_ENVIRONMENT | {
        # A worker paused for its memory has nothing to spill, and would wait for ever.
        "DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "False",
        "DASK_DISTRIBUTED__WORKER__HTTP__ROUTES": "'[]'",
        lifetime.LIFETIME: str(life),
        lifetime.JOB_START: "$(date +%s)",
    }
    hours, rest = divmod(job.seconds, 3600)
    kind = {"slurm": jobqueue().slurm.SLURMJob, "pbs": jobqueue().pbs.PBSJob}[profile.scheduler]
    with dask.config.set({f"jobqueue.{profile.scheduler}.{key}": blank for key, blank in OVERRULED.items()}):
        script = kind(
            scheduler,
            name=name,
            job_name="fmsweep",
            cores=job.cores,
            processes=job.cores,
            memory=job.memory,
            walltime=f"{hours:02}:{rest // 60:02}:{rest % 60:02}",
            queue=job.queue,
            account=job.account,
            interface=network.worker_interface if network.interface else None,
            log_directory=job.log_directory,
            job_extra_directives=job.directives,
            job_script_prologue=[
                *(f"export {key}={value}" for key, value in environment.items()),
                *job.prologue,
            ],
            python=shlex.quote(sys.executable),
            worker_extra_args=arguments,
        ).job_script()
    return str(script)
