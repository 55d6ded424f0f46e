"""One run, from a study to a finished store."""

from dataclasses import dataclass, replace

import numpy as np

from sweeps import provenance
from sweeps.clusters.choice import WorkerSource
from sweeps.clusters.fencing import lost_workers_fenced
from sweeps.clusters.handshake import check_workers
from sweeps.dashboard.progress import Progress
from sweeps.dashboard.serving import served
from sweeps.dashboard.state import DashboardState
from sweeps.execution.advice import opening_notes
from sweeps.execution.driver import Driver
from sweeps.execution.events import Observer
from sweeps.execution.plan import Plan
from sweeps.execution.request import Assessment, Request
from sweeps.execution.resources import Resources
from sweeps.storage.access import Lease, exclusive, store_errors
from sweeps.storage.extension import stored_manifest
from sweeps.storage.growth import grow, write_manifest
from sweeps.storage.manifest import Manifest
from sweeps.storage.recorder import Recorder
from sweeps.storage.status import count_untrusted
from sweeps.storage.verification import repair
from sweeps.study import variables
from sweeps.study.scenes import packed_sources
from sweeps.tasks.context import Context


@dataclass(frozen=True)
class Outcome:
    """Counts of the study's cells. `failed` includes done ones that failed to gain a metric.

    The last two are of the store's cells: those unfinished `outside` the study, and the `untrusted` fits.
    """

    total: int
    kept: int
    reused: int
    computed: int
    skipped: int
    failed: int
    outside: int
    untrusted: int


def execute(request: Request, source: WorkerSource, observer: Observer) -> Outcome:
    """Compute the study's cells that the store lacks."""
    request.manifests()  # refuses before the lock is written into someone's folder
    packed = request.plugins.packed()
    with exclusive(request.out) as lease:
        with store_errors(request.out):
            if (stored := stored_manifest(request.out)) and (lost := repair(lease, stored, thorough=False)):
                observer.note(
                    f"{len(lost):,} of the store's files were missing or empty, such as {lost[0]}; "
                    "what they held is computed again"
                )
        assessment = Assessment(request, observer.note)
        plan, total, unfinished = assessment.plan, assessment.plan.cells.sum(), assessment.plan.unfinished
        with store_errors(request.out):
            manifest = grow(lease, assessment.stored, assessment.manifest)
        if assessment.sources:
            manifest = _reuse(lease, assessment, manifest, observer)
            plan = request.plan(manifest)
        failed = _compute(lease, request, plan, packed, source, observer) if len(plan.problems) else 0
        with store_errors(request.out):
            untrusted = count_untrusted(request.out, manifest, plan.status)
    states = plan.status[plan.unfinished]
    counts = (
        total,
        total - unfinished.sum(),
        unfinished.sum() - len(states),
        np.sum(states == variables.DONE),
        np.sum(states == variables.SKIPPED),
        failed,
        np.sum(~plan.cells & ~variables.is_finished(plan.status)),
        untrusted,
    )
    return Outcome(*map(int, counts))


def _reuse(lease: Lease, assessment: Assessment, manifest: Manifest, observer: Observer) -> Manifest:
    """Returns the manifest, which now also names the software that made the reused cells."""
    for note in assessment.reuse_notes():
        observer.note(note)
    plan = assessment.plan
    recorder = Recorder(lease, plan.layout, plan.status)
    for source in assessment.sources:
        if (wanted := plan.cells & ~variables.is_finished(plan.status) & source.offered).any():
            whence = (
                "along options that their method does not take" if source.is_own else f"from {source.path}"
            )
            observer.note(f"copying {wanted.sum():,} cells {whence}")
            manifest = manifest.with_versions(source.versions)
            with store_errors(lease.root):
                write_manifest(lease, manifest)
            for results in source.copy(lease, wanted):
                recorder.add(results)
                recorder.flush_if_due()
            recorder.flush()
            if lost := np.sum(wanted & ~variables.is_finished(plan.status)):
                observer.note(f"{lost:,} cells of {source.path} are damaged, and are not reused")
    return manifest


def _compute(
    lease: Lease, request: Request, plan: Plan, packed: bytes, source: WorkerSource, observer: Observer
) -> int:
    """Returns the number of cells that failed."""
    for note in opening_notes(request, plan):
        observer.note(note)
    resources = Resources(plan, request.study)
    for note in resources.long_solves():
        observer.note(note)
    if source.profile:
        resources.require_room(source.profile)
        for note in resources.notes(source.profile):
            observer.note(note)
    context = _context(lease, plan)
    kept = plan.status[plan.cells & ~plan.unfinished]
    states = {state: int(np.sum(kept == state)) for state in variables.STATES} | {
        variables.PENDING: plan.missing
    }
    progress = Progress(plan.missing + plan.rescoring, states)
    dashboard = DashboardState(lease.root, plan.manifest, progress)
    with (
        source.connect(observer.note) as pool,
        served(dashboard, pool.client, pool.owns_scheduler, request.has_token) as link,
        dashboard.telling_the_outcome(),
    ):
        observer.connected(link)
        pool.backlog = max(plan.count_batches(plan.count_blocks()), 1)
        pool.await_worker(observer.note)
        check_workers(pool.client, context)
        with store_errors(request.out):
            write_manifest(lease, replace(plan.manifest, settled=True).with_versions([provenance.versions()]))
            sources = packed_sources(request.study.scenes, lease.staging)
        driver = Driver(pool, context, plan, (packed, sources), observer, progress)
        with lost_workers_fenced(pool.client, lease):
            observer.started(progress, int(plan.cells.sum()))
            try:
                driver.run()
            finally:
                observer.stopped()
    return progress.failed


def _context(lease: Lease, plan: Plan) -> Context:
    manifest, study = plan.manifest, plan.manifest.study
    orders = (
        tuple(manifest.place(("M",), n) for n in plan.asked["M"].tolist())
        if "M" in plan.asked
        else (manifest.place((), 0),)
    )
    return Context(
        lease,
        plan.layout,
        provenance.build(),
        study.grid,
        study.assumptions,
        study.solver.tolerance,
        study.setup,
        plan.variants,
        () if study.is_data_only else orders,
        plan.shares,
    )
