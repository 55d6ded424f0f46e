"""What a user should hear before a run."""

import math
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from dask.utils import format_bytes

from fmcore.waves import MAX_L
from sweeps.execution.costs import disk_bytes
from sweeps.storage.manifest import Manifest
from sweeps.study.aliasing import needed_L, resolved
from sweeps.study.model import Study


def opening_notes(study: Study, manifest: Manifest, out: Path, missing: int) -> Iterator[str]:
    needed = needed_L(study)
    aliased = ~resolved(study)
    if aliased.any() and set(study.axes["method"]) != {"retrieved"}:
        worst = np.unravel_index(needed.argmax(), needed.shape)
        yield (
            f"the twin term aliases in {aliased.sum():,} of {aliased.size:,} settings of (scene, k, L, R), so the "
            f"paper's error need not fall with R there. L = {needed.max():,} would resolve it up to "
            f"k = {study.axes['k'][worst[1]]:g}, R = {study.axes['R'][worst[2]]:g}"
            + (
                "; that is past the limit on L, but limit_error covers every R"
                if needed.max() > MAX_L
                else ""
            )
        )
    grid = study.grid
    for name, scene in study.scenes.items():
        offset = scene.rim - complex(*grid.center)
        if (extent := max(np.abs(offset.real).max(), np.abs(offset.imag).max())) > grid.extent:
            yield f"scene {name} reaches beyond the image, whose extent would have to be {extent:.3g} to show it all"
            break
    size = disk_bytes(manifest) * missing // math.prod(manifest.study.shape)
    free = shutil.disk_usage(next(folder for folder in (out, *out.resolve().parents) if folder.exists())).free
    if size > free:
        yield (
            f"this needs about {format_bytes(size)} of disk, and {format_bytes(free)} is free; "
            "moduli = false or images = false in [store] needs less"
        )
