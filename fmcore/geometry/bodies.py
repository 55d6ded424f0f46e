"""A body: a curve or a surface, and what happens at it."""

import cmath
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fmcore.arrays import Complex, Real
from fmcore.errors import InputError
from fmcore.geometry.surface import Surface
from fmcore.spherical import polar_angles, sphere_lattice
from fmcore.waves import angles

# A `Curve` or a polygon, or in three dimensions a `Surface`. The code for each dimension knows which it has.
Boundary = Any

CREATES_ENERGY = (
    "which would create energy. The time factor is exp(−iωt): conjugate a value meant for exp(+iωt)"
)


@dataclass(frozen=True, eq=False)
class SoundSoft:
    """The Dirichlet condition u = 0 on the `curve`."""

    curve: Boundary


@dataclass(frozen=True, eq=False)
class SoundHard:
    """The Neumann condition ∂u/∂ν = 0 on the `curve`."""

    curve: Boundary


@dataclass(frozen=True, eq=False)
class Impedance:
    """The Robin condition ∂u/∂ν + ρu = 0 on the `curve`, with ν outward and the time factor exp(−iωt).

    The `impedance` ρ has Im ρ ≥ 0. It is a number, or a function of an array of the curve's parameter t; on a
    surface, of arrays of the angles theta and phi of the unit vectors that its points belong to.
    """

    curve: Boundary
    impedance: complex | Callable[..., ArrayLike]

    def __post_init__(self) -> None:
        is_solid = isinstance(self.curve, Surface)
        values = self.impedance_at(*(polar_angles(sphere_lattice(4096)) if is_solid else [angles(4096)]))
        if not np.isfinite(values).all():
            raise InputError(
                f"the impedance must be finite for every {'theta and phi' if is_solid else 't from 0 to 2π'}"
            )
        if values.imag.min() < -1e-14 * np.abs(values).max():
            raise InputError(f"the impedance has Im ρ = {values.imag.min():.3g} < 0, {CREATES_ENERGY}")

    def impedance_at(self, *parameters: Real) -> Complex:
        values = self.impedance(*parameters) if callable(self.impedance) else self.impedance
        return np.broadcast_to(np.asarray(values, complex), parameters[0].shape)


@dataclass(frozen=True, eq=False)
class Penetrable:
    """A body with Δu + k²nu = 0 inside the `curve`, across which u and (∂u/∂ν)/density are continuous.

    The `index` n and the `density` are relative to the outer medium, also for a body inside another. The time
    factor is exp(−iωt), so an absorbing body has Im n > 0. The index is a number other than 0, or a function of
    two arrays x and y of one shape, with Re n > 0. The density is a number other than 0.
    """

    curve: Boundary
    index: complex | Callable[[Real, Real], ArrayLike]
    density: complex = 1

    def __post_init__(self) -> None:
        if isinstance(self.curve, Surface) and callable(self.index):
            raise InputError("in three dimensions the index must be constant; give one number")
        values, density = self.index_samples, self.density
        if callable(self.index) and not (np.isfinite(values).all() and values.real.min() > 0):
            raise InputError("an index that varies must be finite, with Re n > 0, everywhere in the body")
        if not (np.isfinite(values).all() and values.all()):
            raise InputError("the index must be finite, and not 0")
        if not (isinstance(density, numbers.Number) and cmath.isfinite(density) and density):
            raise InputError(f"the density must be one finite number other than 0, not {density!r}")
        for name, part in (("index has Im n", values), ("density has Im density", np.array([density]))):
            if part.imag.min() < -1e-14:
                raise InputError(f"the {name} = {part.imag.min():.3g} < 0, {CREATES_ENERGY}")
        compressibility = values / density
        if compressibility.imag.min() < -1e-14 * np.abs(compressibility).max():
            raise InputError(
                f"index / density has the imaginary part {compressibility.imag.min():.3g} < 0, which would create "
                "energy. For TE polarisation, give the permittivity as both the index and the density"
            )

    @property
    def is_like_outer_medium(self) -> bool:
        return self.density == 1 and bool((self.index_samples == 1).all())

    def wavenumber(self, k: float) -> complex:
        """Inside a body of constant index. It is a float where it is real, since real arithmetic is faster."""
        index = complex(self.index_samples[0])
        # A negative n must not lie below the cut.
        inner = k * cmath.sqrt(complex(index.real, abs(index.imag)))
        return inner if inner.imag else inner.real

    def index_at(self, points: Complex) -> Complex:
        values = self.index(points.real, points.imag) if callable(self.index) else self.index
        return np.broadcast_to(
            np.asarray(values, complex), points.shape[: -1 if isinstance(self.curve, Surface) else None]
        )

    @cached_property
    def index_samples(self) -> Complex:
        """The index at points spread over the body; one value if it is constant."""
        if not callable(self.index):
            return np.array([self.index], complex)
        rim = self.curve.outline.points
        spokes = rim.mean() + np.linspace(0, 0.999, 48)[:, None] * (rim[::4] - rim.mean())
        return self.index_at(spokes[self.curve.contains(spokes)])


@dataclass(frozen=True, eq=False)
class PerfectConductor:
    """For Maxwell's equations: ν × E = 0 on the `curve`, which is a `Surface`."""

    curve: Boundary

    def __post_init__(self) -> None:
        _require_surface(self)


@dataclass(frozen=True, eq=False)
class Dielectric(Penetrable):
    """For Maxwell's equations: a body inside the `curve`, which is a `Surface`, that is not magnetic.

    The `index` is its relative permittivity ε, one number. An absorbing body has Im ε > 0.
    """

    density: complex = field(default=1, init=False, repr=False)

    def __post_init__(self) -> None:
        _require_surface(self)
        super().__post_init__()
        if self.index == -1:
            raise InputError(
                "the permittivity −1 gives surface plasmons of every wavelength; change it, or add absorption"
            )


def _require_surface(body: "Body") -> None:
    if not isinstance(body.curve, Surface):
        raise InputError(
            f"a {type(body).__name__} needs a surface, such as fmcore.surface('sphere'). In two dimensions "
            "Maxwell's equations are scalar: use SoundSoft, SoundHard or Penetrable"
        )


Body = SoundSoft | SoundHard | Impedance | Penetrable | PerfectConductor
