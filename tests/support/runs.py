"""Small studies, and ways to run and compare them."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import tomli_w
import xarray as xr
from click.testing import CliRunner

from sweeps.clusters.choice import choose_workers
from sweeps.execution.events import Observer
from sweeps.execution.execute import execute
from sweeps.execution.request import Request
from sweeps.interface.cli import main
from sweeps.storage.reading import open_plain
from sweeps.study.loading import load_study
from sweeps.study.plugins import Plugins

CELL = ("scene", "k", "L", "R", "noise", "seed", "method")
KITE = {"shape": "kite", "condition": "impedance", "impedance": "(5+5j)*(1+0.5*sin(t))"}
DISC = {"shape": "circle", "condition": "sound-soft"}


def small(scene=None, image=None, **axes):
    return {
        "sweep": {"k": [2], "L": [24], "R": [4, 8], "noise": [0, 0.1], "seed": [0, 1, 2]} | axes,
        "image": {"extent": 2.5, "points": 21, "M": 15} | (image or {}),
        "scene": scene or {"kite": [KITE]},
    }


def written(study, path):
    path.write_text(tomli_w.dumps(study), encoding="utf-8")
    return path


class Log(Observer):
    def __init__(self):
        self.notes, self.failures = [], []

    def note(self, text):
        self.notes.append(text)

    def cell_failed(self, coordinates, error):
        self.failures.append((coordinates, error))


def outcome_of(study, out, client, log=None, reuse=(), skip_recheck=(), **plugins):
    """A run without its picture, which would take longer than a small study does."""
    request = Request(*load_study(study), out, Plugins(**plugins), tuple(reuse), skip_recheck)
    return execute(request, choose_workers(client=client), log or Log())


def sweep(study, out, client, **options):
    assert outcome_of(study, out, client, **options).failed == 0
    return out


def contents(store):
    """Every group of a store, loaded: the root under None, and the matrices under L or (L, directions)."""
    root = open_plain(store).load()
    sizes = root["L"].values.tolist()
    if "directions" in root.dims:
        sizes = list(product(sizes, root["directions"].values.tolist()))
    groups = {None: root} | {size: open_plain(store, *np.atleast_1d(size)).load() for size in sizes}
    return {size: dataset.drop_attrs(deep=False) for size, dataset in groups.items()}


def assert_finished_cells_have_their_data(found, expected):
    """For two `contents`, of which the first may be a part."""
    finished = found[None]["status"].isin([1, 3])
    for size, group in found.items():
        at = {} if size is None else dict(zip(("L", "directions"), np.atleast_1d(size), strict=False))
        here, wanted = (
            finished.sel(at, drop=True),
            expected[size].sel({dim: group[dim].values for dim in group.dims}),
        )
        for name, values in group.data_vars.items():
            relied_on = here.any([dim for dim in here.dims if dim not in values.dims])
            if name.startswith("limit_"):  # no cell waits for these
                relied_on = values.notnull()
            mask = relied_on.broadcast_like(values).transpose(*values.dims).values
            np.testing.assert_array_equal(values.values[mask], wanted[name].values[mask], err_msg=name)


expected_contents = cache(contents)  # for stores that no test changes


def assert_same(store, expected):
    """Bit for bit."""
    found, wanted = contents(store), expected_contents(expected)
    assert found.keys() == wanted.keys()
    for L in found:
        xr.testing.assert_identical(found[L], wanted[L])


def files(store):
    """What identifies each chunk file: a rewritten one is a new inode."""
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in store.rglob("c.*")}


def invoke(*arguments):
    """The command line, in this process, for commands that start no workers."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}
    try:
        return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


@contextmanager
def launched(*arguments, fault=None, cwd=None, module="sweeps", prefix=()):
    """The command line in a process group of its own. `fault` is for `support.faults`."""
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    if fault:
        environment |= {"DASK_DISTRIBUTED__WORKER__PRELOAD": "['support.faults']", "FAULT": fault}
    process = subprocess.Popen(
        [*prefix, sys.executable, "-u", "-m", module, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=environment,
        cwd=cwd,
        start_new_session=True,
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.stdout.close()
        process.wait()


def fmsweep(*arguments, **options):
    """The exit status and the output."""
    with launched(*arguments, **options) as process:
        output = process.communicate(timeout=240)[0]
    assert "Traceback" not in output, output
    return process.returncode, output


def line_with(text, process):
    """The next line of a process's output that holds `text`."""
    seen = []
    for line in process.stdout:
        if text in line:
            return line
        seen.append(line)
    raise AssertionError(f"the process ended without saying {text!r}:\n{''.join(seen)}")


def wait_until(condition, seconds=90, interval=0.01):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(interval)
    return value
