"""Colton and Kirsch's linear sampling method."""

import numpy as np

import fmcore


@fmcore.method(
    data="far_field",
    layouts=["fixed_aperture", "uneven_angles", "line_sources"],
    ranges={"alpha": (0, np.inf)},
    cost=lambda size: 5e-9 * size.L * size.J * min(size.L, size.J) + size.probe_seconds,
)
def linear_sampling(
    measurement: "fmcore.Measurement", grid: "fmcore.Grid", *, alpha: float = 1e-3
) -> np.ndarray:
    """Colton and Kirsch's linear sampling method, from the far field with its phase.

    The image is 1/‖g_z‖, where g_z minimises ‖Fg − φ_z‖² + alpha ‖F‖² ‖g‖² (Tikhonov regularisation).
    A receiver that records nothing is left out of both norms.
    """
    # With the square roots of the quadrature weights, vectors have the norm of L² on the circle or the sphere.
    left = np.sqrt(measurement.experiment.receivers.weights)
    right = np.sqrt(measurement.experiment.waves.weights)
    left = np.where(np.isnan(measurement.values).all(axis=1), 0, left)
    U, sigma, _ = np.linalg.svd(
        left[:, None] * np.nan_to_num(measurement.values) * right, full_matrices=False
    )
    filtered = np.divide(sigma, sigma**2 + alpha * sigma[0] ** 2, out=np.zeros_like(sigma), where=sigma > 0)
    return 1 / fmcore.probe_norm(filtered[:, None] * U.conj().T * left, measurement, grid)
