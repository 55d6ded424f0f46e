"""Ways to make a curve: by name, from a function, or through points."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy import cos, sin
from numpy.typing import ArrayLike

from fmcore.arrays import Complex, Real, dot
from fmcore.errors import InputError, suggestion
from fmcore.geometry.curve import Curve
from fmcore.waves import angles, orders

MAX_ORDER = 512
MAX_POINTS = 10_000
FIT_TOLERANCE = 1e-3

PAPER_SHAPES: dict[str, Callable[[Real], Complex]] = {
    "circle": lambda t: np.exp(1j * t),
    "kite": lambda t: cos(t) + 0.65 * cos(2 * t) - 0.65 + 1.5j * sin(t),
    "peanut": lambda t: np.sqrt(cos(t) ** 2 + 0.25 * sin(t) ** 2) * np.exp(1j * t),
    "rounded_square": lambda t: 0.75 * (cos(t) ** 3 + cos(t) + 1j * (sin(t) ** 3 + sin(t))),
    "rounded_triangle": lambda t: (2 + 0.3 * cos(3 * t)) * np.exp(1j * t),
}


@cache
def shape(name: str) -> Curve:
    """One of the paper's five curves, about the origin.

    The `name` is "circle", "kite", "peanut", "rounded_square" or "rounded_triangle".
    """
    if name not in PAPER_SHAPES:
        raise InputError(f"unknown shape {name!r}; {suggestion(name, PAPER_SHAPES)}")
    return _expand(PAPER_SHAPES[name])


def ellipse(a: float, b: float) -> Curve:
    """The ellipse with semi-axes `a` along x and `b` along y."""
    if not (0 < a < np.inf and 0 < b < np.inf):
        raise InputError(f"an ellipse needs two positive semi-axes, not {a} and {b}")
    return Curve(np.array([(a - b) / 2, 0, (a + b) / 2], complex))


def parametric(x: Callable[[Real], ArrayLike], y: Callable[[Real], ArrayLike]) -> Curve:
    """The curve (x(t), y(t)). `x` and `y` are smooth functions of period 2π, from an array (n,) to one like it."""
    return _simple(_expand(lambda t: _real(x, t, "x") + 1j * _real(y, t, "y")))


def polar(r: Callable[[Real], ArrayLike]) -> Curve:
    """The curve r(t) (cos t, sin t). `r` is a smooth positive function of period 2π, which takes an array (n,)."""
    if _real(r, angles(4096), "r").min() <= 0:
        raise InputError("r(t) must be positive for every t; add a constant to it")
    return _simple(_expand(lambda t: _real(r, t, "r") * np.exp(1j * t)))


def through_points(points: ArrayLike) -> Curve:
    """The shortest Fourier series within 0.1% of its size of a closed spline through `points` (n, 2).

    The parameter is 0 at the first point and grows with the length of the chords.
    """
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    ring = _ring(points)
    knots = np.concatenate([[0], np.cumsum(np.abs(np.diff(ring)))])
    t = angles(8 * MAX_ORDER)
    samples = CubicSpline(2 * np.pi * knots / knots[-1], ring, bc_type="periodic")(t)
    spectrum = np.fft.fft(samples, norm="forward")
    wavenumber = np.abs(np.fft.fftfreq(len(t), 1 / len(t)))
    allowed = FIT_TOLERANCE * np.abs(samples - spectrum[0]).max()
    for order in range(1, MAX_ORDER // 2):
        if np.abs(np.fft.ifft(spectrum * (wavenumber > order), norm="forward")).max() <= allowed:
            return _simple(Curve(spectrum[orders(order)]))
    raise InputError("the points are too jagged for a smooth curve; smooth them, or give fewer")


def _ring(points: ArrayLike) -> Complex:
    """The distinct points in order, ending with the first again."""
    pairs = np.asarray(points, float)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not np.isfinite(pairs).all() or len(pairs) > MAX_POINTS:
        raise InputError(f"points must be at most {MAX_POINTS:,} pairs [x, y] of finite numbers")
    ring = pairs[:, 0] + 1j * pairs[:, 1]
    repeated = np.abs(ring - np.roll(ring, -1)) <= 1e-9 * np.abs(ring - ring[:1]).max(initial=0)
    closed, ring = repeated[-1:].any(), ring[~repeated]
    if len(ring) < 4:
        raise InputError("a curve needs at least 4 distinct points")
    if not closed and abs(ring[0] - ring[-1]) > 2.5 * np.abs(np.diff(ring)).max():
        raise InputError(
            "the curve is open: its last point is far from its first. "
            "Add the points between them, or repeat the first point to close the gap on purpose"
        )
    return np.append(ring, ring[0])


def _real(function: Callable[[Real], ArrayLike], t: Real, name: str) -> Real:
    values = np.broadcast_to(np.asarray(function(t)), t.shape)
    if not np.isfinite(values).all() or np.any(np.imag(values) != 0):
        raise InputError(f"{name}(t) must be real and finite for every t from 0 to 2π")
    return np.real(values)


def _expand(function: Callable[[Real], Complex]) -> Curve:
    samples = function(angles(4 * MAX_ORDER))
    size = np.abs(samples - samples.mean()).max()
    start, end = function(np.array([0, 2 * np.pi]))
    if abs(end - start) > 1e-9 * size:
        raise InputError("the curve is open: it ends away from its start. Use functions of period 2π")
    spectrum = np.fft.fft(samples, norm="forward")
    significant = np.abs(spectrum) > 2e-16 * np.abs(samples).max()
    order = int(np.abs(np.fft.fftfreq(len(samples), 1 / len(samples)))[significant].max(initial=1))
    beyond = np.abs(spectrum[MAX_ORDER + 1 : -MAX_ORDER]).max()
    if beyond > 1e-13 * np.abs(samples).max():
        raise InputError(
            f"the curve has a corner, or detail finer than {MAX_ORDER} Fourier modes. "
            "Give it as a polygon, round it off, or give it as a list of points"
        )
    return Curve(spectrum[orders(min(max(order, 1), MAX_ORDER))])


def _simple(curve: Curve) -> Curve:
    """`curve`, once it is known to bound one region and never to stop."""
    t = angles(max(512, 4 * curve.order)) + 0.1234  # off the symmetry axes, where crossings meet vertices
    start, velocity = curve(t), curve(t, 1)
    edge = np.roll(start, -1) - start
    side = dot(1j * edge[:, None], start - start[:, None])
    straddles = side * np.roll(side, -1, axis=1) < 0
    crossing = np.triu(straddles & straddles.T, 2)
    crossing[0, -1] = False
    turning = np.angle(np.roll(velocity, -1) * velocity.conj())
    if crossing.any() or abs(abs(turning.sum()) - 2 * np.pi) > 1:
        raise InputError("the curve crosses or retraces itself; it must go once round one region")
    if np.abs(turning).max() > 2 or np.abs(velocity).min() < 1e-3 * np.abs(velocity).max():
        raise InputError("the curve has a cusp, or its parameter comes to a stop; round it off")
    return curve
