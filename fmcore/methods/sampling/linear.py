"""Colton and Kirsch's linear sampling method."""

import numpy as np

import fmcore


@fmcore.method(
    data="far_field",
    layouts=["fixed_aperture", "uneven_angles", "line_sources"],
    ranges={"alpha": (0, np.inf)},
    cost=lambda size: 5e-9 * size.L * size.J * min(size.L, size.J) + size.probe_seconds,
    physics=["scalar", "maxwell"],
)
def linear_sampling(
    measurement: "fmcore.Measurement", grid: "fmcore.Grid", *, alpha: float = 1e-3
) -> np.ndarray:
    """Colton and Kirsch's linear sampling method, from the far field with its phase.

    The image is 1/‖g_z‖, where g_z minimises ‖Fg − φ_z‖² + alpha ‖F‖² ‖g‖² (Tikhonov regularisation).
    A receiver that records nothing is left out of both norms.
    For Maxwell's equations, ‖g_z‖² adds up over three dipoles.
    """
    # With the square roots of the quadrature weights, vectors have the norm of L² on the circle or the sphere.
    waves, is_missing = measurement.experiment.waves, np.isnan(measurement.modulus)
    F = waves.orthonormal(np.nan_to_num(measurement.values))
    left = np.sqrt(measurement.experiment.receivers.weights) * ~is_missing.reshape(len(is_missing), -1).all(
        axis=1
    )
    left, right = (
        np.repeat(left, len(F) // len(left)),
        np.repeat(np.sqrt(waves.weights), F.shape[1] // len(waves)),
    )
    U, sigma, _ = np.linalg.svd(left[:, None] * F * right, full_matrices=False)
    filtered = np.divide(sigma, sigma**2 + alpha * sigma[0] ** 2, out=np.zeros_like(sigma), where=sigma > 0)
    return 1 / fmcore.probe_norm(filtered[:, None] * U.conj().T * left, measurement, grid)
