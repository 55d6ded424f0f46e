"""Putting the report together."""

import io
import os
import re
from pathlib import Path
from typing import Any

import jinja2
import tomli_w

from fmcore.errors import InputError
from sweeps.analysis.tables import to_csv
from sweeps.plotting.style import saving
from sweeps.reporting.browser import browser_data, data_url
from sweeps.reporting.figures import figures
from sweeps.reporting.findings import findings
from sweeps.storage import census
from sweeps.storage.access import store_errors
from sweeps.storage.manifest import Manifest
from sweeps.storage.reading import open_plain
from sweeps.study import variables
from sweeps.study.axes import AXES, describe
from sweeps.study.model import Study

SIGNATURE = b'<meta name="generator" content="fmsweep">'
MAX_CSV_ROWS = 200_000
MAX_STUDY_CHARACTERS = 200_000


def report(store: str | os.PathLike[str], out: str | os.PathLike[str]) -> Path:
    """Write `out`/index.html, which needs no other file and no network, and return its path.

    Beside it go the plots as PNG and PDF, and the results as CSV. The store may be half finished.
    """
    store, out = Path(store).expanduser(), Path(out).expanduser()
    manifest = Manifest.read(store)
    _require_ours(out, store)
    files: dict[str, bytes] = {}
    plots = []
    with store_errors(store):
        results = open_plain(store)
        # `status` is read first: during a run, the numbers of the cells that it calls done are then there.
        results = results.assign({v.name: results[v.name].compute() for v in variables.SMALL})
        progress = census.status(store)
        for name, caption, figure in figures(results):
            for suffix in ("png", "pdf"):
                with saving():
                    figure.savefig(buffer := io.BytesIO(), format=suffix, dpi=130)
                files[f"{name}.{suffix}"] = buffer.getvalue()
                figure.set_layout_engine("none")  # one layout serves both
            plots.append(
                {
                    "name": name,
                    "caption": caption,
                    "url": data_url(files[f"{name}.png"]),
                    "wide": figure.get_figwidth() > 6,
                }
            )
        browser = browser_data(results, manifest.study)

    has_csv = progress["done"] <= MAX_CSV_ROWS
    template = jinja2.Template(
        (Path(__file__).parent / "page.html").read_text(encoding="utf-8"), autoescape=True
    )
    page = template.render(
        title=manifest.title,
        progress=progress,
        failures=[(describe({axis: f[axis] for axis in AXES}), f["error"]) for f in progress["failures"]],
        findings=findings(results, manifest.study),
        plots=plots,
        browser=browser,
        has_csv=has_csv,
        study=_study_file(manifest.study),
        versions=manifest.versions,
    )
    (out / "figures").mkdir(parents=True, exist_ok=True)
    _clear_earlier_report(out)
    (out / "index.html").write_text(page, encoding="utf-8")
    for name, content in files.items():
        (out / "figures" / name).write_bytes(content)
    if has_csv:
        to_csv(results, out / "results.csv")
    return out / "index.html"


def _require_ours(out: Path, store: Path) -> None:
    if out.resolve().is_relative_to(store.resolve()):
        raise InputError(f"{out} is inside the store; use another --out")
    if any(path.is_file() for path in (out, *out.parents)):
        raise InputError(f"{out} is a file or lies under one; give --out a folder")
    page = out / "index.html"
    if page.is_file() and SIGNATURE in page.read_bytes()[:500]:
        return
    for name in ("index.html", "results.csv", "figures"):
        if (out / name).exists():
            raise InputError(
                f"{out / name} is not from an fmsweep report, and would be replaced; use another --out"
            )


def _clear_earlier_report(out: Path) -> None:
    """Remove what the page there lists as its own, so that no stale plot passes for a new one."""
    if (page := out / "index.html").is_file():
        for name in re.findall(r'<figure id="([\w.+-]+)"', page.read_text(encoding="utf-8")):
            for suffix in ("png", "pdf"):
                (out / "figures" / f"{name}.{suffix}").unlink(missing_ok=True)
        (out / "results.csv").unlink(missing_ok=True)


def _study_file(study: Study) -> str:
    """The store's study as TOML that runs again."""
    table: dict[str, Any] = study.as_table()
    seeds = sorted(study.axes["seed"])
    if len(seeds) > 3 and seeds[-1] - seeds[0] == len(seeds) - 1:
        table["sweep"]["seed"] = {"from": seeds[0], "count": len(seeds)}
    text = re.sub(r",?\n +(?=[^ ])", lambda gap: ", " if "," in gap[0] else "", tomli_w.dumps(table))
    text = text.replace(",\n]", "]").replace(", ]", "]")  # a line for each list, not for each value
    return (
        text
        if len(text) <= MAX_STUDY_CHARACTERS
        else text[:MAX_STUDY_CHARACTERS] + "\n# cut short; the store has it all"
    )
