"""The page that follows a run."""

import os
from contextlib import suppress

import pytest
import zarr

import sweeps
from support.outside import browser_page, free_port, listening_addresses
from support.runs import KITE, invoke, launched, line_with, small, sweep, wait_until, written
from sweeps.dashboard.progress import Progress
from sweeps.dashboard.serving import served
from sweeps.dashboard.state import DashboardState
from sweeps.storage.manifest import Manifest

pytestmark = pytest.mark.system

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
        assert page.inner_text("#over") == "The run has finished." and page.title().startswith("finished")
        assert sum(int(page.inner_text(name)) for name in ("#done", "#skipped")) == 384


def test_an_open_page_tells_how_each_run_ends_and_never_mixes_two(finished, client, tmp_path, monkeypatch):
    monkeypatch.setattr("sweeps.dashboard.serving.DASHBOARD_PORT", free_port())
    store = sweep(small(R=[4, 1024], noise=0, seed=0, L=[24, 200]), tmp_path / "first.zarr", client)
    zarr.open_array(store / "operator_error", mode="r+")[0, 0, 0, 0] = 0.0000504
    first = DashboardState(store, Manifest.read(store), Progress(4, {0: 1, 1: 3, 2: 0, 3: 0}, newest=0))
    second = DashboardState(finished, Manifest.read(finished), Progress(12, {0: 12, 1: 0, 2: 0, 3: 0}))
    with browser_page() as (page, _):
        with (
            suppress(KeyboardInterrupt),
            served(first, client, False, False) as link,
            first.telling_the_outcome(),
        ):
            page.goto(link)
            page.wait_for_selector("#plot circle")
            assert {"1024", "5.04e-5"} <= set(page.locator("#plot text").all_text_contents())
            assert (
                page.locator("#plot circle[fill=white]").count()
                == (~sweeps.open_store(store)["resolved"]).sum()
                > 0
            )
            assert "aliased" in page.inner_text("#legend")
            assert (
                page.locator("#legend > span").first.evaluate("key => getComputedStyle(key).color")
                == "rgb(28, 35, 48)"
            )
            raise KeyboardInterrupt
        page.wait_for_selector("#over:has-text('was stopped')")
        with suppress(sweeps.RunError), served(second, client, False, False), second.telling_the_outcome():
            page.wait_for_selector("#total:text-is('12')")
            assert page.locator("#plot circle").count() == 0 and not page.is_visible("#over")
            raise sweeps.RunError
        page.wait_for_selector("#over:has-text('has failed')")


def test_python_and_status_report_untrusted_fits(client, tmp_path, undrawn):
    study = small(L=8, R=4, noise=0.1, seed=[0, 1], method="retrieved")
    with pytest.warns(sweeps.AccuracyWarning, match="do not trust 2 of the fitted images"):
        sweeps.run(study, tmp_path / "store.zarr", client=client, progress=False)
    assert sweeps.status(tmp_path / "store.zarr")["untrusted"] == 2
    assert "do not trust 2" in invoke("status", tmp_path / "store.zarr").stdout
