"""The field that a map scatters, and its Jacobian.

On the domain, the waves of all sources and receivers are combinations of a few. With W the total fields of those,
u^s = A S Bᵀ, and a small change of the map changes S by k² ∫ δχ W Wᵀ. So a product with the Jacobian or with its
adjoint takes no further solve.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from fmcore.arrays import Complex, Real
from fmcore.forward.convolution import Convolution
from fmcore.forward.krylov import solve_block
from fmcore.methods.inversion.channel import Channel, waves_at_sources
from fmcore.methods.inversion.posterior import NO_ERRORS
from fmcore.methods.tomography.domain import Domain
from fmcore.waves import bandwidth, directions, orders, outgoing_patterns, outgoing_waves, plane_waves

# A wave that is weaker on the domain than this share of the strongest is left out.
WEAKEST = 2e-3
# The error of S is of second order in this relative residual.
TOLERANCE = 5e-3


class Illumination:
    """For one channel, the few `waves` [wave, pixel], and the `sources` B [incident, wave] as sums of them."""

    def __init__(self, channel: Channel, domain: Domain) -> None:
        self.channel, self.domain, data, k = channel, domain, channel.data, channel.k
        # Graf's addition theorem needs a disc that holds the domain, and no receiver or source.
        is_clear = abs(domain.center) + domain.reach(domain.center) < 0.95 * data.experiment.clear_radius
        self.center = domain.center if is_clear else 0j
        self._order = N = bandwidth(k * domain.reach(self.center), digits=3)
        heading = directions(fft.next_fast_len(2 * N + 8))
        plane = plane_waves(k, domain.points - self.center, -heading).astype(np.complex64)
        regular = fft.fft(plane, norm="forward")[:, orders(N)].T
        at_sources = waves_at_sources(data, self.center, N)
        sizes = [np.linalg.norm(each, axis=0) for each in (at_sources, self._outgoing(NO_ERRORS))]
        weights = np.minimum(np.maximum(*(each / each[N] for each in sizes)), 1 / WEAKEST)[:, None]
        weighted = regular * weights
        powers, vectors = np.linalg.eigh(weighted @ weighted.conj().T)
        vectors = vectors[:, powers > WEAKEST**2 * powers[-1]]
        self.waves, self._mixing = (vectors.conj().T @ weighted).astype(np.complex64), vectors / weights
        self.sources = at_sources @ self._mixing
        self.convolve = Convolution(
            k, domain.step, domain.mask, 2 * domain.reach(domain.center), np.complex64
        )

    def receivers(self, errors: Real) -> Complex:
        """A [receiver, wave], for an instrument with these errors."""
        return self._outgoing(errors) @ self._mixing

    def patterns(self, heading: Complex) -> Complex:
        """A for receivers at infinity."""
        return outgoing_patterns(self.channel.k, heading, self.center, self._order) @ self._mixing

    def _outgoing(self, errors: Real) -> Complex:
        return outgoing_waves(self.channel.k, self.channel.positions(errors), self.center, self._order)

    def response(self, contrast: Complex, guess: "Response | None" = None) -> "Response":
        """Solve the Lippmann–Schwinger equation."""
        potential = (self.channel.k**2 * contrast).astype(np.complex64)
        fields, residual = solve_block(
            lambda each: each - self.convolve(potential * each),
            self.waves,
            guess.fields if guess else self.waves,
            TOLERANCE,
        )
        # Schwinger's variational form.
        S = self.domain.step**2 * (potential * fields @ (self.waves + residual).T).astype(complex)
        return Response(self, fields, (S + S.T) / 2)


@dataclass(frozen=True, eq=False)
class Response:
    """`fields` is W [wave, pixel]."""

    illumination: Illumination
    fields: Complex
    S: Complex

    def field(self, errors: Real) -> Complex:
        """The total field [receiver, incident], less the nominal incident wave."""
        turn, change, _ = self.illumination.channel.shifted(errors)
        return self.illumination.receivers(errors) @ self.S @ self.illumination.sources.T * turn + change


class Jacobian:
    """Of the real residuals Re(slope · field) [receiver, incident], with respect to the map."""

    def __init__(self, response: Response, errors: Real, slope: Complex) -> None:
        own, self._W = response.illumination, response.fields
        k, (turn, *_) = own.channel.k, own.channel.shifted(errors)
        A, B = own.receivers(errors), own.sources
        # In units of their own, whatever the user's are: single precision has a narrow range.
        a, b = (float(np.abs(each).max()) for each in (A, B))
        self._A, self._B = (A / a).astype(np.complex64), (B / b).astype(np.complex64)
        self._factor = ((k * own.domain.step) ** 2 * a * b * slope * turn).astype(np.complex64)

    def __call__(self, change: Complex) -> Real:
        S = self._W * change.astype(np.complex64) @ self._W.T
        return (self._factor * (self._A @ S @ self._B.T)).real

    def adjoint(self, residual: Real) -> Complex:
        """For the inner product Re Σ conj(a) b of maps."""
        M = self._A.T @ (self._factor * residual.astype(np.float32)) @ self._B
        return np.einsum("wp,wp->p", M @ self._W, self._W).conj()

    @cached_property
    def curvature(self) -> Real:
        """About the diagonal of JᵀJ: a modulus sees half of a change in the field, whatever its phase."""
        powers = (
            np.sum(np.abs(np.linalg.qr(each, "r") @ self._W) ** 2, axis=0, dtype=float)
            for each in (self._A, self._B)
        )
        return next(powers) * next(powers) * float(np.mean(np.abs(self._factor) ** 2)) / 2
