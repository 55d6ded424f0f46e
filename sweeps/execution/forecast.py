"""What a run would do and need."""

from typing import Any

from sweeps.execution import costs
from sweeps.execution.advice import opening_notes, skipping_notes
from sweeps.execution.request import Assessment, Request


def forecast(request: Request) -> dict[str, Any]:
    """Writes nothing."""
    assessment, study = Assessment(request), request.study
    plan = assessment.plan
    return {
        "cells": int(plan.cells.sum()),
        "missing": plan.missing,
        "reused": int(plan.unfinished.sum()) - plan.missing,
        "tasks": plan.count_tasks() + bool(len(plan.problems) and request.plugins.packed()),
        "disk_bytes": costs.disk_bytes(plan.manifest),
        "worker_bytes": costs.worker_bytes(study, plan.manifest.block),
        "core_seconds": plan.seconds + float(plan.needs_limit.sum()) * costs.limit_seconds(study),
        "notes": [*assessment.reuse_notes(), *opening_notes(request, plan), *skipping_notes(study)],
    }
