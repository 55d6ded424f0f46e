"""What a run would do and need."""

from pathlib import Path
from typing import Any

from sweeps.execution import costs
from sweeps.execution.advice import opening_notes
from sweeps.execution.plan import Plan
from sweeps.storage.access import store_errors
from sweeps.storage.growth import manifest_for
from sweeps.study.model import Study


def forecast(title: str, study: Study, out: Path) -> dict[str, Any]:
    """What `execute` would do and need. Writes nothing."""
    with store_errors(out):
        manifest = manifest_for(out, title, study)
        plan = Plan(out, manifest, study)
    return {
        "cells": plan.total,
        "missing": plan.missing,
        "tasks": plan.count_tasks(),
        "disk_bytes": costs.disk_bytes(manifest),
        "worker_bytes": costs.worker_bytes(study, manifest.block),
        "core_seconds": plan.seconds + float(plan.needs_limit.sum()) * costs.limit_seconds(study),
        "notes": list(opening_notes(study, manifest, out, plan.missing)),
    }
