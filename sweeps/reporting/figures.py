"""Which figures a report shows."""

from collections.abc import Iterator

import xarray as xr
from matplotlib.figure import Figure

from sweeps.plotting.errors import plot_convergence, plot_error_map
from sweeps.plotting.gallery import plot_gallery
from sweeps.plotting.overview import overview
from sweeps.plotting.selection import started, thinned
from sweeps.plotting.spectra import plot_spectra
from sweeps.study import variables
from sweeps.study.axes import AXES


def figures(results: xr.Dataset) -> Iterator[tuple[str, str, Figure]]:
    """The file name, caption and figure of each plot that the store's axes allow."""
    results = started(results)
    if not results["status"].size:
        return
    varies = {axis for axis in AXES if results.sizes[axis] > 1}
    finest = results["L"].values[-1]
    if "R" in varies:
        yield (
            "limit",
            "The theorem: the error for L → ∞, without noise.",
            plot_convergence(results, "limit_error"),
        )
        for k in thinned(results, "k", 2)["k"].values:
            caption = "At a fixed L the error stops falling once the twin term aliases (hollow points)."
            yield f"error-by-L-k{k:g}", caption, plot_convergence(results, by="L", k=k)
        if "noise" in varies:
            caption = "The error under noise, with 95% bands over the seeds."
            yield "error-by-noise", caption, plot_convergence(results, by="noise", L=finest)
        if "method" in varies:
            caption = "The far field's error, by method."
            yield (
                "error-by-method",
                caption,
                plot_convergence(results, "far_field_error", by="method", L=finest),
            )
        if "L" in varies:
            yield "error-map", "The error over R and L.", plot_error_map(results)
    caption = "The spectrum of Ñ# follows the exact one down to a floor that its error sets."
    yield "spectra", caption, plot_spectra(results, "R" if "R" in varies else "noise", L=finest)
    if variables.INDICATOR.name in results:
        caption = "Images under the true boundary, each on its own colour scale."
        yield "gallery", caption, overview(results)
        if {"R", "L"} <= varies:
            few = thinned(thinned(results, "R", 5), "L", 4)
            yield "gallery-by-L", caption, plot_gallery(few, "R", "L", k=results["k"].values[-1])
