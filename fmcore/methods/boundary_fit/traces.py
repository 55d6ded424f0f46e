"""Incoming waves and their normal derivatives on a curve, [2, node, wave], to the seven digits that a fit needs."""

import numpy as np

from fmcore.arrays import Complex, dot
from fmcore.experiment.measurement import Measurement
from fmcore.forward.systems import line_source_waves
from fmcore.waves import turned

# From this k times the distance on, four terms of the Hankel functions' asymptotic series give those digits.
FAR = 35


def incident_traces(data: Measurement, points: Complex, normals: Complex) -> Complex:
    traces = data.experiment.waves.response(
        data.k,
        lambda heading: plane_wave_traces(data.k, heading, points, normals),
        lambda sources: line_source_traces(data.k, sources, points, normals),
    )
    return np.asarray(traces, complex)


def plane_wave_traces(k: float, heading: Complex, points: Complex, normals: Complex) -> Complex:
    waves = turned(k * dot(points[:, None], heading))
    return np.stack([waves, (1j * k * dot(normals[:, None], heading)).astype(np.complex64) * waves])


def line_source_traces(k: float, sources: Complex, points: Complex, normals: Complex) -> Complex:
    offset = points[:, None] - sources
    distance = np.abs(offset)
    if k * distance.min() < FAR:
        return line_source_waves(k, sources, points, normals)
    w = (1 / (k * distance)).astype(np.float32)
    wave, square = turned(k * distance + np.pi / 4) * np.sqrt(w / np.float32(8 * np.pi)), w * w
    value = 1 - 9 / 128 * square - 1j * w * (1 / 8 - 75 / 1024 * square)
    slope = 1j * (1 + 15 / 128 * square) - w * (3 / 8 - 105 / 1024 * square)
    return np.stack(
        [wave * value, wave * slope * (k * dot(offset, normals[:, None]) / distance).astype(np.float32)]
    )
