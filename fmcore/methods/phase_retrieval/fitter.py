"""Fitting on given discs, with the order and the Tikhonov parameter following the noise that the residual reveals."""

import numpy as np

from fmcore.experiment.measurement import Measurement
from fmcore.methods.inversion.channel import Moduli
from fmcore.methods.phase_retrieval.descent import State, descend
from fmcore.methods.phase_retrieval.douglas_rachford import douglas_rachford
from fmcore.methods.phase_retrieval.expansion import Expansion
from fmcore.methods.reconstruction import Disc

FIRST_STEPS, STEPS_PER_ROUND, MAX_ROUNDS = 10, 300, 12
# A round that leaves more than this share of the variance has levelled off.
LEVELLED = 0.7
# Below this relative misfit there is nothing left to gain.
EXACT = 1e-9


class Fitter:
    def __init__(self, data: Measurement, exact: float) -> None:
        self.data, self.moduli = data, Moduli(data)
        self.floor = exact**2 * self.moduli.mean_square
        # The moduli see half of the scattered power in one component.
        self.power = max(
            2 * self.moduli.components * float(np.sum(self.moduli.compare(0)[0] ** 2)), self.floor
        )

    def start(self, discs: tuple[Disc, ...]) -> State:
        """A few steps from S = 0, as if a tenth of the signal's power were noise."""
        expansion, regularization = self._model(discs, variance=0.05 * self.power / self.moduli.count)
        return descend(
            self.moduli, expansion, np.zeros((expansion.rank,) * 2, complex), regularization, FIRST_STEPS
        )

    def settle(self, state: State, discs: tuple[Disc, ...]) -> State:
        """Rounds on `discs` until the residual levels off. Cleaner data thus earn higher orders."""
        for _ in range(MAX_ROUNDS):
            assumed = state.variance
            expansion, regularization = self._model(discs, assumed)
            start = expansion.adopt(state.expansion, state.S)
            state = descend(self.moduli, expansion, start, regularization, STEPS_PER_ROUND)
            if state.variance <= self.floor or LEVELLED * assumed < state.variance < assumed / LEVELLED:
                break
        return state

    def escape(self, state: State, steps: int) -> State:
        """Settle again, from wherever `steps` of Douglas–Rachford iteration lead."""
        start = douglas_rachford(self.moduli, state, steps)
        moved = descend(self.moduli, state.expansion, start, state.regularization, STEPS_PER_ROUND)
        return self.settle(moved, state.expansion.discs)

    def _model(self, discs: tuple[Disc, ...], variance: float) -> tuple[Expansion, float]:
        variance = max(variance, self.floor)
        expansion = Expansion(self.data, discs, threshold=min(10 * np.sqrt(variance / self.power), 0.1))
        per_receiver, per_source = (np.sum(np.abs(part) ** 2, axis=1) for part in (expansion.A, expansion.B))
        per_receiver = per_receiver.reshape(self.moduli.components, -1).sum(axis=0)
        # The Gaussian prior on S that accounts for the scattered power.
        prior = self.power / float(per_receiver @ self.moduli.present @ per_source)
        return expansion, variance / prior
