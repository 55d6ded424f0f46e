"""The first screen's table for one scene. Each row's conditions come from the selection that gave its number."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from sweeps.analysis.comparison import compare
from sweeps.analysis.convergence import best_radius, convergence_order
from sweeps.analysis.copies import has_no_effect, settings_of
from sweeps.analysis.focus import default_selection, main_axis, noisy_selection, start_of_order
from sweeps.analysis.materials import fitted_materials
from sweeps.analysis.results import (
    count_untrusted,
    has_plane_waves,
    is_aliased,
    notation_of,
    repeats,
    term_of,
    theorem_method,
    theorem_of,
)
from sweeps.analysis.seeds import seed_mean
from sweeps.analysis.selection import along, relevant, select, thinned, varied
from sweeps.analysis.terms import RELATIVE_LIMIT_ERROR
from sweeps.analysis.typesetting import Table, as_text, mean_and_sd

MAX_ANSWERS = 6
UNLIMITED = "unlimited angles, no noise"
ALIASED = (
    "Aliased means that the angles are too coarse to average out the scattered wave's mirror image, the twin"
)

Row = list[str]


def answers(results: xr.Dataset) -> Table:
    x = main_axis(results)
    rows = [*_rankings(results, x)] if "method" in varied(results) else []
    rows += _fits(results)
    if "R" in varied(results):
        rows += (
            [*_orders(results), *_picture(results), *_angles(results)]
            if has_plane_waves(results).any()
            else []
        )
        rows += _best_radius(results)
    if "method" not in varied(results):
        rows += _overlap(results, x)
    notes = [ALIASED] if "aliased" in str(rows := rows[:MAX_ANSWERS]) else []
    return Table(["question", "answer", "conditions"], rows, 3, notes)


def _part(results: xr.Dataset, at: dict[str, Any], *free: str | None) -> xr.Dataset:
    return select(results, [*free, *repeats(results)], at)[0]


def _conditions(part: xr.Dataset, metric: str, *more: str) -> str:
    """All that is fixed in a `part` of the results, and matters to the metric."""
    fixed = relevant(part, select(part, map(str, part["status"].dims), {})[1], metric)
    fixed.pop("scene", None)  # which the page's menu shows
    words = [notation_of(part).caption(fixed), *([UNLIMITED] if metric.startswith("limit_") else []), *more]
    return ", ".join(filter(None, words))


def _mean(part: xr.Dataset, question: str, metric: str) -> Iterator[Row]:
    """Over the seeds and draws, which are the only dimensions left."""
    if metric in part and np.isfinite(mean := seed_mean(part, metric).item()):
        sizes = {
            dim: size for dim, size in part[metric].sizes.items() if not has_no_effect(part, str(dim)).all()
        }
        counts = [f"mean of {size:,} {dim}s" for dim, size in sizes.items() if size > 1]
        untrusted = int(count_untrusted(part, metric, repeats(part)))
        remarks = [
            f"{untrusted:,} not trusted" if untrusted else "",
            "aliased" if is_aliased(part, metric).any() else "",
        ]
        yield [question, as_text(mean), _conditions(part, metric, *counts, *remarks)]


def _rankings(results: xr.Dataset, x: str) -> Iterator[Row]:
    chosen = ["method", *settings_of(results)]
    by = x if x in varied(results) and x not in chosen else None
    part = _part(results, noisy_selection(results, by, *chosen), by, *chosen)
    for _, each in along(thinned(part, by, MAX_ANSWERS if by == "noise" else 2), by):
        table = compare(each).dropna(subset="mean")
        if len(table):
            best, notation, over = table.iloc[0], notation_of(each), f"{table.attrs['over']}s"
            options = dict(zip(settings_of(each), best[table.attrs["options"]], strict=True))
            name = notation.caption(
                {"method": best.name} | {n: v for n, v in options.items() if np.isfinite(v)}
            )
            value = f"{name}: {mean_and_sd(best['mean'], best['sd'])}"
            ties = " or ".join(table.index[1:][~table["distinct"].values[1:]])
            remarks = [
                f"mean of the last {best['count']:,} {over}" if best["count"] > 1 else "",
                "" if table["held_out"].all() else "options chosen on the same data",
                "an option is at an end of its range" if best["at_edge"] else "",
                f"{best['untrusted']:,} not trusted" if best["untrusted"] else "",
            ]
            doubt = f"; not told apart from {ties}" if best["count"] > 1 else "; one seed gives no interval"
            yield [
                "Best method, by overlap at the best threshold?",
                value,
                _conditions(each, "best_iou", *remarks) + (doubt if ties else ""),
            ]


def _fits(results: xr.Dataset) -> Iterator[Row]:
    for _, method in along(results, "method"):
        part = _part(method, noisy_selection(method))
        for metric in ("curve_error", "index_error"):
            if (term := term_of(part, metric)).definition:
                yield from _mean(part, f"{term.label.capitalize()}?", metric)
        cell = select(part, [], {})[0]
        if materials := fitted_materials(cell):
            remark = "not trusted" if cell["verdict"] > 0 else ""
            yield ["Fitted material?", materials, _conditions(cell, "status", remark)]


def _orders(results: xr.Dataset) -> Iterator[Row]:
    if not (start := start_of_order(results)):
        return
    part, theorem = _part(results, default_selection(results, "R"), "R"), theorem_of(results)
    expected = {RELATIVE_LIMIT_ERROR: ("relative", "observed, not proved")}
    if theorem.is_proved:
        relative = "this error is the absolute one times √R"
        expected = {
            "limit_error": ("absolute", "the paper proves −1"),
            RELATIVE_LIMIT_ERROR: ("relative", relative),
        }
    for metric, (kind, law) in expected.items():
        fit = convergence_order(part, metric, R_min=start)
        radii = " to ".join(notation_of(part).label("R", fit[end].item()) for end in ("R_min", "R_max"))
        conditions = _conditions(part, "limit_error", f"from {radii}")
        yield [
            f"Order in R of the {kind} operator error?",
            as_text(fit["order"].item()),
            f"{conditions}; {law}",
        ]
    if "draw_order" in fit:
        orders = (
            convergence_order(part, next(iter(expected)), R_min=start)["draw_order"].dropna("draw").values
        )
        spread = f"{as_text(orders.min())} to {as_text(orders.max())}"
        yield [
            f"Order of the {next(iter(expected.values()))[0]} error in each of {len(orders):,} random scenes?",
            spread,
            conditions,
        ]


def _picture(results: xr.Dataset) -> Iterator[Row]:
    part = _part(results, default_selection(results, "R") | {"R": results["R"].max().item()})
    yield from _mean(part, "Distance from the phased image, inside the body?", "limit_interior_error")


def _angles(results: xr.Dataset) -> Iterator[Row]:
    if paper := theorem_method(results):
        part = _part(results, default_selection(results, "R") | {"method": paper}, "R")
        resolved = ~is_aliased(part)
        radii = part["R"].values[resolved.all([dim for dim in resolved.dims if dim != "R"]).values]
        if len(radii):
            question = "Relative operator error at the last R that is not aliased?"
            yield from _mean(part.sel(R=radii.max()), question, "operator_error")


def _best_radius(results: xr.Dataset) -> Iterator[Row]:
    if (noise := float(results["noise"].max())) > 0:
        part = _part(results, default_selection(results, "R") | {"noise": noise}, "R")
        if np.isfinite((best := best_radius(part))["R"]):
            question = "Relative operator error with noise, at the best R?"
            for row in _mean(part.sel(R=best["R"].item()), question, "operator_error"):
                yield [*row[:2], row[2] + (", at an end of the sweep" if best["at_edge"] else "")]


def _overlap(results: xr.Dataset, x: str) -> Iterator[Row]:
    part = _part(results, noisy_selection(results, x), x)
    for _, each in along(thinned(part, x, 2), x):
        yield from _mean(each, "Best overlap with the body?", "best_iou")
