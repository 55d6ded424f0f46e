"""Kirsch's indicator W(z) = 1 / Σ_l |(Bφ_z)* ψ_l|² / λ_l, over the eigenpairs of an operator's F#."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import blas, lapack

from fmcore.alignment import SIDES, aligned
from fmcore.arrays import Complex, Real
from fmcore.errors import InputError
from fmcore.geometry.grid import Grid
from fmcore.geometry.space import checked_directions, space_holding
from fmcore.physics import MAXWELL, SCALAR
from fmcore.physics.basis import TestFunctions
from fmcore.physics.polarization import checked_polarizations, lacking_polarizations
from fmcore.physics.sums import FAST_SUM_ACCURACY
from fmcore.threads import one_thread

# Eigenvalues below this share of the largest are rounding, and are raised to it.
CUTOFF = 1e-12


def sharp(operator: Complex) -> Complex:
    """F# = |Re F| + |Im F|, where |V Λ V*| = V |Λ| V*."""
    return _hermitian(np.tril(lower_sharp(operator)))


def lower_sharp(operator: Complex) -> Complex:
    """F#, of which only the lower triangle holds.

    |H| is ±H plus twice the part of the other sign, so at most half of the eigenvectors are needed.
    """
    half = np.multiply(operator, 0.5, order="F")
    adjoint = np.conjugate(half.T, order="F")
    real, imaginary = half + adjoint, np.subtract(adjoint, half, out=half)
    imaginary *= 1j
    (sign, factor), (other_sign, other_factor) = _minority(real), _minority(imaginary)
    total = (np.add if sign == other_sign else np.subtract)(real, imaginary, out=real)
    total *= sign
    for each in (factor, other_factor):
        total = blas.zherk(2, each, 1, total, lower=1, overwrite_c=1) if each.size else total
    return total


def indicator(matrix: Complex, probe: TestFunctions, cutoff: float = CUTOFF) -> Real:
    """The image W, from the lower triangle of an operator's F# on the probe's modes."""
    inverse, rows = _inverse_above(matrix, cutoff), None
    if inverse is None:
        rows = _whitening(matrix, cutoff)
        inverse = rows.conj().T @ rows
    total, error = probe.form(inverse)
    if error > FAST_SUM_ACCURACY * total.min():
        total = probe.squares(_whitening(matrix, cutoff) if rows is None else rows)
    return 1 / total


def factorize(
    far_field: Complex,
    k: float,
    grid: Grid,
    M: int | None = None,
    cutoff: float = CUTOFF,
    receiver_directions: Real | None = None,
    incident_directions: Real | None = None,
    polarizations: Sequence[str] | None = None,
) -> Real:
    """The classical factorization method's image W [y, x], or on a grid in three dimensions [z, y, x].

    Args:
        far_field: u∞ (L, J) with its phase, as [receiver, incident].
        k: The wavenumber.
        grid: The image's points.
        M: As for `reconstruct`.
        cutoff: Eigenvalues below this share of the largest are raised to it.
        receiver_directions: Unit vectors (L,) as x + iy, or (L, 3), that go all round. By default they are even.
        incident_directions: Likewise, for the J waves.
        polarizations: For Maxwell's equations, the names of the waves' P polarisations. E∞ is then (L, J, P, 3).
    """
    far_field = aligned(far_field, dict.fromkeys(SIDES), "the far field", strict=False)
    names = checked_polarizations(() if polarizations is None else polarizations)
    physics, further = (MAXWELL, (len(names), 3)) if names else (SCALAR[grid.space], ())
    grid.require_dimension(physics.space.dimension, "polarized waves are")
    if np.ndim(far_field) < 2 or np.shape(far_field)[2:] != further or not np.size(far_field):
        wanted = f"[receiver, incident, {len(names)}, 3]" if names else "a matrix [receiver, incident]"
        raise InputError(f"the far field must be {wanted}, not of shape {np.shape(far_field)}")
    if lacking := lacking_polarizations(names, has_phase=True):
        raise InputError(f"one polarization does not determine the far-field operator; add {lacking[0]}")
    grid.require_within_limit(k)
    given = {"receiver_directions": receiver_directions, "incident_directions": incident_directions}
    for (name, vectors), count in zip(given.items(), np.shape(far_field)[:2], strict=True):
        if vectors is not None:
            grid.require_dimension(space_holding(vectors).dimension, f"{name} are")
            unit = checked_directions(name, vectors, count, grid.space)
            given[name] = None if grid.space.is_even(unit) else unit
    with one_thread():
        outward, heading = given.values()
        basis = physics.basis(
            np.shape(far_field), physics.mode_for(k, grid) if M is None else M, outward, heading, names
        )
        return indicator(lower_sharp(basis.project(far_field)), basis.test_functions(k, grid), cutoff)


def _minority(hermitian: Complex) -> tuple[int, Complex]:
    """The sign of most eigenvalues, and V √|Λ| for the others."""
    n = len(hermitian)
    if n == 1:
        return (1 if hermitian[0, 0].real > 0 else -1), np.empty((1, 0), complex)
    reflectors, diagonal, beside, scales, _ = lapack.zhetrd(hermitian, lower=1, lwork=8 * n)
    values, vectors, failed = lapack.dstevd(diagonal, beside)
    if failed:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    sign = 1 if values[n // 2] > 0 else -1
    few = slice(np.searchsorted(values, 0)) if sign > 0 else slice(np.searchsorted(values, 0, "right"), n)
    factor = (vectors[:, few] * np.sqrt(np.abs(values[few]))).astype(complex, order="F")
    if factor.size:  # the workspace sets LAPACK's block size, of which 16 is the quickest here
        workspace = 16 * factor.shape[1] + 65 * 64
        factor[1:] = lapack.zunmqr("L", "N", reflectors[1:, :-1], scales, factor[1:], lwork=workspace)[0]
    return sign, factor


def _eigenpairs(hermitian: Complex) -> tuple[Real, Complex]:
    """`eigh`, with the extra workspace that lets LAPACK transform the vectors back in blocks."""
    n = len(hermitian)
    values, vectors, failed = lapack.zheevd(hermitian, lower=1, lwork=n * (n + 66) + 65 * 64)
    if failed:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    return values, vectors


def _inverse_above(matrix: Complex, cutoff: float) -> Complex | None:
    """The inverse by Cholesky, if it proves that no eigenvalue lies below the cut-off."""
    factor, failed = lapack.zpotrf(matrix, lower=1)
    if failed:
        return None
    inverse, _ = lapack.zpotri(factor, lower=1, overwrite_c=1)
    condition_bound = np.trace(matrix).real * np.trace(inverse).real
    return _hermitian(inverse) if condition_bound * cutoff < 1 else None


def _whitening(matrix: Complex, cutoff: float) -> Complex:
    """The rows ψ_l*/√λ_l."""
    values, vectors = _eigenpairs(matrix)
    # The absolute floor keeps W positive in single precision when nothing scatters.
    return (vectors / np.sqrt(np.maximum(values, max(cutoff * values[-1], 1e-30)))).conj().T


def _hermitian(lower: Complex) -> Complex:
    """The whole matrix from its lower triangle and zeros."""
    whole = lower + lower.conj().T
    np.fill_diagonal(whole, lower.diagonal().real)
    return whole
