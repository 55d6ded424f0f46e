"""Scores of an image against the true scene, both on the same grid."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.spatial import KDTree

from fmcore.arrays import Complex, Integers, Mask, Points, Real
from fmcore.geometry.grid import Grid
from fmcore.geometry.scene import Scene
from fmcore.methods.images import real_image, to_score

IMAGE_METRICS = ("iou", "best_iou", "auc", "boundary_error")


def segment(image: Real) -> Mask:
    """The mask of the points of an `image` above Otsu's threshold, which best splits its own values in two."""
    return image > _otsu_threshold(np.sort(image, axis=None))


def score(
    image: ArrayLike, scene: Scene, grid: Grid, k: float | None = None, phased: ArrayLike | None = None
) -> dict[str, float]:
    """The metrics that a sweep stores: "iou", "best_iou", "auc" and "boundary_error".

    Args:
        image: Real values [y, x] or [z, y, x], larger inside the scatterer. A DataArray is aligned by its labels.
        scene: The true bodies. The points in the known ones are left out, and with `k` also those close to them.
        grid: The image's points.
        k: The wavenumber. With it there is also "leakage".
        phased: The image [y, x] that this one should resemble. With it there is also "interior_error".
    """
    grid.require_dimension(scene.dimension, "the scene is")
    image, truth = to_score(real_image(image, grid)), TrueShape.of(scene, grid, k)
    scores = truth.scores(image)
    if k is not None:
        scores["leakage"] = leakage(image, truth.mask, far_outside(scene, grid, k))
    if phased is not None:
        phased = to_score(real_image(phased, grid))
        scores["interior_error"] = interior_error(image[truth.mask], phased[truth.mask])
    return scores


class TrueShape:
    """The mask of the scatterer, prepared for scoring many images. `step` is the grid's spacing.

    If only some points are `scored`, the others count neither for an image nor against it.
    """

    @staticmethod
    def of(scene: Scene, grid: Grid, k: float | None, mask: Mask | None = None) -> "TrueShape":
        """`mask` is the scene's `truth`, where that is at hand."""
        mask = scene.truth(grid.coordinates) if mask is None else mask
        if not scene.known:
            return TrueShape(mask, grid.step)
        return TrueShape(
            mask, grid.step, mask | ~_at_known_bodies(scene, grid.coordinates, np.pi / k if k else 0)
        )

    def __init__(self, mask: Mask, step: float, scored: Mask | None = None) -> None:
        self.mask, self.step, self.scored = mask, step, scored
        self.area = int(mask.sum())
        self.boundary = boundary_points(mask)
        if mask.ndim == 3:  # a table of distances would take eight times the volume
            self._tree = _tree(self.boundary)
            return
        off_boundary = np.ones(2 * np.array(mask.shape) - 1, bool)
        off_boundary[tuple(self.boundary.T)] = False
        # Boundary points lie where exactly one index is odd, which is every second place when flattened.
        self._distance = ndimage.distance_transform_edt(off_boundary).ravel()[1::2].copy()

    def scores(self, image: Real) -> dict[str, float]:
        """The `IMAGE_METRICS`; NaN where the grid shows no boundary to compare."""
        everywhere = np.sort(image if self.scored is None else image[self.scored], axis=None)
        if not 0 < self.area < (size := len(everywhere)):
            return dict.fromkeys(IMAGE_METRICS, np.nan)
        inside, found = np.sort(image[self.mask]), image > _otsu_threshold(everywhere)
        if self.scored is not None:
            found &= self.scored
        overlap = np.count_nonzero(found & self.mask)

        # The best threshold is one of the values inside; ties share their ranks.
        below, rank = np.searchsorted(everywhere, inside), np.arange(self.area)
        not_above = below + 1
        tied = everywhere[np.minimum(not_above, size - 1)] == inside
        not_above[tied] = np.searchsorted(everywhere, inside[tied], "right")
        rank[tied] = np.searchsorted(inside, inside[tied])
        hits = self.area - rank
        rank_sum = (below.sum() + not_above.sum()) / 2
        return {
            "iou": float(overlap / (np.count_nonzero(found) + self.area - overlap)),
            "best_iou": float(np.max(hits / (size - below + self.area - hits))),
            "auc": float((rank_sum - self.area**2 / 2) / (self.area * (size - self.area))),
            "boundary_error": self._boundary_error(boundary_points(found)),
        }

    def _boundary_error(self, found: Integers) -> float:
        if not len(found):
            return np.nan
        if self.mask.ndim == 3:
            to_truth = self._tree.query(found)[0]
        else:
            to_truth = self._distance[(found[:, 0] * (2 * self.mask.shape[1] - 1) + found[:, 1]) // 2]
        to_found = _tree(found).query(self.boundary)[0]
        return float(self.step * (to_truth.mean() + to_found.mean()) / 4)


@dataclass(frozen=True, eq=False)
class Scorer:
    """Every metric of an image, for one scene at one k. `phased` holds the phased image's values inside."""

    truth: TrueShape
    outside: Mask
    phased: Real

    def __call__(self, image: Real) -> dict[str, float]:
        return self.truth.scores(image) | {
            "leakage": leakage(image, self.truth.mask, self.outside),
            "interior_error": interior_error(image[self.truth.mask], self.phased),
        }


def _at_known_bodies(scene: Scene, points: Points, margin: float) -> Mask:
    """The points in a known body, and those within `margin` of one but not of an unknown one.

    A known body that holds others is their background, and is scored as the outer medium is.
    """
    inside, near_known, near_unknown = np.zeros((3, *scene.space.lengths(points).shape), bool)
    for number, body in enumerate(scene.bodies):
        if not scene.is_known[number]:
            near_unknown |= ~body.curve.lies_beyond(points, margin)
        elif number not in scene.hosts:
            inside |= body.curve.contains(points)
            near_known |= ~body.curve.lies_beyond(points, margin)
    return inside | (near_known & ~near_unknown)


def far_outside(scene: Scene, grid: Grid, k: float) -> Mask:
    """The points more than half a wavelength from every body, in the outer medium or a hole."""
    return scene.lies_beyond(grid.coordinates, np.pi / k)


def leakage(image: Real, inside: Mask, outside: Mask) -> float:
    """The mean of |image| outside, over its mean inside."""
    within, beyond = np.abs(image[inside]), np.abs(image[outside])
    return (
        float(beyond.mean(dtype=float) / within.mean(dtype=float)) if within.any() and len(beyond) else np.nan
    )


def interior_error(values: Real, phased: Real) -> float:
    """The least ‖c |values| − phased‖ / ‖phased‖ over all factors c."""
    values, phased = np.abs(values, dtype=float), np.abs(phased, dtype=float)
    if not phased.any():
        return np.nan
    factor = values @ phased / (values @ values) if values.any() else 0
    return float(np.linalg.norm(factor * values - phased) / np.linalg.norm(phased))


def index_error(found: Complex, true: Complex, scored: Mask | None = None) -> float:
    """‖n′ − n‖ / ‖n − 1‖; NaN if the true index is, or if the points miss the scatterer."""
    if scored is not None:
        found, true = found[scored], true[scored]
    size = np.linalg.norm(true - 1)
    return float(np.linalg.norm(found - true) / size) if size > 0 else np.nan


def boundary_points(mask: Mask) -> Integers:
    """The midpoints [point, axis] between neighbouring points of which one is inside, in half steps."""
    changes = (np.diff(mask, axis=axis) for axis in range(mask.ndim))
    places = (np.column_stack(np.unravel_index(np.flatnonzero(each), each.shape)) for each in changes)
    return np.vstack(
        [2 * each + half for each, half in zip(places, np.eye(mask.ndim, dtype=int), strict=True)]
    )


def _tree(points: Integers) -> KDTree:
    return KDTree(points, leafsize=24, balanced_tree=False, compact_nodes=False)


def _otsu_threshold(ascending: Real) -> float:
    sums = ascending.astype(float)
    np.cumsum(sums, out=sums)  # twice as fast as a sum that converts as it goes
    count, weights = _splits(len(sums))
    between = count * (sums[-1] / len(sums))
    between -= sums[:-1]
    between *= between
    between /= weights
    return ascending[np.argmax(between)]


@lru_cache(maxsize=1)
def _splits(size: int) -> tuple[Real, Real]:
    """The size of the lower class at each threshold, and its product with that of the upper one."""
    count = np.arange(1.0, size)
    return count, count * (size - count)
