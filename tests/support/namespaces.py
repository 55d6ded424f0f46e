"""Machines as network namespaces on one bridge. No traffic can leave them, and they end with their processes."""

import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import pytest

# Without one of its own, a bridge takes a port's address, and changes it when that port leaves.
BRIDGE_ADDRESS = "02:00:00:00:00:01"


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
            hub.run(f"ip link add name {hub.interface} address {BRIDGE_ADDRESS} type bridge")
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


@contextmanager
def disconnected(hub, machine):
    """The machine leaves the bridge. Afterwards it can be reached at once."""
    hub.run(f"ip link set {machine.name} nomaster")
    try:
        yield
    finally:
        hub.run(f"ip link set {machine.name} master {hub.interface}")
        # An ARP request that was lost meanwhile would fail the next connection too, with "no route to host".
        for each in (hub, machine):
            each.run("ip neighbour flush all")
