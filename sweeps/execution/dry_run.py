"""What a run would do and need."""

from typing import Any

from sweeps.clusters.profile import Profile
from sweeps.execution import costs
from sweeps.execution.advice import opening_notes, skipping_notes
from sweeps.execution.request import Assessment, Request
from sweeps.execution.resources import Resources
from sweeps.storage.access import store_errors
from sweeps.storage.damage import damaged_files


def estimate(request: Request, profile: Profile | None = None) -> dict[str, Any]:
    """Writes nothing."""
    notes: list[str] = []
    assessment, study = Assessment(request, notes.append), request.study
    plan, resources = assessment.plan, Resources(assessment.plan, study)
    return {
        "cells": int(plan.cells.sum()),
        "missing": plan.missing,
        "reused": int(plan.unfinished.sum()) - plan.missing,
        "tasks": plan.count_tasks() + bool(len(plan.problems) and request.plugins.packed()),
        "disk_bytes": costs.disk_bytes(plan.manifest),
        "worker_bytes": resources.worker_bytes,
        "core_seconds": resources.core_seconds,
        "notes": [
            *notes,
            *_losses(assessment),
            *assessment.reuse_notes(),
            *opening_notes(request, plan),
            *skipping_notes(study, plan),
            *resources.long_solves(),
            *(resources.notes(profile) if profile else ()),
        ],
    }


def _losses(assessment: Assessment) -> list[str]:
    stored, out = assessment.stored, assessment.request.out
    with store_errors(out):
        lost = damaged_files(out, stored, thorough=False) if stored and stored.settled else []
    return [
        f"the store has lost {file}; what it held is computed again, and is not counted here"
        for file in lost[:3]
    ]
