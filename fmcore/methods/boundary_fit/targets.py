"""What a model is fitted to: at first the retrieved field at small angles, and in the end the moduli themselves."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from fmcore.arrays import Complex, Real
from fmcore.data.measurement import Measurement
from fmcore.methods.boundary_fit.traces import line_source_traces, plane_wave_traces
from fmcore.methods.phase_retrieval.descent import Moduli

# The real data from which the Gauss–Newton matrix is estimated. A field gives two for each receiver and wave.
SAMPLED_DATA = 2000
# Less noise than this is not assumed, since the model is no more exact. It is a share of the data's RMS.
NOISE_FLOOR = 5e-4


class Channel:
    """One measurement, as a fit reads it."""

    def __init__(self, data: Measurement) -> None:
        self.data, self.k, self.moduli = data, data.k, Moduli(data)
        self.receivers = partial(line_source_traces, data.k, data.receivers)

    def incident(self, points: Complex, normals: Complex) -> Complex:
        data = self.data
        if data.source_radius is None:
            return plane_wave_traces(data.k, data.heading, points, normals) * data.strength
        return line_source_traces(data.k, -data.source_radius * data.heading, points, normals) * data.strength

    def transfer(self, center: complex) -> Real:
        """q = |x̂ − d| [receiver, incident], as seen from a point. A wave that turns by q sees detail of size 1/kq."""
        data = self.data
        outward = data.receivers - center
        inward = data.heading if data.source_radius is None else center + data.source_radius * data.heading
        return np.abs((outward / np.abs(outward))[:, None] - inward / np.abs(inward))


class Target:
    """Residuals [receiver, incident] whose squares add up to χ². `weights` is 0 where there is no value."""

    is_complex: bool

    def __init__(self, channel: Channel, weights: Real, importance: Real) -> None:
        self.channel, self.weights = channel, weights
        # Each pair is drawn at most once, with a chance that follows its importance. The draw is fixed.
        wanted = SAMPLED_DATA / (1 + self.is_complex)
        chance = importance.ravel() * (wanted / importance.sum())
        for _ in range(4):
            chance = np.minimum(chance * wanted / np.minimum(chance, 1).sum(), 1)
        chance[(chance > 0) & (channel.moduli.count <= 2 * SAMPLED_DATA)] = 1
        drawn = np.flatnonzero(np.random.default_rng(0).random(chance.size) < chance)
        self.pairs, self.stands_for = np.unravel_index(drawn, weights.shape), 1 / chance[drawn]

    def compare(self, scattered: Complex) -> tuple[Complex, Complex]:
        """The residuals, and the factors by which a change of the field changes them."""
        raise NotImplementedError


class FieldTarget(Target):
    """A scattered field with its phase, at scattering angles up to about `width` from any of the `centers`."""

    is_complex = True

    def __init__(self, channel: Channel, field: Complex, centers: Sequence[complex], width: float) -> None:
        q = np.min([channel.transfer(center) for center in centers], axis=0)
        weights = np.exp(-((q / width) ** 2)) * channel.moduli.present + 1e-9 * channel.moduli.present
        least = 1e-6 * math.sqrt(channel.moduli.mean_square)  # the data may show no scatterer at all
        # Scaled so that a model which scatters nothing has χ² = 10,000.
        super().__init__(
            channel, weights * (100 / max(float(np.linalg.norm(weights * field)), least)), weights**2
        )
        self._field = field

    def compare(self, scattered: Complex) -> tuple[Complex, Complex]:
        return self.weights * (scattered - self._field), self.weights


class ModulusTarget(Target):
    """The data, each over the spread of its noise, which is estimated from the residual of a model's field."""

    is_complex = False

    def __init__(self, channel: Channel, scattered: Complex) -> None:
        moduli = channel.moduli
        known, residual = moduli.present > 0, moduli.compare(scattered)[0]
        power = np.abs(moduli.incident + scattered) ** 2 / moduli.mean_square
        # The noise may have a part that is constant, and one that grows with the modulus.
        shapes = [(share + (1 - share) * power) for share in (0.05, 0.3, 1)]
        levels = [np.mean(residual[known] ** 2 / shape[known]) for shape in shapes]
        best = np.argmin(
            [
                np.log(level + 1e-300) + np.log(shape[known]).mean()
                for level, shape in zip(levels, shapes, strict=True)
            ]
        )
        floor = NOISE_FLOOR**2 * moduli.mean_square
        weights = moduli.present / np.sqrt(max(levels[best], floor) * shapes[best])
        strength = np.abs(scattered) ** 2
        super().__init__(channel, weights, weights**2 * (1 + strength / max(strength[known].mean(), 1e-300)))

    def compare(self, scattered: Complex) -> tuple[Complex, Complex]:
        residual, phase = self.channel.moduli.compare(scattered)
        return self.weights * residual, self.weights * phase.conj()
