"""Whether a fit can be trusted, judged without the truth."""

import numpy as np
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator, cg

from fmcore.arrays import Complex
from fmcore.experiment.measurement import Measurement
from fmcore.methods.inversion.calibration import Calibration
from fmcore.methods.inversion.diagnosis import Diagnosis, pattern_of
from fmcore.methods.phase_retrieval.descent import State
from fmcore.methods.reconstruction import Fit, Verdict
from fmcore.waves import bandwidth, directions

# Limits on the relative error of the far field that the residual predicts.
NEGLIGIBLE_ERROR, MAX_ERROR = 1e-4, 0.4
# Within a wavelength the incident wave draws too few fringes: very different fields then give the same moduli.
MIN_KR = 2 * np.pi
# The limit on the share of the far field that gaps between the receivers leave undetermined.
MAX_UNSEEN = 0.15
# Noise gives a lossless body an `energy_gain` of 0.5 to 0.7 times the predicted error, and others less.
MAX_GAIN = 1.1
# A fit that leaves more than this share of the signal has failed, whatever the errors of the data.
MAX_SYSTEMATIC = 0.35


def has_structure(state: State) -> bool:
    """Whether the residual is unlike noise: neighbours agree, or it gathers in one place."""
    residual, moduli = state.residual, state.moduli
    rows, columns = residual.shape
    along_diagonal = max(1, round(rows / columns)), max(1, round(columns / rows))
    agreement = max(
        np.vdot(residual, np.roll(residual, by, (0, 1))) for by in [(1, 0), (0, 1), along_diagonal]
    )
    if agreement > (0.06 + 3 / np.sqrt(moduli.count)) * np.vdot(residual, residual):
        return True
    # Noise may grow with the modulus, so a bright spot is allowed more of it.
    local = ndimage.uniform_filter(
        residual**2 / np.maximum(moduli.values**2, moduli.mean_square), 7, mode="wrap"
    )
    coverage = np.maximum(ndimage.uniform_filter(moduli.present, 7, mode="wrap"), 0.8)
    return bool((local / coverage).max() > 3.5 * np.median((local / coverage)[moduli.present > 0]))


def is_phase_free(state: State) -> bool:
    """Whether the waves can imitate the incident field, as those of a disc that nearly reaches the receivers do.

    The fit can then turn the phase of the whole field, and no modulus tells.
    """
    A, B = (np.linalg.qr(waves)[0] for waves in (state.expansion.A, state.expansion.B))
    incident = state.moduli.incident
    unlike = np.linalg.norm(incident - A @ (A.conj().T @ incident @ B.conj()) @ B.T)
    return bool(unlike < min(0.05 * np.linalg.norm(incident), 300 * np.linalg.norm(state.residual)))


def predicted_error(state: State) -> float:
    """The relative error of the far field, in the Frobenius norm, that noise of this size would cause."""
    patterns = state.expansion.patterns(directions(2 * state.expansion.rank + 1))
    powers = np.sum(np.abs(patterns) ** 2, axis=0)
    error = np.sqrt(state.variance * powers @ (1 / (state.curvature + state.regularization)) @ powers)
    return float(error / max(float(np.linalg.norm(patterns @ state.S @ patterns.T)), 1e-300))


def energy_gain(state: State) -> float:
    """The least relative error of the far field that follows from passivity: no scatterer amplifies any wave.

    That is, no singular value of the scattering matrix 1 + iF/4π exceeds 1. A wrong phase can fit every modulus, but
    seldom meets this too.
    """
    expansion = state.expansion
    reach = max(abs(disc.z) + disc.radius for disc in expansion.discs)
    heading = directions(2 * bandwidth(expansion.k * reach, digits=4) + 1)
    outgoing, incoming = expansion.patterns(heading), expansion.patterns(-heading).conj()
    basis = np.linalg.qr(np.hstack([outgoing, incoming]))[0].conj().T  # on all other waves, the matrix is 1
    change = 0.5j / len(heading) * (basis @ outgoing) @ state.S @ (basis @ incoming).conj().T
    gains = np.linalg.svd(np.eye(len(basis)) + change, compute_uv=False) - 1
    return float(np.linalg.norm(np.maximum(gains, 0)) / max(float(np.linalg.norm(change)), 1e-300))


def has_wrong_phase(state: State) -> bool:
    return energy_gain(state) > max(MAX_GAIN * predicted_error(state), NEGLIGIBLE_ERROR)


def unseen_share(state: State) -> float:
    """The relative error of the far field that is due to gaps, which `predicted_error` takes as spread evenly.

    A random scatterer in the same discs is fitted from the receivers that are present, with its phase.
    """
    A, B, present = state.expansion.A, state.expansion.B, state.moduli.present
    shape, scale = state.S.shape, (state.curvature + state.regularization) ** -0.5

    def seen(S: Complex) -> Complex:
        pull = A.conj().T @ (present * (A @ S @ B.T)) @ B.conj()
        return (pull + pull.T) / 4

    def normal_equations(scaled: Complex) -> Complex:
        S = scale * scaled.reshape(shape)
        return (scale * (seen(S) + state.regularization * S)).ravel()

    trial = np.random.default_rng(0).standard_normal(shape) + 0j
    trial += trial.T
    operator = LinearOperator((trial.size,) * 2, normal_equations, dtype=complex)
    found = scale * cg(operator, (scale * seen(trial)).ravel(), rtol=1e-4, maxiter=40)[0].reshape(shape)
    lost = (
        found - trial * state.curvature * scale**2
    )  # the regularization takes its share with or without gaps
    patterns = state.expansion.patterns(directions(2 * state.expansion.rank + 1))
    return float(np.linalg.norm(patterns @ lost @ patterns.T) / np.linalg.norm(patterns @ trial @ patterns.T))


def unexplained_verdict(misfit: float, signal: float, is_correlated: bool) -> Verdict:
    """For a residual that is not noise. `signal` is the misfit of a model that scatters nothing."""
    return Verdict.SYSTEMATIC if is_correlated and misfit < MAX_SYSTEMATIC * signal else Verdict.STALLED


def diagnose(state: State, data: Measurement) -> Fit:
    moduli, kR, error = state.moduli, data.k * data.R, predicted_error(state)
    misfit, signal = (
        float(np.linalg.norm(each) / np.linalg.norm(moduli.values))
        for each in (state.residual, moduli.compare(0)[0])
    )
    receivers, sources = (np.count_nonzero(moduli.present.any(axis=axis)) for axis in (1, 0))
    experiment = data.experiment
    has_gaps = experiment.recorded is not None or not (
        experiment.receivers.is_even and experiment.waves.is_even
    )
    if state.freedom > 0.9 * moduli.count or np.sqrt(state.freedom) > min(receivers, sources) or kR < MIN_KR:
        verdict = Verdict.TOO_FEW_DATA
    elif error > NEGLIGIBLE_ERROR and has_structure(state):
        verdict = unexplained_verdict(misfit, signal, True)
    elif error > MAX_ERROR:
        verdict = Verdict.TOO_NOISY
    elif is_phase_free(state) or has_wrong_phase(state) or (has_gaps and unseen_share(state) > MAX_UNSEEN):
        verdict = Verdict.TOO_FEW_DATA
    else:
        verdict = Verdict.TRUSTED
    present = moduli.present > 0
    pattern: str | bool = verdict in (Verdict.STALLED, Verdict.SYSTEMATIC) and pattern_of(
        data, state.residual, present
    )
    if verdict == Verdict.TOO_FEW_DATA and has_wrong_phase(state):
        pattern = "the retrieved field would create energy, so part of its phase is wrong"
    return Fit(
        verdict,
        misfit=misfit,
        noise=float(np.sqrt(state.variance / moduli.mean_square)),
        unknowns=round(state.freedom),
        discs=state.expansion.discs,
        findings=(str(pattern),) if pattern else (),
        diagnoses=(Diagnosis(np.where(present, state.residual, np.nan), Calibration.nominal(present)),),
    )
