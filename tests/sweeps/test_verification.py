import errno
import os
import re
import shutil
import socket
from pathlib import Path

import pytest

import sweeps
from support.runs import Log, assert_same, files, invoke, outcome_of, small, sweep
from sweeps.storage.access import exclusive


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 0x10
    path.write_bytes(content)


def truncate(path):
    path.write_bytes(path.read_bytes()[:-7])


def remove(path):
    path.unlink()


@pytest.mark.first_cases(1)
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
        sweeps.status(store)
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


def empty(path):
    path.write_bytes(b"")


@pytest.mark.first_cases(1)
@pytest.mark.parametrize("harm", [remove, empty])
def test_no_lost_file_passes_in_silence(harm, finished, tmp_path):
    """Every file in turn. Readers refuse the store, or else show the cells as still to do."""
    store = shutil.copytree(finished, tmp_path / "store.zarr")
    for file in [path for path in store.rglob("*") if path.is_file() and ".writer" not in path.parts]:
        content, name = file.read_bytes(), file.relative_to(store).as_posix()
        harm(file)
        if harm is remove and name.startswith(("status/c.", "ledger/scored/c.", "ledger/limit_drawn/c.")):
            assert sweeps.dry_run(small(), store)["tasks"] > 0
        else:
            with pytest.raises((sweeps.RunError, sweeps.InputError), match=re.escape(name)):
                sweeps.open_store(store, 24 if name.startswith("L24") else None)
        file.write_bytes(content)


def test_a_run_mends_lost_files_before_it_extends_the_store(finished, client, tmp_path):
    larger, store = small(seed=[0, 1, 2, 3]), shutil.copytree(finished, tmp_path / "store.zarr")
    empty(store / "indicator/c.0.0.0.1.1.0.0.0.0")
    for name in ("L24/modulus/c.0.0.0.1.0.0.0", "L24/zarr.json", "limit_iou/c.0.0.0", "auc/zarr.json"):
        remove(store / name)
    assert invoke("status", store).exit_code == 1
    assert "status --verify" in invoke("report", store, "--out", tmp_path / "report").stderr
    assert (
        outcome_of(larger, store, client, log := Log()).computed == 10 and "missing or empty" in log.notes[0]
    )
    assert_same(store, sweep(larger, tmp_path / "fresh.zarr", client))


@pytest.mark.thorough
@pytest.mark.parametrize("harm", [remove, empty])
def test_a_run_restores_any_one_file(harm, finished, client, tmp_path):
    store = shutil.copytree(finished, tmp_path / "store.zarr")
    for file in [path for path in store.glob("*/**/*") if path.is_file() and ".writer" not in path.parts]:
        harm(file)
        assert_same(sweep(small(), store, client), finished)


@pytest.mark.first_cases(1)
@pytest.mark.parametrize("folder", [".", "small.zarr"])
def test_a_zipped_store_is_read_and_reused(folder, finished, client, tmp_path, undrawn):
    root = finished if folder == "." else finished.parent
    archive = Path(shutil.make_archive(tmp_path / "store", "zip", root, folder))
    assert_same(archive, finished)
    assert sweeps.open_store(archive)["indicator"].sum().compute() > 0
    assert sweeps.status(archive, verify=True) == sweeps.status(finished) | {"damaged": []}
    assert outcome_of(small(), tmp_path / "new.zarr", client, reuse=[archive]).reused == 12
    with pytest.raises(sweeps.InputError, match="is zipped"):
        outcome_of(small(), archive, client)


def test_a_read_only_store_is_verified_and_not_changed(finished, tmp_path):
    store = shutil.copytree(finished, tmp_path / "store.zarr")
    flip_a_bit(store / "indicator/c.0.0.0.1.1.0.0.0.0")
    store.chmod(0o555)
    before, result = files(store), invoke("status", store, "--verify")
    store.chmod(0o755)
    assert result.exit_code == 1 and "c.0.0.0.1.1.0" in result.stdout and "read-only" in result.stdout
    assert files(store) == before


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524])
def test_without_flock_the_lock_names_its_holder_and_what_to_remove(
    number, finished, client, tmp_path, monkeypatch
):
    def unsupported(*_):
        raise OSError(number, "no flock here")

    store = shutil.copytree(finished, tmp_path / "store.zarr")
    monkeypatch.setattr("fcntl.flock", unsupported)
    with exclusive(store):
        with pytest.raises(sweeps.InputError, match="in use"), exclusive(store):
            pass
        killed = shutil.copytree(store, tmp_path / "killed.zarr")
    lock = killed / "status/.writer/lock"
    lock.write_text(lock.read_text().replace(socket.gethostname(), "another-node"))
    with pytest.raises(sweeps.InputError, match=f"process {os.getpid()} on .* remove {re.escape(str(lock))}"):
        outcome_of(small(), killed, client)
    with monkeypatch.context() as elsewhere, pytest.raises(sweeps.InputError, match="in use"):
        elsewhere.setattr("fcntl.flock", lambda *_: None)
        outcome_of(small(), killed, client)
    lock.unlink()
    assert outcome_of(small(), killed, client).kept == 12
