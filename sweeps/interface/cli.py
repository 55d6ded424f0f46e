"""The command line. Each command imports what it needs, so that --help is instant."""

import json
import sys
from datetime import timedelta
from pathlib import Path
from typing import Any

import click

from sweeps.interface.exits import WORK_FAILED, Commands, exit_with, show_warnings_plainly
from sweeps.interface.image_command import image
from sweeps.interface.options import PATH, PLUGIN, SELECT
from sweeps.version import __version__


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="fmsweep")
def main() -> None:
    """Image a scatterer from wave intensities alone, and study how the image converges.

    Start with: fmsweep run example-3

    Exit status: 0 done, 1 some work failed, 2 bad input.
    """


@main.command()
@click.argument("study")
@click.option("--out", type=PATH, metavar="STORE", help="The Zarr store.  [default: STUDY.zarr]")
@click.option("--workers", type=int, metavar="N", help="Local worker processes.  [default: one per core]")
@click.option(
    "--scheduler", metavar="ADDRESS", help="A running Dask scheduler: its address or scheduler file."
)
@click.option(
    "--cluster", type=PATH, metavar="PROFILE", help="Start workers on Slurm or PBS, from a profile."
)
@click.option("--dry-run", is_flag=True, help="Print the cells, tasks, disk and memory, and write nothing.")
@PLUGIN
@click.option(
    "--reuse",
    type=PATH,
    multiple=True,
    metavar="STORE",
    help="Copy the finished cells of another store that mean the same.",
)
@click.option(
    "--skip-recheck",
    multiple=True,
    metavar="NAME",
    help="Do not compute finished cells again to see that this random or slow function of yours is unchanged.",
)
@click.option(
    "--token", is_flag=True, help="Put a random token in the dashboard's link, and show it to nobody else."
)
def run(
    study: str,
    token: bool,
    skip_recheck: tuple[str, ...],
    out: Path | None,
    dry_run: bool,
    plugin_files: tuple[Path, ...],
    reuse: tuple[Path, ...],
    **where: Any,
) -> None:
    """Compute what the store lacks of STUDY, a TOML file or a bundled name."""
    if not (dry_run or where["scheduler"] or where["cluster"]):
        from sweeps.clusters.processes import warmed_up

        click.get_current_context().with_resource(warmed_up())

    from sweeps.study.loading import load_study, store_path

    title, checked = load_study(study)
    out = store_path(title, out)

    from sweeps.clusters.choice import choose_workers
    from sweeps.clusters.profile import load_profile
    from sweeps.execution.dry_run import estimate
    from sweeps.execution.execute import execute
    from sweeps.execution.request import Request
    from sweeps.interface.console import ConsoleObserver
    from sweeps.paths import local_path
    from sweeps.study.plugins import Plugins

    request = Request(
        title,
        checked,
        out,
        Plugins.from_files(plugin_files),
        tuple(map(local_path, reuse)),
        skip_recheck,
        token,
    )
    if dry_run:
        _print_estimate(estimate(request, where["cluster"] and load_profile(where["cluster"])))
        return
    observer = ConsoleObserver()
    outcome = execute(request, choose_workers(**where), observer)

    from sweeps.plotting.overview import write_overview
    from sweeps.storage.status import caution

    if outcome.outside:
        observer.note(
            f"{outcome.outside:,} unfinished cells of the store lie outside this study, and were left"
        )
    if outcome.untrusted:
        observer.note(caution(outcome.untrusted))
    summary = "{computed:,} cells computed, {kept:,} already done, {failed:,} failed"
    summary += "".join(f", {{{name}:,}} {name}" for name in ("reused", "skipped") if getattr(outcome, name))
    click.echo(summary.format(**vars(outcome)))
    click.echo(f"Store:   {out}")
    if picture := write_overview(out, checked):
        click.echo(f"Picture: {picture}")
    if outcome.failed:
        exit_with(
            f"See the errors with 'fmsweep status {out}'; the same command retries those cells.", WORK_FAILED
        )


def _print_estimate(estimate: dict[str, Any]) -> None:
    from dask.utils import format_bytes

    click.echo(
        f"Cells:   {estimate['cells']:,}, of which {estimate['missing']:,} to compute"
        + (f" and {estimate['reused']:,} to reuse" if estimate["reused"] else "")
    )
    click.echo(f"Tasks:   {estimate['tasks']:,}")
    click.echo(f"Disk:    about {format_bytes(estimate['disk_bytes'])}")
    click.echo(f"Memory:  about {format_bytes(estimate['worker_bytes'])} for each worker")
    click.echo(f"Time:    roughly {timedelta(seconds=round(estimate['core_seconds']))} on one core")
    for note in estimate["notes"]:
        click.echo(f"Note: {note}.")


@main.command()
@click.argument("name", required=False)
def studies(name: str | None) -> None:
    """List the bundled studies, or print one to start from."""
    from sweeps.study import bundled

    texts = bundled.studies()
    if name is None:
        for each, text in texts.items():
            click.echo(f"{each:16}{text.splitlines()[0].lstrip('# ')}")
    elif name in texts:
        click.echo(texts[name].encode(), nl=False)  # TOML is UTF-8, whatever the terminal is
    else:
        from fmcore.errors import InputError, suggestion

        raise InputError(f"there is no bundled study {name!r}; {suggestion(name, texts)}")


@main.command()
@click.argument("store", type=PATH)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option(
    "--verify", is_flag=True, help="Check every chunk; remove the bad ones, for the next run to recompute."
)
def status(store: Path, as_json: bool, verify: bool) -> None:
    """Count the done, failed, skipped and pending cells of STORE, even during a run."""
    from sweeps.storage.status import caution
    from sweeps.storage.status import status as store_status
    from sweeps.storage.verification import can_repair
    from sweeps.study.axes import describe
    from sweeps.study.values import plain

    found = store_status(store, verify=verify)
    if as_json:
        failures = [{key: plain(value) for key, value in failure.items()} for failure in found["failures"]]
        click.echo(json.dumps(found | {"failures": failures}, indent=2))
    else:
        counts = "{total:,} cells: {done:,} done, {failed:,} failed, {pending:,} pending"
        click.echo((counts + (", {skipped:,} skipped" if found["skipped"] else "")).format(**found))
        if found["untrusted"]:
            click.echo(f"Note: {caution(found['untrusted'])}.")
        if count := found.get("without_limits"):
            click.echo(
                f"Note: {count:,} finished cells lack their limits for L → ∞, which a run of the study adds."
            )
        for failure in found["failures"]:
            error = failure.pop("error")
            click.echo(f"Failed: {describe(failure)}: {error}")
        for file in found.get("damaged", []):
            click.echo(f"Damaged or missing: {file}")
        if found.get("damaged"):
            first = (
                ""
                if can_repair(store.expanduser())
                else "The store is read-only, and is left as it is. Copy or unpack it. "
            )
            click.echo(f"{first}Run the study again to restore them.")
        elif verify:
            click.echo("Every chunk is sound.")
    if found.get("damaged"):
        sys.exit(WORK_FAILED)


@main.command()
@click.argument("store", type=PATH)
@click.option(
    "--out", type=PATH, metavar="DIR", required=True, help="The folder for index.html, plots and CSV."
)
@SELECT
def report(store: Path, out: Path, selections: tuple[str, ...]) -> None:
    """Write a self-contained HTML report on STORE."""
    from sweeps.analysis.selection import typed_selection
    from sweeps.paths import local_path
    from sweeps.reporting import page
    from sweeps.storage.manifest import Manifest

    at = typed_selection(Manifest.read(local_path(store)).study.coordinates, selections)
    click.echo(f"Report:  {page.report(store, out, **at)}")


@main.command()
@click.argument("store", type=PATH)
@click.option(
    "--out", type=PATH, metavar="FILE", required=True, help="A file that ends in .nc, .mat, .vti or .csv."
)
@SELECT
@click.option(
    "--variable",
    "names",
    multiple=True,
    metavar="NAME",
    help="Only this variable.  [default: all that the format takes]",
)
def export(store: Path, out: Path, selections: tuple[str, ...], names: tuple[str, ...]) -> None:
    """Write the results in STORE as NetCDF, for MATLAB or ParaView, or as CSV."""
    from sweeps.analysis.selection import typed_selection
    from sweeps.exporting import groups, writing

    show_warnings_plainly()
    at = typed_selection(groups.axes_in(store), selections)
    click.echo(f"Export:  {writing.export(store, out, variables=names, **at)}")


@main.command()
@click.argument("store", type=PATH)
@click.option("--out", type=PATH, metavar="DIR", required=True, help="The folder for the files.")
def reproduce(store: Path, out: Path) -> None:
    """Write the study file and the plugins of STORE, for a colleague to run. This runs none of them."""
    from sweeps.exporting import reproduction
    from sweeps.paths import local_path

    written = reproduction.reproduce(local_path(store), local_path(out))
    click.echo(f"Written: {', '.join(written.files)}")
    for note in written.notes:
        click.echo(f"Note: {note!r}." if not note.isprintable() else f"Note: {note}.")
    if len(written.files) > 1:
        click.echo("The plugins are code from the store. Read them before you run them.")
    click.echo(f"In {out}, run: {written.command}")


main.add_command(image)
