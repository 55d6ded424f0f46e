"""Products of a matrix with the test function φ_z(x̂) = exp(−ik x̂·z), on any angles, for every point z of a grid."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fmcore.arrays import Complex, Real
from fmcore.errors import InputError
from fmcore.experiment.measurement import Measurement
from fmcore.geometry.grid import Grid
from fmcore.physics import SCALAR
from fmcore.physics.sums import ACCURACY, FAST_SUM_ACCURACY, NonUniformSum
from fmcore.waves import bandwidth

# The pairs of directions in one transform, which bounds its memory.
MAX_PAIRS = 4_000_000


def probe_form(matrix: ArrayLike, measurement: Measurement, grid: Grid) -> Complex:
    """Σ_ij conj(φ_z(x̂_i)) A_ij φ_z(d_j), as a complex image [y, x] or [z, y, x].

    Args:
        matrix: A (L, J), as [receiver, incident].
        measurement: It gives k, the receivers' directions x̂_i and the incident directions d_j.
        grid: The points z.
    """
    grid.require_dimension(measurement.dimension, "the data are")
    A, k = _checked(matrix, measurement.modulus.shape[:2]), measurement.k
    A, heading = _on_fewest(A, measurement.heading, k, grid)
    transposed, outward = _on_fewest(A.T, measurement.outward, k, grid)
    return _form(transposed.T, outward, heading, k, grid)


def probe_norm(matrix: ArrayLike, measurement: Measurement, grid: Grid) -> Real:
    """‖A φ_z‖ in the Euclidean norm, as an image [y, x] or [z, y, x].

    Args:
        matrix: A (n, L), with any number of rows and a column for each receiver. For Maxwell's equations it has
            one for each (receiver, component), and the squares add up over the far fields of three dipoles at z.
        measurement: It gives k, and the receivers' directions x̂_i at which φ_z is taken.
        grid: The points z.
    """
    grid.require_dimension(measurement.dimension, "the data are")
    physics, k = measurement.experiment.physics, measurement.k
    A = _checked(
        matrix, (len(np.atleast_1d(matrix)), len(measurement.outward) * math.prod(physics.components))
    )
    A = physics.for_test_functions(A, measurement.outward)
    A, outward = _on_fewest(A, measurement.outward, k, grid)
    gram = A.conj().T @ A
    squares = _form(gram, outward, outward, k, grid).real
    if ACCURACY * np.abs(gram).sum() <= FAST_SUM_ACCURACY * squares.min():
        return np.sqrt(squares)
    # The fast sum has lost digits to cancellation.
    rows = A.T if len(A) <= len(outward) else np.linalg.qr(A)[1].T
    space, plane_waves = grid.space, physics.plane_waves
    starts = space.points(space.rows(grid.coordinates)[..., 0, :].reshape(-1, space.dimension))
    along_x = np.exp(-1j * k * np.outer(grid.x - grid.x[0], space.rows(outward)[:, 0]))
    lines = [
        np.linalg.norm(along_x * plane_waves(-k, start[None], outward) @ rows, axis=1) for start in starts
    ]
    return np.reshape(lines, grid.shape)


def _checked(matrix: ArrayLike, shape: tuple[int, ...]) -> Complex:
    if np.shape(matrix) != shape:
        raise InputError(f"the matrix has the shape {np.shape(matrix)}, and the measurement needs {shape}")
    if not np.isfinite(A := np.asarray(matrix, complex)).all():
        raise InputError("the matrix is not finite; put 0 where a value is missing")
    return A


def _on_fewest(matrix: Complex, unit: Complex, k: float, grid: Grid) -> tuple[Complex, Complex]:
    """The same product with φ_z, from the fewest directions. On the grid, φ_z has few Fourier modes."""
    grid.require_within_limit(k)
    return SCALAR[grid.space].on_fewest(matrix, unit, bandwidth(k * grid.reach))


def _form(matrix: Complex, left: Complex, right: Complex, k: float, grid: Grid) -> Complex:
    image = np.zeros(grid.shape, complex)
    for rows in np.array_split(np.arange(len(left)), math.ceil(matrix.size / MAX_PAIRS)):
        frequencies = k * np.concatenate(left[rows, None] - right)
        image += NonUniformSum(frequencies, grid).with_phase(matrix[rows].ravel())
    return image
