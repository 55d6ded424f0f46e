"""A real Slurm: one node on loopback, or several in network namespaces."""

import ipaddress
import os
import shutil
import socket
import subprocess
import tempfile
import tomllib
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest import mock

from support.namespaces import Machine
from support.outside import REPOSITORY, free_port, lacking
from support.runs import wait_until

PROGRAMS = ("mungekey", "munged", "slurmctld", "slurmd", "sbatch")
PROFILES = REPOSITORY / "cluster"
# If a node misses the order to end a job, Slurm repeats it within a minute of its next ping, 100 s later at most.
DRAIN_SECONDS = 300


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


@contextmanager
def one_node():
    if not ipaddress.ip_address(socket.gethostbyname(socket.gethostname())).is_loopback:
        lacking("Slurm listens where the host name resolves to, and here that is not loopback")
    with cluster(here := Machine("localhost", "127.0.0.1"), [here]) as home:
        yield home


@contextmanager
def cluster(login, nodes):
    """Gives its folder. Scripts there named `prolog` and `epilog` run on the node before and after each job."""
    if not all(map(shutil.which, PROGRAMS)) or os.geteuid() != 0:
        lacking("starting Slurm needs root and the packages slurmctld, slurmd, slurm-client and munge")
    with ExitStack() as stack:
        home = Path(
            stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-", ignore_cleanup_errors=True))
        )
        home.chmod(0o755)
        for hook in ("prolog", "epilog"):
            (home / f"{hook}.sh").write_text(f"#!/bin/sh\n[ ! -e {home}/{hook} ] || . {home}/{hook}\n")
            (home / f"{hook}.sh").chmod(0o755)
        settings = {
            "ClusterName": "test",
            "SlurmctldHost": f"{login.name}({login.address})",
            "SlurmctldPort": free_port(),
            "SlurmdPort": free_port(),
            "CommunicationParameters": "" if login.pid else "NoCtldInAddrAny,NoInAddrAny",
            "Prolog": home / "prolog.sh",
            "Epilog": home / "epilog.sh",
            "SlurmUser": "root",
            "AuthInfo": f"socket={home}/munge.sock,cred_expire=5",
            "ProctrackType": "proctrack/linuxproc",
            "MailProg": "/bin/true",
            "StateSaveLocation": home / "state",
            "SlurmdSpoolDir": home / "spool-%n",
            "SlurmctldPidFile": home / "controller.pid",
            "SlurmdPidFile": home / "%n.pid",
            "SelectType": "select/cons_tres",
            "SelectTypeParameters": "CR_Core_Memory",
            "SlurmdParameters": "config_overrides",
            "SchedulerParameters": "batch_sched_delay=0",
            "KillWait": 2,
            "PartitionName": "debug Nodes=ALL Default=YES State=UP MaxTime=7-00:00:00",
        }
        lines = [f"NodeName={node.name} NodeAddr={node.address} CPUs=2 RealMemory=4000" for node in nodes]
        lines += [f"{key}={value}" for key, value in settings.items() if value]
        (home / "slurm.conf").write_text("\n".join([*lines, ""]))
        stack.enter_context(mock.patch.dict(os.environ, SLURM_CONF=str(home / "slurm.conf")))

        def start(*command):
            daemon = stack.enter_context(
                subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            )
            stack.callback(daemon.terminate)

        subprocess.run(["mungekey", "-c", "-k", home / "key"], check=True)
        files = {"key-file": "key", "socket": "munge.sock", "pid-file": "munge.pid", "seed-file": "seed"}
        start("munged", "-F", *(f"--{option}={home / name}" for option, name in files.items()))
        wait_until((home / "munge.sock").exists)
        start(*login.prefix, "slurmctld", "-D")
        for node in nodes:
            start(*node.prefix, "slurmd", "-D", "-N", node.name)
        wait_until(lambda: ask(*login.prefix, "sinfo", "-h", "-o", "%t") == "idle", interval=0.2)
        try:
            yield home
        finally:
            for job in ask(*login.prefix, "squeue", "-h", "-o", "%i").split():
                ask(*login.prefix, "scancel", job)
            wait_until(lambda: not ask(*login.prefix, "squeue", "-h"), DRAIN_SECONDS, 0.2)


def profile(name="slurm", **tables):
    table = tomllib.loads((PROFILES / f"{name}.toml").read_text())
    return table | {key: table[key] | changes for key, changes in tables.items()}


def commands(folder, monkeypatch, **scripts):
    """Shell scripts that stand in for a queue's commands, or wrap them as a site does."""
    (folder / "bin").mkdir(exist_ok=True)
    for name, text in scripts.items():
        (folder / "bin" / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}")
