"""Millions of small cells with scores only: the run, and then `status`, resuming and the report.

Give the noise and the numbers of cells, as in `python -m benchmarks.millions 0.1 1000000 3000000`. Without noise, the
seeds of a block share one image, so the results come as fast as the driver can take them.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tomli_w

from benchmarks.commands import FMSWEEP, KITE, peak_bytes
from benchmarks.scaling import SMALL_IMAGE, sweep

RADII = 100
RUN = "run", "study.toml", "--out", "study.zarr", "--workers", "2"
COMMANDS = {
    "run": RUN,
    "status": ("status", "study.zarr"),
    "resume": RUN,
    "report": ("report", "study.zarr", "--out", "report"),
}


def measured(folder, arguments):
    """The seconds that a command takes, and the peak memory of its first process."""
    start, peak = time.perf_counter(), 0
    with subprocess.Popen([FMSWEEP, *arguments], cwd=folder, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, peak_bytes(process.pid))
            time.sleep(0.1)
    if process.returncode:
        raise RuntimeError(f"{arguments[0]} ended with status {process.returncode}")
    return time.perf_counter() - start, peak


if __name__ == "__main__":
    noise, *counts = sys.argv[1:] or ["0", "1000000", "10000000"]
    for cells in map(int, counts):
        study = {
            "sweep": sweep(16, RADII, cells // RADII) | {"noise": float(noise)},
            "image": SMALL_IMAGE,
            "store": {"moduli": False, "images": False},
            "scene": {"kite": [KITE]},
        }
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "study.toml").write_text(tomli_w.dumps(study))
            for name, arguments in COMMANDS.items():
                seconds, peak = measured(folder, arguments)
                print(f"{cells:,} cells, {name}: {seconds:.1f} s, {peak / 1e6:.0f} MB", flush=True)
