"""What the tests need from outside the repository, and skip without."""

import os
import shutil
import socket
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import sync_playwright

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


def listening_addresses(pid):
    """The addresses of every TCP port that a process or its descendants listen on."""
    process = psutil.Process(pid)
    connections = [
        c for each in (process, *process.children(recursive=True)) for c in each.net_connections("tcp")
    ]
    return [connection.laddr.ip for connection in connections if connection.status == psutil.CONN_LISTEN]
