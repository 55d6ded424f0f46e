"""What a released version offered keeps working, and what it stored keeps opening."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

import sweeps
from support.interface import surface
from support.runs import contents, outcome_of, small, sweep

HERE = Path(__file__).parent
STORED_STUDY = small(
    L=12, R=[8, 4], seed=[0, 1], image={"points": 7, "M": 5}, method=["approximate", "retrieved"]
)


def test_every_released_name_is_still_there():
    """A call may gain arguments after its last."""
    current = surface()
    for promised in (HERE / "promised.txt").read_text(encoding="utf-8").splitlines():
        extended = promised.removesuffix(")") + ", "
        assert any(line == promised or line.startswith(extended) for line in current), promised


@pytest.mark.parametrize("archive", sorted((HERE / "stores").glob("*.zip")), ids=lambda path: path.stem)
def test_a_released_store_opens_whole_and_extends(archive, client, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    store = tmp_path / "sweep.zarr"
    assert sweeps.status(store, verify=True)["damaged"] == []
    paper = {"method": "approximate"}
    old, new = contents(store), contents(sweep(STORED_STUDY, tmp_path / "fresh.zarr", client))
    xr.testing.assert_allclose(old[12], new[12], rtol=1e-8)
    names = [name for name in old[None].data_vars if name != "forward_error"]
    xr.testing.assert_allclose(old[None][names].sel(paper), new[None][names].sel(paper), rtol=1e-4)

    larger = STORED_STUDY | {"sweep": STORED_STUDY["sweep"] | {"seed": [0, 1, 2]}}
    assert outcome_of(larger, store, client).computed == 8
    xr.testing.assert_identical(contents(store)[None].sel(seed=[0, 1]), old[None])

    image = xr.open_zarr(tmp_path / "image.zarr", consolidated=False)
    expected = old[None]["indicator"].sel(paper | {"R": 4, "noise": 0, "seed": 0}).squeeze()
    assert image["indicator"].values == pytest.approx(expected.values, rel=1e-5)
