"""The direct sampling method."""

import numpy as np

import fmcore


@fmcore.method(
    data="far_field",
    layouts=["gaps", "uneven_angles"],
    cost=lambda size: size.probe_seconds,
)
def direct_sampling(measurement: "fmcore.Measurement", grid: "fmcore.Grid") -> np.ndarray:
    """The direct sampling method, from the far field with its phase.

    The image is |(Fφ_z, φ_z)| in L² of the circle or the sphere. A missing value counts as 0.
    """
    experiment = measurement.experiment
    weights = np.outer(experiment.receivers.weights, experiment.waves.weights)
    return np.abs(fmcore.probe_form(weights * np.nan_to_num(measurement.values), measurement, grid))
