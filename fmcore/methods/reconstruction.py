"""What an imaging method gives."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from fmcore.arrays import Complex, Real
from fmcore.geometry.scene import Scene
from fmcore.methods.inversion.diagnosis import Diagnosis

MAX_FITTED_BODIES = 6
SOFT, HARD, IMPEDANCE, PENETRABLE = CONDITIONS = ("sound-soft", "sound-hard", "impedance", "penetrable")


@dataclass(frozen=True)
class Disc:
    """A disc of this `radius` about `center` = (x, y), or a ball about (x, y, z), which holds part of a scatterer."""

    center: tuple[float, ...]
    radius: float

    @property
    def z(self) -> complex:
        return complex(*self.center[:2])

    @property
    def reach(self) -> float:
        """Its greatest distance from the origin."""
        return math.hypot(*self.center) + self.radius


class Verdict(IntEnum):
    """Whether a fit can be trusted, judged from the data alone."""

    TRUSTED = 0
    TOO_FEW_DATA = 1
    STALLED = 2
    TOO_NOISY = 3
    SYSTEMATIC = 4
    AMBIGUOUS = 5

    @property
    def explanation(self) -> str:
        return (
            "the fit explains the data down to the noise",
            "the data leave too much undetermined, as few receivers or directions, a wide gap or a long wave do",
            "the fit has failed: what it leaves unexplained is neither noise nor small",
            "the noise swamps the scattered field",
            "the fit explains most of the data, and the rest is systematic error, or detail that the model lacks",
            "another result fits about equally well",
        )[self]


@dataclass(frozen=True, eq=False)
class FittedBody:
    """`material` is the mean ρ or the index n, and NaN for a sound-soft body. Each sigma is a standard deviation.

    `boundary` (t,) has points x + iy at even steps of arc length, and `sigma` (t,) their error along the normal.
    `rival` is any other condition that fits about equally well; `sigma` counts the distance to its curve.
    `density` is that of a penetrable body, and exactly 1 unless the data demand another.
    """

    condition: str
    material: complex
    material_sigma: float
    boundary: Complex
    sigma: Real
    rival: str | None
    density: float = math.nan


@dataclass(frozen=True)
class Fit:
    """How a fitted model met the data.

    `misfit` is ‖|u| − data‖ / ‖data‖, and `noise` the estimated RMS noise over the RMS of the data.
    The method `fitted` also gives its `bodies`, its own estimate `curve_uncertainty` of their mean distance from
    the true curves, and the `retrieved` image that it started from. Its `findings` are sentences about flaws of the
    instrument, and about the pattern of a residual that is not noise. `far_field_uncertainty` from `retrieved` and
    `index_uncertainty` from `tomography` are their own estimates of `far_field_error` and `index_error`.
    """

    verdict: Verdict
    misfit: float
    noise: float
    unknowns: int
    discs: tuple[Disc, ...]
    bodies: tuple[FittedBody, ...] = ()
    curve_uncertainty: float | None = None
    retrieved: Real | None = field(default=None, compare=False, repr=False)
    findings: tuple[str, ...] = ()
    diagnoses: tuple[Diagnosis, ...] = field(default=(), compare=False, repr=False)
    far_field_uncertainty: float | None = None
    index_uncertainty: float | None = None


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """A method's result. Yours may build one from `indicator`, `far_field` and `outputs`.

    Args:
        indicator: The image [y, x] or [z, y, x], real and larger inside the scatterer.
        far_field: The method's estimate of u∞ [receiver, incident] for plane waves, if it has one.
        operator: B · far_field · B on Fourier modes, where the paper's method has it at hand.
        fit: How a fitted model met the data.
        scene: The bodies, if the method fits them.
        outputs: The further results that the method declares, by name.
    """

    indicator: Real
    far_field: Complex | None = None
    operator: Complex | None = None
    fit: Fit | None = None
    scene: Scene | None = None
    outputs: Mapping[str, Any] = field(default_factory=dict)
