"""`fmsweep image`. Like the other commands, it imports the heavy libraries only when it runs."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from sweeps.interface.exits import show_warnings_plainly
from sweeps.interface.options import PATH, PLUGIN

PROGRESS_SECONDS = 3


@click.command()
@click.argument("data", type=PATH)
@click.option(
    "--out", type=PATH, metavar="STORE", required=True, help="The Zarr store; a PNG goes beside it."
)
@click.option("--k", type=float, metavar="K", help="The wavenumber, 2π over the wavelength.")
@click.option("--radius", type=float, metavar="R", help="The radius of the receivers' circle or sphere.")
@click.option(
    "--source-radius",
    type=float,
    metavar="RHO",
    help="Line or point sources at this distance.  [default: plane waves]",
)
@click.option(
    "--format", metavar="NAME", help="matrix, long or fresnel.  [default: matrix or long, as found]"
)
@click.option(
    "--frequency",
    multiple=True,
    metavar="F",
    help="For Fresnel files, such as 4GHz. For fitted and tomography: several, or all.",
)
@click.option(
    "--method",
    metavar="NAME",
    help="A built-in method, or one from --plugin.  [default: the paper's for moduli; retrieved for a Fresnel file]",
)
@click.option(
    "--extent", type=float, metavar="E", help="The image's half-width.  [default: what the data resolve]"
)
@click.option("--center", type=(float, float), default=(0.0, 0.0), metavar="X Y", help="The image's centre.")
@click.option("--center-z", type=float, metavar="Z", help="Its height, in three dimensions.  [default: 0]")
@click.option("--points", type=int, metavar="N", help="Points along each side.  [default: 201, and 49 in 3D]")
@click.option(
    "--M", "M", type=int, metavar="M", help="The paper's highest mode.  [default: 100, and 15 in scalar 3D]"
)
@click.option("--dimension", type=int, metavar="D", help="2 or 3.  [default: as the data's directions show]")
@click.option(
    "--physics", metavar="NAME", help="scalar or maxwell.  [default: maxwell if polarizations are named]"
)
@click.option(
    "--polarizations",
    metavar="NAMES",
    callback=lambda context, option, text: text and text.replace(",", " ").split(),
    help="For maxwell: those along the data's third axis.  [default: theta,phi,diagonal,left]",
)
@click.option(
    "--disc",
    "discs",
    type=(float, float, float),
    multiple=True,
    metavar="X Y A",
    help="For retrieved, fitted and tomography: a disc that holds the scatterer, or part of it.",
)
@click.option(
    "--condition", metavar="NAME", help="For fitted: every body's boundary condition, if you know it."
)
@click.option("--bodies", type=int, metavar="N", help="For fitted: the number of bodies, if you know it.")
@click.option("--intensity", is_flag=True, help="The values are the squares of the moduli.")
@click.option("--transpose", is_flag=True, help="Rows are incident directions, and columns receivers.")
@click.option("--amplitude", type=float, metavar="A", help="The incident wave's modulus.  [default: 1]")
@click.option("--variable", metavar="NAME", help="The array to read, in a file with several.")
@click.option("--angles", metavar="UNIT", help="degrees or radians, where the labels leave it open.")
@click.option("--decimal", metavar="MARK", help="point or comma, where the text leaves it open.")
@click.option("--kind", metavar="KIND", help="modulus, field, far_field or far_modulus.  [default: modulus]")
@click.option(
    "--option",
    "typed_options",
    multiple=True,
    metavar="NAME=VALUE",
    help="An option of the method, as in alpha=0.01.",
)
@click.option(
    "--verbose", "-v", count=True, help="Show each step of a fit's search; twice, also each iteration."
)
@PLUGIN
def image(
    data: Path,
    out: Path,
    method: str | None,
    typed_options: tuple[str, ...],
    plugin_files: tuple[Path, ...],
    verbose: int,
    center_z: float | None,
    **options: Any,
) -> None:
    """Image measured data: a receiver × incident matrix, a long table, or a Fresnel file."""
    from fmcore.errors import InputError
    from sweeps.measured import imaging
    from sweeps.study.methods import method_named
    from sweeps.study.plugins import Plugins

    show_warnings_plainly()
    click.get_current_context().with_resource(_logged(verbose))
    own = Plugins.from_files(plugin_files).methods
    if own and method is None:
        if len(own) > 1:
            raise InputError(f"the plugins have the methods {', '.join(own)}; choose one with --method")
        method = next(iter(own))
    chosen = None if method is None else method_named(method, own)
    options = {name: value for name, value in options.items() if value is not None}
    options["center"] += () if center_z is None else (center_z,)
    result = imaging.image(
        data, out, method=chosen, options=dict(map(_typed_option, typed_options)), **options
    )
    for line in result.attrs["reading"].splitlines():
        click.echo(f"Read:    {line}")
    for line in result.attrs.get("summary", "").splitlines():
        click.echo(f"Found:   {line}")
    click.echo(f"Store:   {out}\nPicture: {result.encoding['picture']}")
    if "scene" in result.encoding:
        click.echo(f"Scene:   {result.encoding['scene']}")


@contextmanager
def _logged(verbose: int) -> Iterator[None]:
    """Unless it is `verbose`, only a line of progress now and then."""
    due = time.monotonic() + PROGRESS_SECONDS

    def is_due(record: logging.LogRecord) -> bool:
        nonlocal due
        if is_shown := hasattr(record, "is_progress") and time.monotonic() >= due:
            due = time.monotonic() + PROGRESS_SECONDS
        return is_shown

    logger, handler = logging.getLogger("fmcore"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("Fit:     %(message)s"))
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG if verbose > 1 else logging.INFO)
    if not verbose:
        handler.addFilter(is_due)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(logging.NOTSET)


def _typed_option(text: str) -> tuple[str, Any]:
    """NAME=VALUE, where the value is a number if it reads as one."""
    name, _, value = (part.strip() for part in text.partition("="))
    if not (name and value):
        raise click.BadParameter(f"write NAME=VALUE, as in alpha=0.01, not {text!r}", param_hint="--option")
    try:
        return name, float(value)
    except ValueError:
        return name, {"true": True, "false": False}.get(value.lower(), value)
