"""fmsweep's own method: fit the bodies' curves and materials to the moduli."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from fmcore.data.layouts import ANY_LAYOUT, SEVERAL_FREQUENCIES
from fmcore.data.measurement import Measurement
from fmcore.errors import InputError, suggestion
from fmcore.grid import Grid
from fmcore.methods.boundary_fit.conditions import identify
from fmcore.methods.boundary_fit.descent import Budget, Model
from fmcore.methods.boundary_fit.fitter import Candidate, Fitter
from fmcore.methods.boundary_fit.parts import without_overlaps
from fmcore.methods.boundary_fit.penetrable_search import matching_discs
from fmcore.methods.boundary_fit.refinement import refined
from fmcore.methods.boundary_fit.repairs import Repairs
from fmcore.methods.boundary_fit.result import OUTPUTS, reconstruction
from fmcore.methods.boundary_fit.search import CLOSING_BUDGET, Search
from fmcore.methods.boundary_fit.starts import disc, regions, silhouette
from fmcore.methods.boundary_fit.targets import Channel
from fmcore.methods.declaration import ESTIMATED, Workload, declared
from fmcore.methods.phase_retrieval.descent import State
from fmcore.methods.phase_retrieval.retrieved import image_of, require_usable
from fmcore.methods.phase_retrieval.search import alias_free_radius, fit_expansion, search_radius
from fmcore.methods.phase_retrieval.support import Backprojection
from fmcore.methods.reconstruction import (
    CONDITIONS,
    MAX_FITTED_BODIES,
    Disc,
    Reconstruction,
)

# In solves of a small scene.
SEARCH_BUDGET = 4000
# The phase is needed only to start from, so its retrieval stops at this relative misfit.
ROUGH_PHASE = 3e-3
# The shares of the image's range at which starts are drawn. A higher one parts close neighbours.
THRESHOLDS = (0.42, 0.55, 0.3, 0.68)
# The same for the silhouette, each with the waist at which regions are cut.
SHADES, SHADE_ORDER = ((0.6, 0), (0.6, 0.7), (0.72, 0.6)), 6
DETAILED_ORDER = 14


@dataclass(frozen=True)
class Settings:
    """The user's window, and what the fit may assume."""

    grid: Grid
    discs: tuple[Disc, ...]
    condition: str | None
    bodies: int | None

    def __post_init__(self) -> None:
        if self.condition not in (None, *CONDITIONS):
            raise InputError(
                f"unknown condition {self.condition!r}; {suggestion(str(self.condition), CONDITIONS)}"
            )
        if self.bodies not in (None, *range(1, MAX_FITTED_BODIES + 1)):
            raise InputError(f"a fit takes from 1 to {MAX_FITTED_BODIES} bodies, not {self.bodies}")


def _seconds(work: Workload) -> float:
    return float(np.mean(0.4 + 5e-5 * work.L * work.J * (work.perimeters() / 15) ** 2)) * (
        1 if work.is_noisy else 3
    )


@declared(
    layouts=(*ANY_LAYOUT, SEVERAL_FREQUENCIES),
    outputs=OUTPUTS,
    cost=_seconds,
    memory=lambda work: 100e6 + 60 * 16 * work.L * work.J,
    far_field=ESTIMATED,
)
def fitted(
    data: Measurement | Sequence[Measurement],
    grid: Grid,
    *,
    discs: tuple[Disc, ...] = (),
    condition: str | None = None,
    bodies: int | None = None,
) -> Reconstruction:
    """A fit of the bodies' curves and materials to the intensities, which is fmsweep's own.

    The options are as for `reconstruct`. Check `fit.verdict` before trusting the result.
    """
    settings = Settings(grid, discs, condition, bodies)
    channels = [Channel(each) for each in ([data] if isinstance(data, Measurement) else data)]
    by_frequency = sorted(channels, key=lambda channel: channel.k)
    count = len(channels)
    # A low frequency has few false minima, and a high one parts close bodies. So several get to start.
    starters = sorted({count // 8, count // 4, (count - 1) // 2})
    narrower = _alias_free_window(channels[0], settings) if count == 1 else []
    budget = SEARCH_BUDGET / (len(starters) + 2 * len(narrower))
    trials = [_Trial(by_frequency[n], settings, budget) for n in starters]
    if len(trials[0].best.model) > 1 or not trials[0].search.is_done(trials[0].best):
        trials += [_Trial(channels[0], each, SEARCH_BUDGET / 2) for each in narrower]
    for trial in trials if count > 1 else ():
        trial.join(by_frequency[: max(starters[-1], 1) + 1])
    trial = min(trials, key=lambda each: trials[0].best.lead_over(each.best))
    if count > len(trial.best.iterate.problem.targets):
        trial.join(by_frequency)
    best = refined(trial.best, by_frequency)
    rivals = trial.rivals
    # Finer curves can bring out a neck or a slit that the search never saw.
    if count == 1 and not trial.search.is_done(best):
        trial.fitter.budget.left = SEARCH_BUDGET / 2
        repaired, its_rivals = trial.search.repair(best, None, [])
        if (repaired := refined(repaired, by_frequency)).lead_over(best) > 0 or trial.search.is_done(
            repaired
        ):
            best, rivals = repaired, its_rivals
    # Each body's condition was selected while its neighbours were still rough.
    if len(best.model) > 1 and best.examination.is_noise:
        trial.fitter.budget.left = CLOSING_BUDGET * len(best.model) * count
        best, rivals = identify(trial.fitter, best)
        best = refined(best, by_frequency)
    is_explained = trial.search.is_done(best)
    # A smoothed start can overlap its neighbour and stay so. That is a failed fit, not a fault in the input.
    if len(apart := without_overlaps(best.model)) < len(best.model):
        best, is_explained, rivals = Candidate(best.iterate.problem.at(apart)), False, {}
    image = image_of(trial.state, settings.grid)
    return reconstruction(best, rivals, is_explained, channels[0], settings.grid, image)


def _alias_free_window(channel: Channel, settings: Settings) -> list[Settings]:
    """A window without the aliased copies of the bodies that few directions cause; none if the user's is so."""
    radius = alias_free_radius(channel.data)
    has_aliasing = not settings.discs and search_radius(channel.data, settings.grid) > 1.2 * radius
    return [replace(settings, grid=Grid(radius))] if has_aliasing else []


class _Trial:
    """The blind search at one frequency, which others may then join."""

    def __init__(self, first: Channel, settings: Settings, budget: float) -> None:
        require_usable(settings.discs, first.k, first.data.clear_radius)
        self.state = state = fit_expansion(first.data, settings.grid, settings.discs, ROUGH_PHASE)
        conditions = (settings.condition,) if settings.condition else CONDITIONS
        self.fitter = Fitter(
            first, state.scattered - state.residual * state.phase, Budget(budget), conditions
        )
        focus = Backprojection(first.data, search_radius(first.data, settings.grid))
        discs = cache(partial(matching_discs, state, _window(state)))
        starts, detailed = _starts(self.fitter, state, settings.bodies)
        repairs = Repairs(self.fitter, focus, settings.bodies, starts, detailed, discs)
        self.search = Search(self.fitter, focus, settings.bodies, repairs)
        self.best, self.rivals = self.search.run(starts)

    def join(self, by_frequency: list[Channel]) -> None:
        """Lower frequencies join at once, and higher ones in steps, each close enough to the last."""
        self.fitter.budget.left = CLOSING_BUDGET * len(by_frequency)
        joined = by_frequency.index(self.best.iterate.problem.targets[-1].channel)
        while joined < len(by_frequency):
            near = sum(channel.k <= 1.4 * by_frequency[max(joined - 1, 0)].k for channel in by_frequency)
            joined = max(joined + 1, near)
            self.best = self.fitter.fit_moduli(self.best.model, by_frequency[:joined], rounds=3)
            self.best = self.search.deepen(self.best)
        self.best, self.rivals = identify(self.fitter, self.best)
        self.fitter.budget.left = CLOSING_BUDGET * len(by_frequency)


def _window(state: State) -> Grid:
    """The search has a grid of its own: the user's may be coarse, or show only a part."""
    k, discs = state.expansion.k, state.expansion.discs
    corners = np.array(
        [each.z + (each.radius + 3 / k) * side for each in discs for side in (1 + 1j, -1 - 1j)]
    )
    middle = complex(corners.real.min() + corners.real.max(), corners.imag.min() + corners.imag.max()) / 2
    extent = max(np.ptp(corners.real), np.ptp(corners.imag)) / 2
    return Grid(extent, int(np.clip(3 * k * extent, 80, 301)), (middle.real, middle.imag))


def _starts(fitter: Fitter, state: State, bodies: int | None) -> tuple[list[Model], Iterable[Model]]:
    """Smooth starts, and detailed ones."""
    k, grid = fitter.k, _window(state)
    is_inside = np.abs(grid.z) < 0.9 * fitter.first.data.clear_radius
    image, shade = image_of(state, grid) * is_inside, np.minimum(silhouette(state, grid), 1) * is_inside
    found = [regions(shade, grid, k, share, SHADE_ORDER, waist) for share, waist in SHADES]
    found += [regions(image, grid, k, share) for share in THRESHOLDS]
    starts = [_admissible(fitter, parts[:bodies]) for parts in found]
    detailed = (  # drawn only if the first fit fails
        _admissible(fitter, regions(image, grid, k, share, DETAILED_ORDER)[:bodies]) for share in THRESHOLDS
    )
    fallback = (disc(0j, min(2 / k, fitter.first.data.clear_radius / 2)),)
    return [*filter(None, starts)] or [fallback], filter(None, detailed)


def _admissible(fitter: Fitter, parts: Model) -> Model:
    """Those that fit beside the larger ones, shrunk if need be."""
    model: Model = ()
    for part in parts:
        for shrunk in (part, part.offset(-0.2 * part.radius)):
            if fitter.at_width((*model, shrunk), 1).allows((*model, shrunk)):
                model = (*model, shrunk)
                break
    return model
