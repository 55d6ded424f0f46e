"""Putting the report together."""

import json
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr

from fmcore.errors import InputError
from sweeps.analysis.joined import has_one_grid, regular, require_distinct
from sweeps.analysis.results import (
    axes_of,
    dimension_of,
    has_theorem,
    is_independent,
    notation_of,
    numeric_variables,
    repeats,
    require,
    require_imaged,
)
from sweeps.analysis.selection import first_repeats, narrowed, omissions, started
from sweeps.analysis.tables import to_csv
from sweeps.paths import local_path
from sweeps.reporting import figures
from sweeps.reporting.answers import answers
from sweeps.reporting.browser import IMAGE_BUDGET_BYTES, browser_data
from sweeps.reporting.drawing import Drawers, Group
from sweeps.reporting.findings import findings
from sweeps.storage.access import store_errors
from sweeps.storage.reading import open_plain, study_of
from sweeps.storage.status import MAX_FAILURES_LISTED, counts, errors_at
from sweeps.study import variables
from sweeps.study.axes import describe
from sweeps.study.writing import as_toml

SIGNATURE = b'<meta name="generator" content="fmsweep">'
MAX_CSV_ROWS = 200_000
FOLDERS = "figures", "tables"
# Scenes beyond the first number get the first screen alone, and beyond the second only the sliders.
FULL_SCENES, SHOWN_SCENES = 8, 30
FIGURES_ALLOWANCE_BYTES = 5_000_000
GROUPS: dict[str, Group] = {
    "quality": figures.quality,
    "operator": figures.operator,
    "headline": figures.headline,
    "strip": figures.strip,
}
FIRST_SCREEN = "headline", "strip"


def report(store: str | os.PathLike[str] | xr.Dataset, out: str | os.PathLike[str], **at: Any) -> Path:
    """Write an HTML page that needs no other file and no network, and return its path.

    Args:
        store: A sweep's store, which may be half finished, or a Dataset from `open_store` with your own changes.
        out: The folder for index.html, the plots as PNG and PDF, the tables as LaTeX, and the results as CSV.
        at: The part to report on, as in `noise=[0, 0.1]`.
    """
    out, path = local_path(out), None if isinstance(store, xr.Dataset) else local_path(store)
    _require_ours(out, path)
    with Drawers() as drawers, store_errors(path or out):
        whole = _selected(open_plain(path) if path else store, at)
        results = _loaded(first_repeats(whole))
        study = study_of(results) if "study" in results.attrs else None
        progress = counts(whole["status"].values)
        scenes = _each_scene(results)
        shown = [started(part) for part in scenes if (part["status"] == variables.DONE).any()][:SHOWN_SCENES]
        # The longest first, so that the processes finish together.
        jobs = [
            (name, number)
            for name in GROUPS
            for number in range(len(shown))
            if number < FULL_SCENES or name in FIRST_SCREEN
        ]
        drawings = drawers.draw([GROUPS[name] for name, _ in jobs], [shown[number] for _, number in jobs])
        pages = [_scene(part, number) for number, part in enumerate(shown)]
        found, failures = findings(results, study), _failures(whole, path)
        browser = browser_data(results, IMAGE_BUDGET_BYTES)
        tables = {each.name: each.table for each in found} | {page["file"]: page["answers"] for page in pages}
        files = {f"tables/{name}.tex": table.latex().encode() for name, table in tables.items()}
        for (name, number), group in zip(jobs, drawings, strict=True):
            plots = [
                replace(each, name=each.name + (f"-scene-{number + 1}" if number else "")) for each in group
            ]
            files |= {
                f"figures/{each.name}.{kind}": content
                for each in plots
                for kind, content in each.files.items()
            }
            pages[number]["plots"][name] = plots
        spent = sum(len(plot.url) for page in pages for group in page["plots"].values() for plot in group)
        budget = max(IMAGE_BUDGET_BYTES - max(spent - FIGURES_ALLOWANCE_BYTES, 0), 1_000_000)
        if browser and sum(len(cell.get("image", "")) for cell in browser["cells"].values()) > budget:
            browser = browser_data(results, budget)

    left_out = omissions(results, *repeats(results))
    has_csv = progress["done"] <= MAX_CSV_ROWS and not left_out
    template = jinja2.Template(
        (Path(__file__).parent / "page.html").read_text(encoding="utf-8"), autoescape=True
    )
    page = template.render(
        title=results.attrs.get("title", "results"),
        selection=describe({name: ", ".join(map(str, np.atleast_1d(values))) for name, values in at.items()}),
        unit=notation_of(results).unit("x"),
        setup=study and study.setup,
        has_theorem=has_theorem(results),
        progress=progress,
        scenes=pages,
        hidden_scenes=len(scenes) - len(pages),
        failures=failures,
        findings=found,
        browser=browser,
        has_csv=has_csv,
        study=study and as_toml(study),
        left_out=left_out,
        absent=whole["status"].size - progress["total"],
        lacks_grid=results.attrs.get("lacks_grid"),
        plugins=json.loads(results.attrs.get("plugins", "{}")),
        versions=json.loads(results.attrs.get("versions", "[]")),
    )
    for folder in FOLDERS:
        (out / folder).mkdir(parents=True, exist_ok=True)
    _clear_earlier_report(out)
    (out / "index.html").write_text(page, encoding="utf-8")
    for name, content in files.items():
        (out / name).write_bytes(content)
    if has_csv:
        to_csv(results, out / "results.csv")
    return out / "index.html"


def _selected(results: Any, at: dict[str, Any]) -> xr.Dataset:
    require(results)
    require_imaged(results)
    optional = (*variables.AFTER_FORMAT_1, *(() if has_theorem(results) else variables.OF_THE_THEOREM))
    require(results, *(variable.name for variable in variables.SMALL if variable not in optional))
    results = narrowed(regular(results), at)
    require_distinct(results, *(dims := [str(dim) for dim in results["status"].dims]))
    numeric = [dim for dim in dims if results[dim].dtype.kind in "iuf"]
    results = results.isel(
        {
            dim: np.argsort(results[dim].values)
            for dim in numeric
            if not results.indexes[dim].is_monotonic_increasing
        }
    )
    if variables.INDICATOR.name in results and not has_one_grid(results):
        results = results.drop_vars(variables.INDICATOR.name).assign_attrs(lacks_grid=True)
    # `status` is read first: during a run, the numbers of the cells that it calls done are then there.
    return results.assign(status=results["status"].compute())


def _loaded(results: xr.Dataset) -> xr.Dataset:
    results = results.assign({name: results[name].compute() for name in numeric_variables(results)})
    # What a selection has fixed becomes a dimension again, in the variables that depend on it.
    for name in [name for name in axes_of(results) if name not in results.dims]:
        wider = results[
            [n for n in results.data_vars if not is_independent(results, str(n), name)]
        ].expand_dims(name)
        results = results.drop_vars(name).assign(wider.data_vars)
    return results


def _each_scene(results: xr.Dataset) -> list[xr.Dataset]:
    dim = dimension_of(results, "scene")
    return [results.isel({dim: slice(number, number + 1)}) for number in range(results.sizes[dim])]


def _scene(results: xr.Dataset, number: int) -> dict[str, Any]:
    """Its page, as yet without the plots."""
    notes = []
    if number >= FULL_SCENES:
        notes.append("This scene has the first screen alone; for its other plots, use --select.")
    if unplotted := figures.own_metrics(results)[figures.MAX_OWN_METRICS :]:
        notes.append(f"There is no plot of {', '.join(unplotted)}; the CSV file has them.")
    name, file = str(results["scene"].values.flat[0]), f"answers-{number + 1}"
    return {"name": name, "file": file, "answers": answers(results), "notes": notes, "plots": {}}


def _failures(results: xr.Dataset, store: Path | None) -> list[tuple[str, str]]:
    """The first failed cells, with their errors if the store is at hand."""
    status = results["status"]
    cells = [
        {str(dim): results[dim].values.tolist()[n] for dim, n in zip(status.dims, index, strict=True)}
        for index in np.argwhere(status.values == variables.FAILED)[:MAX_FAILURES_LISTED]
    ]
    errors = errors_at(store, cells) if store else ["see fmsweep status"] * len(cells)
    return list(zip(map(describe, cells), errors, strict=True))


def _require_ours(out: Path, store: Path | None) -> None:
    if store and out.resolve().is_relative_to(store.resolve()):
        raise InputError(f"{out} is inside the store; use another --out")
    if any(path.is_file() for path in (out, *out.parents)):
        raise InputError(f"{out} is a file or lies under one; give --out a folder")
    page = out / "index.html"
    if page.is_file() and SIGNATURE in page.read_bytes()[:500]:
        return
    for name in ("index.html", "results.csv", *FOLDERS):
        if (out / name).exists():
            raise InputError(
                f"{out / name} is not from an fmsweep report, and would be replaced; use another --out"
            )


def _clear_earlier_report(out: Path) -> None:
    """Remove what the page there lists as its own, so that no stale plot passes for a new one."""
    if (page := out / "index.html").is_file():
        for name in re.findall(r'<figure id="([\w.+-]+)"', text := page.read_text(encoding="utf-8")):
            for suffix in ("png", "pdf"):
                (out / "figures" / f"{name}.{suffix}").unlink(missing_ok=True)
        for name in re.findall(r'href="(tables/[\w-]+\.tex)"', text):
            (out / name).unlink(missing_ok=True)
        (out / "results.csv").unlink(missing_ok=True)
