"""From no map to a fine one: coarse pixels and low frequencies first, and a second start if the first is trapped."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fmcore.arrays import Complex, Mask
from fmcore.errors import InputError
from fmcore.geometry.grid import Grid
from fmcore.methods.boundary_fit.starts import ROUGH_PHASE
from fmcore.methods.inversion.channel import Channel
from fmcore.methods.inversion.gauss_newton import StoppingRule, minimize
from fmcore.methods.phase_retrieval.search import Retrieval
from fmcore.methods.reconstruction import Disc
from fmcore.methods.tomography.domain import Domain, Region
from fmcore.methods.tomography.problem import Map
from fmcore.methods.tomography.starts import Bodies, homogeneous_bodies
from fmcore.methods.tomography.verdict import TRAPPED, support, unexplained_share

LOG = logging.getLogger(__name__)
MAX_PIXELS = 256
# Pixels for each wavelength of the outer medium. The finest give way to the usual number across a large domain.
COARSE, FINE = 8, 20
# Pixels across the domain: the fewest coarse ones, and the usual number of fine ones.
FEWEST, USUAL = 18, 72
# A window of up to this many wavelengths is searched whole.
SMALL_WINDOW = 5.5
# Each frequency that joins may be this many times the last.
FREQUENCY_STEP = 1.5
# The rounds of calibration and descent: from a start, and from a map that is nearly right.
FIRST_ROUNDS, LATER_ROUNDS = 20, 6
# A round that gains less than this share of the total variation is the last.
SETTLED = 0.01


@dataclass(frozen=True)
class Search:
    """`channels` are in the order of their frequencies. The others are the method's options."""

    channels: Sequence[Channel]
    window: Grid
    discs: tuple[Disc, ...]
    pixels: int | None
    regularization: float

    @cached_property
    def bodies(self) -> Bodies:
        return homogeneous_bodies(self.channels[0], self.window, self.discs)

    def rival(self) -> Bodies:
        return (
            homogeneous_bodies(self.channels[-1], self.window, self.discs)
            if self.channels[1:]
            else self.bodies
        )

    def run(self) -> Map:
        found = self._first_map()
        k = self.channels[-1].k
        while (last := found.channels[-1].k) < k:
            ahead = [each for each in self.channels if each.k > last]
            new = [each for each in ahead if each.k <= FREQUENCY_STEP * last][-1:] or ahead[:1]
            found = self._fitted(self._refined(found, [found.channels[-1], *new], 1.5 * COARSE), 3)
        return self._fitted(self._refined(found, self.channels, FINE, self.pixels), LATER_ROUNDS)

    def _first_map(self) -> Map:
        first = self.channels[0]
        domain = self._domain(self._first_region(), first.k, COARSE)
        found = self._fitted(Map.on(domain, [first], np.zeros(len(domain.points), complex)), FIRST_ROUNDS)
        if unexplained_share(found) < TRAPPED:
            return found
        start = self.bodies
        LOG.info("second start, from homogeneous bodies")
        if not self.discs:
            near = found.domain.surroundings(np.ones(len(domain.points), bool), 0)
            domain = self._domain(lambda z: near(z) | start.surroundings(z), first.k, COARSE)
        other = self._fitted(Map.on(domain, [first], start.contrast(domain), start.errors), FIRST_ROUNDS)
        return min(found, other, key=lambda each: each.misfit)

    def _first_region(self) -> Region:
        """The user's discs, a small window, or the discs in which phase retrieval finds the scatterer."""
        first, discs, margin = self.channels[0], self.discs, 0.0
        if not discs and first.k * self.window.extent < np.pi * SMALL_WINDOW:
            return lambda z: np.ones(z.shape, bool)
        if not discs:
            discs = Retrieval(first.data, self.window, (), ROUGH_PHASE).finished().expansion.discs
            margin = 2 / first.k
        return lambda z: np.any([np.abs(z - each.z) < each.radius + margin for each in discs], axis=0)

    def _refined(
        self, rough: Map, channels: Sequence[Channel], fineness: float, pixels: int | None = None
    ) -> Map:
        """The same map on finer pixels, which cover only its support and a margin."""
        margin = min(1.5 / rough.channels[-1].k, self.window.extent / 4)
        region = self._first_region() if self.discs else rough.domain.surroundings(support(rough), margin)
        domain = self._domain(region, channels[-1].k, fineness, pixels)
        return Map.on(
            domain, channels, rough.domain.interpolated(rough.contrast, domain.points), rough.errors
        )

    def _domain(self, region: Region, k: float, fineness: float, pixels: int | None = None) -> Domain:
        window, clear = self.window, 0.9 * min(each.data.experiment.clear_radius for each in self.channels)

        def allowed(z: Complex) -> Mask:
            offset = z - complex(*window.center)
            in_window = np.maximum(np.abs(offset.real), np.abs(offset.imag)) <= window.extent * (1 + 1e-9)
            return region(z) & in_window & (np.abs(z) < clear)

        def step_for(side: float) -> float:
            waves = side * k / (2 * np.pi)
            if waves > MAX_PIXELS / COARSE:
                raise InputError(
                    f"the map would be {waves:.0f} wavelengths across, and the limit is {MAX_PIXELS // COARSE}; "
                    "use a smaller window or a lower frequency"
                )
            wanted = max(min(fineness * waves, USUAL), COARSE * waves, FEWEST * fineness / COARSE)
            return side / (pixels or min(math.ceil(wanted), MAX_PIXELS))

        return Domain.covering(allowed, window, step_for)

    def _fitted(self, found: Map, rounds: int) -> Map:
        """Until a round gains little. Before each, the instrument is calibrated and the weight chosen again."""
        for _ in range(rounds):
            before = found.posed(self.regularization)
            after = minimize(before, StoppingRule(2, enough=0.1, share=0))
            found, gain = after.map, before.cost - after.cost
            size = found.channels[-1].k, *found.domain.mask.shape[::-1]
            LOG.info(
                "k up to %.4g, %d × %d pixels: misfit %.4g", *size, found.misfit, extra={"is_progress": True}
            )
            if gain < SETTLED * after.problem.variation(found.contrast) + 0.5:
                break
        return found
