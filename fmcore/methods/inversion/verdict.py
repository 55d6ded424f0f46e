"""The one verdict: from a test of the residual, and from the error that a method predicts for itself."""

import math
from dataclasses import dataclass

from fmcore.methods.reconstruction import Verdict

# A fit that leaves more than this share of the signal has failed, whatever the errors of the data.
MAX_SYSTEMATIC = 0.35
# Systematic error has more data than this for each independent residual.
CORRELATED = 2


@dataclass(frozen=True)
class Prediction:
    """The parts of a predicted error: from the `noise`, from what is `undetermined`, and from `rivals`.

    A rival is a separate maximum of the posterior that fits about as well.
    """

    noise: float
    undetermined: float = 0
    rivals: float = 0

    @property
    def error(self) -> float:
        return math.hypot(self.noise, self.undetermined, self.rivals)


@dataclass(frozen=True)
class Unexplained:
    """A residual that is not noise. Its `share` is of the misfit of a model that scatters nothing."""

    share: float
    is_correlated: bool

    @property
    def is_slight(self) -> bool:
        return self.is_correlated and self.share < MAX_SYSTEMATIC

    @classmethod
    def of(cls, misfit: float, signal: float, redundancy: float) -> "Unexplained":
        return cls(misfit / max(signal, 1e-300), redundancy > CORRELATED)


def verdict(unexplained: Unexplained | None, prediction: Prediction, max_error: float) -> Verdict:
    """A prediction holds only if the residual is noise. Beyond `max_error`, its parts name the cause."""
    if unexplained:
        return Verdict.SYSTEMATIC if unexplained.is_slight else Verdict.STALLED
    if prediction.error <= max_error:
        return Verdict.TRUSTED
    if math.hypot(prediction.noise, prediction.undetermined) <= max_error:
        return Verdict.AMBIGUOUS
    return Verdict.TOO_NOISY if prediction.noise > prediction.undetermined else Verdict.TOO_FEW_DATA
