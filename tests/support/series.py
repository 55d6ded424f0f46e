"""Scattering by the unit disc, by separation of variables."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import h1vp, hankel1, jv, jvp


def _orders(k, count=None):
    return np.arange(count or int(k + 12 * k ** (1 / 3) + 12))


def _matched(k, m, value, derivative):
    """The coefficients of H_m that give the total field the ratio value : derivative at r = 1."""
    return -(k * jvp(m, k) * value - jv(m, k) * derivative) / (
        k * h1vp(m, k) * value - hankel1(m, k) * derivative
    )


def soft(k, orders=None):
    return _matched(k, _orders(k, orders), 0, 1)


def impedance(k, rho, orders=None):
    return _matched(k, _orders(k, orders), 1, -rho)


def penetrable(k, index, orders=None):
    m, inner = _orders(k, orders), k * np.sqrt(complex(index))
    return _matched(k, m, jv(m, inner), inner * jvp(m, inner))


def radial_medium(k, index):
    """For an index n(r), by integrating v″ + (2m + 1) v′/r + k²n v = 0, where u = r^m v."""
    m, start = _orders(k), 1e-5

    def slope(r, state):
        v, dv = state.reshape(2, -1)
        return np.concatenate([dv, -(2 * m + 1) / r * dv - k**2 * index(r) * v])

    initial = np.concatenate([np.ones(len(m)), -(k**2) * index(0) * start / (2 * m + 2)]).astype(complex)
    v, dv = solve_ivp(slope, (start, 1), initial, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1].reshape(2, -1)
    return _matched(k, m, v, m * v + dv)


def _sum_over_orders(terms, L):
    theta = 2 * np.pi * np.arange(L) / L
    m = np.arange(len(terms))
    return np.cos((theta[:, None] - theta)[..., None] * m) @ (np.where(m, 2, 1) * terms)


def far_field(coefficients, L):
    return _sum_over_orders(-4j * coefficients, L)


def total_field(coefficients, k, R, L):
    m, theta = np.arange(len(coefficients)), 2 * np.pi * np.arange(L) / L
    scattered = _sum_over_orders(1j**m * coefficients * hankel1(m, k * R), L)
    return np.exp(1j * k * R * np.cos(theta[:, None] - theta)) + scattered


def line_source_field(coefficients, k, R, source_radius, L, J):
    """The total field [receiver, source], for sources opposite the angles 2πj/J that are 1 at the origin."""
    m = np.arange(len(coefficients))
    turn = 2 * np.pi * (np.arange(L)[:, None] / L - np.arange(J) / J) - np.pi
    terms = np.where(m, 2, 1) * coefficients * hankel1(m, k * R) * hankel1(m, k * source_radius)
    direct = hankel1(0, k * np.abs(R * np.exp(1j * turn) - source_radius))
    return (direct + np.cos(turn[..., None] * m) @ terms) / hankel1(0, k * source_radius)


def layered(k, shells, core=None, orders=None):
    """`shells` are (radius, index, density) from the unit circle inwards.

    A `core` (radius, u, ∂u/∂r) fixes the ratio of the two there. Otherwise the last shell reaches the centre.
    """
    m, state = _orders(k, orders), core
    for radius, index, density in reversed(shells):
        inner = k * np.sqrt(complex(index))
        regular, outgoing = 1, 0
        if state is not None:
            at, value, slope = state[0], state[1], state[2] * density / inner
            regular = value * h1vp(m, inner * at) - slope * hankel1(m, inner * at)
            outgoing = slope * jv(m, inner * at) - value * jvp(m, inner * at)
        z = inner * radius
        value = regular * jv(m, z) + outgoing * hankel1(m, z)
        flux = inner / density * (regular * jvp(m, z) + outgoing * h1vp(m, z))
        size = np.abs(value) + np.abs(flux)
        state = radius, value / size, flux / size
    return _matched(k, m, *state[1:])


def eccentric_far_field(k, host, guest, center, radius, L, N=40):
    """The unit disc with another inside it, each given as (index, density); by least squares on multipoles."""
    m, unit = np.arange(-N, N + 1), np.exp(2j * np.pi * np.arange(4 * N) / (4 * N))

    def waves(points, origin, material, function, derivative):
        """Their values, and below those their normal derivatives over the density; [·, order]."""
        wavenumber, offset = k * np.sqrt(complex(material[0])), (points - origin)[:, None]
        r, turn = np.abs(offset), unit[:, None] * np.abs(offset) / offset
        angular = np.exp(1j * m * np.angle(offset))
        value = function(m, wavenumber * r) * angular
        slope = (
            wavenumber * derivative(m, wavenumber * r) * angular * turn.real + 1j * m / r * value * turn.imag
        )
        return np.vstack([value, slope / material[1]])

    rim, zero = center + radius * unit, np.zeros((2 * len(unit), len(m)))
    between = [
        np.hstack([waves(points, 0, host, jv, jvp), waves(points, center, host, hankel1, h1vp)])
        for points in (unit, rim)
    ]
    matrix = np.block(
        [
            [-waves(unit, 0, (1, 1), hankel1, h1vp), between[0], zero],
            [zero, between[1], -waves(rim, center, guest, jv, jvp)],
        ]
    )
    harmonics = np.exp(2j * np.pi * np.outer(np.arange(L), m) / L)
    incident = np.vstack([waves(unit, 0, (1, 1), jv, jvp), zero]) @ (1j**m * harmonics.conj()).T
    scale = np.abs(matrix).max(axis=0)
    found = np.linalg.lstsq(matrix / scale, incident, rcond=None)[0] / scale[:, None]
    return -4j * (harmonics * (-1j) ** m) @ found[: len(m)]


def disc_field(coefficients, k, center, points, heading=None, source=None):
    """The total field at points x + iy, of one plane wave or of one line source that is 1 at the origin."""
    m, offset = np.arange(len(coefficients)), np.asarray(points) - center
    if source is None:
        incident = np.exp(1j * k * (points * np.conj(heading)).real)
        driven, axis = 1j**m * np.exp(1j * k * (center * np.conj(heading)).real), heading
    else:
        at_origin = hankel1(0, k * abs(source))
        incident = hankel1(0, k * np.abs(points - source)) / at_origin
        driven, axis = hankel1(m, k * abs(source - center)) / at_origin, source - center
    waves = hankel1(m, k * np.abs(offset)[..., None]) * np.cos(m * np.angle(offset / axis)[..., None])
    return incident + waves @ (np.where(m, 2, 1) * coefficients * driven)
