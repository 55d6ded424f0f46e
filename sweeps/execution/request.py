"""What a user asks of a run, and what that comes to in a store as it stands."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from fmcore import InputError
from fmcore.errors import suggestion
from sweeps.execution.plan import Plan
from sweeps.execution.recheck import changed_functions, marked_stale
from sweeps.storage.access import store_errors
from sweeps.storage.extension import changed_function, extended, made_by, stored_manifest
from sweeps.storage.manifest import Manifest
from sweeps.storage.matching import is_same_plugin
from sweeps.storage.reuse import ReuseSource
from sweeps.study.methods import require_options
from sweeps.study.model import Study
from sweeps.study.plugins import KINDS, Plugins, Records


@dataclass(frozen=True)
class Request:
    title: str
    study: Study
    out: Path
    plugins: Plugins = field(default_factory=Plugins)
    reuse: tuple[Path, ...] = ()
    skip_recheck: tuple[str, ...] = ()
    has_token: bool = False

    def manifests(self) -> tuple[Manifest | None, Manifest, list[Manifest]]:
        """That of the store now, that after the run, and those of the stores to reuse."""
        if any(path.resolve() in (self.out.resolve(), *self.out.resolve().parents) for path in self.reuse):
            raise InputError(
                f"--reuse only reads its store, so {self.out} must lie elsewhere; use another --out"
            )
        known = [name for functions in self.plugins.functions.values() for name in functions]
        if unknown := [name for name in self.skip_recheck if name not in known]:
            raise InputError(
                f"--skip-recheck: you give no function {unknown[0]!r}; {suggestion(unknown[0], known)}"
            )
        olds = [Manifest.read(path) for path in self.reuse]
        reusable: Records = {kind: {} for kind in KINDS}
        for old in olds:
            reusable = {kind: records | old.plugins[kind] | records for kind, records in reusable.items()}
        with store_errors(self.out):
            stored = stored_manifest(self.out)
            manifest = extended(self.out, stored, self.title, self.study, self.plugins.records, reusable)
        require_options(self.study, self.plugins.with_functions(manifest.methods))
        return stored, manifest, olds

    def plan(self, manifest: Manifest, sources: list[ReuseSource] | None = None) -> Plan:
        """What is left to compute, once the `sources` have given what they offer."""
        reusable = np.logical_or.reduce([source.offered for source in sources]) if sources else None
        with store_errors(self.out):
            plan = Plan(self.out, manifest, self.study, self.plugins, reusable)
        for method, count in plan.methods_needed().items():
            if plan.methods[method].function is None:
                raise InputError(
                    f"{count:,} cells need your method {method!r}, and a store never runs the source that it keeps; "
                    "give the function with --plugin or methods=, or leave the method out of the study"
                )
        return plan


class Assessment:
    """The request against the store, before anything is written."""

    def __init__(self, request: Request, note: Callable[[str], None]) -> None:
        self.request, self._note = request, note
        self.stored, self.manifest, olds = request.manifests()
        if self.stored and (change := next(self._changed(request.out, self.stored), None)):
            kind, name, how = change
            raise changed_function(
                request.out, kind, name, made_by(request.out, self.stored, kind, name).sum(), how
            )
        olds = [self._without_stale(path, old) for path, old in zip(request.reuse, olds, strict=True)]
        self.sources = [
            ReuseSource(path, old, self.manifest) for path, old in zip(request.reuse, olds, strict=True)
        ]
        # The arrays that a newer format adds are not there yet.
        is_whole = self.stored is not None and self.stored.layout == self.manifest.layout
        if self.stored and is_whole and _has_unused_option(self.manifest):
            self.sources.insert(0, ReuseSource(request.out, self.stored, self.manifest, is_own=True))
        self.plan = request.plan(
            self.manifest if is_whole else replace(self.manifest, settled=False), self.sources
        )

    def _changed(self, path: Path, stored: Manifest) -> Iterator[tuple[str, str, str]]:
        return changed_functions(path, stored, self.request.plugins, self.request.skip_recheck, self._note)

    def _without_stale(self, path: Path, old: Manifest) -> Manifest:
        """The user hears of each function whose results in an old store are not taken, or not checked."""
        given = self.request.plugins.functions
        for kind, records in old.plugins.items():
            for name in records.keys() & self.manifest.plugins[kind].keys():
                if not is_same_plugin(old, self.manifest, kind, name):
                    self._note(
                        f"the {kind[:-1]} {name!r} has changed since {path}, so its results are not reused"
                    )
                elif name not in given[kind]:
                    self._note(
                        f"the {kind[:-1]} {name!r} is not given, so its results in {path} are taken unchecked"
                    )
        for kind, name, how in list(self._changed(path, old)):
            self._note(
                f"the {kind[:-1]} {name!r} has changed since {path}, so its results are not reused: {how}"
            )
            old = marked_stale(old, kind, name)
        return old

    def reuse_notes(self) -> Iterator[str]:
        for source in self.sources:
            if not (source.is_own or (source.offered & self.plan.cells).any()):
                reason = source.mismatch or "none of its finished cells is one of this study's"
                yield f"nothing is reused from {source.path}: {reason}"


def _has_unused_option(manifest: Manifest) -> bool:
    return any(
        option not in each.options for option in manifest.study.options for each in manifest.methods.values()
    )
