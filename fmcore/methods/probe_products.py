"""Products of a matrix with the test function φ_z(x̂) = exp(−ik x̂·z), on any angles, for every point z of a grid."""

import numpy as np
from numpy.typing import ArrayLike

from fmcore.arrays import Complex, Real
from fmcore.data.measurement import Measurement
from fmcore.errors import InputError
from fmcore.grid import Grid
from fmcore.methods.sums import ACCURACY, FAST_SUM_ACCURACY, NonUniformSum
from fmcore.waves import bandwidth, directions, harmonics


def probe_form(matrix: ArrayLike, measurement: Measurement, grid: Grid) -> Complex:
    """Σ_ij conj(φ_z(x̂_i)) A_ij φ_z(d_j), as a complex image [y, x].

    Args:
        matrix: A (L, J), as [receiver, incident].
        measurement: It gives k, the receivers' directions x̂_i and the incident directions d_j.
        grid: The points z.
    """
    A, k = _checked(matrix, measurement.modulus.shape), measurement.k
    A, heading = _on_fewest(A, measurement.heading, k, grid)
    transposed, outward = _on_fewest(A.T, measurement.outward, k, grid)
    return _form(transposed.T, outward, heading, k, grid)


def probe_norm(matrix: ArrayLike, measurement: Measurement, grid: Grid) -> Real:
    """‖A φ_z‖ in the Euclidean norm, as an image [y, x].

    Args:
        matrix: A (n, L), with any number of rows and a column for each receiver.
        measurement: It gives k, and the receivers' directions x̂_i at which φ_z is taken.
        grid: The points z.
    """
    A, k = _checked(matrix, (len(np.atleast_1d(matrix)), len(measurement.outward))), measurement.k
    A, outward = _on_fewest(A, measurement.outward, k, grid)
    gram = A.conj().T @ A
    squares = _form(gram, outward, outward, k, grid).real
    if ACCURACY * np.abs(gram).sum() <= FAST_SUM_ACCURACY * squares.min():
        return np.sqrt(squares)
    # The fast sum has lost digits to cancellation.
    rows = A.T if len(A) <= len(outward) else np.linalg.qr(A)[1].T
    along_x = np.exp(-1j * k * np.outer(grid.x, outward.real))
    return np.array(
        [np.linalg.norm(along_x * np.exp(-1j * k * y * outward.imag) @ rows, axis=1) for y in grid.y]
    )


def _checked(matrix: ArrayLike, shape: tuple[int, ...]) -> Complex:
    if np.shape(matrix) != shape:
        raise InputError(f"the matrix has the shape {np.shape(matrix)}, and the measurement needs {shape}")
    if not np.isfinite(A := np.asarray(matrix, complex)).all():
        raise InputError("the matrix is not finite; put 0 where a value is missing")
    return A


def _on_fewest(matrix: Complex, unit: Complex, k: float, grid: Grid) -> tuple[Complex, Complex]:
    """The same product with φ_z, from the fewest directions. On the grid, φ_z has few Fourier modes."""
    grid.require_within_limit(k)
    N = bandwidth(k * grid.reach)
    if len(unit) <= 2 * N + 1:
        return matrix, unit
    few = directions(2 * N + 1)
    interpolation = (harmonics(unit, N) @ harmonics(few, N).conj().T).real / len(few)
    return matrix @ interpolation, few


def _form(matrix: Complex, left: Complex, right: Complex, k: float, grid: Grid) -> Complex:
    return NonUniformSum(k * (left[:, None] - right).ravel(), grid).with_phase(matrix.ravel())
