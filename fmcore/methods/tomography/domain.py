"""The pixels on which a map is sought. A map is its contrast χ = n − 1, with one value for each of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse

from fmcore.arrays import Complex, Mask, box_middle
from fmcore.errors import InputError
from fmcore.geometry.grid import Grid

# A test of whether points x + iy lie in some region.
Region = Callable[[Complex], Mask]


@dataclass(frozen=True, eq=False)
class Domain:
    """The pixels of a `mask` [y, x]. They lie `step` apart, and the first row and column meet at `corner`."""

    corner: complex
    step: float
    mask: Mask

    @classmethod
    def covering(cls, region: Region, window: Grid, step_for: Callable[[float], float]) -> "Domain":
        """A region within the window. `step_for` gives the pixels' size from the longer side of its bounding box."""
        probe = Grid(window.extent, 301, window.center)
        inside = probe.z[region(probe.z)]
        if len(inside) < 4:
            raise InputError(
                "the image's window holds no room for a map; centre it on the scatterer, inside the receivers, "
                "and make it less than a hundred times as wide as the scatterer"
            )
        sides = np.ptp(inside.real) + probe.step, np.ptp(inside.imag) + probe.step
        step = step_for(max(sides))
        x, y = (step * np.arange(max(math.ceil(side / step - 1e-9), 2)) for side in sides)
        corner = box_middle(inside) - complex(x[-1], y[-1]) / 2
        return cls(corner, step, region(corner + x + 1j * y[:, None]))

    @cached_property
    def points(self) -> Complex:
        rows, columns = np.nonzero(self.mask)
        return self.corner + self.step * (columns + 1j * rows)

    @property
    def center(self) -> complex:
        return self.corner + self.step * complex(self.mask.shape[1] - 1, self.mask.shape[0] - 1) / 2

    def reach(self, center: complex) -> float:
        return float(np.abs(self.points - center).max() + self.step / 2)

    def picture(self, values: Complex) -> Complex:
        """As an array [y, x], with 0 outside."""
        picture = np.zeros(self.mask.shape, values.dtype)
        picture[self.mask] = values
        return picture

    def interpolated(self, values: Complex, points: Complex) -> Complex:
        """Bilinearly, which keeps Im χ ≥ 0."""
        return self._sampled(self.picture(values), points, 0)

    def surroundings(self, chosen: Mask, margin: float) -> Region:
        """What lies within `margin` of the chosen pixels, or is enclosed by that."""
        pad = math.ceil(margin / self.step) + 2
        is_near = ndimage.distance_transform_edt(~np.pad(self.picture(chosen), pad)) <= margin / self.step
        filled = ndimage.binary_fill_holes(is_near).astype(float)
        return lambda points: self._sampled(filled, points, pad) > 0.5

    def _sampled(self, picture: Complex, points: Complex, pad: int) -> Complex:
        place = (points - self.corner) / self.step + pad * (1 + 1j)
        return ndimage.map_coordinates(picture, [place.imag, place.real], order=1, mode="grid-constant")

    @cached_property
    def differences(self) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
        """From a map to its differences between neighbours [edge, pixel], where it is 0 outside.

        Second come the sums [corner, edge] over the two edges that meet in each corner of each pixel. All four
        corners count, so that no direction is preferred.
        """
        number = np.full(np.add(self.mask.shape, 4), -1)
        number[2:-2, 2:-2][self.mask] = np.arange(len(self.points))
        places = np.arange(number.size).reshape(number.shape)
        values = sparse.csr_matrix(
            (np.ones(len(self.points)), (places[number >= 0], number[number >= 0])),
            (number.size, len(self.points)),
        )
        edges = sparse.vstack([values[np.roll(places, -1, axis).ravel()] - values for axis in (0, 1)], "csr")
        pick = sparse.identity(2 * number.size, format="csr")
        corners = sparse.vstack(
            [
                pick[np.roll(places, down, 0).ravel()] + pick[number.size + np.roll(places, left, 1).ravel()]
                for down in (0, 1)
                for left in (0, 1)
            ],
            "csr",
        )[:, used := edges.getnnz(axis=1) > 0]
        return edges[used], corners[corners.getnnz(axis=1) > 0]
