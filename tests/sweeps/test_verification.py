import shutil

import pytest

import sweeps
from support.runs import assert_same, files, invoke, outcome_of, small


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 0x10
    path.write_bytes(content)


def truncate(path):
    path.write_bytes(path.read_bytes()[:-7])


def remove(path):
    path.unlink()


@pytest.mark.parametrize("harm", [flip_a_bit, truncate, remove])
@pytest.mark.parametrize(
    ("file", "cells"),
    [
        ("indicator/c.0.0.0.1.1.0.0.0.0", 3),
        ("L24/modulus/c.0.0.0.1.0.0.0", 3),
        ("iou/c.0.0.0.0.0.0.0", 12),
        ("L24/far_field/c.0.0.0.0", 0),
        ("reference_indicator/c.0.0.0.0.0", 0),
        ("limit_error/c.0.0.0", 0),
        ("truth/c.0.0.0", 0),
        ("R/c.0", 0),
    ],
)
def test_damage_is_found_and_the_next_run_mends_it(file, cells, harm, finished, client, tmp_path):
    store = shutil.copytree(finished, tmp_path / "store.zarr")
    harm(store / file)
    result = invoke("status", store, "--verify")
    assert result.exit_code == 1 and result.stdout.count("Damaged or missing") == 1 and file in result.stdout
    assert outcome_of(small(), store, client).computed == cells
    assert_same(store, finished)


@pytest.mark.parametrize(("file", "cells"), [("status/c.0.0.0.0.0.0.0", 12), ("status/zarr.json", 0)])
def test_a_damaged_status_points_to_verify(file, cells, finished, client, tmp_path):
    store = shutil.copytree(finished, tmp_path / "store.zarr")
    truncate(store / file)
    with pytest.raises(sweeps.RunError, match="status --verify"):
        outcome_of(small(), store, client)
    assert sweeps.status(store, verify=True)["damaged"] == [file]
    assert outcome_of(small(), store, client).computed == cells
    assert_same(store, finished)


def test_a_sound_store_is_left_as_it_is(finished, tmp_path):
    store = shutil.copytree(finished, tmp_path / "store.zarr")
    before = files(store)
    result = invoke("status", store, "--verify")
    assert result.exit_code == 0 and "sound" in result.stdout and files(store) == before


def test_results_saved_by_xarray_are_not_taken_for_a_damaged_store(finished, tmp_path):
    sweeps.open_store(finished).sel(R=[8]).to_zarr(tmp_path / "copy.zarr", consolidated=False)
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    result = invoke("status", tmp_path / "copy.zarr", "--verify")
    assert result.exit_code == 2 and "not the sweep's own store" in result.stderr
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before
