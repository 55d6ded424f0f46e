"""Clusters elsewhere: a scheduler that is already running, or jobs on Slurm or PBS."""

import json
import logging
import shlex
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask
from distributed import Client
from distributed.utils import silence_logging_cmgr

from fmcore.errors import InputError
from sweeps.clusters.local import DASK_SETTINGS, LOOPBACK, SCHEDULER_OPTIONS, any_dashboard_port
from sweeps.clusters.processes import WORKER_ENVIRONMENT
from sweeps.clusters.profile import Profile

CONNECT_SECONDS = 10
SUBMIT_COMMANDS = {"slurm": "sbatch", "pbs": "qsub"}
# Workers retire at this share of the walltime, give or take the stagger, and so never meet its end.
LIFETIME_SHARE, STAGGER_SHARE = 0.85, 0.05


def scheduler_address(scheduler: str) -> str:
    """The address itself, or the one in a scheduler file."""
    if ":" in scheduler and not Path(scheduler).exists():
        return scheduler
    try:
        return str(json.loads(Path(scheduler).read_bytes())["address"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"--scheduler: {scheduler} is neither an address, such as tcp://127.0.0.1:8786, "
            "nor a file written by dask scheduler --scheduler-file"
        ) from None


@contextmanager
def connected_client(address: str) -> Iterator[Client]:
    with silence_logging_cmgr(logging.CRITICAL):
        try:
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"--scheduler: cannot reach {address} ({error}); check that it is running"
            ) from None
        with client:
            yield client


def require_queue(profile: Profile) -> None:
    try:
        import dask_jobqueue  # noqa: F401

        if profile.network.uses_tls:
            import cryptography  # noqa: F401
    except ImportError as error:
        raise InputError(
            f'--cluster needs {error.name}; in a checkout, run: pip install ".[cluster]"'
        ) from None
    if not shutil.which(command := SUBMIT_COMMANDS[profile.scheduler]):
        raise InputError(f"--cluster: there is no {command} here; run on a node that can submit jobs")


def job_options(profile: Profile) -> dict[str, Any]:
    """The arguments of dask-jobqueue's job classes."""
    job, network = profile.job, profile.network
    arguments = ["--lifetime", f"{LIFETIME_SHARE * job.seconds:.0f}s"]
    arguments += ["--lifetime-stagger", f"{STAGGER_SHARE * job.seconds:.0f}s"]
    # Each worker also serves HTTP, on every interface unless it is told otherwise.
    arguments += ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    arguments += ["--host", LOOPBACK] if network.interface is None else []
    # A worker paused for its memory has nothing to spill, and would wait for ever.
    environment = WORKER_ENVIRONMENT | {"DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "False"}
    hours, rest = divmod(job.seconds, 3600)
    return {
        "job_name": "fmsweep",
        "cores": job.cores,
        "processes": job.cores,
        "memory": job.memory,
        "walltime": f"{hours:02}:{rest // 60:02}:{rest % 60:02}",
        "queue": job.queue,
        "account": job.account,
        "interface": network.interface,
        "log_directory": job.log_directory,
        "job_extra_directives": job.directives,
        "job_script_prologue": [
            *(f"export {name}={value}" for name, value in environment.items()),
            *job.prologue,
        ],
        "python": shlex.quote(sys.executable),
        "worker_extra_args": arguments,
    }


@contextmanager
def queue_client(profile: Profile) -> Iterator[Client]:
    from sweeps.clusters.queues import CLUSTERS

    network, scaling = profile.network, profile.scaling
    options = job_options(profile)
    Path(profile.job.log_directory).mkdir(parents=True, exist_ok=True)
    scheduler = SCHEDULER_OPTIONS | {
        "host": network.address,
        "port": network.scheduler_port,
        "dashboard_address": f"{LOOPBACK}:{network.dashboard_port}",
    }
    with (
        dask.config.set(DASK_SETTINGS),
        any_dashboard_port(),
        CLUSTERS[profile.scheduler](
            scheduler_options=scheduler,
            security=True if network.uses_tls else None,
            shared_temp_directory=profile.job.log_directory,
            silence_logs=logging.CRITICAL,
            **options,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        cluster.supervise(scaling.min_jobs, scaling.max_jobs)
        yield client
