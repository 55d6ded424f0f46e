"""`fmsweep reproduce`: the files from which a colleague can run a store's study. Nothing in them is run here."""

import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fmcore.errors import InputError
from sweeps.storage.manifest import Manifest
from sweeps.study.writing import as_toml

STUDY = "study.toml"


@dataclass
class Reproduction:
    """`notes` say what the colleague needs beyond the `files`."""

    files: dict[str, str]
    notes: list[str] = field(default_factory=list)

    @property
    def command(self) -> str:
        plugins = [word for name in self.files if name.endswith(".py") for word in ("--plugin", name)]
        return shlex.join(["fmsweep", "run", STUDY, *plugins])


def reproduce(store: Path, out: Path) -> Reproduction:
    manifest = Manifest.read(store)
    found = Reproduction(
        {STUDY: as_toml(manifest.study)}, list(_about_scenes(manifest.study.as_table()["scene"]))
    )
    for kind, records in manifest.plugins.items():
        for number, (name, record) in enumerate(records.items(), 1):
            file = f"{kind[:-1]}_{number}_{re.sub(r'[^A-Za-z0-9]+', '_', name)[:40]}.py"
            found.files[file] = record.get("script", record["source"] + "\n")
            if "script" not in record:
                found.notes.append(
                    f"{file} has only the functions' source; add its imports, and {kind.upper()}"
                )
            found.notes += [
                f"{file} lacks {each}, which the store does not keep" for each in record.get("missing", ())
            ]
    made_by = [", ".join(f"{name} {number}" for name, number in each.items()) for each in manifest.versions]
    comments = [f"Run: {found.command}", *(f"The store was made with {each}" for each in made_by)]
    found.files[STUDY] = "".join(f"# {' '.join(each.split())}\n" for each in comments) + found.files[STUDY]
    if out.resolve().is_relative_to(store.resolve()):
        raise InputError(f"{out} is inside the store; use another --out")
    if any(path.is_file() for path in (out, *out.parents)):
        raise InputError(f"{out} is a file or lies under one; give --out a folder")
    for name, text in found.files.items():
        if (path := out / name).exists() and not (path.is_file() and path.read_bytes() == text.encode()):
            raise InputError(f"{path} exists, and would be replaced; use another --out")
    out.mkdir(parents=True, exist_ok=True)
    for name, text in found.files.items():
        (out / name).write_bytes(text.encode())
    return found


def _about_scenes(scenes: dict[str, list[dict[str, Any]]]) -> Iterator[str]:
    for name, bodies in scenes.items():
        for body in bodies:
            if isinstance(index := body.get("index"), dict):
                whence = (
                    f"the file {index['file']}" if "file" in index else "an array that was given in Python"
                )
                yield f"the scene {name!r} needs {whence}, which the store does not keep"
            elif "digest" in body and "family" not in body:
                yield f"the scene {name!r} was given in Python, and must be again; {STUDY} has its source"
