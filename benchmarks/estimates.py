"""What --dry-run predicts, against a run on one worker."""

import math
import sys
import tempfile
from pathlib import Path

import pandas as pd

import sweeps
from benchmarks.commands import KITE, timed_run

LENS = {"shape": "kite", "condition": "penetrable", "index": "2+0.5j"}
HARD = {"shape": "rounded_square", "condition": "sound-hard"}
MEDIUM = {"shape": "circle", "condition": "penetrable", "index": "1 + 0.5*(1 - x**2 - y**2)**4"}
PAIR = [HARD | {"scale": 0.6, "center": [-1.5, 0]}, LENS | {"scale": 0.7, "center": [1.5, 0.5]}]
SQUARE = {"shape": "rectangle", "size": [2, 2], "condition": "sound-hard"}
STAR = [[(1 + n % 2) * math.cos(n * math.pi / 6), (1 + n % 2) * math.sin(n * math.pi / 6)] for n in range(12)]
COATED = [LENS | {"shape": "circle", "scale": 2, "density": 2}, SQUARE]
NOISY = {"k": 10, "L": 150, "R": 10, "noise": 0.1}
CLEAN = NOISY | {"noise": 0}
SOLID, SPACE = NOISY | {"k": 4, "L": 600}, {"experiment": {"dimension": 3}}
TWO_SOLIDS = [
    {"shape": "sphere", "condition": "sound-soft", "scale": 0.6, "center": [-1.2, 0, 0]},
    {"shape": "peanut", "condition": "sound-hard", "scale": 0.7, "center": [1.2, 0, 0.3]},
]
CONDUCTOR = {"shape": "peanut", "condition": "perfect-conductor"}
POLARIZED, MAXWELL = SOLID | {"k": 2, "L": 300}, {"experiment": {"physics": "maxwell"}}
STUDIES = {
    "approximate": (NOISY | {"seed": {"count": 300}}, [KITE]),
    "approximate, L = 2000": (NOISY | {"L": 2000, "seed": {"count": 12}}, [KITE]),
    "rtm": (NOISY | {"method": "rtm", "seed": {"count": 200}}, [KITE]),
    "rtm, L = 1000": (NOISY | {"method": "rtm", "L": 1000, "R": [8, 10], "seed": {"count": 6}}, [KITE]),
    "retrieved": (NOISY | {"method": "retrieved", "seed": {"count": 40}}, [KITE]),
    "retrieved, no noise": (CLEAN | {"method": "retrieved", "R": [4, 6, 8, 10, 12]}, [LENS]),
    "retrieved, k = 30": (NOISY | {"method": "retrieved", "k": 30, "L": 400, "seed": [0, 1]}, PAIR),
    "fitted": (NOISY | {"method": "fitted", "seed": {"count": 4}}, [HARD]),
    "fitted, two bodies": (NOISY | {"method": "fitted", "k": 6, "seed": [0, 1]}, PAIR),
    "fitted, no noise": (CLEAN | {"method": "fitted"}, [LENS]),
    "penetrable, k = 120": (NOISY | {"k": 120}, [LENS]),
    "sound-hard, k = 200": (NOISY | {"k": 200}, [HARD]),
    "a polygon with 12 corners": (NOISY, [{"corners": STAR, "condition": "sound-hard"}]),
    "a coated square, k = 40": (NOISY | {"k": 40}, COATED),
    "a varying medium": (NOISY | {"k": 20}, [MEDIUM]),
    "tomography": (NOISY | {"method": "tomography", "L": 64, "R": 4, "seed": [0, 1, 2]}, [MEDIUM]),
    "3D, a kite": (SOLID | {"seed": {"count": 20}}, [{"shape": "kite", "condition": "sound-soft"}], SPACE),
    "3D, penetrable, rtm": (SOLID | {"method": "rtm", "R": [4, 8]}, [LENS | {"shape": "peanut"}], SPACE),
    "3D, retrieved": (
        SOLID | {"method": "retrieved", "seed": [0, 1, 2]},
        [LENS | {"shape": "peanut"}],
        SPACE,
    ),
    "3D, k = 12": (SOLID | {"k": 12, "L": 2000}, [{"shape": "peanut", "condition": "sound-hard"}], SPACE),
    "3D, two bodies": (SOLID | {"k": 3}, TWO_SOLIDS, SPACE),
    "3D, penetrable, k = 8": (SOLID | {"k": 8, "L": 1200}, [LENS | {"shape": "peanut"}], SPACE),
    "Maxwell, a conductor": (POLARIZED | {"seed": [0, 1, 2]}, [CONDUCTOR], MAXWELL),
    "Maxwell, a dielectric": (POLARIZED | {"R": [8, 16]}, [LENS | {"shape": "peanut"}], MAXWELL),
    "Maxwell, retrieved": (
        POLARIZED | {"method": "retrieved", "L": 200, "directions": 80},
        [CONDUCTOR],
        MAXWELL,
    ),
    "Maxwell, k = 3.5": (POLARIZED | {"k": 3.5, "L": 500}, [CONDUCTOR], MAXWELL),
}
IMAGE = {"extent": 3, "points": 201}


def compared(sweep, bodies, tables=None):
    image, tables = IMAGE | {"points": 49} if tables else IMAGE, tables or {}
    with tempfile.TemporaryDirectory() as folder:
        study = {"sweep": sweep, "image": image, "scene": {"scene": bodies}} | tables
        predicted = sweeps.dry_run(study, Path(folder, "store.zarr"))
    timing = timed_run(sweep, image, workers=1, bodies=bodies, **tables)
    return {
        "MB": timing.worker_bytes / 1e6,
        "predicted / peak": predicted["worker_bytes"] / timing.worker_bytes,
        "seconds": timing.computing,
        "predicted / taken": predicted["core_seconds"] / timing.computing,
    }


if __name__ == "__main__":
    names = [name for name in STUDIES if any(word in name for word in sys.argv[1:] or [""])]
    found = {}
    for name in names:
        found[name] = compared(*STUDIES[name])
        print(f"{name}:", ", ".join(f"{value:.2f} {key}" for key, value in found[name].items()), flush=True)
    rows = pd.DataFrame(found).T
    for ratio in ("predicted / peak", "predicted / taken"):
        print(f"{ratio}: from {rows[ratio].min():.2f} to {rows[ratio].max():.2f}")
