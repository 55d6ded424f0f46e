"""`fmsweep reproduce`."""

import functools
import math

import numpy as np
import pytest
import xarray as xr
from scipy.special import j0

import fmcore
import sweeps
from support.runs import invoke, outcome_of, small, sweep, written
from sweeps.study.plugins import Plugins

WEIGHTS, STRANGE = np.linspace(1, 2, 21), object()
PLUGIN = """
import pathlib
import numpy as np
from scipy.ndimage import gaussian_filter as blur

import fmcore
import helpers

pathlib.Path(__file__).with_name("ran").touch()
PASSWORD = "not for the store"
WIDTH = 1.5

@fmcore.method(outputs={"peak": "the greatest value"})
def blurred(data, grid, *, power=2.0):
    image = blur(helpers.paper(data, grid), WIDTH) ** power
    return fmcore.Reconstruction(image, outputs={"peak": np.max(image)})

METRICS = {"total": lambda result, scene, grid: result.indicator.sum()}
"""
HELPERS = """
import fmcore

WIDTH = 7

def paper(data, grid):
    return fmcore.reconstruct(data, grid, M=WIDTH).indicator
"""


def test_a_colleague_gets_the_same_numbers_from_the_files_alone(client, tmp_path):
    (mine := tmp_path / "mine").mkdir()
    (mine / "plugin.py").write_text(PLUGIN)
    (mine / "helpers.py").write_text(HELPERS)
    study = written(
        small(method="blurred", R=4, seed={"count": 5}) | {"options": {"power": [1, 2]}}, mine / "s.toml"
    )
    store = sweep(
        study, tmp_path / "store.zarr", client, **Plugins.from_files([mine / "plugin.py"]).functions
    )
    (mine / "ran").unlink()
    mine.rename(tmp_path / "gone")

    said = invoke("reproduce", store, "--out", out := tmp_path / "theirs").stdout
    assert "fmsweep run study.toml --plugin method_1_blurred.py --plugin metric_1_total.py" in said
    heading = (out / "study.toml").read_text(encoding="utf-8").splitlines()[:2]
    assert heading[0].removeprefix("# Run: ") in said and f"numpy {np.__version__}" in heading[1]
    assert "Note" not in said and not list(tmp_path.rglob("ran"))
    assert all("not for the store" not in file.read_text() for file in out.iterdir())
    again = sweep(
        out / "study.toml", out / "again.zarr", client, **Plugins.from_files(out.glob("*.py")).functions
    )
    xr.testing.assert_equal(sweeps.open_store(again), sweeps.open_store(store))

    assert invoke("reproduce", store, "--out", out).exit_code == 0
    (out / "study.toml").write_text("mine")
    assert (
        invoke("reproduce", store, "--out", out).exit_code == 2 and (out / "study.toml").read_text() == "mine"
    )


def scaled(factor):
    return lambda x: factor * x


def doubled(function):
    def wrapper(x):
        return 2 * function(x)

    return wrapper


@doubled
def decorated(x):
    return x + math.pi


@functools.cache
def recursive(x):
    return 1 if x < 1 else x * recursive(x - 1)


def with_options(x, *, power=1):
    return (j0(x) * WEIGHTS.sum() + np.float32(0.1)) ** power


def of_two_closures(first=scaled(2), second=scaled(math.inf)):  # noqa: B008
    return lambda x: (first(x), second(x))


FUNCTIONS = {
    "closures": of_two_closures(),
    "default": next(lambda x, power=power: x**power for power in [3]),
    "decorated": decorated,
    "recursive": recursive,
    "partial": functools.partial(with_options, power=2),
    "declared": fmcore.method(
        with_options, data="far_field", ranges={"power": (0, 3)}, outputs={"n": "a number"}
    ),
    "library": np.sqrt,
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_script_does_what_its_function_does(name, tmp_path):
    original = Plugins({name: FUNCTIONS[name]}).records["methods"][name]
    (tmp_path / "plugin.py").write_text(original["script"])
    copy = Plugins.from_files([tmp_path / "plugin.py"])
    assert original["missing"] == [] and copy.functions["methods"][name](4) == FUNCTIONS[name](4)
    assert copy.records["methods"][name]["declaration"] == original["declaration"]


def test_what_the_store_cannot_keep_is_named(client, tmp_path):
    study = small({"mine": fmcore.Scene([fmcore.SoundSoft(fmcore.ellipse(1, 0.5))])}, R=4, noise=0, seed=0)
    outcome_of(study, tmp_path / "store.zarr", client, metrics={"odd": lambda *_: float(STRANGE is None)})
    said = invoke("reproduce", tmp_path / "store.zarr", "--out", tmp_path / "out").stdout
    assert "lacks the object STRANGE" in said and "the scene 'mine' was given in Python" in said
