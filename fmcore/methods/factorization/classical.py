"""Kirsch's factorization method."""

import numpy as np

import fmcore


@fmcore.method(
    data="far_field",
    layouts=["uneven_spacing"],
    ranges={"M": (1, 1000)},
    cost=lambda size: 3e-9 * size.modes**3 + 6 * size.form_seconds,
    physics=["scalar", "maxwell"],
)
def factorization(measurement: "fmcore.Measurement", grid: "fmcore.Grid", *, M: int = 100) -> np.ndarray:
    """Kirsch's factorization method, from the far field with its phase.

    The image is the paper's W for the measured F, with the Fourier modes up to `M` in B.
    """
    return fmcore.factorize(
        measurement.values,
        measurement.k,
        grid,
        M,
        receiver_directions=measurement.outward,
        incident_directions=measurement.heading,
        polarizations=measurement.polarizations,
    )
