"""Which figures a report shows for one scene, and what each caption says."""

from collections.abc import Iterator
from dataclasses import dataclass

import xarray as xr
from matplotlib.figure import Figure

from sweeps.analysis.focus import (
    compared,
    default_selection,
    main_axis,
    noisy_selection,
    plotted_axes,
    start_of_order,
    varied_angles,
)
from sweeps.analysis.results import (
    has_draws,
    has_plane_waves,
    has_theorem,
    notation_of,
    numeric_variables,
    output_of,
    repeats,
    term_of,
    theorem_of,
)
from sweeps.analysis.selection import narrowed, thinned, varied
from sweeps.analysis.terms import term
from sweeps.plotting.curves import plot_convergence, plot_error_map
from sweeps.plotting.draws import plot_extremes, plot_orders
from sweeps.plotting.gallery import plot_gallery, plot_strip, shows_limit
from sweeps.plotting.maps import mapping_methods
from sweeps.plotting.overview import gallery, has_volumes, maps, volumes
from sweeps.plotting.spectra import is_from_one_study, plot_spectra
from sweeps.storage.reading import study_of, study_table
from sweeps.study import variables

MAX_OWN_METRICS = 6
PHASED = "the phased image, which the factorization method makes from the exact far field with its phase"

MAPS = "The mapped refractive index n, beside the true one. The profile runs along the dotted line."
VOLUMES = (
    "Three slices through the image from the simulated measurements, with the true outline dashed, and the surface "
    "that best parts its bright points from its dark ones (Otsu's threshold)."
)
AXIS_MEANINGS = {
    "R": "the radius R of the receivers",
    "L": "the number L of receivers",
    "directions": "the number of incident directions",
    "k": "the wavenumber k",
    "M": "M, the highest Fourier mode that the paper's method keeps",
    "frequency": "the frequency",
    "noise": "the relative noise",
    "snr": "the signal-to-noise ratio",
    "band": "the number of frequencies in one image",
    "aperture": "the degrees of the circle that hold receivers",
    "source_radius": "the distance of the line sources (∞ for plane waves)",
}


@dataclass(frozen=True)
class CaptionedFigure:
    """`name` is that of its files."""

    name: str
    caption: str
    figure: Figure


def own_metrics(results: xr.Dataset) -> list[str]:
    """The user's variables, and the methods' outputs, that can be plotted against the main axis."""
    x = main_axis(results)
    of_draws = (
        ("reach", "redraws", *study_table(results).get("random", ())) if "draw" in results.coords else ()
    )
    return [
        name
        for name in numeric_variables(results)
        if name not in (*variables.ALL, variables.INDEX_ERROR, *of_draws) and x in results[name].dims
    ]


def strip(results: xr.Dataset) -> Iterator[CaptionedFigure]:
    if variables.INDICATOR.name not in results:
        return
    x = main_axis(results)
    if mapping_methods(results):
        yield CaptionedFigure("index", MAPS, maps(results, is_single=True))
    if has_volumes(results):
        yield CaptionedFigure("volume", VOLUMES, volumes(results, is_single=True))
    if has_draws(results) and _has(narrowed(results, at := noisy_selection(results)), "best_iou"):
        caption = "The best, the median and the worst of the random scenes. The true boundary is dashed."
        yield CaptionedFigure("extremes", caption + _about_curves(results), plot_extremes(results, **at))
    figure = plot_strip(results, x, **noisy_selection(results, x))
    if shows_limit(results, x):
        caption = (
            "The paper's image from receivers at the radius R, with unlimited angles (L → ∞) and no noise."
        )
    else:
        caption = f"The image along {_meaning(results, x)}."
    if figure.axes[-1].get_title().split() == ["phased", "image"]:
        caption += f" Last is {PHASED}."
    yield CaptionedFigure("strip", f"{caption} The true boundary is dashed.{_about_curves(results)}", figure)


def headline(results: xr.Dataset) -> Iterator[CaptionedFigure]:
    """The plots of the first screen."""
    x = main_axis(results)
    if x not in varied(results):
        return
    if x != "R":
        yield from _plot(results, "best_iou", x, "headline-overlap")
        yield from _plot(results, "boundary_error", x, "headline-boundary")
        return
    picture = "interior_error" if _has(results, "interior_error") else "best_iou"
    yield from _plot(results, picture, x, "headline-picture")
    if has_draws(results) and (start := start_of_order(results)):
        caption = (
            "The order in R of the absolute operator error for L → ∞, fitted for each random scene by itself."
        )
        yield CaptionedFigure(
            "orders", caption, plot_orders(results, R_min=start, **default_selection(results, "R"))
        )
    else:
        yield from _plot(results, "operator_error", x, "headline-operator")


def quality(results: xr.Dataset) -> Iterator[CaptionedFigure]:
    """How good the images are, against each axis that the study varies."""
    x = main_axis(results)
    for number, axis in enumerate(plotted_axes(results)):
        if axis != x or x == "R":
            yield from _plot(results, "best_iou", axis, f"overlap-{number + 1}", noisy=True)
        for metric in ("curve_error", "index_error"):
            yield from _plot(results, metric, axis, f"{metric.replace('_', '-')}-{number + 1}", noisy=True)
    if x in varied(results):
        yield from _plot(results, "leakage", x, "leakage")
        for number, name in enumerate(own_metrics(results)[:MAX_OWN_METRICS]):
            yield from _plot(results, name, x, f"own-{number + 1}")
    if x in varied(results) and mapping_methods(results):
        yield CaptionedFigure("index-gallery", MAPS, maps(results))
    if x in varied(results) and has_volumes(results):
        yield CaptionedFigure("volume-gallery", VOLUMES, volumes(results))
    if variables.INDICATOR.name in results:
        yield CaptionedFigure(
            "gallery",
            "Images from the simulated measurements. The true boundary is dashed." + _about_curves(results),
            gallery(results),
        )
        if (
            "R" in (axes := varied(results))
            and (angles := varied_angles(results))
            and {"method", "noise"} & set(axes)
        ):
            few = thinned(thinned(results, "R", 6), angles, 4)
            caption = f"The image from the sampled angles, over R and {_meaning(results, angles)}."
            yield CaptionedFigure(
                "gallery-by-L", caption, plot_gallery(few, "R", angles, **default_selection(few, "R", angles))
            )


def operator(results: xr.Dataset) -> Iterator[CaptionedFigure]:
    """The paper's theorem, and the far field that a method estimates."""
    axes = varied(results)
    if "R" in axes and _has(results, "limit_error") and has_plane_waves(results).any():
        law = "The theorem bounds it by C/R: a slope of −1."
        if not theorem_of(results).is_proved:
            law = "In three dimensions it is observed to fall as 1/R², which is not proved."
        caption = f"The absolute error {term('limit_error').definition}. {law}"
        yield CaptionedFigure(
            "limit", caption, plot_convergence(results, "limit_error", **default_selection(results, "R", "k"))
        )
    if "R" in axes and _has(results, "operator_error"):
        if "noise" in axes:
            caption = (
                "The relative operator error at each level of noise. "
                f"Bands are 95% intervals over the {repeats(results)[-1]}s."
            )
            at = default_selection(results, "R", "noise")
            yield CaptionedFigure("error-by-noise", caption, plot_convergence(results, by="noise", **at))
        if angles := varied_angles(results):
            caption = f"The relative operator error over R and {_meaning(results, angles)}."
            yield CaptionedFigure(
                "error-map",
                caption,
                plot_error_map(results, y=angles, **default_selection(results, "R", angles)),
            )
    if (x := main_axis(results)) in axes and "method" in axes:
        yield from _plot(results, "far_field_error", x, "error-by-method")
    if (
        "study" in results.attrs
        and has_theorem(results)
        and is_from_one_study(results, study_of(results).axes)
        and all(map(study_of(results).scenes.is_at_hand, results["scene"].values.flat))
    ):
        by = "R" if "R" in axes else "noise"
        at = {name: value for name, value in default_selection(results, by).items() if name != "aperture"}
        caption = (
            "The eigenvalues of Ñ#, the operator from which the paper's image is made. They follow those of the exact "
            "far field down to a floor, which the operator's error sets."
        )
        yield CaptionedFigure("spectra", caption, plot_spectra(results, by, **at))


def _plot(
    results: xr.Dataset, metric: str, x: str, name: str, noisy: bool = False
) -> Iterator[CaptionedFigure]:
    by = compared(results, x)
    at = (noisy_selection if noisy or x != "R" else default_selection)(results, x, by)
    if not _has(narrowed(results, at), metric):
        return
    if by == "method":  # such as the only one that fits a curve
        has_values = results[metric].notnull().any([dim for dim in results[metric].dims if dim != by])
        results = results.isel({by: has_values.values}) if has_values.ndim else results
    label, definition = term_of(results, metric)
    against = f"{label} against {_meaning(results, x)}."
    caption = f"The {against} It is {definition}." if definition else f"Your {against}"
    yield CaptionedFigure(name, caption, plot_convergence(results, metric, by, x=x, **at))


def _about_curves(results: xr.Dataset) -> str:
    return " A fitted one is white." if output_of(results, "boundary_x") is not None else ""


def _has(results: xr.Dataset, metric: str) -> bool:
    return metric in results and bool(results[metric].notnull().any())


def _meaning(results: xr.Dataset, axis: str) -> str:
    notation = notation_of(results)
    if axis in notation.own:
        return axis
    axis = notation.spelling(axis)
    return AXIS_MEANINGS.get(
        axis, f"the {axis.replace('_', ' ')}" if axis in ("method", "noise_model") else axis
    )
