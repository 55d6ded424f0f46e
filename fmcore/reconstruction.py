"""What every imaging method takes and gives. None sees the true scatterer."""

from dataclasses import dataclass
from enum import IntEnum

from fmcore.arrays import Complex, Real
from fmcore.errors import InputError
from fmcore.grid import Grid

MAX_M = 1000


@dataclass(frozen=True)
class Disc:
    """A disc that holds the scatterer, or one part of it."""

    center: tuple[float, float]
    radius: float

    @property
    def z(self) -> complex:
        return complex(*self.center)


@dataclass(frozen=True)
class Settings:
    """The user's choices. `discs` is for `retrieved`, which otherwise finds its own."""

    grid: Grid
    M: int = 100
    discs: tuple[Disc, ...] = ()

    def __post_init__(self) -> None:
        if not 1 <= self.M <= MAX_M:
            raise InputError(f"M must lie between 1 and {MAX_M}, not {self.M}")


class Verdict(IntEnum):
    """Whether a fit can be trusted, judged from the data alone."""

    TRUSTED = 0
    TOO_FEW_DATA = 1
    STALLED = 2
    TOO_NOISY = 3

    @property
    def explanation(self) -> str:
        return (
            "the fit explains the data down to the noise",
            "the data are too few for the unknowns, leave a wide gap, or come from within a wavelength of the origin",
            "the residual is not noise: the fit stalled, or the data have systematic errors",
            "the noise swamps the scattered field",
        )[self]


@dataclass(frozen=True)
class Fit:
    """How a fitted model met the data.

    `misfit` is ‖|u| − data‖ / ‖data‖, and `noise` the estimated RMS noise over the RMS of the data.
    """

    verdict: Verdict
    misfit: float
    noise: float
    unknowns: int
    discs: tuple[Disc, ...]


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """An image [y, x], and the far field [receiver, incident] if the method estimates one.

    A method that has B · far_field · B on `paper_modes` at hand passes it as `operator`, to save the
    metrics that work.
    """

    indicator: Real
    far_field: Complex | None = None
    operator: Complex | None = None
    fit: Fit | None = None
