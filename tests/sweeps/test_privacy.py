"""A local run on a machine that has other users."""

import json
from urllib.parse import urlsplit
from urllib.request import urlopen

import pytest

from support.outside import browser_page
from support.runs import launched, line_with, small, wait_until, written
from support.strangers import Trusting, answers, assert_private, status_of
from sweeps.clusters.local import local_pool

pytestmark = pytest.mark.system


def test_only_the_runs_own_keys_are_answered(client):
    assert answers(client.scheduler.address)
    with local_pool(1) as pool:
        for address in (pool.client.scheduler.address, *pool.client.nthreads()):
            assert wait_until(lambda address=address: answers(address, Trusting(pool.client.security)))


@pytest.mark.parametrize("has_token", [pytest.param(False, marks=pytest.mark.thorough), True])
def test_a_local_run_refuses_strangers_and_its_page_only_shows(has_token, tmp_path):
    command = "run", written(small(), tmp_path / "study.toml"), "--workers", 1, *["--token"] * has_token
    with launched(*command, fault=f"gate:{tmp_path / 'gate'}", cwd=tmp_path) as process:
        link = urlsplit(line_with("Dashboard", process).split()[-1])
        line_with("Computing", process)
        assert_private([process.pid])
        assert json.load(urlopen(link._replace(path="/sweep.json").geturl()))["total"] == 12
        with browser_page() as (page, _):
            page.goto(link.geturl())
            wait_until(lambda: page.inner_text("#total") == "12", interval=0.2)
            assert page.goto(f"http://{link.netloc}/status").ok
            wait_until(lambda: page.locator("canvas").count(), interval=0.2)
        for path in (
            "/sweep",
            "/sweep.json",
            "/sweep?token=guess",
            "/status",
            "/info/main/logs.html",
            "/health",
        ):
            assert status_of(link.port, path) == (403 if has_token else 200)
        for path, method in (("/hardware", "GET"), ("/hardware/ws", "GET"), ("/sweep", "POST")):
            assert status_of(link.port, f"{path}?{link.query}", method) == 403
        (tmp_path / "gate").touch()
        assert process.wait(timeout=120) == 0
