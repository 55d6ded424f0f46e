"""Timing the real command."""

import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.request import urlopen

import psutil
import tomli_w

KITE = {"shape": "kite", "condition": "impedance", "impedance": "(5+5j)*(1+0.5*sin(t))"}
FMSWEEP = str(Path(sys.executable).with_name("fmsweep"))


@dataclass
class Timing:
    """Seconds from the command's start to its first result and its end, and between its first and last task."""

    first_result: float = 0
    whole: float = 0
    computing: float = 0
    driver_bytes: int = 0
    worker_bytes: int = 0
    driver_seconds: float = 0
    files: int = 0


def seconds(folder, *arguments):
    start = time.perf_counter()
    subprocess.run([FMSWEEP, *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def timed_run(
    sweep,
    image,
    workers=2,
    stop_at_first_result=False,
    watched=False,
    bodies=(KITE,),
    program=(FMSWEEP,),
    **tables,
):
    with tempfile.TemporaryDirectory() as folder:
        study, store = Path(folder, "study.toml"), Path(folder, "study.zarr")
        study.write_text(tomli_w.dumps({"sweep": sweep, "image": image, "scene": {"scene": bodies}} | tables))
        command = [*program, "run", study, "--out", store, "--workers", str(workers)]
        timing, start = Timing(), time.perf_counter()
        with subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if stop_at_first_result else None,
            text=True,
        ) as process:
            threading.Thread(target=weigh_workers, args=[process.pid, timing], daemon=True).start()
            for line in process.stdout:
                now = time.perf_counter() - start
                if line.startswith("Dashboard"):
                    if watched:
                        threading.Thread(target=watch, args=[line.split()[-1]], daemon=True).start()
                elif line.startswith("Computing"):
                    began, used = now, driver_seconds(process.pid)
                elif "/" in line.split()[0]:
                    timing.first_result, timing.computing = timing.first_result or now, now - began
                    timing.driver_seconds = driver_seconds(process.pid) - used
                    if stop_at_first_result:
                        process.terminate()
                timing.driver_bytes = max(timing.driver_bytes, peak_bytes(process.pid))
        if process.returncode and not stop_at_first_result:
            raise RuntimeError(f"the run ended with status {process.returncode}")
        timing.whole = time.perf_counter() - start
        timing.files = sum(path.is_file() for path in store.rglob("*"))
        return timing


def watch(link):
    """Ask for the state once a second, as the dashboard's page does, until the run ends."""
    with suppress(OSError):
        while urlopen(f"{link}.json").read():
            time.sleep(1)


def weigh_workers(pid, timing):
    with suppress(psutil.NoSuchProcess):
        while True:
            for child in psutil.Process(pid).children(recursive=True):
                with suppress(OSError):
                    timing.worker_bytes = max(timing.worker_bytes, peak_bytes(child.pid))
            time.sleep(0.2)


def driver_seconds(pid):
    """The processor time that a process has used, without its children's."""
    return sum(psutil.Process(pid).cpu_times()[:2])


def peak_bytes(pid):
    """Linux's record of a process's greatest resident size."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return max((1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM")), default=0)
