"""Users' own methods and metrics."""

import json
import runpy
import shutil
import textwrap

import numpy as np
import pytest
import xarray as xr

import fmcore
import sweeps
from support.runs import Log, contents, fmsweep, invoke, outcome_of, small, sweep, written
from sweeps.study.fingerprint import Fingerprint

STUDY = small(method=["approximate", "squared"], noise=0.1, seed=[0, 1])
PLUGIN = """
import functools

import fmcore
from neighbour import POWER

@functools.cache
def power():
    return POWER

def squared(measurement, grid):
    return fmcore.reconstruct(measurement, grid, M=15).indicator ** power()

METHODS = {"squared": squared}
METRICS = {"area": lambda result, scene, grid: fmcore.segment(result.indicator).sum() * grid.step**2}
"""


def squared(measurement, grid):
    image = fmcore.reconstruct(measurement, grid, M=15).indicator ** 2
    measurement.modulus[:] = 0  # which no other method may notice
    return image


def peak(reconstruction, scene, grid):
    return reconstruction.indicator.max()


@pytest.fixture(scope="module")
def made(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("plugins") / "store.zarr"
    study = STUDY | {"sweep": STUDY["sweep"] | {"method": ["squared", "approximate"]}}
    return sweep(study, store, client, methods={"squared": squared}, metrics={"peak": peak})


@pytest.fixture
def store(made, tmp_path):
    return shutil.copytree(made, tmp_path / "store.zarr")


def test_own_functions_are_run_scored_and_recorded(made, finished):
    results = sweeps.open_store(made).compute()
    mine, paper = results.sel(algorithm="squared"), results.sel(algorithm="approximate")
    expected = sweeps.open_store(finished)["indicator"].sel(noise=0.1, seed=[0, 1]).squeeze()
    assert np.array_equal(paper["indicator"].squeeze(), expected)
    assert mine["indicator"].values == pytest.approx(paper["indicator"].values ** 2, rel=1e-5)
    assert np.array_equal(mine["auc"], paper["auc"]) and mine["operator_error"].isnull().all()
    assert results["peak"].values == pytest.approx(results["indicator"].max(["y", "x"]).values)
    kept = json.loads(results.attrs["plugins"])
    assert (
        kept["methods"]["squared"]["source"].startswith("def squared(")
        and "max()" in kept["metrics"]["peak"]["source"]
    )
    assert sweeps.status(made, verify=True)["damaged"] == []


def test_the_store_extends_without_them_and_catches_up_with_them(store, client, tmp_path, undrawn):
    before, log, wider = contents(store)[None], Log(), small(R=[4, 8, 16], noise=0.1, seed=[0, 1])
    assert outcome_of(STUDY, store, client).kept == 8
    assert outcome_of(wider, store, client, log).computed == 2 and "'peak' stays NaN" in " ".join(log.notes)
    assert sweeps.status(store, verify=True)["damaged"] == []
    assert "def squared(" in sweeps.report(store, tmp_path / "report", R=16).read_text()
    with pytest.raises(sweeps.InputError, match=r"2 cells need your method 'squared'.*--plugin"):
        outcome_of(small(R=16, noise=0.1, seed=[0, 1], method="squared"), store, client)

    assert outcome_of(wider, store, client, metrics={"peak": peak, "one": lambda *_: 1}).computed == 0
    after = contents(store)[None]
    xr.testing.assert_identical(after.drop_vars("one").sel(R=[4, 8]), before)
    assert after[["peak", "one"]].sel(algorithm="approximate").to_array().notnull().all()


@pytest.mark.first_cases(1)
@pytest.mark.parametrize("kind", ["methods", "metrics"])
def test_a_changed_function_is_refused_and_its_cells_are_not_reused(kind, store, client, tmp_path):
    changed = {"methods": {"squared": squared}, "metrics": {"peak": peak}}
    changed[kind] = {
        "methods": {"squared": lambda data, grid: grid.z.real},
        "metrics": {"peak": lambda *_: 7},
    }[kind]
    with pytest.raises(sweeps.InputError, match=r"differs from the one that made .* --reuse"):
        outcome_of(STUDY, store, client, **changed)
    outcome = outcome_of(STUDY, tmp_path / "new.zarr", client, reuse=[store], **changed)
    assert (outcome.reused, outcome.computed) == {"methods": (4, 4), "metrics": (8, 0)}[kind]
    peaks = sweeps.open_store(tmp_path / "new.zarr")["peak"].sel(algorithm="squared")
    assert (peaks == {"methods": 2.5, "metrics": 7}[kind]).all()


def test_a_bad_function_fails_its_cells_with_the_cause_and_may_be_fixed(client, tmp_path):
    def declines(data, grid):
        raise fmcore.LayoutError("too few receivers")

    methods = {
        "not NoneType": lambda data, grid: None,
        "has the shape (24, 24)": lambda data, grid: data.modulus,
        "take their modulus": lambda data, grid: grid.z,
        "the far field has the shape": lambda data, grid: fmcore.Reconstruction(grid.z.real, np.ones(3)),
        "SystemExit": lambda data, grid: exit(),
    }
    study, log = small(R=4, noise=0, seed=0, method=[*methods, "declines"]), Log()
    outcome = outcome_of(study, tmp_path / "s.zarr", client, log, methods=methods | {"declines": declines})
    assert (outcome.failed, outcome.skipped) == (5, 1)
    assert all(cell["method"] in error for cell, error in log.failures)
    repaired = dict.fromkeys(methods, lambda data, grid: grid.z.real)
    log = Log()
    assert (
        outcome_of(
            study, tmp_path / "s.zarr", client, log, methods=repaired, metrics={"m": lambda *_: "a"}
        ).failed
        == 5
    )
    assert "the metric 'm' must give one real number" in log.failures[0][1]
    assert (
        outcome_of(
            study, tmp_path / "s.zarr", client, methods=repaired, metrics={"m": lambda *_: np.nan}
        ).computed
        == 5
    )
    assert sweeps.dry_run(study, tmp_path / "s.zarr", metrics={"m": lambda *_: np.nan})["tasks"] == 0


@pytest.mark.system
def test_a_plugin_file_reaches_workers_that_cannot_import_it(client, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "neighbour.py").write_text("POWER = 2")
    command = (
        "run",
        written(STUDY, tmp_path / "study.toml"),
        "--out",
        tmp_path / "s.zarr",
        "--plugin",
        tmp_path / "mine.py",
    )
    status, output = fmsweep(*command, "--scheduler", client.scheduler.address)
    assert status == 0 and (sweeps.open_store(tmp_path / "s.zarr")["area"] > 0).all(), output
    (tmp_path / "neighbour.py").write_text("POWER = 3.0")
    status, output = fmsweep(*command, "--dry-run")
    assert status == 2 and "the method 'squared' differs" in output


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1", "neither METHODS nor METRICS"),
        ("\n1/0", "line 2: ZeroDivisionError"),
        ("def f(:", "SyntaxError"),
        ("METHODS = [abs]", "a dictionary from names to functions"),
        ("METHODS = {'RTM': abs}", "one of fmsweep's own"),
        ("METRICS = {'iou': abs}", "a variable of the store"),
        ("METRICS = {'a/b': abs}", "needs a name of"),
        ("import threading\nlock = threading.Lock()\nMETRICS = {'m': lambda *_: lock}", "cannot be sent"),
    ],
)
def test_a_bad_plugin_is_refused_before_any_work(text, message, tmp_path):
    (tmp_path / "mine.py").write_text(text)
    result = invoke("run", "example-3", "--out", tmp_path / "s.zarr", "--plugin", tmp_path / "mine.py")
    assert result.exit_code == 2 and message in result.stderr and not (tmp_path / "s.zarr").exists()


ORIGINAL = """
import functools
import numpy as np
WEIGHTS = np.arange(3)
def helper(x): return x + 1
class Model:
    def __init__(self, size): self.size = size
    def __call__(self, x): return x * self.size
model = Model(2)
def make(power):
    def f(x, offset=5, shift=0):
        return model(helper(np.abs(x))) ** power * WEIGHTS + offset + shift
    return f
pair = lambda x: x - 1, lambda x: x - 2
function = functools.partial(make(4), shift=pair[1])
"""


def digest_of(text, path):
    path.write_text(textwrap.dedent(text))
    return Fingerprint(runpy.run_path(str(path))["function"]).digest


@pytest.mark.parametrize(
    ("old", "new", "is_same"),
    [
        ("shift=0):\n", 'shift=0):  # why\n        """What."""\n\n', True),
        ("WEIGHTS = ", "unrelated = 1\nWEIGHTS = ", True),
        ("x - 1", "x - 9", True),
        ("x - 2", "x - 9", False),
        ("x + 1", "x + 2", False),
        ("arange(3)", "arange(3.0)", False),
        ("x * self.size", "x / self.size", False),
        ("Model(2)", "Model(3)", False),
        ("make(4)", "make(3)", False),
        ("offset=5", "offset=6", False),
        ("np.abs", "np.real", False),
    ],
)
def test_the_digest_follows_the_meaning_and_not_the_spelling(old, new, is_same, tmp_path):
    assert (
        digest_of(ORIGINAL, tmp_path / "a.py") == digest_of(ORIGINAL.replace(old, new), tmp_path / "b.py")
    ) == is_same


def test_a_function_is_known_by_what_runs_when_its_file_is_edited_or_absent(tmp_path):
    (path := tmp_path / "a.py").write_text("def function(x): return x + 1")
    stale = runpy.run_path(str(path))["function"]
    assert Fingerprint(stale).digest != digest_of("def function(x): return x - 1", tmp_path / "b.py")
    (path := tmp_path / "c.py").write_text("def function(x): return x + 1")
    stale = runpy.run_path(str(path))["function"]
    assert digest_of("def function(x): return x - 1", path) != Fingerprint(stale).digest
    digests = [
        Fingerprint(eval(text)).digest for text in ("lambda x: x + 1", "lambda x: x+1", "lambda x: x - 1")
    ]
    assert digests[0] == digests[1] != digests[2]
