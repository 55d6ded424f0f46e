"""The page that follows a run."""

import os

import pytest

import sweeps
from support.outside import browser_page, listening_addresses
from support.runs import KITE, invoke, launched, line_with, small, wait_until, written

NAME = "<img src=x onerror=alert(1)>"
# Each cell draws a ticket and waits until it is called, so the test decides how far the run has come.
PLUGIN = """
import pathlib, time

def gated(data, grid):
    folder = pathlib.Path({folder!r})
    with open(folder / "tickets", "ab", buffering=0) as tickets:
        tickets.write(b".")
        ticket = tickets.tell()
    while ticket > (folder / "called").stat().st_size:
        time.sleep(0.05)
    return grid.z.real

METHODS = {{"<b>gated</b>": gated}}
"""


@pytest.mark.parametrize("where", [pytest.param("local", marks=pytest.mark.thorough), "scheduler"])
def test_the_page_counts_cells_as_they_finish(where, client, tmp_path):
    study = small(
        {NAME: [KITE]},
        R=[4, 6, 8],
        noise=0.1,
        seed={"count": 32},
        aperture=[360, 180],
        method=["approximate", "<b>gated</b>"],
    )
    (tmp_path / "mine.py").write_text(PLUGIN.format(folder=str(tmp_path)))
    (called := tmp_path / "called").touch()
    options = ("--workers", 1) if where == "local" else ("--scheduler", client.scheduler.address)
    command = "run", written(study, tmp_path / "study.toml"), "--plugin", "mine.py", *options
    with browser_page() as (page, complaints), launched(*command, cwd=tmp_path) as process:
        try:
            link, requests = line_with("Dashboard", process).split()[-1], []
            page.on("request", lambda request: requests.append(request.url))
            page.goto(link)
            wait_until(
                lambda: page.inner_text("#total") == "384" and page.locator("#workers li").count(),
                interval=0.2,
            )
            assert page.inner_text("#done") == "0" and set(listening_addresses(process.pid)) == {"127.0.0.1"}
            for tickets in (64, 160):  # of 192, in blocks of 32
                before = int(page.inner_text("#done"))
                os.truncate(called, tickets)
                wait_until(lambda before=before: int(page.inner_text("#done")) > before, interval=0.2)
            wait_until(
                lambda: page.locator("#plot circle").count() and page.is_visible("#picture"), interval=0.2
            )
            assert int(page.inner_text("#skipped")) > 0 and page.inner_text("#failed") == "0"
            assert NAME in page.inner_text("#picture-caption") and "<b>gated</b>" in page.inner_text(
                "#picture-caption"
            )
            assert page.locator("b").count() == 0 and page.locator("img").count() == 1 and complaints == []
            assert all(url.startswith((link, "data:")) for url in requests)
        finally:
            os.truncate(called, 1000)
        assert process.wait(timeout=120) == 0
        wait_until(lambda: page.is_visible("#over"), interval=0.2)


def test_python_and_status_report_untrusted_fits(client, tmp_path, undrawn):
    study = small(L=8, R=4, noise=0.1, seed=[0, 1], method="retrieved")
    with pytest.warns(sweeps.AccuracyWarning, match="do not trust 2 of the fitted images"):
        sweeps.run(study, tmp_path / "store.zarr", client=client, progress=False)
    assert sweeps.status(tmp_path / "store.zarr")["untrusted"] == 2
    assert "do not trust 2" in invoke("status", tmp_path / "store.zarr").stdout
