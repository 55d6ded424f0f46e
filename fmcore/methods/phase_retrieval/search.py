"""The blind fit, which finds its discs from the data alone."""

import math

import numpy as np

from fmcore.arrays import Complex, Mask, Real
from fmcore.experiment.measurement import Measurement
from fmcore.geometry.grid import Grid
from fmcore.methods.inversion.calibration import Calibration, calibrate
from fmcore.methods.inversion.channel import Channel, total_modulus
from fmcore.methods.phase_retrieval.descent import State
from fmcore.methods.phase_retrieval.diagnosis import has_structure, has_wrong_phase, is_phase_free
from fmcore.methods.phase_retrieval.expansion import Expansion
from fmcore.methods.phase_retrieval.fitter import EXACT, Fitter
from fmcore.methods.phase_retrieval.support import Backprojection
from fmcore.methods.reconstruction import Disc
from fmcore.physics import SCALAR

# A body's rim is brighter than this share of the picture's peak.
RIM = 0.4
# In a backprojection of white noise, no spot is this many times the median.
SIGNIFICANT = 7
# A smaller gain than this is chance, and the fit nearest to S = 0 is then the safer one.
IMPROVED = 0.97
# Short runs go first: a long one is chaotic, so the minimum that it finds depends on rounding.
DOUGLAS_RACHFORD_STEPS = (10, 20, 40, 100, 200, 400)
# With fewer data than this a stall can hide in the noise, and looking for a better minimum costs little.
FEW_DATA = 5000
# No local minimum has a relative misfit as small as this.
NEGLIGIBLE = 3e-8
# Over k, the margins by which discs are widened, and tightened.
WIDER, TIGHTER = (1, 2.5), 0.8
# The shares of their radii to which discs are narrowed.
NARROWER = 0.3, 0.42, 0.6
# A rival's cost is within so many of the standard deviations that chance gives it.
RIVAL = 2
# Gains and faults are corrected if they explain this share of the residual's power.
FLAWS_SHARE = 0.05


class Retrieval:
    """A first fit `state`, on the user's discs if there are any. It stops at the relative misfit `exact`.

    `tried` has the cost, the variance and the far field's model for each fit that was compared.
    """

    def __init__(self, data: Measurement, grid: Grid, discs: tuple[Disc, ...], exact: float = EXACT) -> None:
        self._fitter = fitter = Fitter(data, exact)
        self.tried: list[tuple[float, float, Expansion, Complex]] = []
        self._finder = None if discs else _DiscFinder(fitter, search_radius(data, grid))
        self.state = self._finder.first_fit() if self._finder else fitter.settle(fitter.start(discs), discs)

    def finished(self) -> State:
        """The best fit that is found from there, on wider discs and out of local minima."""
        fitter, finder, state = self._fitter, self._finder, self.state
        for steps in DOUGLAS_RACHFORD_STEPS:
            if state.variance <= fitter.floor:
                break
            before, is_suspect = state, fitter.moduli.count < FEW_DATA or has_structure(state)
            if is_suspect:
                state = self._better(state, fitter.escape(state, steps))
            if finder and state.variance > fitter.floor:
                state = self._better(state, finder.widened_fit(state))
            if state is before and not is_suspect:  # further passes would only repeat these checks
                break
        if finder and state.variance > fitter.floor and not has_structure(state):
            state = self._resized(finder, state)
        return self._narrowed(state) if finder and _is_loose(state) else state

    def widened(self, state: State) -> State:
        """On discs that are larger than the data demand, unless they are the user's."""
        return self._finder.fit_with_margin(state, WIDER[-1]) if self._finder else state

    def rivals(self, state: State) -> list[tuple[Expansion, Complex]]:
        """The fits whose cost is within chance of this one's, and the larger ones that leave less for the noise.

        A gap between discs is only a guess. So a fit on fewer need not leave less, but only no more than chance allows.
        """
        by_chance = 1 + RIVAL * math.sqrt(2 / max(state.moduli.count - state.freedom, 1))
        rivals = []
        for own, variance, expansion, S in self.tried:
            allowance = by_chance if len(expansion.discs) < len(state.expansion.discs) else 1
            if own <= by_chance * cost(state) or (own < np.inf and variance < allowance * state.variance):
                rivals.append((expansion, S))
        return rivals

    def _resized(self, finder: "_DiscFinder", state: State) -> State:
        """In the picture from few data, a part of a body may not show. Many tell a disc that is too wide."""
        if state.moduli.count < FEW_DATA:
            for margin in WIDER:
                state = self._better(state, finder.fit_with_margin(state, margin))
            return self._better(state, finder.joined_fit(state))
        margin = TIGHTER / state.expansion.k
        discs = tuple(
            Disc(disc.center, max(disc.radius - margin, disc.radius / 2)) for disc in state.expansion.discs
        )
        return min(state, self._fitter.settle(state, discs), key=cost)

    def _better(self, state: State, candidate: State) -> State:
        self.tried += [(cost(each), each.variance, each.expansion, each.S) for each in (state, candidate)]
        return candidate if cost(candidate) < IMPROVED * cost(state) else state

    def _narrowed(self, wide: State) -> State:
        """A fit on smaller discs, which pin the phase down, if one explains the data as well."""
        fitter, tried = self._fitter, self.tried
        for share in NARROWER:
            discs = tuple(Disc(disc.center, share * disc.radius) for disc in wide.expansion.discs)
            state, self.tried = fitter.settle(fitter.start(discs), discs), []
            for steps in DOUGLAS_RACHFORD_STEPS[:4]:
                if state.variance > fitter.floor and has_structure(state):
                    state = self._better(state, fitter.escape(state, steps))
            is_exact = state.variance <= NEGLIGIBLE**2 * fitter.moduli.mean_square
            is_as_good = state.variance <= 2 * wide.variance and (
                has_structure(wide) or not has_structure(state)
            )
            if (is_exact or is_as_good) and not _is_loose(state):
                return state
        self.tried = tried
        return wide


def _is_loose(state: State) -> bool:
    """Whether the discs have left the phase free. A fit that has not explained the moduli has other troubles."""
    return is_phase_free(state) or (has_wrong_phase(state) and not has_structure(state))


def recalibrated(channel: Channel, state: State, factors: Real | float) -> Calibration | None:
    """The gains and faults that show against a fit of the data over `factors`; None if they hardly differ."""
    data = channel.data
    model = total_modulus(data, state.scattered)
    found = calibrate(data.modulus, model, channel.priors)
    change = (np.where(found.weights > 0, found.factors, 0) - factors * state.moduli.present) * np.nan_to_num(
        model
    )
    return found if np.sum(change**2) >= FLAWS_SHARE * np.sum(state.residual**2) else None


def search_radius(data: Measurement, grid: Grid) -> float:
    """As far out as the sampling is free of aliasing, or farther if the user's image asks for it."""
    return max(alias_free_radius(data), grid.inner_reach)


def alias_free_radius(data: Measurement) -> float:
    return float(SCALAR[data.space].resolved_order(data.modulus.shape) / data.k)


def cost(state: State) -> float:
    """The misfit with a penalty for each unknown, so that a larger model must earn its size."""
    spare = 1 - state.freedom / state.moduli.count
    return state.variance / spare**2 if spare > 0.1 else np.inf


class _DiscFinder:
    def __init__(self, fitter: Fitter, search_radius: float) -> None:
        self._fitter, self._focus = fitter, Backprojection(fitter.data, search_radius)
        self._margin = 0.5 / fitter.data.k
        self._examined: State | None = None

    def first_fit(self) -> State:
        residual, phase = self._fitter.moduli.compare(0)
        rough = _bright(self._focus(residual * phase), RIM, above_background=4.5)
        state = self._fitter.start(self._focus.discs(rough, self._margin))
        return self._fitter.settle(state, self._focus.discs(self._bodies(state), self._margin))

    def widened_fit(self, state: State) -> State:
        """A fit on discs that also hold what shows in the residual, such as a faint second body."""
        if state is self._examined:
            return state
        self._examined = state
        missed = self._focus(state.residual * state.phase)
        if missed.max() <= SIGNIFICANT * _background(missed) and not has_structure(state):
            return state
        self._margin += 0.5 / self._fitter.data.k
        wanted = self._bodies(state) | _bright(missed, 0.6, SIGNIFICANT)
        return self._fitter.settle(
            state, self._focus.discs(wanted, self._margin, including=state.expansion.discs)
        )

    def fit_with_margin(self, state: State, margin: float) -> State:
        nothing = np.zeros_like(self._bodies(state))
        discs = self._focus.discs(nothing, margin / self._fitter.data.k, including=state.expansion.discs)
        return self._fitter.settle(state, discs)

    def joined_fit(self, state: State) -> State:
        """On one disc round them all, since separate ones may hold only the bright ends of one body."""
        discs = state.expansion.discs
        return self._fitter.settle(state, self._focus.joined(discs, -self._margin)) if discs[1:] else state

    def _bodies(self, state: State) -> Mask:
        """The data with the fitted phase give a picture free of the twin image."""
        return _bright(self._focus(state.scattered - state.residual * state.phase), RIM, SIGNIFICANT)


def _bright(picture: Real, share: float, above_background: float) -> Mask:
    """The points above `share` of the peak that also stand out from the background."""
    peak = picture.max()
    return picture >= np.clip(above_background * _background(picture), share * peak, 0.7 * peak)


def _background(picture: Real) -> float:
    return float(np.median(picture[picture > 0])) if picture.any() else 0.0
