"""What another user of the machine meets at the ports of a run that a test has started."""

import asyncio
import ssl
import tempfile
from contextlib import suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

import psutil
from distributed.comm import connect

from support.outside import listeners
from sweeps.clusters.keys import new_keys


def status_of(port, path, method="GET", **headers):
    """None if the port does not speak HTTP."""
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        with suppress(HTTPException, ConnectionError):
            connection.request(method, path, headers=headers)
            return connection.getresponse().status
    finally:
        connection.close()


def answers(address, security=None):
    """Whether a scheduler, a worker or a nanny there says who it is."""

    async def ask():
        comm = await connect(address, 0.5, **(security.get_connection_args("client") if security else {}))
        try:
            await comm.write({"op": "identity"})
            return "type" in await comm.read()
        finally:
            comm.abort()

    with suppress(OSError):
        return asyncio.run(asyncio.wait_for(ask(), 60))
    return False


def assert_private(pids):
    """Dask's ports answer neither without keys nor to other keys, and its HTTP ports do nothing."""
    processes = {process for pid in pids for process in listeners(pid)}
    ports = {
        c.laddr.port for each in processes for c in each.net_connections() if c.status == psutil.CONN_LISTEN
    }
    web = {port for port in ports if status_of(port, "/")}
    assert len(ports - web) >= 3  # the scheduler, a nanny and its worker
    with tempfile.TemporaryDirectory() as folder:
        other = new_keys(Path(folder))
        for port in ports - web:
            assert not answers(f"tcp://127.0.0.1:{port}")
            assert not answers(f"tls://127.0.0.1:{port}", Trusting(other))
    for port in web:
        assert status_of(port, "/api/v1/retire_workers", "POST") in (403, 404)
        assert status_of(port, "/hardware") in (403, 404)


class Trusting:
    """Keys whose holder accepts any server, so that only the server can refuse."""

    def __init__(self, security):
        self._security = security

    def get_connection_args(self, role):
        arguments = self._security.get_connection_args(role)
        arguments["ssl_context"].verify_mode = ssl.CERT_NONE
        return arguments
