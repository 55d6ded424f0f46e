"""What the check of a user's functions adds to resuming the tutorial's study."""

import re
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.commands import seconds

PLUGIN = """
import fmcore

METHODS = {"mine": lambda data, grid: fmcore.probe_norm(data.modulus[:, :8].T - 1, data, grid)}
METRICS = {"peak": lambda result, scene, grid: result.indicator.max()}
"""
RUN = "run", "pair.toml", "--plugin", "mine.py"
ROUNDS = 5


if __name__ == "__main__":
    study = re.search(r"```toml\n(.*?)```", Path("docs/tutorial.md").read_text(), re.DOTALL)[1]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "pair.toml").write_text(study.replace('"retrieved"', '"retrieved", "mine"', 1))
        Path(folder, "mine.py").write_text(PLUGIN)
        seconds(folder, *RUN)
        skipping = ("--skip-recheck", "mine", "--skip-recheck", "peak")
        checked, unchecked = np.median(
            [(seconds(folder, *RUN), seconds(folder, *RUN, *skipping)) for _ in range(ROUNDS)], axis=0
        )
    print(f"resuming takes {checked:.2f} s with the check, and {unchecked:.2f} s without")
