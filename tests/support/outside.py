"""What the tests need from outside the repository, and skip without."""

import os
import shutil
import socket
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

REPOSITORY = Path(__file__).parents[2]


def data_file(name):
    """A file of the data folder: FMSWEEP_TEST_DATA, or else the folder `shared` beside the repository."""
    path = Path(os.environ.get("FMSWEEP_TEST_DATA", REPOSITORY.parent / "shared"), name)
    if not path.exists():
        pytest.skip(f"{name} is not distributed with fmsweep, and is not in the test data folder")
    return path


def lacking(reason):
    (pytest.fail if os.environ.get("FMSWEEP_REQUIRE_TOOLS") else pytest.skip)(reason)


@contextmanager
def browser_page():
    """A page in headless Chromium, and the list of its console's complaints."""
    chromium = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not chromium:
        lacking("Chromium is not installed")
    sync_playwright = pytest.importorskip("playwright.sync_api").sync_playwright  # the quick tests lack it

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking", "--disable-quic"]
        )
        page, complaints = browser.new_page(), []
        page.on(
            "console",
            lambda message: message.type in ("error", "warning") and complaints.append(message.text),
        )
        page.on("pageerror", lambda error: complaints.append(str(error)))
        yield page, complaints
        browser.close()


def free_port():
    with socket.socket() as trial:
        trial.bind(("127.0.0.1", 0))
        return trial.getsockname()[1]


def listeners(pid):
    """The addresses of the TCP ports that a process and its descendants listen on, by process."""
    found = {}
    with suppress(psutil.NoSuchProcess):
        for process in (root := psutil.Process(pid), *root.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                found[process] = [
                    c.laddr.ip for c in process.net_connections("tcp") if c.status == psutil.CONN_LISTEN
                ]
    return {process: addresses for process, addresses in found.items() if addresses}


def listening_addresses(pid):
    return [address for addresses in listeners(pid).values() for address in addresses]
