"""Cluster profiles: the TOML files that `--cluster` takes."""

import ipaddress
import os
import re
from pathlib import Path
from typing import Annotated, Self

from dask.utils import parse_bytes
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from fmcore.errors import InputError
from sweeps.clusters.local import DASHBOARD_PORT, LOOPBACK
from sweeps.study.tables import Table, Whole, one_of, read_toml


def _matching(pattern: str, wanted: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise InputError(f"must be {wanted}, not {text[:80]!r}")
        return text

    return AfterValidator(check)


# These go into job scripts unquoted, so they may hold nothing that a shell or a scheduler would act on.
Word = Annotated[str, _matching(r"\w[\w.,:@+=/-]*", "one word of letters, digits and . , : @ + = / - _")]
Folder = Annotated[str, _matching(r"[\w.,:@+=/-]+", "a path without spaces or shell characters")]
Line = Annotated[str, _matching(r"[^\x00-\x1f]*", "a single line")]
Memory = Annotated[str, _matching(r"(?i)\d+(\.\d+)? ?[MGT]i?B", 'a size such as "8GB"')]
Walltime = Annotated[str, _matching(r"(\d+-)?\d+:[0-5]\d:[0-5]\d", 'a time such as "01:00:00"')]
Port = Annotated[Whole, Field(ge=0, le=65535)]


class JobTable(Table):
    cores: Annotated[Whole, Field(ge=1, le=1024)]
    memory: Memory
    walltime: Walltime
    queue: Word | None = None
    account: Word | None = None
    log_directory: Folder = "fmsweep-logs"
    directives: list[Line] = []
    prologue: list[Line] = []

    @property
    def seconds(self) -> int:
        days, _, clock = self.walltime.rpartition("-")
        hours, minutes, seconds = map(int, clock.split(":"))
        return ((int(days or 0) * 24 + hours) * 60 + minutes) * 60 + seconds

    @property
    def worker_bytes(self) -> float:
        """Dask ends a worker at 95% of its share of the job's memory."""
        return 0.95 * parse_bytes(self.memory) / self.cores

    @model_validator(mode="after")
    def _is_workable(self) -> Self:
        if self.seconds < 60:
            raise InputError("the walltime must be at least a minute")
        if parse_bytes(self.memory) < 400e6 * self.cores:
            raise InputError("each core runs a worker, which needs 400MB or more; raise the memory")
        return self


class ScalingTable(Table):
    min_jobs: Annotated[Whole, Field(ge=0)] = 1
    max_jobs: Annotated[Whole, Field(ge=1, le=100_000)] = 1

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.min_jobs > self.max_jobs:
            raise InputError("min_jobs is above max_jobs; lower it")
        return self


class NetworkTable(Table):
    interface: Word | None = None
    worker_interface: Word | None = None
    tls: bool | None = None
    scheduler_port: Port = 0
    dashboard_port: Port = DASHBOARD_PORT

    @property
    def address(self) -> str:
        """Where the scheduler listens."""
        from distributed.utils import get_ip_interface

        try:
            return LOOPBACK if self.interface is None else get_ip_interface(self.interface)
        except ValueError as error:
            raise InputError(f"network.interface: {error}") from None

    @property
    def is_loopback(self) -> bool:
        return ipaddress.ip_address(self.address).is_loopback

    @property
    def uses_tls(self) -> bool:
        return self.tls is not False


class Profile(Table):
    scheduler: Annotated[str, BeforeValidator(lambda name: one_of(name, ["slurm", "pbs"], "scheduler"))]
    job: JobTable
    scaling: ScalingTable = ScalingTable()
    network: NetworkTable = NetworkTable()


def load_profile(path: str | os.PathLike[str]) -> Profile:
    return Profile.checked(read_toml(Path(path).expanduser()), str(path))
