"""What a store shows, in sentences and tables computed from it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from fmcore import Verdict
from sweeps.analysis.comparison import compare
from sweeps.analysis.convergence import best_radius, convergence_order
from sweeps.analysis.copies import has_no_effect, is_copy, settings_of
from sweeps.analysis.results import (
    axes_of,
    built_in_methods,
    has_plane_waves,
    has_theorem,
    is_aliased,
    loaded,
    notation_of,
    repeats,
    theorem_method,
    theorem_of,
)
from sweeps.analysis.selection import narrowed, omissions, started, thinned, varied
from sweeps.analysis.terms import RELATIVE_LIMIT_ERROR, TERMS
from sweeps.analysis.typesetting import Table, as_label, as_text, typeset
from sweeps.plotting.spectra import is_from_one_study
from sweeps.study import variables
from sweeps.study.model import Study

MAX_ROWS = 1000
# The rate sets in beyond R ≈ ka², so the fit starts at this multiple of it.
ONSET = 4
COMPARED = ("best_iou", "boundary_error", "far_field_error")
MAX_SCENES, MAX_LEVELS = 30, 10


@dataclass(frozen=True)
class Finding:
    title: str
    text: str
    table: Table
    is_warning: bool = False

    @property
    def name(self) -> str:
        """That of its file."""
        return "-".join(re.findall(r"[a-z]+", self.title.lower()))


def findings(results: xr.Dataset, study: Study | None) -> list[Finding]:
    found = [_forward_accuracy(results, study) if study else None, _doubted_fits(results), _aliasing(results)]
    if "R" in varied(results):
        found += [_theorem(results, study) if study else None, _orders(results), _best_radii(results)]
    return [each for each in (*found, *_comparisons(results)) if each and each.table.rows]


def _forward_accuracy(results: xr.Dataset, study: Study) -> Finding | None:
    error, tolerance = loaded(results, "forward_error"), study.solver.tolerance
    if not (missed := error > tolerance).any():
        return None
    text = f"The data's solver missed its tolerance of {tolerance:g}. Errors below its own mean nothing."
    return Finding(
        "Forward accuracy", text, _table(results, missed, {"estimated error": error}), is_warning=True
    )


def _doubted_fits(results: xr.Dataset) -> Finding | None:
    is_own = (results["status"] == variables.DONE) & ~is_copy(results, settings_of(results))
    verdict = results["verdict"].where(is_own, variables.NO_FIT)
    kinds = [kind for kind in Verdict if kind != Verdict.TRUSTED and (verdict == kind).any()]
    if not kinds:
        return None
    counts = {kind.name.lower().replace("_", " "): (verdict == kind).sum(repeats(results)) for kind in kinds}
    reasons = " ".join(
        f"“{name.capitalize()}” means that {kind.explanation}."
        for name, kind in zip(counts, kinds, strict=True)
    )
    text = (
        f"{int((verdict > 0).sum()):,} of {int((verdict >= 0).sum()):,} fits should not be trusted. {reasons}"
    )
    return Finding(
        "Fits that should not be trusted",
        text,
        _table(results, (verdict > 0).any(repeats(results)), counts),
        is_warning=True,
    )


def _theorem(results: xr.Dataset, study: Study) -> Finding | None:
    if not (is_from_one_study(results, study.axes) and has_plane_waves(results).any()):
        return None
    dims = [dim for dim, size in zip(study.axes, study.reach.shape, strict=True) if size > 1]
    reach = xr.DataArray(study.reach.squeeze(), {dim: study.axes[dim] for dim in dims}, dims)
    onset = ONSET * results["k"] * reach.reindex({dim: results[dim].values for dim in dims}) ** 2
    late = results.assign(limit_error=results["limit_error"].where(results["R"] >= onset))
    metric, kind, law = "limit_error", "absolute", "The paper proves −1"
    if not study.theorem.is_proved:
        metric, kind = RELATIVE_LIMIT_ERROR, "relative"
        law = "In three dimensions −1 is observed, and not proved; in two it is −0.5"
    fit, whole = convergence_order(late, metric), convergence_order(results, metric)
    text = (
        f"The order is the power of R by which the {kind} operator error falls, for L → ∞ and no noise. {law}. "
        "That rate sets in beyond R ≈ ka², where a is the radius about the origin that holds the scene. "
        f"So it is fitted from {ONSET}ka² on, and only where three radii lie there."
    )
    columns = {f"{ONSET}ka²": onset, **_fit_columns(fit), "order over all R": whole["order"]}
    return Finding(
        "The theorem" if study.theorem.is_proved else "The order for unlimited angles",
        text,
        _table(results, whole["radii"] > 0, columns),
    )


def _aliasing(results: xr.Dataset) -> Finding | None:
    if not is_aliased(results).any():
        return None
    aliased = loaded(results, "resolved") == 0
    text = (
        "Intensities hold the scattered wave and also its mirror image, the twin. "
        f"In {int(aliased.sum()):,} of {aliased.size:,} settings the angles are too coarse to average that "
        "out. There the paper's error need not fall with R, whatever the theorem says. The last column is the least "
        "L that can resolve every radius with as many directions as receivers."
    )
    columns = {
        "resolved up to R": results["R"].where(~aliased).reduce(np.fmax.reduce, "R"),
        "L for all R": loaded(results, "resolving_L").max("R"),
    }
    return Finding("Aliasing", text, _table(results, aliased.any("R"), columns))


def _orders(results: xr.Dataset) -> Finding | None:
    if not (paper := theorem_method(results)):
        return None
    cleanest = narrowed(results, {"method": paper, "noise": results["noise"].min().item()})
    if not has_theorem(results):
        fit = convergence_order(cleanest, "operator_error")
        text = (
            "The order in R of the paper's relative operator error at the least noise, over all radii. It holds only "
            "if the angles are fine enough for the twin, which more receivers would show."
        )
        return Finding("Order at finite L", text, _table(cleanest, fit["order"].notnull(), _fit_columns(fit)))
    if not has_plane_waves(results).any():
        return None
    cleanest = narrowed(cleanest, {"source_radius": np.inf} if "source_radius" in results.coords else {})
    fit, naive = (
        convergence_order(cleanest, "operator_error", include_aliased=flag) for flag in (False, True)
    )
    noise = notation_of(results).label("noise", cleanest["noise"].item())
    text = (
        f"The order in R of the paper's relative operator error for plane waves at {noise}, on radii that are not "
        f"aliased. Without noise it tends to −{-theorem_of(results).order:g}, but only beyond R ≈ ka², and this fit "
        "also takes in the radii before that. The last column is what a fit that ignored aliasing would claim."
    )
    columns = _fit_columns(fit) | {"naive order": naive["order"]}
    return Finding("Order at finite L", text, _table(cleanest, naive["order"].notnull(), columns))


def _best_radii(results: xr.Dataset) -> Finding | None:
    best, resolved = best_radius(results), best_radius(results, include_aliased=False)
    text = (
        "The radius with the least mean relative operator error. The signal fades with R. Unless the noise is "
        "additive, it does not, so noisy data have a best R. One at the edge of the sweep may not be the true best, "
        "and an aliased one may be a lucky resonance."
    )
    columns = {
        "best R": best["R"],
        "error": best["value"],
        "at the edge": best["at_edge"],
        "aliased": best["aliased"],
        "best resolved R": resolved["R"],
        "its error": resolved["value"],
    }
    columns |= {"fits not trusted": best["untrusted"]} if best["untrusted"].any() else {}
    return Finding(
        "The best radius", text, _table(results, best["R"].notnull() & ~has_no_effect(results, "R"), columns)
    )


def _comparisons(results: xr.Dataset) -> Iterator[Finding]:
    results = thinned(thinned(started(results), "scene", MAX_SCENES), "noise", MAX_LEVELS)
    if "method" not in varied(results):
        return
    summaries = "".join(f" “{name}”: {method.summary}" for name, method in built_in_methods(results).items())
    by = [name for name in ("scene", "noise") if name in varied(results)]
    for metric in COMPARED:
        if (compared := compare(results, metric, by=by))["count"].any():
            label, definition = TERMS[metric]
            text = f"The {label} is {definition}. Each method has its best options."
            text += "".join(f" There are {each}." for each in omissions(results, *by))
            yield Finding(f"Methods compared: {label}", text + summaries, typeset(compared))
            summaries = ""


def _fit_columns(fit: xr.Dataset) -> dict[str, xr.DataArray]:
    names = {
        "order": "order",
        "95% low": "low",
        "95% high": "high",
        "from R": "R_min",
        "to R": "R_max",
        "radii": "radii",
    }
    columns = {heading: fit[name] for heading, name in names.items()}
    if "draw_order" in fit:
        for heading, reduce in (("least order of a draw", np.fmin.reduce), ("greatest", np.fmax.reduce)):
            columns[heading] = fit["draw_order"].reduce(reduce, "draw")
    return columns


def _table(results: xr.Dataset, shown: xr.DataArray, columns: dict[str, xr.DataArray]) -> Table:
    """A row for each point at which `shown` holds, but only one along an option that its method lacks."""
    options = [name for name in settings_of(results) if name in shown.dims and "method" in shown.dims]
    shown, notation = shown & ~is_copy(results, options), notation_of(results)
    dims = [dim for dim in axes_of(shown.to_dataset(name="status")) if dim in shown.dims]
    points = np.argwhere(shown.transpose(*dims).values)
    at = dict(zip(dims, points[:MAX_ROWS].T, strict=True))

    def column(array: xr.DataArray | xr.Variable) -> np.ndarray:
        return np.broadcast_to(
            array.values[tuple(at[str(dim)] for dim in array.dims)], len(points[:MAX_ROWS])
        )

    labels = {dim: notation.shown(dim, shown[dim]) for dim in dims if shown.sizes[dim] > 1}
    labels |= {name: labels[name].where(~has_no_effect(results, name)) for name in options if name in labels}
    texts = [map(as_label, column(each)) for each in labels.values()]
    texts += [map(as_text, column(each)) for each in columns.values()]
    notes = [f"the first {MAX_ROWS:,} of {len(points):,} rows"] if len(points) > MAX_ROWS else []
    return Table(
        [*map(notation.title, labels), *columns],
        list(map(list, zip(*texts, strict=True))),
        len(labels),
        notes,
    )
