"""The model u^s = A S Bᵀ of the field that scatters from inside some discs, or in three dimensions balls.

A holds outgoing waves at the receivers. By reciprocity B holds the same waves at the sources, and S is
symmetric. The waves are scaled so that, before the data are seen, all entries of S are alike in size.
For Maxwell's equations the rows of A, and of the far fields' patterns, are (component, receiver).
"""

from functools import cached_property

import numpy as np
from scipy import linalg

from fmcore.arrays import Complex, Points
from fmcore.experiment.measurement import Measurement
from fmcore.methods.inversion.channel import waves_at_sources
from fmcore.methods.reconstruction import Disc

# Modes down to this share of the threshold enter the SVD, since near receivers see them more strongly.
WEAKER = 0.3


class Expansion:
    """The combinations of the discs' outgoing waves that are stronger than `threshold` of the strongest."""

    def __init__(self, data: Measurement, discs: tuple[Disc, ...], threshold: float) -> None:
        self.k, self.discs, self.space = data.k, discs, data.space
        self.multipoles = multipoles = data.experiment.physics.multipoles
        self._data, self._parts = data, []
        for disc in discs:
            norms = multipoles.strengths(data.k * disc.radius)
            N = max(1, int(np.sum(norms > WEAKER * threshold * norms[0])) - 1)
            self._parts.append((self.space.points(np.array(disc.center)), N, norms[multipoles.degrees(N)]))
        A = np.hstack(
            [multipoles.waves(data.k, data.receivers, z, N) * weights for z, N, weights in self._parts]
        )
        B = np.hstack([waves_at_sources(data, z, N) * weights for z, N, weights in self._parts])
        # Waves from different discs are partly alike; the SVD leaves independent ones.
        self._balance = 1 / np.linalg.norm(A), 1 / np.linalg.norm(B)
        self._left, strengths, right = linalg.svd(
            self._stacked(A, B), full_matrices=False, check_finite=False
        )
        rank = int(np.count_nonzero(strengths > threshold * strengths[0]))
        self._left, self._mixing = self._left[:, :rank] / strengths[:rank], right[:rank].conj().T
        self.A, self.B = A @ self._mixing, B @ self._mixing

    @property
    def rank(self) -> int:
        return self.A.shape[1]

    def scattered(self, S: Complex) -> Complex:
        """u^s, as `Moduli` takes a field."""
        return (self.A @ S @ self.B.T).reshape(
            *self._data.experiment.physics.components, *self._data.modulus.shape
        )

    def far_field(self, S: Complex) -> Complex:
        """u∞ in the data's directions, for plane waves."""
        outgoing, incoming = self._far_sides
        return outgoing @ S @ incoming.T

    def between(self, S: Complex, outgoing: Points, incoming: Points) -> Complex:
        """The same for any two sets of unit vectors. For Maxwell's equations both sides have their components."""
        return self.patterns(outgoing) @ S @ self.patterns(-incoming).T

    @cached_property
    def _far_sides(self) -> tuple[Complex, Complex]:
        """What A and B are at infinity."""

        def at_infinity(heading: Points) -> Complex:
            return self.patterns(-heading).T

        plane_waves = self._data.experiment.waves.as_plane_waves()
        return self.patterns(self._data.outward), plane_waves.response(self.k, at_infinity, at_infinity).T

    def patterns(self, heading: Points) -> Complex:
        """The far fields of the waves, [direction, wave]."""
        plain = [self.multipoles.patterns(self.k, heading, z, N) * weights for z, N, weights in self._parts]
        return np.hstack(plain) @ self._mixing

    def adopt(self, other: "Expansion", S: Complex) -> Complex:
        """The coefficients here that come nearest to the field of `S` in `other`."""
        change = self._left.conj().T @ self._stacked(other.A, other.B)
        return change @ S @ change.T

    def _stacked(self, A: Complex, B: Complex) -> Complex:
        return np.vstack([A * self._balance[0], B * self._balance[1]])
