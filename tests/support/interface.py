"""The public surface, as lines of text."""

import inspect
import re
import runpy

import click

import fmcore
import sweeps
from support.outside import REPOSITORY
from sweeps.clusters.profile import Profile
from sweeps.interface.cli import main
from sweeps.study.model import SolidStudy, Study
from sweeps.study.values import Range

PUBLIC = runpy.run_path(str(REPOSITORY / "docs/public.py"))
MEMBERS = PUBLIC["MEMBERS"]
# The released list has the bare name of this one too.
RECEIVED = (*PUBLIC["RECEIVED"], "Reconstruction")


def signature(module, name):
    """`name(arguments)` without annotations, or the bare name of what users do not call."""
    value = getattr(module, name)
    if name in RECEIVED or not callable(value) or (isinstance(value, type) and issubclass(value, Exception)):
        return name
    return name + arguments(value)


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters if p.name != "self"]))


def options():
    """(command, flag) for every option of the command line."""
    return [
        (name, flag)
        for name, command in main.commands.items()
        for option in command.params
        if isinstance(option, click.Option)
        for flag in option.opts
    ]


def table_keys():
    """(table, key) for study files and profiles."""
    schemas = [model.model_json_schema() for model in (Study, SolidStudy, Profile, Range)]
    tables = [table for schema in schemas for table in (schema, *schema.get("$defs", {}).values())]
    return [
        (table["title"].removesuffix("Table").lower(), key) for table in tables for key in table["properties"]
    ]


def surface():
    calls = [
        f"{module.__name__}.{signature(module, name)}"
        for module in (fmcore, sweeps)
        for name in module.__all__
    ]
    for owner, names in MEMBERS.items():
        kind = getattr(fmcore, owner)
        source = "".join(
            inspect.getsource(each) for each in kind.__mro__ if each.__module__.startswith("fmcore")
        )
        for name in names:
            if inspect.isfunction(member := getattr(kind, name, None)):
                calls.append(f"fmcore.{owner}.{name}{arguments(member)}")
            elif hasattr(kind, name) or re.search(rf"(?m)^    {name}: ", source):
                calls.append(f"fmcore.{owner}.{name}")
    calls.append(f"fmcore.Reconstruction{arguments(fmcore.Reconstruction)}")
    return (
        calls
        + [f"fmsweep {name} {flag}" for name, flag in options()]
        + [f"[{table}] {key}" for table, key in table_keys()]
    )
