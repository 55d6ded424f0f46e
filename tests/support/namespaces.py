"""Machines as network namespaces on one bridge. No traffic can leave them, and they end with their processes."""

import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import pytest


@dataclass(frozen=True)
class Machine:
    name: str
    address: str
    interface: str = "lo"
    pid: int | None = None

    @property
    def prefix(self):
        """Put before a command, to run it there."""
        return ["nsenter", f"--target={self.pid}", "--net", "--uts"] if self.pid else []

    def run(self, command):
        subprocess.run([*self.prefix, *command.split()], check=True, capture_output=True)


@contextmanager
def bridged(*names):
    """The first machine holds the bridge, and there a port with the name of each other one.

    No two call their interface by the same name. The addresses are those reserved for documentation.
    """
    if not all(map(shutil.which, ("unshare", "nsenter", "ip"))):
        pytest.skip("network namespaces need the packages util-linux and iproute2")
    with ExitStack() as stack:
        machines = []
        for number, name in enumerate(names, 1):
            command = "unshare", "--net", "--uts", "sh", "-c", f"hostname {name} && echo made && exec cat"
            pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
            holder = stack.enter_context(subprocess.Popen(command, **pipes))
            if not holder.stdout.readline():
                pytest.skip(f"network namespaces cannot be made here: {holder.stderr.read().decode()}")
            machines.append(Machine(name, f"192.0.2.{number}", f"net{number}", holder.pid))
        hub, *others = machines
        try:
            hub.run(f"ip link add name {hub.interface} type bridge")
            for other in others:
                hub.run(
                    f"ip link add name {other.name} type veth peer name {other.interface} netns {other.pid}"
                )
                hub.run(f"ip link set {other.name} master {hub.interface} up")
        except subprocess.CalledProcessError as error:
            pytest.skip(f"a bridge cannot be made here: {error.stderr.decode()}")
        for machine in machines:
            machine.run(f"ip address add {machine.address}/24 dev {machine.interface}")
            machine.run(f"ip link set {machine.interface} up")
            machine.run("ip link set lo up")
        yield machines
