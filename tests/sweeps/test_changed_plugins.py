"""A store never mixes two versions of a user's function, and never refuses one that is unchanged."""

import re
import shutil
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

import sweeps
from support.runs import DISC, Log, outcome_of, small, sweep
from sweeps.execution import recheck
from sweeps.study.plugins import Plugins

STUDY = small(
    {"disc": [DISC]}, {"points": 9, "M": 4}, L=12, R=[4, 5, 6, 7, 8, 9, 10], noise=0.1, seed=0, method="mine"
)
FILES = {
    "plug.py": """
import functools
import logging
import os
from pathlib import Path

import numpy as np

import installed
import mylib.filters

log = logging.getLogger(__name__)
HERE = os.path.dirname(__file__)
TABLE = Path(HERE) / "table.txt"
SETTINGS = {"shift": 1.0, "rare": 2.0}
WEIGHTS = np.array([1.0, 2.0])


class Model:
    def __init__(self, gain):
        self.gain = gain

    def __call__(self, image):
        return image * self.gain


def unused():
    return 0


def make(power):
    model = Model(2.0)

    def method(measurement, grid, level, offset=0.5):
        from mylib import late

        log.debug("imaging in %s", HERE)
        image = model(np.abs(grid.z)) ** power + level + offset + SETTINGS["shift"] + WEIGHTS[1]
        if measurement.R == 5:  # no cell of the sample
            image += SETTINGS["rare"] + mylib.filters.rare() + late.rare() + 7
        extra = np.loadtxt(TABLE) + installed.value() + float(os.environ["PLUGIN_SHIFT"])
        return image + measurement.modulus.mean() * mylib.filters.level() + extra

    return method


inner = make(2)
METHODS = {"mine": functools.update_wrapper(functools.partial(inner, level=1.0), inner)}
METRICS = {"peak": lambda result, scene, grid: result.indicator.max() * np.loadtxt(Path(HERE) / "scale.txt")}
""",
    "mylib/__init__.py": "",
    "mylib/filters.py": "def level():\n    return 1.0\n\n\ndef rare():\n    return 3.0\n",
    "mylib/late.py": "def rare():\n    return 4.0\n",
    "site-packages/installed.py": "def value():\n    return 1.0\n",
    "table.txt": "1.0",
    "scale.txt": "1.0",
    "environment": "1.0",
}
EDITS = [
    ("mylib/filters.py", "1.0", "1.5"),
    ("mylib/filters.py", "3.0", "3.5"),
    ("mylib/late.py", "4.0", "4.5"),
    ("site-packages/installed.py", "1.0", "1.5"),
    ("table.txt", "1.0", "1.01"),
    ("scale.txt", "1.0", "1.001"),
    ("environment", "1.0", "2.0"),
    ("plug.py", "level=1.0", "level=2.0"),
    ("plug.py", "offset=0.5", "offset=0.6"),
    ("plug.py", "make(2)", "make(3)"),
    ("plug.py", "Model(2.0)", "Model(2.5)"),
    ("plug.py", "image * self.gain", "image / self.gain"),
    ("plug.py", '"shift": 1.0', '"shift": 1.5'),
    ("plug.py", '"rare": 2.0', '"rare": 2.5'),
    ("plug.py", "[1.0, 2.0]", "[1.0, 2.5]"),
    ("plug.py", " + 7", " + 8"),
    ("plug.py", "np.abs(", "np.real("),
    ("plug.py", ".max()", ".min()"),
]
HARMLESS = [
    ("plug.py", "import logging", "import logging  # a remark\n"),
    ("plug.py", "self, image):", 'self, image: np.ndarray) -> np.ndarray:\n        """Scaled."""'),
    ("plug.py", "return 0", "return 1"),
    ("plug.py", "extra", "further"),
    ("plug.py", "WEIGHTS", "FACTORS"),
    ("plug.py", "    return method", "    print('made')\n    return method"),
    ("plug.py", "        extra =", '        log.info("half way")\n        extra ='),
    ("plug.py", "METRICS = {", 'METHODS["other"] = lambda data, grid: grid.z.real\nMETRICS = {'),
    ("mylib/filters.py", "def rare", "def added():\n    pass\n\n\ndef rare"),
    ("table.txt", "1.", "+1."),
    ("site-packages/installed.py", "return ", "return (1 + 1e-7) * "),  # rounding, as on another machine
]


def forget_modules():
    for name in [name for name in sys.modules if name.partition(".")[0] in ("mylib", "installed")]:
        del sys.modules[name]


@contextmanager
def loaded(folder, changes=()):
    """The plugin as a new process would see it, in a folder of its own."""
    files = dict(FILES)
    for name, old, new in changes:
        files[name] = files[name].replace(old, new)
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder / "site-packages")
        patch.setenv("PLUGIN_SHIFT", files["environment"])
        try:
            yield Plugins.from_files([folder / "plug.py"]).functions
        finally:
            forget_modules()


@pytest.fixture(scope="module")
def made(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("changed")

    def install():
        import os
        import sys

        sys.path += [str(folder), str(folder / "site-packages")]
        os.environ["PLUGIN_SHIFT"] = "1.0"

    with loaded(folder) as functions:
        client.run(install)
        return sweep(STUDY, folder / "store.zarr", client, **functions)


def some_harmless(seed):
    return [
        change for change in HARMLESS if np.random.default_rng([seed, HARMLESS.index(change)]).random() < 0.4
    ]


@pytest.mark.first_cases(5)
@pytest.mark.parametrize("number", range(len(EDITS)))
def test_no_edit_is_accepted_whatever_harmless_changes_come_with_it(number, made, tmp_path):
    name, old, _ = edit = EDITS[number]
    assert old in FILES[name]
    with loaded(tmp_path / "moved", [edit, *some_harmless(number)]) as functions:
        with pytest.raises(sweeps.InputError, match="differs from the one that made 7 cells") as refusal:
            sweeps.dry_run(STUDY, made, **functions)
        reusing = sweeps.dry_run(STUDY, tmp_path / "new.zarr", reuse=made, **functions)
    is_of_metric = old == ".max()" or name == "scale.txt"
    assert ("the metric 'peak'" if is_of_metric else "the method 'mine'") in str(refusal.value)
    assert reusing["reused"] == 7 * is_of_metric and "its results are not reused" in " ".join(
        reusing["notes"]
    )


@pytest.mark.first_cases(1)
@pytest.mark.parametrize(
    "changes", [[], *([change] for change in HARMLESS), some_harmless(100), some_harmless(101)]
)
def test_no_harmless_change_is_refused(changes, made, tmp_path):
    assert all(old in FILES[name] for name, old, _ in changes)
    with loaded(tmp_path / "moved", changes) as functions:
        assert sweeps.dry_run(STUDY, made, **functions)["missing"] == 0
        reusing = sweeps.dry_run(STUDY, tmp_path / "new.zarr", reuse=made, **functions)
    assert reusing["reused"] == 7 and "not reused" not in " ".join(reusing["notes"])


@pytest.mark.first_cases(1)
@pytest.mark.parametrize("keeps_images", [True, False])
def test_a_changed_data_file_stops_a_run_and_is_not_copied(keeps_images, client, tmp_path):
    def mine(measurement, grid):
        return np.abs(grid.z - np.loadtxt(tmp_path / "centre.txt"))

    def centre(result, scene, grid):
        return np.loadtxt(tmp_path / "centre.txt")

    own, study = (
        {"methods": {"mine": mine}, "metrics": {"centre": centre}},
        STUDY | {"store": {"images": keeps_images}},
    )
    study["sweep"] = STUDY["sweep"] | {"R": 4, "method": ["mine", "rtm"]}
    (tmp_path / "centre.txt").write_text("0")
    store = sweep(study, tmp_path / "s.zarr", client, **own)
    (tmp_path / "centre.txt").write_text("1")
    with pytest.raises(sweeps.InputError, match=r"'mine' differs .* a file that it reads"):
        outcome_of(study, store, client, **own)
    outcome = outcome_of(study, tmp_path / "new.zarr", client, reuse=[store], **own)
    assert (outcome.reused, outcome.computed) == (1, 1) and (
        sweeps.open_store(tmp_path / "new.zarr")["centre"] == 1
    ).all()


def test_a_random_method_is_named_as_such_and_the_user_can_go_on(client, tmp_path):
    methods = {"mine": lambda data, grid: np.random.default_rng().random(grid.z.shape)}
    store = sweep(STUDY, tmp_path / "s.zarr", client, methods=methods)
    for out, reuse in ((store, ()), (tmp_path / "new.zarr", [store])):
        with pytest.raises(sweeps.InputError, match=r"'mine' is random.*--skip-recheck mine"):
            sweeps.dry_run(STUDY, out, reuse=reuse, methods=methods)
    assert outcome_of(STUDY, store, client, methods=methods, skip_recheck=("mine",)).kept == 7
    with pytest.raises(sweeps.InputError, match="its code has changed"):
        sweeps.dry_run(STUDY, store, methods={"mine": lambda data, grid: grid.z.real}, skip_recheck="mine")
    with pytest.raises(sweeps.InputError, match="did you mean 'mine'"):
        sweeps.dry_run(STUDY, store, methods=methods, skip_recheck="mien")


def test_a_slow_method_is_tried_once_and_the_user_hears_why_the_run_waits(client, tmp_path, monkeypatch):
    def mine(measurement, grid):
        with (tmp_path / "calls").open("a") as file:
            file.write("x")
        while (tmp_path / "wait").exists():
            time.sleep(0.01)
        return grid.z.real

    class Releasing(Log):
        def note(self, text):
            super().note(text)
            (tmp_path / "wait").unlink()

    store, log = sweep(STUDY, tmp_path / "s.zarr", client, methods={"mine": mine}), Releasing()
    monkeypatch.setattr(recheck, "SLOW_SECONDS", 0.05)
    (tmp_path / "wait").touch()
    assert outcome_of(STUDY, store, client, log, methods={"mine": mine}).kept == 7
    assert (
        re.search("is slow.*--skip-recheck mine", log.notes[0])
        and (tmp_path / "calls").read_text() == "x" * 8
    )


def test_a_lost_image_is_no_change_of_the_method(made, tmp_path):
    store = shutil.copytree(made, tmp_path / "copy.zarr")
    for file in (*(store / "indicator").glob("c.*"), *(store / "peak").glob("c.*")):
        file.unlink()
    with loaded(tmp_path / "moved") as functions:
        assert "has lost" in " ".join(sweeps.dry_run(STUDY, store, **functions)["notes"])


def test_rounding_that_a_method_magnifies_is_no_change(client, tmp_path):
    def mine(measurement, grid):
        data = measurement.modulus * (1 + np.loadtxt(tmp_path / "error.txt"))
        return np.abs(grid.z) + np.sin(1e12 * data[0, 0]) + np.sin(1e12 * data[1, 2])

    (tmp_path / "error.txt").write_text("0")
    store = sweep(STUDY, tmp_path / "s.zarr", client, methods={"mine": mine})
    (tmp_path / "error.txt").write_text("5e-16")
    assert sweeps.dry_run(STUDY, store, methods={"mine": mine})["missing"] == 0
    (tmp_path / "error.txt").write_text("1e-9")
    with pytest.raises(sweeps.InputError, match="differs"):
        sweeps.dry_run(STUDY, store, methods={"mine": mine})
