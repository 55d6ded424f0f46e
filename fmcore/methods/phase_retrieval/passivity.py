"""No scatterer amplifies any wave. A wrong phase can fit every modulus, but seldom meets this too."""

import numpy as np

from fmcore.arrays import Real
from fmcore.experiment.measurement import Measurement
from fmcore.methods.inversion.channel import Channel
from fmcore.methods.inversion.posterior import NO_ERRORS, Flaw, Posterior
from fmcore.methods.phase_retrieval.descent import State
from fmcore.methods.phase_retrieval.support import enclosing_disc
from fmcore.waves import bandwidth

# Noise alone gives a lossless body a gain of about this share of its far field's error, and others less.
GAIN_PER_ERROR = 0.6
# About this share of a fit's unknowns show in the gain: those that change the power, and then half of them.
# No more than so many count, since the regularisation alone changes the gain by some per cent along R.
EVIDENCE_SHARE, MAX_EVIDENCE = 0.25, 120
# The regularisation also makes a field fainter, and so passive before R is quite right: by about this share.
SHORTFALL = 0.2
# R is sought so many radians of the wave either way, in steps of so many, and then in finer ones.
MAX_SHIFT, SHIFT_STEP, FINE_STEPS = 3, 0.2, 10


class ScatteringOperator:
    """That of a fit, with modes to spare for an error in R of `shift` radians of the wave."""

    def __init__(self, state: State, shift: float = 0) -> None:
        expansion, k, space = state.expansion, state.expansion.k, state.expansion.space
        center = enclosing_disc(np.array([disc.center for disc in expansion.discs]), 0).center
        reach = max(
            np.linalg.norm(np.subtract(disc.center, center)) + disc.radius for disc in expansion.discs
        )
        unit, self._analysis = expansion.multipoles.analysis(bandwidth(k * reach + shift, digits=1))
        self._factor = expansion.multipoles.scattering_factor(k)
        rows = np.tile(space.rows(unit), (state.moduli.components, 1))
        phase = np.exp(1j * k * rows @ center)
        self._far_field = phase[:, None] * expansion.between(state.S, unit, unit) * phase.conj()
        self._cosines = rows @ rows.T

    def turn_rate(self, data: Measurement) -> Real:
        """An error in R turns the scattered field against the incident one. This undoes that, for one radian."""
        nearness = data.R / (data.source_radius or np.inf)
        distance = np.sqrt(np.maximum(1 + 2 * nearness * self._cosines + nearness**2, 1e-12))
        return (self._cosines + nearness) / distance - 1

    def gain(self, turn: Real | float = 0) -> float:
        """The least relative change that makes it passive, once the far field's phase is turned by so much."""
        turned = self._far_field * np.exp(1j * turn)
        change = self._factor * self._analysis @ turned @ self._analysis.conj().T
        gains = np.linalg.svd(np.eye(len(change)) + change, compute_uv=False) - 1
        return float(np.linalg.norm(np.maximum(gains, 0)) / max(float(np.linalg.norm(change)), 1e-300))

    def change(self, turn: Real) -> float:
        """The relative change of the far field by such a turn."""
        return float(np.linalg.norm(self._far_field * np.expm1(1j * turn)) / np.linalg.norm(self._far_field))


def doubts_radius(state: State, data: Measurement) -> bool:
    """Whether a slightly different R would make the far field more nearly passive."""
    operator = ScatteringOperator(state, SHIFT_STEP)
    return (
        min(operator.gain(side * SHIFT_STEP * operator.turn_rate(data)) for side in (-1, 1)) < operator.gain()
    )


def radius_posterior(state: State, channel: Channel, error: float) -> tuple[Posterior, float]:
    """From passivity, for a far field that is otherwise wrong by `error`; and the error that the doubt in R adds."""
    data, spread = channel.data, channel.spreads[Flaw.RADIUS]
    kR, operator = data.k * data.R, ScatteringOperator(state, MAX_SHIFT)
    turn = operator.turn_rate(data)

    def gains_at(shifts: Real) -> Real:
        return np.array([operator.gain(shift * turn) for shift in shifts])

    coarse = np.arange(-MAX_SHIFT, MAX_SHIFT + SHIFT_STEP / 2, SHIFT_STEP)
    shifts, gains = coarse, gains_at(coarse)
    fine = coarse[gains.argmin()] + SHIFT_STEP * (np.arange(-FINE_STEPS, FINE_STEPS) + 0.5) / FINE_STEPS
    shifts, order = np.unique(np.r_[shifts, fine], return_index=True)
    gains = np.r_[gains, gains_at(fine)][order]
    chi_square = (
        min(EVIDENCE_SHARE * state.freedom, MAX_EVIDENCE)
        * (gains / max(gains.min(), GAIN_PER_ERROR * error)) ** 2
    )
    cost = chi_square + (shifts / (kR * spread)) ** 2
    weights = np.gradient(shifts) * np.exp((cost.min() - cost) / 2)
    mean = np.average(shifts, weights=weights)
    variance = np.average((shifts - mean) ** 2 + np.gradient(shifts) ** 2 / 12, weights=weights)
    errors = NO_ERRORS.copy()
    errors[Flaw.RADIUS] = mean / kR
    variance += (SHORTFALL * mean) ** 2
    posterior = Posterior.of_radius(errors, variance / kR**2, channel.spreads)
    if posterior.is_off(Flaw.RADIUS):
        return posterior, operator.change(variance**0.5 * turn)
    return posterior, posterior.chance(Flaw.RADIUS) ** 0.5 * operator.change(
        np.hypot(mean, variance**0.5) * turn
    )
