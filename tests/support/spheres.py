"""Truth in three dimensions that shares no code with the product: series, and the method as its formulas stand."""

import numpy as np
from scipy import special


def lattice(count):
    j = np.arange(count)
    theta, phi = np.arccos(1 - (2 * j + 1) / count), j * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])


def harmonics(points, degree):
    """The complex ones [point, harmonic], and the degree of each."""
    l, m = np.array([(l, m) for l in range(degree + 1) for m in range(-l, l + 1)]).T
    theta, phi = np.arctan2(np.hypot(*points.T[:2]), points[:, 2]), np.arctan2(points[:, 1], points[:, 0])
    return special.sph_harm_y_all(degree, degree, theta, phi)[l, m].T, l


def hankel(l, x, derivative=False):
    return special.spherical_jn(l, x, derivative) + 1j * special.spherical_yn(l, x, derivative)


def coefficients(l, k, a, condition, material=0, density=1):
    """An incident j_l is answered by this times h_l."""
    inner = k * np.sqrt(complex(material))
    value, slope = {
        "soft": lambda: (0, 1),
        "hard": lambda: (1, 0),
        "impedance": lambda: (1, -material),
        "penetrable": lambda: (
            special.spherical_jn(l, inner * a),
            inner / density * special.spherical_jn(l, inner * a, True),
        ),
    }[condition]()
    regular = value * k * special.spherical_jn(l, k * a, True) - slope * special.spherical_jn(l, k * a)
    return -regular / (value * k * hankel(l, k * a, True) - slope * hankel(l, k * a))


def sphere_field(k, a, center, material, outward, heading, R=None, source_radius=np.inf):
    """u^s at R, or else u∞, as [receiver, incident]."""
    l = np.arange(50)[:, None, None]

    def side(unit, radius):
        if radius in (None, np.inf):
            return unit, 4 * np.pi / k * (-1j) ** (l + 1) * np.exp(-1j * k * unit @ center)[:, None]
        distance = np.linalg.norm(offset := radius * unit - center, axis=1)[:, None]
        return offset / distance, hankel(l, k * distance)

    (left, outgoing), (right, incoming) = side(outward, R), side(-heading, source_radius)
    scale = 1 if source_radius == np.inf else 4 * np.pi * source_radius * np.exp(-1j * k * source_radius)
    terms = coefficients(l, k, a, *material) * (2 * l + 1) * special.eval_legendre(l, left @ right.T)
    return 1j * k / (4 * np.pi) * scale * np.sum(terms * outgoing * incoming.swapaxes(1, 2), axis=0)


def soft_and_hard_far_field(k, radii, centers, outward, heading, degree=18):
    """Of a sound-soft sphere and a sound-hard one: multipoles about both, fitted to the conditions by least squares."""
    unit = lattice(3 * (degree + 1) ** 2)

    def multipoles(points):
        for radius, center in zip(radii, centers, strict=True):
            Y, l = harmonics(points - center, degree)
            distance = np.linalg.norm(points - center, axis=1)[:, None]
            yield (
                Y
                * (hankel(np.arange(degree + 1), k * distance) / hankel(np.arange(degree + 1), k * radius))[
                    :, l
                ]
            )

    def both(points):
        return np.hstack([*multipoles(points), np.exp(1j * k * points @ heading.T)])

    steps = {1: 3 / 4, 2: -3 / 20, 3: 1 / 60}  # a central difference of the sixth order
    slope = sum(
        w * side * both(centers[1] + (radii[1] + side * n * 2e-3) * unit)
        for n, w in steps.items()
        for side in (1, -1)
    )
    rows = np.vstack([both(centers[0] + radii[0] * unit), slope / (2e-3 * degree)])
    found = np.linalg.lstsq(rows[:, : -len(heading)], -rows[:, -len(heading) :])[0]
    Y, l = harmonics(outward, degree)
    patterns = [
        Y
        * (4 * np.pi / k * (-1j) ** (l + 1) / hankel(l, k * radius))
        * np.exp(-1j * k * outward @ center)[:, None]
        for radius, center in zip(radii, centers, strict=True)
    ]
    return np.hstack(patterns) @ found


def indicator(matrix, outward, heading, k, points, M):
    """W at points (n, 3), for the operator whose kernel is the matrix."""
    (left, l), right = harmonics(outward, M), harmonics(heading, M)[0]
    B = (1 + l * (l + 1)) ** -0.25
    operator = B[:, None] * (np.linalg.pinv(left) @ matrix @ np.linalg.pinv(right.conj()).T) * B

    def modulus(hermitian):
        values, vectors = np.linalg.eigh(hermitian)
        return vectors * np.abs(values) @ vectors.conj().T

    values, vectors = np.linalg.eigh(
        modulus((operator + operator.conj().T) / 2) + modulus((operator - operator.conj().T) / 2j)
    )
    image = []
    for some in np.array_split(points, len(points) // 4096 + 1):
        radial = special.spherical_jn(np.arange(M + 1), k * np.linalg.norm(some, axis=1)[:, None])[:, l]
        test = 4 * np.pi * (-1j) ** l * B * radial * harmonics(some, M)[0].conj()
        image.append(1 / (np.abs(test @ vectors.conj()) ** 2 @ (1 / values)))
    return np.concatenate(image)


def approximate(modulus, outward, heading, k, R, points, M):
    N = (modulus**2 - 1) * np.exp(1j * k * R * outward @ heading.T)
    return indicator(np.exp(-1j * k * R) * N, outward, heading, k, points, M)


def total_field(k, a, center, material, points, heading=None, source=None):
    """At points (n, 3), of one plane wave or of one point source that is 1 at the origin."""
    if source is None:
        incident, distance = np.exp(1j * k * points @ heading), np.inf
    else:
        heading, apart = (
            -source / (distance := np.linalg.norm(source)),
            np.linalg.norm(points - source, axis=1),
        )
        incident = np.exp(1j * k * (apart - distance)) * distance / apart
    radii = np.linalg.norm(points, axis=1)
    scattered = [
        sphere_field(k, a, center, material, point[None] / r, heading[None], r, distance).item()
        for point, r in zip(points, radii, strict=True)
    ]
    return incident + scattered
