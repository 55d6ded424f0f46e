"""How results differ from one random scene to the next."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fmcore import InputError
from sweeps.analysis.convergence import convergence_order
from sweeps.analysis.joined import regular
from sweeps.analysis.results import finished, has_draws, notation_of, repeats
from sweeps.analysis.selection import along, select, thinned
from sweeps.analysis.terms import SCORES, term
from sweeps.plotting.appearance import COLOR_MAP, Colors, Limits, Width, axes_first, in_inches
from sweeps.plotting.gallery import Canvas, cell_image, draw_images, require_images
from sweeps.plotting.outlines import Outlines
from sweeps.plotting.slices import as_selected, sliced
from sweeps.plotting.style import COLORS, FONT, axes_to_draw_on, draw_image, finish, new_figure
from sweeps.plotting.text import literal, wrapped
from sweeps.study import variables

MAX_BINS, SHOWN_DRAWS = 30, 5


@axes_first
def plot_orders(
    results: xr.Dataset,
    metric: str = "limit_error",
    *,
    R_min: float = 0,
    ax: Axes | None = None,
    width: Width = None,
    **at: Any,
) -> Figure:
    """A histogram of the order in R, over the draws of a random scene.

    Args:
        results: A Dataset from `run` or `open_store`, or a selection of one.
        metric: As for `convergence_order`. Aliased radii are left out.
        R_min: The least radius to fit.
        ax: A Matplotlib Axes to draw on.
        width: That of a new figure, in inches or as in "84 mm".
        at: The values of other axes, as in `noise=0.1`. An axis that is left out has its first value with results.
    """
    results, fixed = _along_draws(regular(results, metric), metric, ["R", *repeats(results)], at)
    fit = convergence_order(results, metric, R_min=R_min)
    if not len(orders := fit["draw_order"].dropna("draw").values):
        raise InputError(f"no draw has {metric} at three radii that are not aliased; add radii, or raise L")
    figure, axes = axes_to_draw_on(ax, width)
    axes.hist(orders, min(len(orders) // 4 + 1, MAX_BINS), color=COLORS[0])
    axes.axvline(
        median := np.median(orders),
        color="black",
        linewidth=1,
        label=f"median {median:.3f}".replace("-", "−"),
    )
    axes.locator_params(nbins=4)
    axes.ticklabel_format(useOffset=False)
    axes.set_xlabel(f"order in R of the {term(metric).label}")
    axes.set_ylabel("draws")
    notation = notation_of(results)
    count, start = (
        f"{len(orders):,} of {results.sizes['draw']:,} draws",
        notation.label("R", fit["R_min"].item()),
    )
    finish(axes, ", ".join([notation.caption(fixed), count, f"from {start}"]))
    return figure


@axes_first
def plot_extremes(
    results: xr.Dataset,
    metric: str = "best_iou",
    *,
    ax: Any = None,
    width: Width = None,
    cmap: Any = COLOR_MAP,
    limits: Limits = None,
    color_scale: str = "separate",
    **at: Any,
) -> Figure:
    """The images of the best, the median and the worst draw of a random scene.

    Args:
        results: A Dataset from `run` or `open_store`, or a selection of one.
        metric: What ranks them. More is better for a score such as "iou", and less for any other.
        ax: As for `plot_gallery`.
        width: As for `plot_gallery`, and so are `cmap`, `limits` and `color_scale`.
        at: The values of other axes, as in `noise=0.1`. An axis that is left out has its first value with results.
    """
    colors, inches = Colors(cmap, limits, color_scale), in_inches(width, ax)
    results, fixed = _along_draws(regular(results), metric, ["draw"], at)
    values = finished(results, metric).values
    if not (count := int(np.isfinite(values).sum())):
        raise InputError(f"no draw has a value of {metric} here; choose another metric")
    ranked = np.argsort(-values if metric in SCORES else values)[:count]
    chosen = dict(zip(("best", "median", "worst"), ranked[[0, count // 2, -1]], strict=True))
    require_images(results := as_selected(results))
    return draw_images(
        [[cell_image(sliced(results.isel(draw=n))) for n in chosen.values()]],
        [""],
        [
            f"{rank}: draw {results['draw'].values[n]}, {term(metric).label} {values[n]:.2g}"
            for rank, n in chosen.items()
        ],
        [notation_of(results).caption(fixed), f"of {count:,} draws"],
        Canvas(ax, inches, colors, Outlines(results)),
    )


def plot_data(results: xr.Dataset, matrices: xr.Dataset) -> Figure:
    """Of a study that stores only its data: some scenes, above their moduli from the first size's `matrices`."""
    dim = "draw" if has_draws(results) else "scene"
    results, fixed = select(thinned(results, dim, SHOWN_DRAWS), [dim], {})
    cells, has_moduli = along(results, dim), variables.MODULUS.name in matrices
    figure = new_figure(max(2.3 * len(cells), 4.6), 2.8 + 2.6 * has_moduli)
    grid = figure.subplots(1 + has_moduli, len(cells), squeeze=False)
    for column, (name, cell) in zip(grid.T, cells, strict=True):
        flat = sliced(cell)
        draw_image(column[0], flat["truth"].values, flat["x"].values, flat["y"].values)
        column[0].set_title(literal(notation_of(results).caption(name)), fontsize=FONT)
        if has_moduli:
            moduli = matrices[variables.MODULUS.name]
            moduli = moduli.sel(
                {each: cell[each].item() for each in moduli.dims[: moduli.dims.index("receiver")]}
            )
            drawn = column[1].imshow(moduli.values.reshape(len(moduli), -1), origin="lower", aspect="auto")
            figure.colorbar(drawn, location="bottom")
            column[1].set(xlabel="incident wave")
    grid[0, 0].set_ylabel("the scatterer")
    if has_moduli:
        grid[1, 0].set_ylabel("moduli, by receiver")
    figure.suptitle(wrapped(notation_of(results).caption(fixed), figure.get_figwidth(), FONT), fontsize=FONT)
    return figure


def _along_draws(
    results: xr.Dataset, metric: str, free: list[str], at: dict[str, Any]
) -> tuple[xr.Dataset, dict[str, Any]]:
    finished(results, metric)  # which refuses an unknown one
    results, fixed = select(results, free, at, metric)
    if not has_draws(results) or "draw" not in results[metric].dims:
        raise InputError(
            f"this figure needs {metric} for several draws; add draw to [sweep], and do not select one"
        )
    return results, fixed
