"""The arguments that several commands share."""

from pathlib import Path

import click

PATH = click.Path(path_type=Path)
PLUGIN = click.option(
    "--plugin",
    "plugin_files",
    type=PATH,
    multiple=True,
    metavar="FILE",
    help="A Python file with your own methods and metrics.",
)

SELECT = click.option(
    "--select", "selections", multiple=True, metavar="AXIS=VALUES", help="Only a part, as in noise=0,0.1."
)
