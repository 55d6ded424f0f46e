"""The direct sampling method."""

import numpy as np

import fmcore


@fmcore.method(
    data="far_field",
    layouts=["gaps", "uneven_angles"],
    cost=lambda size: (5e-7 if size.grid.dimension == 2 else 5e-6) * size.L * size.J + 3e-7 * size.grid.size,
)
def direct_sampling(measurement: "fmcore.Measurement", grid: "fmcore.Grid") -> np.ndarray:
    """The direct sampling method, from the far field with its phase.

    The image is |(Fφ_z, φ_z)| in L² of the circle or the sphere. A missing value counts as 0.
    """
    F, area = np.nan_to_num(measurement.values), 2 * np.pi * (measurement.dimension - 1)
    return np.abs(fmcore.probe_form(area**2 / F.size * F, measurement, grid))
