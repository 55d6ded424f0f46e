"""The direct sampling method."""

import numpy as np

import fmcore


@fmcore.method(
    data="far_field",
    layouts=["gaps", "uneven_angles"],
    cost=lambda size: 5e-7 * size.L * size.J + 3e-7 * size.grid.points**2,
)
def direct_sampling(measurement: "fmcore.Measurement", grid: "fmcore.Grid") -> np.ndarray:
    """The direct sampling method, from the far field with its phase.

    The image is |(Fφ_z, φ_z)| in L² of the circle. A missing value counts as 0.
    """
    F = np.nan_to_num(measurement.values)
    return np.abs(fmcore.probe_form(4 * np.pi**2 / F.size * F, measurement, grid))
