"""Many small tasks as one. The draws that share their files are computed so, one after another."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from distributed import Reschedule

from sweeps.errors import RunError, summary
from sweeps.tasks.batches import Reply
from sweeps.tasks.cells import TASK_SECONDS
from sweeps.tasks.context import Context


@dataclass(frozen=True)
class Earlier:
    """As an argument, the result of the step with this number. The task's own arguments have the first numbers."""

    number: int


@dataclass(frozen=True)
class Step:
    """If it `is_batch`, its result goes back to the driver."""

    stage: Callable[..., Any]
    arguments: tuple[Any, ...]
    is_batch: bool


@dataclass(frozen=True)
class Program:
    """Dask would search a plain list for its own tasks."""

    steps: Sequence[Step]


class _Failure(str):
    """Why a step, or one that it needs, has no result."""


def series(context: Context, program: Program, *given: Any) -> list[Reply | str]:
    """For the first batches, until time is up, a reply or why all their cells have failed."""
    steps = program.steps
    results, replies, end = dict(enumerate(given)), list[Reply | str](), time.perf_counter() + TASK_SECONDS
    last_uses = {
        each: n for n, step in enumerate(steps) for each in step.arguments if isinstance(each, Earlier)
    }
    for number, step in enumerate(steps):
        arguments = [results[each.number] if isinstance(each, Earlier) else each for each in step.arguments]
        try:
            failure = next((each for each in arguments if isinstance(each, _Failure)), None)
            result = failure or step.stage(context, *arguments)
        except RunError:
            raise
        except Reschedule:
            if replies:
                break
            raise
        except Exception as error:  # one draw's fault must not cost the others
            result = _Failure(summary(error))
        for each in step.arguments:
            if isinstance(each, Earlier) and last_uses[each] == number:
                results.pop(each.number, None)
        if not step.is_batch:
            results[len(given) + number] = result
            continue
        replies.append(result)
        if time.perf_counter() > end:
            break
    return replies
