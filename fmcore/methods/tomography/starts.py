"""A start for a strong scatterer. From n = 1, a wave's delay of more than half a period is taken for an advance."""

from dataclasses import dataclass

import numpy as np

from fmcore.arrays import Complex, Mask, Real
from fmcore.geometry.grid import Grid
from fmcore.methods.boundary_fit.parts import Model
from fmcore.methods.boundary_fit.search import Search
from fmcore.methods.boundary_fit.starts import Starts
from fmcore.methods.inversion.channel import Channel
from fmcore.methods.reconstruction import PENETRABLE, Disc
from fmcore.methods.tomography.domain import Domain

# In solves of a small scene. With half as many, the first fit of a body in TE can leave none for trying a density.
BUDGET = 500


@dataclass(frozen=True)
class Bodies:
    """Homogeneous penetrable `parts`, and the `errors` of the instrument that were fitted with them.

    `misfit` is theirs, and `is_explained` says whether they leave only noise.
    """

    parts: Model
    errors: Real
    k: float
    misfit: float
    is_explained: bool

    def surroundings(self, points: Complex) -> Mask:
        return np.any(
            [np.abs(points - p.center) < np.abs(p.ring - p.center).max() + 2 / self.k for p in self.parts], 0
        )

    def contrast(self, domain: Domain) -> Complex:
        """A pixel that a boundary cuts gets about its mean."""
        shares = (
            np.clip(0.5 - part.curve.nearest(domain.points)[1] / domain.step, 0, 1) for part in self.parts
        )
        return np.sum(
            [share * (part.material[0] ** 2 - 1) for share, part in zip(shares, self.parts, strict=True)], 0
        )


def homogeneous_bodies(channel: Channel, window: Grid, discs: tuple[Disc, ...]) -> Bodies:
    """The boundary fit scans each body's index, and so passes over the local minima."""
    search = Search(channel, Starts(channel, window, discs), (PENETRABLE,), None, BUDGET)
    fit = search.best.fit
    return Bodies(fit.model, fit.errors, channel.k, fit.misfit, search.is_done(fit))
