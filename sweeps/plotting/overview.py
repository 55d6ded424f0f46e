"""The picture that a run leaves beside its store."""

from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from sweeps.plotting.errors import plot_convergence
from sweeps.plotting.gallery import plot_gallery
from sweeps.plotting.selection import started, thinned
from sweeps.plotting.style import save_beside
from sweeps.storage.access import store_errors
from sweeps.storage.reading import open_plain
from sweeps.study import variables
from sweeps.study.model import Study

MOST_TELLING_FIRST = ("method", "R", "scene", "noise", "L", "k", "seed")


def write_overview(store: Path, study: Study) -> Path | None:
    """Draw the study's own cells and return the picture's path; nothing if none is done."""
    with store_errors(store):
        results = open_plain(store)
        results = results.isel(
            {axis: results.indexes[axis].isin(values) for axis, values in study.axes.items()}
        )
        results = started(results.assign(status=results["status"].compute()))
        if not results["status"].size:
            return None
        figure = overview(results) if variables.INDICATOR.name in results else plot_convergence(results)
    return save_beside(figure, store)


def overview(results: xr.Dataset) -> Figure:
    """A gallery over the two most telling axes that the study varies."""
    varied = [axis for axis in MOST_TELLING_FIRST if results.sizes[axis] > 1]
    columns, rows = (varied[0], varied[1] if varied[1:] else None) if varied else ("R", None)
    # Images without noise flatter a method, so where noise is not an axis of the picture, show some.
    noisy = [level for level in results["noise"].values if level]
    at = {"noise": noisy[0]} if noisy and "noise" not in (columns, rows) else {}
    return plot_gallery(thinned(thinned(results, columns, 5), rows, 4), columns, rows, **at)
