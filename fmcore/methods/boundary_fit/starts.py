"""What the search starts from: a retrieved field, and the outlines that it shows."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from fmcore.arrays import Real, as_pairs, box_middle
from fmcore.geometry.grid import Grid
from fmcore.methods.boundary_fit.outlines import blobs, disc, regions, silhouette
from fmcore.methods.boundary_fit.parts import Model, Part, allowed_of
from fmcore.methods.inversion.channel import Channel
from fmcore.methods.phase_retrieval.image import image_of
from fmcore.methods.phase_retrieval.search import Retrieval, recalibrated, search_radius
from fmcore.methods.phase_retrieval.support import Backprojection, enclosing_disc
from fmcore.methods.reconstruction import Disc

# The phase is needed only to start from, so its retrieval stops at this relative misfit.
ROUGH_PHASE = 3e-3
# The shares of the image's range at which outlines are drawn. A higher one parts close neighbours.
THRESHOLDS = (0.42, 0.55, 0.3, 0.68)
# The same for the silhouette, each with the waist at which regions are cut.
SHADES, SHADE_ORDER = ((0.6, 0), (0.6, 0.7), (0.72, 0.6)), 6
# Over k, the radius below which a blob may be only a patch.
PATCH = 4
# No start reaches beyond this share of the receivers' distance, where the image is bright with their own waves.
CLEARANCE = 0.9


class Starts:
    """`field` is the retrieved scattered field."""

    def __init__(self, channel: Channel, grid: Grid, discs: tuple[Disc, ...]) -> None:
        data = self._data = channel.data
        retrieval = Retrieval(data, grid, discs, ROUGH_PHASE)
        scale: Real | float = 1
        for _ in range(3):  # gains and faults spoil the retrieval, but also show against it
            if not (found := recalibrated(channel, retrieval.state, scale)):
                break
            retrieval, scale = Retrieval(found.corrected(data), grid, discs, ROUGH_PHASE), found.factors
        self.state = state = retrieval.finished()
        self.field = state.scattered - state.residual * state.phase
        self.focus = Backprojection(data, search_radius(data, grid))

    def outlines(self, allows: Callable[[Model], bool], bodies: int | None) -> list[Model]:
        """A start for each number of bodies: round what lies in shadow from every side, or is bright in the image."""
        k, grid, clear = self._data.k, self._window, self._data.experiment.clear_radius
        is_inside = np.abs(grid.z) < CLEARANCE * clear
        image = self._image * is_inside
        shade = np.minimum(silhouette(self.state, grid), 1) * is_inside
        found = [regions(shade, grid, k, share, SHADE_ORDER, waist) for share, waist in SHADES]
        starts: dict[int, Model] = {}
        for parts in (*found, *(regions(image, grid, k, share) for share in THRESHOLDS)):
            model = allowed_of(parts[:bodies], allows)
            starts.setdefault(len(model), model)
        return [*filter(None, starts.values())] or [(disc(0j, min(2 / k, clear / 2)),)]

    def layouts(self) -> Iterator[list[Part]]:
        """The image's blobs; then with one disc round the small ones, since a lossless body shows in patches."""
        yield (found := blobs(np.sqrt(self._image), self._window, self._data.k))
        if len(patches := [each for each in found if self._data.k * each.radius < PATCH]) > 1:
            around = enclosing_disc(
                as_pairs(np.concatenate([each.ring for each in patches])), -1 / self._data.k
            )
            yield [disc(around.z, around.radius), *(each for each in found if each not in patches)]

    @cached_property
    def _image(self) -> Real:
        return image_of(self.state, self._window)

    @cached_property
    def _window(self) -> Grid:
        """The search has a grid of its own: the user's may be coarse, or show only a part."""
        k, discs = self._data.k, self.state.expansion.discs
        corners = np.array(
            [each.z + (each.radius + 3 / k) * side for each in discs for side in (1 + 1j, -1 - 1j)]
        )
        middle = box_middle(corners)
        extent = max(np.ptp(corners.real), np.ptp(corners.imag)) / 2
        return Grid(extent, int(np.clip(3 * k * extent, 80, 301)), (middle.real, middle.imag))
