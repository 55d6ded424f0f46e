import gc
import os
import zlib
from collections import Counter

from sweeps.clusters.processes import WORKER_ENVIRONMENT

os.environ.update(WORKER_ENVIRONMENT)  # before NumPy loads: the tests already fill every core

import dask
import pytest
from distributed import Client, LocalCluster
from hypothesis import settings
from PIL import Image

from support import runs
from sweeps.clusters.local import DASK_SETTINGS

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--part", default="1/1", help="Such as 3/8: only the third of eight parts of the tests.")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    seen = Counter()
    for item in items:
        if (first := item.get_closest_marker("first_cases")) and not item.get_closest_marker("thorough"):
            seen[item.function] += 1
            if seen[item.function] > first.args[0]:
                item.add_marker(pytest.mark.thorough)
    number, count = map(int, config.getoption("--part").split("/"))
    items[:] = [item for item in items if zlib.crc32(item.nodeid.encode()) % count == number - 1]


def pytest_collection_finish():
    """Scanning all the libraries for garbage, again and again, would take a tenth of the time."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def client():
    """Two real worker processes. They watch themselves as seldom as a run's own do."""
    quiet = {
        key: value
        for key, value in DASK_SETTINGS.items()
        if "interval" in key or "profile" in key or "environ" in key
    }
    with dask.config.set(quiet):
        cluster = LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="session")
def finished(client, tmp_path_factory):
    """An undisturbed store of `runs.small()`. Copy it before changing it."""
    return runs.sweep(runs.small(), tmp_path_factory.mktemp("finished") / "small.zarr", client)


@pytest.fixture
def undrawn(monkeypatch):
    """Figures are built, but saved blank. Drawing is most of the time of a report or a small run."""

    def save_blank(figure, target, **options):
        Image.new("RGB", (4, 4)).save(target, "png")

    monkeypatch.setattr("sweeps.plotting.style.Plot.savefig", save_blank)
