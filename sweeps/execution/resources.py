"""The memory and the time that a plan needs, with its forward solves."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from dask.utils import format_bytes

from fmcore import InputError
from fmcore.arrays import Integers
from fmcore.forward import solver_for
from fmcore.forward.costs import SolveCost
from sweeps.clusters.profile import Profile
from sweeps.execution import costs
from sweeps.execution.plan import Plan
from sweeps.study.model import SAMPLED_DRAWS, Study

# Of more solves than this, a sample stands for all.
SAMPLE = 48
# Those in hand, and those solved ahead.
SOLUTIONS_HELD = 3
# A forward solve of more seconds than this is announced.
LONG_SOLVE = 60


class Resources:
    def __init__(self, plan: Plan, study: Study) -> None:
        self._plan, self._imaging_bytes = plan, costs.imaging_bytes(study, plan.methods, plan.manifest.block)
        self._solves = plan.problems[np.unique(plan.solve_of[plan.problems], return_index=True)[1]]

    @property
    def worker_bytes(self) -> int:
        """An upper bound of one worker's peak."""
        held = min(len(self._solves), SOLUTIONS_HELD) * len(self._plan.shares)
        solver = max((cost.most_bytes + held * cost.kept_bytes for cost in self._largest.values()), default=0)
        return round(costs.IDLE_WORKER_BYTES + solver + self._imaging_bytes)

    @property
    def core_seconds(self) -> float:
        plan, sample = self._plan, [cost.seconds for cost in self._costs(self._solves).values()]
        limits = float(plan.needs_limit.sum()) * costs.limit_seconds(plan.manifest.study)
        solves = len(self._solves) * float(sum(plan.shares))  # a lower wavenumber takes less time
        return plan.seconds + limits + sum(sample) * solves / max(len(sample), 1)

    def require_room(self, profile: Profile) -> None:
        """Refuse jobs whose workers are sure to be killed."""
        for problem, cost in self._largest.items():
            if 0.7 * costs.IDLE_WORKER_BYTES + cost.least_bytes > profile.job.worker_bytes:
                place = self._plan.place_of(problem)
                name = self._plan.manifest.study.name_of(place.values)
                raise InputError(
                    f"--cluster: {name} cannot be solved at k = {place['k']:g}: {self._shortage(profile)}"
                )

    def long_solves(self) -> Iterator[str]:
        problem, cost = max(self._largest.items(), key=lambda item: item[1].seconds, default=(0, None))
        if cost and cost.seconds > LONG_SOLVE:
            place = self._plan.place_of(problem)
            yield (
                f"the forward solve of {self._plan.manifest.study.name_of(place.values)} at k = {place['k']:g} should "
                f"take about {cost.seconds / 60:.0f} min; a larger solver.tolerance is quicker"
            )

    def notes(self, profile: Profile) -> Iterator[str]:
        if self.worker_bytes > profile.job.worker_bytes:
            yield self._shortage(profile)

    def _shortage(self, profile: Profile) -> str:
        job = profile.job
        enough = np.ceil(self.worker_bytes / 0.95 * job.cores / 1e9)
        return (
            f"a worker needs up to {format_bytes(self.worker_bytes)}, and this profile's are ended at "
            f'{format_bytes(int(job.worker_bytes))}; set job.memory = "{enough:.0f}GB", or lower job.cores'
        )

    @cached_property
    def _largest(self) -> dict[int, SolveCost]:
        """For each form of each scene, or some of their draws, at its highest k."""
        k = np.array(self._plan.manifest.study.axes["k"])
        by_falling_k = self._solves[np.argsort(-k[self._solves % len(k)], kind="stable")]
        return self._costs(by_falling_k[np.unique(by_falling_k // len(k), return_index=True)[1]])

    def _costs(self, problems: Integers) -> dict[int, SolveCost]:
        study = self._plan.manifest.study
        sample = np.linspace(
            0, len(problems) - 1, min(len(problems), SAMPLED_DRAWS if study.has_draws else SAMPLE)
        )
        found = {}
        for problem in problems[sample.round().astype(int)].tolist():
            place = self._plan.place_of(problem)
            scene = study.scene_at(place.values)
            found[problem] = solver_for(scene).cost(scene, place["k"], study.solver.tolerance)
        return found
