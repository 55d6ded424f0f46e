import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy loads: the tests already fill every core

import pytest
from distributed import Client, LocalCluster
from hypothesis import settings
from PIL import Image

from support import runs

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def client():
    """Two real worker processes."""
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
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
