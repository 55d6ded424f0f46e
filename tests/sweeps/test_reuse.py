"""A new store takes the finished cells of old ones."""

import shutil
import signal

import pytest
from distributed import get_task_stream

import sweeps
from support.runs import (
    DISC,
    KITE,
    Log,
    assert_finished_cells_have_their_data,
    assert_same,
    contents,
    invoke,
    launched,
    outcome_of,
    small,
    sweep,
    wait_until,
    written,
)


def every_byte(store):
    return {
        path: (path.is_file() and path.read_bytes(), path.stat().st_mtime_ns) for path in store.rglob("*")
    }


def test_a_store_gains_axes_and_equals_a_fresh_one(finished, client, tmp_path):
    """The old scene comes back under a new name, and with a parameter for one of its numbers."""
    body = KITE | {"impedance": "(rho+5j)*(1+0.5*sin(t))"}
    study = small({"renamed": [body]}, R=[8], seed=[2, 7, 0], directions=[9, 24], aperture=[180, 360], M=[15])
    study |= {"parameters": {"rho": [3, 5]}, "experiment": {"aperture_center": 10}}
    del study["image"]["M"]
    before, forecast = every_byte(finished), sweeps.dry_run(study, tmp_path / "new.zarr", reuse=finished)
    outcome = outcome_of(study, tmp_path / "new.zarr", client, reuse=[finished])
    assert (outcome.reused, outcome.computed, outcome.skipped) == (4, 20, 24)
    assert (forecast["reused"], forecast["missing"]) == (4, 44)
    assert_same(tmp_path / "new.zarr", sweep(study, tmp_path / "fresh.zarr", client))
    assert every_byte(finished) == before


def test_two_stores_merge_without_a_single_task(finished, client, tmp_path):
    other = sweep(
        small({"disc": [DISC], "mistake": [DISC | {"scale": 0.1}]}), tmp_path / "other.zarr", client
    )
    study = small({"disc": [DISC], "kite": [KITE]})
    with get_task_stream(client) as stream:
        assert outcome_of(study, tmp_path / "both.zarr", client, reuse=[finished, other]).reused == 24
    assert stream.data == [] and sweeps.status(tmp_path / "both.zarr", verify=True)["damaged"] == []
    assert_same(tmp_path / "both.zarr", sweep(study, tmp_path / "fresh.zarr", client))


@pytest.mark.parametrize(
    ("study", "reason"),
    [
        (small(image={"extent": 3}), "image.extent differs"),
        (small() | {"solver": {"tolerance": 1e-6}}, "solver.tolerance differs"),
        (small(image={"M": 16}), "none of its finished cells"),
        (small({"kite": [KITE | {"rotation": 1e-6}]}), "none of its finished cells"),
        (small(source_radius=50), "none of its finished cells"),
        (small(noise=0.1, noise_model="gaussian"), "none of its finished cells"),
    ],
)
def test_cells_that_mean_something_else_are_not_taken(study, reason, finished, tmp_path):
    forecast = sweeps.dry_run(study, tmp_path / "new.zarr", reuse=[finished])
    assert forecast["reused"] == 0 and reason in forecast["notes"][0]


@pytest.mark.first_cases(1)
@pytest.mark.parametrize(
    ("files", "reused"),
    [
        (["indicator/c.0.0.0.1.1.0.0.0.0", "L24/modulus/c.0.0.0.1.0.0.0"], 6),
        (["iou/c.0.0.0.0.0.0.0"], 0),
        (["truth/c.0.0.0", "L24/far_field/c.0.0.0.0", "limit_indicator/c.0.0.1.0.0"], 12),
        (["limit_leakage/c.0.0.0"], 12),
    ],
)
def test_what_is_damaged_in_the_old_store_is_computed(files, reused, finished, client, tmp_path):
    old = shutil.copytree(finished, tmp_path / "old.zarr")
    (old / files[0]).unlink()
    for file in files[1:]:
        (old / file).write_bytes(b"")
    assert outcome_of(small(), tmp_path / "new.zarr", client, Log(), reuse=[old]).reused == reused
    assert_same(tmp_path / "new.zarr", finished)


@pytest.mark.system
def test_reuse_survives_a_kill(client, tmp_path):
    study = small(
        R={"from": 4, "to": 9, "count": 12}, L=[12, 16], seed={"count": 5}, image={"points": 5, "M": 4}
    )
    old, new = sweep(study, tmp_path / "old.zarr", client), tmp_path / "new.zarr"
    command = "run", written(study, tmp_path / "study.toml"), "--out", new, "--reuse", old
    before = every_byte(old)
    for copied in (3, 30):  # before any cell is recorded, and after some are
        with launched(*command, "--scheduler", "tcp://127.0.0.1:1") as process:
            wait_until(lambda copied=copied: len(list(new.glob("indicator/c.*"))) >= copied)
            process.send_signal(signal.SIGKILL)
        assert_finished_cells_have_their_data(contents(new), contents(old))
    assert outcome_of(study, new, client, reuse=[old]).computed == 0
    assert_same(new, old)
    assert every_byte(old) == before


def test_reuse_needs_another_store(finished, tmp_path):
    study = written(small(), tmp_path / "study.toml")
    for out, old, message in [
        (finished, finished, "only reads"),
        (tmp_path / "new.zarr", tmp_path, "only reads"),
        (tmp_path / "new.zarr", tmp_path / "none", "there is no store"),
    ]:
        result = invoke("run", study, "--out", out, "--reuse", old)
        assert result.exit_code == 2 and message in result.stderr and not (tmp_path / "new.zarr").exists()
