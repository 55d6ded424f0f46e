"""Small studies, and ways to run and compare them."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import tomli_w
import xarray as xr
from click.testing import CliRunner

import sweeps
from sweeps.cli import main
from sweeps.clusters.choice import choose_workers
from sweeps.execution.events import Observer
from sweeps.execution.execute import execute
from sweeps.study.loading import load_study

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


def outcome_of(study, out, client, log=None):
    """A run without its picture, which would take longer than a small study does."""
    return execute(*load_study(study), out, choose_workers(client=client), log or Log())


def sweep(study, out, client):
    assert outcome_of(study, out, client).failed == 0
    return out


def contents(store):
    """Every group of a store, loaded, by L."""
    root = sweeps.open_store(store).compute()
    groups = {None: root} | {L: sweeps.open_store(store, L).compute() for L in root.L.values.tolist()}
    return {L: dataset.drop_attrs(deep=False) for L, dataset in groups.items()}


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
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


@contextmanager
def launched(*arguments, fault=None, cwd=None, module="sweeps"):
    """The command line in a process group of its own. `fault` is for `support.faults`."""
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    if fault:
        environment |= {"DASK_DISTRIBUTED__WORKER__PRELOAD": "['support.faults']", "FAULT": fault}
    process = subprocess.Popen(
        [sys.executable, "-u", "-m", module, *map(str, arguments)],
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
