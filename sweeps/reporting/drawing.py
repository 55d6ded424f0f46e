"""Drawing the report's figures into files' contents, on all cores."""

import gc
import io
import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from fmcore.threads import one_thread
from sweeps.clusters.processes import interrupts_blocked, main_module_hidden
from sweeps.errors import RunError
from sweeps.plotting.fonts import cover_all_letters, use_small_font
from sweeps.plotting.style import quietly
from sweeps.plotting.thumbnails import COMPRESSION, data_url
from sweeps.reporting.figures import CaptionedFigure

# Each takes some 200 MB.
MAX_PROCESSES = 16
# A process that has to import everything anew pays only for this many jobs.
WORTH_SPAWNING = 12

Group = Callable[[xr.Dataset], Iterable[CaptionedFigure]]


@dataclass(frozen=True)
class Drawing:
    """`files` are by suffix, and `url` holds the page's own copy."""

    name: str
    caption: str
    inches: float
    files: dict[str, bytes]
    url: str


class Drawers(ExitStack):
    """Enter it before a store is opened: only a process without threads can safely fork."""

    def __enter__(self) -> "Drawers":
        self._pool: ProcessPoolExecutor | None = None
        if sys.platform == "linux" and threading.active_count() == 1:
            self._start("fork")
        return self

    def draw(self, groups: list[Group], results: list[xr.Dataset]) -> Iterator[list[Drawing]]:
        """Each group's figures of its results. The work begins at once."""
        if self._pool is None and len(groups) >= WORTH_SPAWNING and _cores() > 1:
            self._start("spawn")
        return _reported((self._pool.map if self._pool else map)(_drawn, groups, results))

    def _start(self, method: str) -> None:
        if multiprocessing.current_process().daemon:  # such as a Dask worker, which may have no children
            return
        settings = self.enter_context(TemporaryDirectory()), dict(dict.items(matplotlib.rcParams))
        count = min(_cores(), MAX_PROCESSES)
        with main_module_hidden(), interrupts_blocked():
            self._pool = ProcessPoolExecutor(count, multiprocessing.get_context(method), _prepare, settings)
            self.callback(self._pool.shutdown, cancel_futures=True)
            for _ in range(count):  # which starts them
                self._pool.submit(int)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _reported(drawings: Iterator[list[Drawing]]) -> Iterator[list[Drawing]]:
    try:
        yield from drawings
    except BrokenProcessPool:
        raise RunError(
            "a process that drew figures has died, perhaps for lack of memory; report on a part"
        ) from None


def _prepare(folder: str, settings: dict[Any, Any]) -> None:
    gc.freeze()
    gc.set_threshold(100_000)  # a figure is a few times that many objects
    threading.Thread(target=_end_with_parent, daemon=True).start()
    dict.update(matplotlib.rcParams, settings)
    use_small_font(Path(folder, f"{os.getpid()}.ttf"))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _drawn(group: Group, results: xr.Dataset) -> list[Drawing]:
    with one_thread():
        return [_drawing(each) for each in group(results)]


def _drawing(captioned: CaptionedFigure) -> Drawing:
    figure, inches = captioned.figure, captioned.figure.get_figwidth()
    canvas = FigureCanvasAgg(figure)
    figure.set_dpi(dpi := 130 if inches > 6 else 170)
    cover_all_letters(figure)
    if figure.get_layout_engine() and len(figure.axes) == 1:  # this is as good, in a third of the time
        figure.set_layout_engine("tight", pad=0.5, rect=None)
    with quietly():
        canvas.draw()
    figure.set_layout_engine(None)  # one layout serves both files
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    picture.save(png := io.BytesIO(), "png", compress_level=1, dpi=(dpi, dpi))
    figure.savefig(pdf := io.BytesIO(), format="pdf", dpi=dpi)
    # With 256 colours, the page's copy takes a third of the room.
    picture.quantize(method=Image.Quantize.FASTOCTREE).save(
        small := io.BytesIO(), "png", compress_level=COMPRESSION
    )
    files = {"png": png.getvalue(), "pdf": pdf.getvalue()}
    return Drawing(captioned.name, captioned.caption, inches, files, data_url(small.getvalue()))
