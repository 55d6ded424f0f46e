"""What a released version offered keeps working, and what it stored keeps opening."""

import re
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import fmcore
import sweeps
from support.interface import surface
from support.runs import CELL, DISC, contents, outcome_of, small, sweep
from sweeps.storage.access import Lease
from sweeps.storage.reading import open_plain

HERE = Path(__file__).parent
STORED_STUDY = small(
    L=12, R=[8, 4], seed=[0, 1], image={"points": 7, "M": 5}, method=["approximate", "retrieved"]
)
# Format 2 also has further axes, parameters and the user's metrics.
WIDE_STUDY = small(
    {"disc": [DISC | {"scale": "size"}]},
    {"points": 7},
    L=12, directions=[12, 5], R=4, source_radius=9, aperture=[360, 180], noise_model="gaussian", noise=0.1, seed=0,
    method=["approximate", "rtm"], M=5,
) | {"parameters": {"size": [0.5, 1]}}  # fmt: skip
del WIDE_STUDY["image"]["M"]
WIDE_METRICS = {"peak": lambda result, scene, grid: result.indicator.max()}
# Format 3 also has options, outputs, the instrument's errors and three dimensions.
FORMAT_3_STUDIES = {
    "declared": small(
        {"rod": [{"shape": "circle", "scale": 0.6, "condition": "penetrable", "index": 1.5, "density": 1}]},
        {"points": 7, "M": 5, "extent": 1},
        k=3, L=20, R=3, radius_error=0.01, gain_error=0.01, noise=0.01, seed=0,
        method=["linear_sampling", "fitted", "tomography"],
    ) | {"options": {"alpha": [0.01, 0.1], "pixels": 16}},
    "solid": small(
        {"ball": [{"shape": "sphere", "condition": "sound-soft"}]}, {"points": 5, "M": 3}, L=30, R=4, noise=0.1, seed=0
    ) | {"experiment": {"dimension": 3}},
}  # fmt: skip
# Format 4 also has placed receivers, units, sums of waves, draws, pixel maps, data alone and Maxwell's equations.
ONE_CELL = {"L": 20, "R": 4, "noise": 0.01, "seed": 0}
TINY = {"points": 5, "M": 3, "extent": 1.5}
PIXELS = {"shape": "pixels", "index": 1 + np.arange(8).reshape(2, 2, 2) / 20, "size": [1, 1]}
CONDUCTOR = {"shape": "sphere", "condition": "perfect-conductor"}
RANDOM_SCENES = {"disc": [DISC | {"scale": "a"}], "family": [{"family": "obstacle"}]}
FORMAT_4_STUDIES = {
    "placed": {
        "units": {"length": "mm"},
        "sweep": {"frequency": "100 GHz", "L": 20, "R": 4, "snr": 40, "seed": 0, "method": "retrieved"},
        "experiment": {"receivers": {"x": "R*cos(2*pi*s)", "y": "0.6*R*sin(2*pi*s)"}, "reference_angle": 180},
        "image": TINY,
        "scene": {"disc": [DISC]},
    },
    "random": small(RANDOM_SCENES, TINY, **ONE_CELL, draw=[0, 1])
    | {"random": {"a": {"uniform": [0.5, 1]}}},
    "data": small({"map": [PIXELS]}, TINY, **ONE_CELL, draw=[0, 1], method=[])
    | {"solver": {"tolerance": 0.01}, "store": {"kinds": ["field"]}},
    "maxwell": small({"ball": [CONDUCTOR]}, TINY, **ONE_CELL | {"k": 1, "L": 30})
    | {"experiment": {"physics": "maxwell"}},
}  # fmt: skip


def test_every_released_name_is_still_there():
    """A call may gain arguments after its last named one. A default that depends on the dimension is now None."""
    current = surface()
    for promised in (HERE / "promised.txt").read_text(encoding="utf-8").splitlines():
        promised = promised.replace("M=100", "M=None").replace("points=201", "points=None")
        start, end = re.fullmatch(r"(.*?)((?:, \*\*\w+)?\)|)", promised).groups()
        assert any(
            line == promised or (line.startswith(f"{start}, ") and line.endswith(end)) for line in current
        ), promised


def test_the_released_defaults_hold():
    data, grid = (
        fmcore.Measurement(np.random.default_rng(0).uniform(1, 2, (210, 210)), 2, 8),
        fmcore.Grid(1, 5),
    )
    assert (
        fmcore.Grid(1).points == sweeps.image(data.modulus[::7, ::7] / 1.5, k=2, radius=8).sizes["x"] == 201
    )
    for image in (partial(fmcore.factorize, data.modulus, 2, grid), partial(fmcore.reconstruct, data, grid)):
        default, same, other = (
            getattr(each, "indicator", each) for each in (image(), image(M=100), image(M=99))
        )
        assert np.array_equal(default, same) and not np.array_equal(default, other)


@pytest.mark.system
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
    extended = contents(store)[None]
    xr.testing.assert_equal(extended[list(old[None])].sel(seed=[0, 1]), old[None])
    xr.testing.assert_allclose(
        extended.drop_vars("forward_error").sel(paper | {"seed": [0, 1]}),
        new[None].drop_vars("forward_error").sel(paper),
        rtol=1e-4,
    )
    assert extended["status"].dims == CELL and sweeps.status(store, verify=True)["damaged"] == []
    plain = xr.open_zarr(store, consolidated=False).set_xindex("algorithm")
    assert plain.sel(algorithm="retrieved")["method"] == "retrieved"

    image = xr.open_zarr(tmp_path / "image.zarr", consolidated=False)
    expected = old[None]["indicator"].sel(paper | {"R": 4, "noise": 0, "seed": 0}).squeeze()
    assert image["indicator"].values == pytest.approx(expected.values, rel=1e-5)


@pytest.mark.system
def test_a_store_with_every_axis_of_format_2_opens_whole_and_extends(client, tmp_path):
    shutil.unpack_archive(HERE / "stores/format-2.zip", tmp_path)
    store, fresh = (
        tmp_path / "wide.zarr",
        sweep(WIDE_STUDY, tmp_path / "fresh.zarr", client, metrics=WIDE_METRICS),
    )
    assert sweeps.status(store, verify=True)["damaged"] == []
    old, new = (open_plain(each).drop_vars("forward_error").load() for each in (store, fresh))
    # Format 2 skipped the paper's method with line sources. The next run computes those cells.
    is_new = (old["status"] == 3) & (old["aperture"] == 360)
    kept = old.where(~is_new)
    xr.testing.assert_allclose(kept, new[list(old)].where(~is_new), rtol=1e-4, atol=1e-6)
    assert (
        outcome_of(WIDE_STUDY, tmp_path / "reused.zarr", client, reuse=[store]).computed == is_new.sum() == 4
    )
    outcome = outcome_of(
        WIDE_STUDY | {"parameters": {"size": [0.5, 1, 2]}}, store, client, metrics=WIDE_METRICS
    )
    assert (outcome.kept, outcome.computed) == (12, 4 + 6)
    extended = open_plain(store)[list(old)].sel(size=[0.5, 1])
    xr.testing.assert_equal(extended.where(~is_new), kept)
    xr.testing.assert_allclose(extended, new[list(old)], rtol=1e-4, atol=1e-6)


@pytest.mark.system
@pytest.mark.parametrize("name", FORMAT_3_STUDIES)
def test_a_store_with_what_format_3_added_opens_whole_and_extends(name, client, tmp_path):
    shutil.unpack_archive(HERE / "stores/format-3.zip", tmp_path)
    store, study = tmp_path / f"{name}.zarr", FORMAT_3_STUDIES[name]
    assert sweeps.status(store, verify=True)["damaged"] == []
    old, outcome = (
        contents(store)[None],
        outcome_of(study | {"sweep": study["sweep"] | {"seed": [0, 1]}}, store, client),
    )
    assert outcome.kept == outcome.computed == old["status"].size
    new = contents(store)[None]
    xr.testing.assert_equal(new[list(old)].sel(seed=[0]), old)
    assert new["indicator"].notnull().all() and ("z" in old.dims) == (name == "solid")
    assert name == "solid" or (new["index_error"].sel(algorithm="tomography") < 0.5).all()


@pytest.mark.system
@pytest.mark.parametrize("name", FORMAT_4_STUDIES)
def test_a_store_with_what_format_4_added_opens_whole_and_extends(name, client, tmp_path):
    shutil.unpack_archive(HERE / "stores/format-4.zip", tmp_path)
    store, study = tmp_path / f"{name}.zarr", FORMAT_4_STUDIES[name]
    assert sweeps.status(store, verify=True)["damaged"] == []
    old, size = contents(store), study["sweep"]["L"]
    outcome = outcome_of(study | {"sweep": study["sweep"] | {"seed": [1]}}, store, client)
    assert outcome.computed == old[None]["status"].size
    for group, new in contents(store).items():
        xr.testing.assert_equal(new[list(old[group])].sel(seed=[0]), old[group])
    fresh = contents(sweep(study, tmp_path / "fresh.zarr", client))
    xr.testing.assert_allclose(old[size], fresh[size], atol=study.get("solver", {}).get("tolerance", 1e-6))


@pytest.fixture
def format_1(tmp_path):
    shutil.unpack_archive(HERE / "stores/format-1.zip", tmp_path)
    return tmp_path / "sweep.zarr"


@pytest.mark.system
def test_format_1_reports_and_is_reused_without_a_change(format_1, client, tmp_path, undrawn):
    before = {path: path.read_bytes() for path in format_1.rglob("*") if path.is_file()}
    assert "16 of 16 cells are done" in sweeps.report(format_1, tmp_path / "report").read_text()
    wider = STORED_STUDY | {"sweep": STORED_STUDY["sweep"] | {"directions": [12, 7]}}
    outcome = outcome_of(wider, tmp_path / "new.zarr", client, reuse=[format_1])
    assert (outcome.reused, outcome.computed) == (16, 16)
    old, new = contents(format_1)[None], contents(tmp_path / "new.zarr")[None].sel(directions=12, drop=True)
    xr.testing.assert_equal(new[list(old)], old)
    assert new["leakage"].notnull().all() and new["limit_indicator"].notnull().all()
    assert {path: path.read_bytes() for path in format_1.rglob("*") if path.is_file()} == before


@pytest.mark.system
def test_the_migration_can_stop_at_every_write(format_1, client, monkeypatch):
    """Each write is a rename, so a kill leaves the store as it is after one of them."""
    old, write, copies = contents(format_1), Lease.write, []

    def write_and_copy(lease, key, content):
        write(lease, key, content)
        copies.append(shutil.copytree(format_1, format_1.with_name(f"{len(copies)}.zarr")))

    monkeypatch.setattr(Lease, "write", write_and_copy)
    with zarr.config.set({"async.concurrency": 1}):
        whole = contents(sweep(STORED_STUDY, format_1, client))[None]
    monkeypatch.undo()
    assert len(copies) > 20
    for number, copy in enumerate(copies):
        assert sweeps.status(copy)["done"] == 16
        xr.testing.assert_equal(
            open_plain(copy)[list(old[None])].drop_attrs(deep=False).drop_vars("indicator"),
            old[None].drop_vars("indicator"),
        )
        if number % 6 == 0:
            assert outcome_of(STORED_STUDY, copy, client).computed == 0
            xr.testing.assert_identical(contents(copy)[None], whole)
