"""One run, from a study to a finished store."""

from dataclasses import dataclass
from pathlib import Path

from fmcore import Verdict
from sweeps import provenance
from sweeps.clusters.choice import WorkerSource
from sweeps.clusters.handshake import check_workers
from sweeps.execution.advice import opening_notes
from sweeps.execution.driver import Driver
from sweeps.execution.events import Observer
from sweeps.execution.plan import Plan
from sweeps.storage.access import Lease, exclusive, store_errors
from sweeps.storage.census import stored_values
from sweeps.storage.growth import manifest_for, settle, write_manifest
from sweeps.study import variables
from sweeps.study.model import Study
from sweeps.tasks.context import Context


@dataclass(frozen=True)
class Outcome:
    """Counts of the study's cells; and of the store's cells, those unfinished `outside` it and those `doubted`."""

    total: int
    computed: int
    failed: int
    outside: int
    doubted: int


def execute(title: str, study: Study, out: Path, source: WorkerSource, observer: Observer) -> Outcome:
    """Compute the study's cells that the store at `out` lacks."""
    with store_errors(out):
        manifest_for(out, title, study)  # refuses before the lock is written into someone's folder
    with exclusive(out) as lease:
        with store_errors(out):
            manifest = settle(lease, manifest_for(out, title, study))
            plan = Plan(out, manifest, study)
        if len(plan.problems):
            for note in opening_notes(study, manifest, out, plan.missing):
                observer.note(note)
            context = _context(lease, plan)
            with source.connect() as client:
                observer.connected(client.dashboard_link)
                check_workers(client, context, observer.note, source.waiting_hint)
                with store_errors(out):
                    write_manifest(lease, manifest.with_these_versions())
                    driver = Driver(client, context, plan, observer, source.capacity)
                observer.started(plan.missing, plan.total)
                try:
                    driver.run()
                finally:
                    observer.stopped()
        with store_errors(out):
            verdicts = stored_values(out, variables.VERDICT, manifest)
    done = plan.status == variables.DONE
    failed, doubted = int((plan.wanted & ~done).sum()), int((done & (verdicts > Verdict.TRUSTED)).sum())
    return Outcome(plan.total, plan.missing - failed, failed, int((~done).sum()) - failed, doubted)


def _context(lease: Lease, plan: Plan) -> Context:
    manifest, study = plan.manifest, plan.manifest.study
    orders = (
        tuple(manifest.place(("M",), n) for n in plan.asked["M"])
        if "M" in plan.asked
        else (manifest.place((), 0),)
    )
    return Context(
        lease,
        plan.layout,
        provenance.build(),
        study.grid,
        study.discs,
        study.solver.tolerance,
        plan.variants,
        orders,
    )
