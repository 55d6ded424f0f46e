"""What the page shows. All of it is gathered on request, so a run that nobody watches pays nothing."""

import time
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from sweeps.dashboard.progress import Progress
from sweeps.plotting.thumbnails import about_slice, thumbnail
from sweeps.storage.files import open_array
from sweeps.storage.layout import Place
from sweeps.storage.manifest import Manifest
from sweeps.study import variables
from sweeps.study.axes import Stage
from sweeps.study.values import plain

MAX_CURVES, MAX_POINTS, MAX_WORKERS_LISTED, MAX_SIDE = 6, 200, 64, 201
# Reading the store takes at most this share of one core, however many pages are open.
READING_SHARE = 0.015


class DashboardState:
    def __init__(self, root: Path, manifest: Manifest, progress: Progress) -> None:
        self._root, self._manifest, self._progress = root, manifest, progress
        self._results: dict[str, Any] = {}
        self._due, self._notation = 0.0, manifest.study.notation

    def state(self) -> dict[str, Any]:
        progress, names = self._progress, variables.STATES
        workers, left = dict(progress.workers), progress.time_left
        if progress.newest is not None and time.monotonic() >= self._due:
            self._due, start = np.inf, time.process_time()
            with suppress(Exception):  # the run itself reports on a store that cannot be read
                self._results = self._read(self._manifest.place(self._manifest.layout.dims, progress.newest))
            self._due = time.monotonic() + min((time.process_time() - start) / READING_SHARE, 30)
        return self._results | {
            "title": self._manifest.title,
            "total": sum(progress.states.values()),
            **{names[state]: count for state, count in progress.states.items()},
            "left": None if left is None else str(left),
            "worker_count": len(workers),
            "workers": list(islice(workers.items(), MAX_WORKERS_LISTED)),
        }

    def _read(self, newest: Place) -> dict[str, Any]:
        layout = self._manifest.layout
        found = {} if self._manifest.study.is_data_only else {"plot": self._plot(newest)}
        if layout.has(variables.INDICATOR):
            image = np.asarray(
                open_array(self._root / "indicator")[layout.index(variables.INDICATOR, newest)]
            )
            described = self._notation.caption({dim: newest[dim] for dim in layout.dims})
            if image.ndim == 3:
                y = self._manifest.study.grid.y
                image, described = image[:, len(y) // 2], f"{described}; {about_slice('y', y[len(y) // 2])}"
            found["picture"] = {"url": thumbnail(image, min(len(image), MAX_SIDE)), "caption": described}
        return found

    def _plot(self, newest: Place) -> dict[str, Any]:
        """The mean over seeds and draws for the scene in hand, against R or else the longest axis."""
        axes, layout = self._manifest.study.axes, self._manifest.layout
        repeats = ["seed", "draw"] if layout.draws_per_file else ["seed"]
        numeric = [dim for dim in layout.dims if dim not in repeats and not isinstance(axes[dim][0], str)]
        x = "R" if len(axes["R"]) > 1 else max(numeric, key=lambda dim: (len(axes[dim]), dim == "R"))
        fixed = [dim for dim in layout.dims_at(Stage.SCENE, Stage.FORWARD) if dim not in (x, *repeats)]
        free = [dim for dim in layout.dims if dim not in fixed]
        index = tuple(newest.positions[dim] if dim in fixed else slice(None) for dim in layout.dims)

        for metric in ("operator_error", "boundary_error"):
            if np.isfinite(values := np.asarray(open_array(self._root / metric)[index])).any():
                break
        averaged = tuple(map(free.index, repeats))
        counts = np.isfinite(values).sum(averaged)
        means = np.nansum(values, averaged) / np.where(counts, counts, np.nan)
        free = [dim for dim in free if dim not in repeats]
        order = np.argsort(axes[x])[:: -(-len(axes[x]) // MAX_POINTS)]
        means, others = np.moveaxis(means, free.index(x), -1)[..., order], [dim for dim in free if dim != x]

        filled, curves = np.argwhere((means > 0).any(-1)), []
        for at in filled[:MAX_CURVES]:
            name = ", ".join(
                self._notation.label(dim, axes[dim][n])
                for dim, n in zip(others, at, strict=True)
                if len(axes[dim]) > 1
            )
            curves.append({"name": name, "values": [v if v > 0 else None for v in means[tuple(at)].tolist()]})
        return {
            "x": self._notation.title(x),
            "at": [plain(value) for value in self._notation.shown(x, np.array(axes[x])[order]).tolist()],
            "metric": "relative operator error" if metric == "operator_error" else "boundary error",
            "caption": self._notation.caption({dim: newest[dim] for dim in fixed}),
            "curves": curves,
            "hidden": len(filled) - len(curves),
        }
