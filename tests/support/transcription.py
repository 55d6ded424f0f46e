"""The paper's formulas and the textbook solver, as printed. Nothing here uses fmsweep."""

import numpy as np
from scipy.special import hankel1


def unit_vectors(L):
    theta = 2 * np.pi * np.arange(L) / L
    return np.stack([np.cos(theta), np.sin(theta)], axis=1)


def smoothing_matrix(L, M):
    m = np.arange(-M, M + 1)
    C = np.exp(2j * np.pi * np.outer(np.arange(L), m) / L) / np.sqrt(2 * np.pi)
    return 2 * np.pi / L * (C * (1 + m**2) ** -0.25) @ C.conj().T


def sharp(matrix):
    def absolute(hermitian):
        values, vectors = np.linalg.eigh(hermitian)
        return (vectors * np.abs(values)) @ vectors.conj().T

    return absolute((matrix + matrix.conj().T) / 2) + absolute((matrix - matrix.conj().T) / 2j)


def phaseless_operator(modulus, k, R, M):
    """Ñ, without the quadrature weight."""
    d, B = unit_vectors(len(modulus)), smoothing_matrix(len(modulus), M)
    N = (modulus**2 - 1) * np.exp(1j * k * R * d @ d.T)
    return np.exp(-1j * (k * R + np.pi / 4)) * B @ N @ B


def factorization(operator, k, x, y, M):
    """W [y, x], summed over the eigenpairs in the range of B."""
    L = len(operator)
    values, vectors = np.linalg.eigh(sharp(operator))
    rank = min(L, 2 * M + 1)
    z = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    # B is applied before the rows meet the grid, which saves a product.
    rows = vectors[:, -rank:].conj().T @ smoothing_matrix(L, M)
    total = (1 / values[-rank:]) @ np.abs(rows @ np.exp(-1j * k * (unit_vectors(L) @ z.T))) ** 2
    return (1 / total).reshape(len(y), len(x))


def indicator(modulus, k, R, x, y, M=100):
    return factorization(phaseless_operator(modulus, k, R, M), k, x, y, M)


def migration(modulus, k, R, x, y):
    d = unit_vectors(len(modulus))
    z = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    source = 0.25j * hankel1(0, k * np.linalg.norm(z[:, None] - R * d, axis=-1))
    corrected = (modulus**2 - 1) / np.exp(1j * k * R * d @ d.T)
    total = np.sum(source @ corrected * np.exp(1j * k * z @ d.T), axis=1)
    return -total.imag.reshape(len(y), len(x))


def unequal_indicator(modulus, k, R, x, y, M):
    """The L-point rule on the left, the J-point rule on the right, and B's eigenvalues for the smaller count."""
    (L, J), count = modulus.shape, min(modulus.shape)
    m = np.arange(-M, M + 1) if count > 2 * M else np.arange(count) - count // 2
    left, right, few = (np.exp(2j * np.pi * np.outer(np.arange(n), m) / n) for n in (L, J, count))
    weights = np.diag(few.conj().T @ smoothing_matrix(count, M) @ few).real / count
    N = (modulus**2 - 1) * np.exp(1j * k * R * unit_vectors(L) @ unit_vectors(J).T)
    operator = np.exp(-1j * (k * R + np.pi / 4)) * (left * weights).conj().T @ N @ (right * weights) / (L * J)
    z = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    phi = (left * weights).conj().T @ np.exp(-1j * k * unit_vectors(L) @ z.T) / L
    return 1 / np.sum(phi.conj() * np.linalg.solve(sharp(operator), phi), axis=0).real.reshape(len(y), len(x))


def general_migration(modulus, k, R, source_radius, x, y):
    receivers, d = R * unit_vectors(modulus.shape[0]), unit_vectors(modulus.shape[1])

    def waves(points, sources):
        return hankel1(0, k * np.linalg.norm(points[:, None] - sources, axis=-1))

    def incident(points):
        if source_radius is None:
            return np.exp(1j * k * points @ d.T)
        return waves(points, -source_radius * d) / hankel1(0, k * source_radius)

    z = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    with np.errstate(invalid="ignore"):
        corrected = np.nan_to_num((modulus**2 - np.abs(incident(receivers)) ** 2) / incident(receivers))
    total = np.sum(0.25j * waves(z, receivers) @ corrected * incident(z), axis=1)
    return -4 * np.pi**2 / modulus.size * total.imag.reshape(len(y), len(x))


def soft_kite_far_field(k, nodes, L):
    """Colton and Kress's combined-field Nyström method, in the paper's scaling of the far field."""
    n = nodes // 2
    t = np.pi * np.arange(nodes) / n
    x = np.stack([np.cos(t) + 0.65 * np.cos(2 * t) - 0.65, 1.5 * np.sin(t)], axis=1)
    normal = np.stack([1.5 * np.cos(t), np.sin(t) + 1.3 * np.sin(2 * t)], axis=1)
    second = np.stack([-np.cos(t) - 2.6 * np.cos(2 * t), -1.5 * np.sin(t)], axis=1)
    speed, identity = np.linalg.norm(normal, axis=1), np.eye(nodes)
    offset = x[:, None] - x
    r = np.linalg.norm(offset, axis=-1) + identity
    h0, h1 = hankel1(0, k * r), hankel1(1, k * r)
    slant = np.sum(offset * normal, axis=-1) / r
    kernel = 0.5j * k * (slant * h1 - 1j * speed * h0)
    singular = -k / (2 * np.pi) * (slant * h1.real - 1j * speed * h0.real)
    smooth = kernel - singular * np.log(4 * np.sin((t[:, None] - t) / 2) ** 2 + identity)
    np.fill_diagonal(singular, 1j * k * speed / (2 * np.pi))
    curvature = np.sum(normal * second, axis=1) / (2 * np.pi * speed**2)
    np.fill_diagonal(
        smooth, curvature - 1j * k * speed * (0.5j - (np.euler_gamma + np.log(k * speed / 2)) / np.pi)
    )
    m = np.arange(1, n)
    row = -2 * np.pi / n * (np.cos(np.outer(t, m)) @ (1 / m)) - np.pi / n**2 * np.cos(n * t)
    weights = row[np.abs(np.arange(nodes)[:, None] - np.arange(nodes))]
    d = unit_vectors(L)
    density = np.linalg.solve(
        identity + weights * singular + np.pi / n * smooth, -2 * np.exp(1j * k * x @ d.T)
    )
    return (-1j * k * np.pi / n * (d @ normal.T + speed) * np.exp(-1j * k * d @ x.T)) @ density


def probes(k, angles, x, y):
    """φ_z [angle, point]."""
    z = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    return np.exp(-1j * k * np.stack([np.cos(angles), np.sin(angles)], axis=1) @ z.T)


def linear_sampling(F, k, receivers, x, y, alpha):
    """Tikhonov's problem in L² of the circle, as plain least squares."""
    L, J = F.shape
    operator, phi = 2 * np.pi / J * F, probes(k, receivers, x, y)
    left, right = np.sqrt(2 * np.pi / L), np.sqrt(2 * np.pi / J)
    norm = np.linalg.norm(operator, 2) * left / right
    system = np.vstack([left * operator, np.sqrt(alpha) * norm * right * np.eye(J)])
    g = np.linalg.lstsq(system, np.vstack([left * phi, np.zeros((J, phi.shape[1]))]))[0]
    return 1 / (right * np.linalg.norm(g, axis=0)).reshape(len(y), len(x))


def direct_sampling(F, k, receivers, incidents, x, y):
    L, J = F.shape
    scattered = 2 * np.pi / J * F @ probes(k, incidents, x, y)
    return np.abs(2 * np.pi / L * np.sum(scattered * probes(k, receivers, x, y).conj(), axis=0)).reshape(
        len(y), len(x)
    )
