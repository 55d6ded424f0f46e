"""The volume potential Φ * f on square pixels, by Vainikko's method.

Cut off beyond the support's diameter, Φ has a Fourier transform in closed form, and the convolution becomes a
product of FFTs. Convergence is spectral for a smooth f, and of second order across a jump.
"""

import numpy as np
from scipy import fft, special

from fmcore.arrays import Complex, Mask, Real


class Convolution:
    """On the pixels of a `support` [y, x], which lie `step` apart and within `diameter` of one another."""

    def __init__(self, k: float, step: float, support: Mask, diameter: float, dtype: type = complex) -> None:
        self._support, cut = support, diameter + 2 * step
        wide = fft.next_fast_len(max(support.shape) + round(cut / step) + 2)
        frequency = 2 * np.pi * fft.fftfreq(wide, step)
        kernel = fft.ifft2(_truncated_kernel(k, cut, np.hypot(frequency, frequency[:, None])))
        # Only the offsets between pixels are needed, and they fit into a shorter period.
        periods = [fft.next_fast_len(2 * side - 1) for side in support.shape]
        offsets = (np.rint(fft.fftfreq(period, 1 / period)).astype(int) % wide for period in periods)
        self._spectrum = fft.fft2(kernel[np.ix_(*offsets)]).astype(dtype)

    def __call__(self, density: Complex) -> Complex:
        """Of one density [pixel], or of several [density, pixel]."""
        (rows, columns), periods = self._support.shape, self._spectrum.shape
        padded = np.zeros((*density.shape[:-1], rows, columns), self._spectrum.dtype)
        padded[..., self._support] = density
        # One axis at a time, to skip the lines that are only padding.
        spectrum = fft.fft(fft.fft(padded, periods[0], axis=-2), periods[1], overwrite_x=True)
        spectrum *= self._spectrum
        convolved = fft.ifft(fft.ifft(spectrum, overwrite_x=True)[..., :columns], axis=-2)
        return convolved[..., :rows, :][..., self._support]


def _truncated_kernel(k: float, radius: float, s: Real) -> Complex:
    """The Fourier transform, at frequencies |ξ| = s, of Φ cut off at `radius`."""
    h0, h1 = special.hankel1([0, 1], k * radius)
    resonant = np.abs(s - k) < 1e-8 * k
    numerator = 1 + 0.5j * np.pi * radius * (
        s * special.j1(radius * s) * h0 - k * special.j0(radius * s) * h1
    )
    limit = 0.25j * np.pi * radius**2 * (h0.real * h0 + h1.real * h1)
    return np.where(resonant, limit, numerator / np.where(resonant, 1, s**2 - k**2))
