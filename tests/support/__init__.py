"""Independent truth and shared helpers for the tests and the benchmarks."""

import numpy as np


def relative_error(found, expected):
    """The largest difference, over the largest expected value."""
    return np.abs(np.subtract(found, expected)).max() / np.abs(expected).max()
