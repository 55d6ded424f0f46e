"""Scores of an image against the true shape, both on the same grid."""

import numpy as np
from scipy.spatial import KDTree

from fmcore.arrays import Mask, Real

IMAGE_METRICS = ("iou", "best_iou", "auc", "boundary_error")


def segment(image: Real) -> Mask:
    """The points above Otsu's threshold, which best splits the image's own values in two."""
    return image > _otsu_threshold(np.sort(image, axis=None))


class TrueShape:
    """The mask [y, x] of the scatterer, prepared for scoring many images. `step` is the grid's spacing."""

    def __init__(self, mask: Mask, step: float) -> None:
        self.mask, self.step = mask, step
        self.area = int(mask.sum())
        self.boundary = KDTree(_boundary(mask))

    def scores(self, image: Real) -> dict[str, float]:
        """The `IMAGE_METRICS`; NaN where the grid shows no boundary to compare."""
        if not 0 < self.area < self.mask.size:
            return dict.fromkeys(IMAGE_METRICS, np.nan)
        everywhere, inside = np.sort(image, axis=None), np.sort(image[self.mask])
        found = image > _otsu_threshold(everywhere)
        overlap = np.count_nonzero(found & self.mask)

        # The best threshold is one of the values inside; ties share their ranks.
        below, not_above = np.searchsorted(everywhere, inside), np.searchsorted(everywhere, inside, "right")
        hits = self.area - np.searchsorted(inside, inside)
        rank_sum = (below.sum() + not_above.sum()) / 2
        return {
            "iou": overlap / (np.count_nonzero(found) + self.area - overlap),
            "best_iou": float(np.max(hits / (image.size - below + self.area - hits))),
            "auc": (rank_sum - self.area**2 / 2) / (self.area * (image.size - self.area)),
            "boundary_error": self._boundary_error(_boundary(found)),
        }

    def _boundary_error(self, found: Real) -> float:
        if not len(found):
            return np.nan
        to_truth = self.boundary.query(found)[0]
        to_found = KDTree(found, balanced_tree=False, compact_nodes=False).query(self.boundary.data)[0]
        return float(self.step * (to_truth.mean() + to_found.mean()) / 2)


def _otsu_threshold(ascending: Real) -> float:
    sums = np.cumsum(ascending, dtype=float)
    count = np.arange(1.0, len(sums))
    between = (sums[:-1] - count * (sums[-1] / len(sums))) ** 2 / (count * (len(sums) - count))
    return ascending[np.argmax(between)]


def _boundary(mask: Mask) -> Real:
    """The midpoints (n, 2), in grid steps, between neighbouring points of which one is inside."""
    width = mask.shape[1]
    across_rows = np.divmod(np.flatnonzero(mask[1:] != mask[:-1]), width)
    across_columns = np.divmod(np.flatnonzero(mask[:, 1:] != mask[:, :-1]), width - 1)
    return np.vstack(
        [np.add(np.column_stack(across_rows), (0.5, 0)), np.add(np.column_stack(across_columns), (0, 0.5))]
    )
