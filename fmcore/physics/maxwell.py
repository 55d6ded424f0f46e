"""Maxwell's equations curl E = ikH and curl H = −ikεE, with the scale E^s ~ e^(ikr) E∞ / 4πr."""

import math
from functools import lru_cache
from itertools import count

import numpy as np
from scipy import special

from fmcore import tangential
from fmcore.arrays import Complex, Integers, Points, Real
from fmcore.geometry.grid import Grid
from fmcore.physics.basis import Basis, TestFunctions, as_key
from fmcore.physics.harmonics import OVERSAMPLING
from fmcore.physics.multipoles import SphericalWaves
from fmcore.physics.polarization import DEFAULT_POLARIZATIONS
from fmcore.physics.scalar_3d import Scalar3D
from fmcore.physics.vector_harmonics import DipoleProbe, sampled_vector_harmonics
from fmcore.spherical import SphereRule
from fmcore.tangential import TangentialHarmonics, tangential_harmonics

# The least squares couple the degrees, so the operator's error stalls at about j_l(ka) for the first l beyond M.
# A body seldom fills the image, so for the ball within the image's sides this much is allowed.
WINDOW_TAIL = 1e-3


class VectorWaves(SphericalWaves):
    """Electric and magnetic multipoles, whose components are sums of scalar ones. Rows are (component, point).

    An electric multipole of the degree l is as strong as a scalar one of the degree l − 1, and counts as that.
    """

    max_ka = 15

    def degrees(self, N: int) -> Integers:
        return _multipoles(N)[1]

    def waves(self, k: float, points: Points, center: Points, N: int) -> Complex:
        return _multipoles(N)[0].combined(SphericalWaves().waves(k, points, center, N + 2))

    def patterns(self, k: float, heading: Points, center: Points, N: int) -> Complex:
        return _multipoles(N)[0].combined(SphericalWaves().patterns(k, heading, center, N + 2))

    def analysis(self, N: int) -> tuple[Points, Complex]:
        rule = SphereRule(N + 1)
        return rule.nodes, _multipoles(N)[0].at(rule.nodes).T * np.tile(rule.weights, 3)

    def test_functions(self, k: float, grid: Grid, N: int) -> TestFunctions:
        modes = _multipoles(N)[0]
        return DipoleProbe(k, grid, modes, np.full(len(modes), (8 * np.pi) ** -0.5))


@lru_cache(maxsize=32)
def _multipoles(N: int) -> tuple[TangentialHarmonics, Integers]:
    degrees = tangential.degrees(N + 1)
    degrees[::2] -= 1
    kept = np.flatnonzero(degrees <= N)
    return TangentialHarmonics(tangential_harmonics(N + 1).matrix[:, kept]), degrees[kept]


class Maxwell(Scalar3D):
    """Each Cartesian component of E is a scalar wave, so only what joins the three differs."""

    name, in_words = "maxwell", "for Maxwell's equations"
    components, polarizations = (3,), DEFAULT_POLARIZATIONS
    multipoles = VectorWaves()
    default_M, max_M, completion_seconds = 10, 24, 1.5e-7

    def modulus(self, field: Complex) -> Real:
        return np.sqrt(np.einsum("...c,...c->...", field, field.conj()).real)

    def for_test_functions(self, rows: Complex, outward: Points) -> Complex:
        transverse = np.eye(3) - outward[:, :, None] * outward[:, None]
        return np.einsum("nic,icq->qni", rows.reshape(len(rows), -1, 3), transverse).reshape(-1, len(outward))

    def basis(
        self,
        shape: tuple[int, ...],
        M: int | None,
        outward: Points | None = None,
        heading: Points | None = None,
        polarizations: tuple[str, ...] = (),
    ) -> Basis:
        return sampled_vector_harmonics(
            shape[:2],
            self.highest_mode(M),
            polarizations or self.polarizations,
            as_key(outward),
            as_key(heading),
        )

    def mode_for(self, k: float, grid: Grid) -> int:
        return min(self.holding_mode(k * grid.inner_reach), self.max_M)

    def holding_mode(self, ka: float, tail: float = WINDOW_TAIL) -> int:
        return next(M for M in count(max(math.floor(ka), 1)) if special.spherical_jn(M + 1, ka) <= tail)

    def count_modes(self, directions: int, M: int) -> int:
        return 2 * super().count_modes(directions, M)

    def resolved_order(self, shape: tuple[int, ...]) -> float:
        """Just short of the ka that the highest degree holds."""
        from scipy import optimize  # every command would wait for it

        M = int(np.clip(math.sqrt(min(shape[:2]) / OVERSAMPLING) - 1, 1, self.default_M))
        return float(0.99 * optimize.brentq(lambda ka: special.spherical_jn(M + 1, ka) - WINDOW_TAIL, 0, M))
