"""What cells cost: guessed at first, and measured as they come back."""

import numpy as np

from fmcore.arrays import Integers, Real
from sweeps.tasks.batches import Batch

# A batch is cut down where its blocks turn out to take longer than this together.
LONGEST_SECONDS = 2


class Timing:
    """Cells are of a kind if they agree in [sampling, whether they are noisy, variant].

    `left` counts those to compute, and `guess` is the seconds of one; NaN where nobody can tell.
    """

    def __init__(self, left: Integers, guess: Real) -> None:
        self._left, self._guess = left.copy(), guess
        self._count, self._spent = np.zeros_like(guess), np.zeros_like(guess)

    @property
    def seconds_spent(self) -> float:
        return float(self._spent.sum())

    @property
    def seconds_left(self) -> float:
        """On one core. A kind that has yet to be measured costs its guess, corrected as the others were."""
        is_judged = (self._count > 0) & (self._guess > 0)
        expected = np.sum(self._count * self._guess, where=is_judged)
        guess = self._guess * (np.sum(self._spent, where=is_judged) / expected if expected else 1)
        # The same method at another size says more than no guess at all.
        alike = self._spent.sum(axis=(0, 1)) / np.maximum(self._count.sum(axis=(0, 1)), 1)
        each = np.where(self._count > 0, self._mean, np.where(np.isnan(guess), alike, guess))
        return float(np.sum(self._left * each))

    def blocks_per_batch(self, sampling: int, seeds: int, planned: int) -> int:
        count, spent = self._count[sampling], self._spent[sampling]
        each = np.where(count > 0, spent / np.maximum(count, 1), self._guess[sampling])
        each[self._left[sampling] <= 0] = 0
        if np.isnan(each).any():
            return 1
        return int(np.clip(LONGEST_SECONDS / (seeds * each.sum(axis=1).max() + 1e-9), 1, planned))

    def record(self, batch: Batch, seconds: Real) -> None:
        """For the batch's first cells. NaN stands for one that was not computed."""
        kinds = [
            (int(block.place["noise"] > 0), variant)
            for block in batch.blocks
            for variant in np.nonzero(block.wanted)[1]
        ]
        index = (batch.sampling, *np.array(kinds[: len(seconds)], int).reshape(-1, 2).T)
        np.add.at(self._left, index, -1)
        np.add.at(self._count, index, np.isfinite(seconds))
        np.add.at(self._spent, index, np.nan_to_num(seconds))

    @property
    def _mean(self) -> Real:
        return self._spent / np.maximum(self._count, 1)
