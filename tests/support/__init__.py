"""Independent truth and shared helpers for the tests and the benchmarks."""

import numpy as np


def relative_error(found, expected):
    """The largest difference, over the largest expected value."""
    return np.abs(np.subtract(found, expected)).max() / np.abs(expected).max()


def energy_defect(far_field):
    """Without loss, 1 + iF/2L is unitary. No solver uses that."""
    scattering = np.eye(len(far_field)) + 0.5j / len(far_field) * far_field
    return np.abs(scattering.conj().T @ scattering - np.eye(len(far_field))).max()


def reciprocity_defect(far_field):
    """u∞(x̂, d) = u∞(−d, −x̂), for an even number of angles."""
    return relative_error(np.roll(far_field, len(far_field) // 2, (0, 1)).T, far_field)
