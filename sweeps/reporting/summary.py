"""The answer for one scene, in a few sentences computed from the results."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import xarray as xr

from sweeps.analysis.convergence import best_radius, convergence_order
from sweeps.analysis.focus import compared, default_selection, noisy_selection, start_of_order, varied_angles
from sweeps.analysis.results import (
    has_plane_waves,
    is_aliased,
    notation_of,
    repeats,
    theorem_method,
    theorem_of,
)
from sweeps.analysis.seeds import seed_mean
from sweeps.analysis.selection import along, select, thinned, varied
from sweeps.analysis.terms import RELATIVE_LIMIT_ERROR
from sweeps.reporting.figures import ALIASED, main_axis

MAX_SENTENCES, MAX_COMPARED = 4, 3


def sentences(results: xr.Dataset) -> list[str]:
    x = main_axis(results)
    if x == "R" and x in varied(results):
        has_theory = has_plane_waves(results).any()
        found = (*_picture(results), *_angles(results), *_theorem(results)) if has_theory else ()
        found += (
            *(_methods(results) if "method" in varied(results) else ()),
            *_noise(results),
            *_trend(results, x),
        )
    else:
        found = (*_trend(results, x), *_methods(results), *_leakage(results), *_aliasing(results))
    return list(islice(found, MAX_SENTENCES))


def _picture(results: xr.Dataset) -> Iterator[str]:
    if "limit_interior_error" not in results:
        return
    part = select(results, ["R", *repeats(results)], default_selection(results, "R"))[0]
    inside, outside = (
        seed_mean(part, name).dropna("R") for name in ("limit_interior_error", "limit_leakage")
    )
    if inside.size > 1:
        R = inside["R"].values
        text = (
            f"From {_radius(results, R[0])} to {_radius(results, R[-1])}, with unlimited angles and no noise, the "
            f"image's distance from the phased image inside the body {_change(inside.values, '.1%')}."
        )
        if outside.size > 1:
            text += f" Its leakage outside {_change(outside.values, '.0%')} of its brightness inside."
        yield text


def _angles(results: xr.Dataset) -> Iterator[str]:
    if not theorem_method(results):
        return
    by = varied_angles(results)
    part = select(results, ["R", by, *repeats(results)], default_selection(results, "R", by))[0]
    clauses = []
    for _, curve in along(thinned(part, by, 2), by):
        error = seed_mean(curve, "operator_error").dropna("R")
        resolved = curve["R"].values[curve["resolved"].values == 1]
        if error.size:
            counts = (
                f"{curve['L'].item()} receivers and {curve.get('directions', curve['L']).item()} directions"
            )
            reach = (
                f"suffice up to {_radius(results, resolved.max())}"
                if len(resolved)
                else "are aliased at every R"
            )
            clauses.append(
                f"{counts} {reach}, and end at a relative operator error of {error.values[-1]:.2g}"
            )
    if clauses:
        yield f"{ALIASED} Here {'; '.join(clauses)}."


def _theorem(results: xr.Dataset) -> Iterator[str]:
    if start := start_of_order(results):
        part = select(results, ["R", *repeats(results)], default_selection(results, "R"))[0]
        metric = "limit_error"
        law = "The paper's theorem says that the absolute operator error falls as 1/R for large R."
        if not theorem_of(results).is_proved:
            metric = RELATIVE_LIMIT_ERROR
            law = "In three dimensions the relative operator error is observed to fall as 1/R, which is not proved."
        fit, k = (
            convergence_order(part, metric, R_min=start),
            notation_of(results).label("k", part["k"].item()),
        )
        text = (
            f"From {_radius(results, start)} on, at {k}, it goes as R to the power {fit['order'].item():.2f}."
        )
        if "draw_order" in fit:
            low, high = np.nanquantile(orders := fit["draw_order"].values, [0.05, 0.95])
            text += (
                f" That is for the mean of {fit['draw_order'].count().item():,} random scenes. Their own orders lie "
                f"between {np.nanmin(orders):.3f} and {np.nanmax(orders):.3f}, and nine in ten between {low:.3f} and "
                f"{high:.3f}."
            )
        yield f"{law} {text}".replace("-", "−")


def _noise(results: xr.Dataset) -> Iterator[str]:
    if (noise := float(results["noise"].max())) > 0:
        part = select(results, ["R", *repeats(results)], default_selection(results, "R") | {"noise": noise})[
            0
        ]
        best = best_radius(part)
        if np.isfinite(best["R"]):
            remark = (
                ", where the sweep ends"
                if best["at_edge"]
                else ", an aliased radius"
                if best["aliased"]
                else ""
            )
            remark += ", from fits that are not all trusted" if best["untrusted"] else ""
            yield (
                f"At {notation_of(results).label('noise', noise)} the relative operator error "
                f"is least, {best['value'].item():.2g}, at {_radius(results, best['R'].item())}{remark}."
            )


def _trend(results: xr.Dataset, x: str) -> Iterator[str]:
    if x not in varied(results) or x == "method":
        return
    by = compared(results, x)
    part = select(results, [x, by, *repeats(results)], noisy_selection(results, x, by))[0]
    for name, curve in along(thinned(part, by, MAX_COMPARED), by):
        overlap = seed_mean(curve, "best_iou").dropna(x)
        if overlap.size:
            values, places = (
                overlap.values,
                [notation_of(results).label(x, value) for value in overlap[x].values.tolist()],
            )
            subject = (
                f"For {notation_of(results).caption(name)}, the best overlap" if name else "The best overlap"
            )
            text = f"{subject} with the body is {values[0]:.2f} at {places[0]}"
            text += f" and {values[-1]:.2f} at {places[-1]}" if len(values) > 1 else ""
            peak = int(values.argmax())
            yield text + (
                f", and peaks at {values[peak]:.2f} at {places[peak]}." if 0 < peak < len(values) - 1 else "."
            )


def _methods(results: xr.Dataset) -> Iterator[str]:
    overlap = seed_mean(results, "best_iou")
    if "method" not in overlap.dims:
        return
    common = overlap.where(overlap.notnull().all("method"))
    if common.count():
        means = (
            common.mean([dim for dim in common.dims if dim != "method"])
            .to_series()
            .sort_values(ascending=False)
        )
        ranking = ", ".join(f"{value:.2f} for {name}" for name, value in means.head(6).items())
        scope = "the settings that every method has imaged" if len(means) > 1 else "all settings"
        yield f"Averaged over {scope}, the best overlap with the body is {ranking}; 1 would be perfect."


def _leakage(results: xr.Dataset) -> Iterator[str]:
    if "leakage" in results and (leakage := seed_mean(results, "leakage")).count():
        yield (
            f"More than half a wavelength outside the body, the images have {leakage.min().item():.0%} to "
            f"{leakage.max().item():.0%} of their brightness inside."
        )


def _aliasing(results: xr.Dataset) -> Iterator[str]:
    done = results["status"] == 1
    if aliased := int((is_aliased(results) & done).sum()):
        yield f"{ALIASED} That is so for {aliased:,} of the {int(done.sum()):,} images."


def _radius(results: xr.Dataset, R: float) -> str:
    return notation_of(results).label("R", float(f"{R:g}"))


def _change(values: np.ndarray, form: str) -> str:
    return f"{'falls' if values[-1] < values[0] else 'goes'} from {values[0]:{form}} to {values[-1]:{form}}"
